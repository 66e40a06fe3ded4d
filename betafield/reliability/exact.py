"""The ``exact`` method: a model's own quadrature."""

from typing import TYPE_CHECKING, ClassVar

from betafield.errors import StudyError
from betafield.reliability.method import Method

if TYPE_CHECKING:
    from betafield.reliability.pool import Pool
    from betafield.reliability.problem import Problem
    from betafield.reliability.results import Estimate


class Exact(Method):
    """P_f by quadrature, where the model offers it."""

    converges: ClassVar[bool] = True

    def check(self, problem: "Problem") -> None:
        if reason := problem.why_not_exact():
            raise StudyError("", reason)

    def estimate(self, problem: "Problem", pool: "Pool", seed: int) -> "list[Estimate]":
        return problem.exact(pool)
