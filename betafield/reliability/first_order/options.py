"""The options of the methods that rest on design points."""

from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import Field

from betafield.reliability.method import Method
from betafield.schema import Count, Keyword

if TYPE_CHECKING:
    from betafield.reliability.pool import Pool
    from betafield.reliability.problem import Problem, SearchRequest
    from betafield.reliability.results import Estimate


class _Searching(Method):
    """A method that starts from a search for modes."""

    modes_within: float | None = Field(
        None,
        ge=0,
        description="Keep every mode whose beta is within this of the least. Default: 0 for form, otherwise 2.",
    )
    search: Keyword[Literal["default", "exhaustive"]] = Field(
        "default", description="'exhaustive' enumerates all modes of a truss or frame."
    )
    max_modes: Count | None = Field(None, ge=1, description="The most modes that the search may look at.")

    def request(self) -> "SearchRequest":
        """The search that these options ask for."""
        from betafield.reliability.problem import SearchRequest

        within = self._default_within() if self.modes_within is None else self.modes_within
        return SearchRequest(within, self.search, self.max_modes)

    def _default_within(self) -> float:
        from betafield.reliability.first_order.defaults import SYSTEM_REQUEST

        return SYSTEM_REQUEST.modes_within

    def check(self, problem: "Problem") -> None:
        problem.check_search(self.request())


class Form(_Searching):
    """The first-order reliability method: beta is the signed distance to the nearest design point."""

    def _default_within(self) -> float:
        return 0.0

    def estimate(self, problem: "Problem", pool: "Pool", seed: int) -> "list[Estimate]":
        from betafield.reliability.first_order.form import form_estimates
        from betafield.reliability.first_order.search import find_modes

        return form_estimates(problem, find_modes(problem, pool, self.request()))


class System(_Searching):
    """The first-order probability of all likely modes together, with Ditlevsen's bounds."""

    def estimate(self, problem: "Problem", pool: "Pool", seed: int) -> "list[Estimate]":
        from betafield.reliability.first_order.system import system_estimates

        return system_estimates(problem, pool, self.request())


class Sorm(_Searching):
    """The second-order reliability method, over all likely design points."""

    def estimate(self, problem: "Problem", pool: "Pool", seed: int) -> "list[Estimate]":
        from betafield.reliability.first_order.sorm import sorm_estimates

        return sorm_estimates(problem, pool, self.request())


class ResponseSurface(Method):
    """Beta from few model runs: fit a surface near the current point, take its design point, and repeat."""

    yields_fields_to: ClassVar[str] = "form"

    fit: Keyword[Literal["linear", "quadratic"]] = Field(
        "linear", description="A plane through n + 1 runs (Cho et al.), or a quadratic through 2n + 1 (Wu)."
    )
    spacing: float = Field(
        0.01, ge=1e-4, le=3, description="How far apart the runs of the first fits are, in standard deviations."
    )

    def check(self, problem: "Problem") -> None:
        from betafield.reliability.problem import SearchRequest

        problem.check_search(SearchRequest())

    def estimate(self, problem: "Problem", pool: "Pool", seed: int) -> "list[Estimate]":
        from betafield.reliability.first_order.form import form_estimates
        from betafield.reliability.first_order.surface import surface_searches

        return form_estimates(problem, surface_searches(problem, pool, self.fit == "quadratic", self.spacing))
