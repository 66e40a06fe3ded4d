"""The sampling methods as a study names them."""

from typing import TYPE_CHECKING, ClassVar, Self

import pydantic
from pydantic import Field

from betafield.errors import StudyError
from betafield.reliability.method import Method
from betafield.schema import Count

if TYPE_CHECKING:
    from betafield.reliability.pool import Pool
    from betafield.reliability.problem import Problem
    from betafield.reliability.results import Estimate

COV = "Sample until the standard error is at most this share of P_f."


class MonteCarlo(Method):
    """Crude Monte Carlo, with an exact binomial interval."""

    converges: ClassVar[bool] = True
    extendable: ClassVar[tuple[str, ...]] = ("samples", "max_samples")

    samples: Count | None = Field(None, ge=1, description="How many samples; a million unless cov is given.")
    cov: float | None = Field(None, gt=0, lt=1, description=COV)
    max_samples: Count | None = Field(None, ge=1, description="With cov, give up after this many; 1e9 by default.")

    @pydantic.model_validator(mode="after")
    def _one_way_to_stop(self) -> Self:
        if self.samples is not None and self.cov is not None:
            raise StudyError("cov", "give samples or cov, not both; max_samples caps a run with cov")
        if self.max_samples is not None and self.cov is None:
            raise StudyError("max_samples", "this goes with cov; for a fixed number, give samples")
        return self

    def estimate(self, problem: "Problem", pool: "Pool", seed: int) -> "list[Estimate]":
        from betafield.reliability.sampling.crude import monte_carlo

        most = (self.samples or 10**6) if self.cov is None else (self.max_samples or 10**9)
        return monte_carlo(problem, pool, seed, most, self.cov)
