"""The method ``sobol`` as a study names it."""

from typing import TYPE_CHECKING, ClassVar

from pydantic import Field

from betafield.reliability.method import Method
from betafield.schema import Count, Name, Named

if TYPE_CHECKING:
    from betafield.reliability.pool import Pool
    from betafield.reliability.problem import Problem
    from betafield.reliability.results import Estimate


class Sobol(Method):
    """Sobol's first-order and total indices. Its own beta and P_f are those of its samples, counted plainly."""

    converges: ClassVar[bool] = True
    extendable: ClassVar[tuple[str, ...]] = ("max_evaluations",)

    tolerance: float = Field(
        0.005, ge=1e-4, le=0.5, description="The widest 95% error of an index of the margin; of failure, four times it."
    )
    groups: Named[tuple[Name, ...]] = Field({}, description="Further groups of variables, by name.")
    failure: bool = Field(True, description="Whether to find the indices of failure too.")
    max_evaluations: Count | None = Field(
        None, ge=100, description="A cap for the margins, and for each check's failure; 2e5 to 1e8 by default."
    )

    def check(self, problem: "Problem") -> None:
        from betafield.reliability.sobol.groups import sets_of

        sets_of(problem.space, self.groups)

    def estimate(self, problem: "Problem", pool: "Pool", seed: int) -> "list[Estimate]":
        from betafield.reliability.sampling.averages import Goal
        from betafield.reliability.sobol.indices import sobol_estimates

        goal = Goal.within(problem, self.tolerance, self.max_evaluations)
        return sobol_estimates(problem, pool, seed, goal, self.groups, self.failure)
