"""The method ``active`` as a study names it."""

from typing import TYPE_CHECKING, ClassVar

from pydantic import Field

from betafield.reliability.method import Method
from betafield.schema import Count

if TYPE_CHECKING:
    from betafield.reliability.pool import Pool
    from betafield.reliability.problem import Problem
    from betafield.reliability.results import Estimate


BATCH, MOST_RUNS = 4, 800


class Active(Method):
    """P_f from a Kriging surrogate that chooses its own runs, for costly models of up to 20 variables."""

    converges: ClassVar[bool] = True
    extendable: ClassVar[tuple[str, ...]] = ("max_evaluations",)

    tolerance: float = Field(0.08, ge=0.01, le=0.5, description="The surrogate's 95% error, as a share of P_f.")
    batch: Count = Field(BATCH, ge=1, le=128, description="Runs that go to the workers together.")
    max_evaluations: Count = Field(MOST_RUNS, ge=10, le=3000, description="A cap on the runs that each check adds.")

    def estimate(self, problem: "Problem", pool: "Pool", seed: int) -> "list[Estimate]":
        from betafield.reliability.surrogate.learning import Aim, Learner

        learner, aim = Learner(problem, pool, seed), Aim(self.tolerance, self.batch, self.max_evaluations)
        return [learner.estimate(check, aim) for check in range(problem.checks)]
