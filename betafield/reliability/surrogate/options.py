"""The method ``active`` as a study names it, and whom it serves. Its numerics take long to import, so they wait."""

from typing import TYPE_CHECKING, ClassVar

from pydantic import Field

from betafield.reliability.method import Method
from betafield.schema import Count

if TYPE_CHECKING:
    from betafield.reliability.pool import Pool
    from betafield.reliability.problem import Problem
    from betafield.reliability.results import Estimate


BATCH, MOST_RUNS = 4, 800
#: With more, tens of runs can neither show each variable's part nor look in every direction.
MOST_VARIABLES = 20


def is_worthwhile(problem: "Problem") -> bool:
    """Whether runs are known to be dear, and a surrogate may stand in for them."""
    return problem.costly and not problem.cost_is_guessed and not why_not(problem)


def why_not(problem: "Problem") -> str:
    """Why a surrogate cannot serve this problem, or nothing."""
    space = problem.space
    if space.rough:
        return f"'{space.rough[0]}' is a random field, with too many nodes for a surrogate; use auto or mc"
    if space.discrete:
        return f"the variable {space.discrete[0]} is discrete, so the margin jumps; use auto or mc"
    if not 0 < (size := int((space.std != 0).sum())) <= MOST_VARIABLES:
        return f"a surrogate serves 1 to {MOST_VARIABLES} random variables, and there are {size}; use auto or form"
    return ""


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
