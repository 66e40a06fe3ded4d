"""The sampling methods as a study names them."""

import functools
from typing import TYPE_CHECKING, ClassVar, Self

import pydantic
from pydantic import Field

from betafield.errors import StudyError
from betafield.reliability.method import Method
from betafield.schema import Count

if TYPE_CHECKING:
    from betafield.reliability.assessment.problem import Assessed, Finding
    from betafield.reliability.pool import Pool
    from betafield.reliability.problem import Problem
    from betafield.reliability.results import Estimate
    from betafield.reliability.sampling.methods import Job

COV = "Sample until the standard error is at most this share of P_f."
CROSS_CHECK = "Withdraw a result that a short run of importance sampling shows to have missed a region."


class MonteCarlo(Method):
    """Crude Monte Carlo, with an exact binomial interval."""

    converges: ClassVar[bool] = True
    extendable: ClassVar[tuple[str, ...]] = ("samples", "max_samples")
    yields_fields_to: ClassVar[str] = "exact"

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

        return monte_carlo(problem, pool, seed, self._most, self.cov)

    def assess(self, problem: "Assessed", pool: "Pool", seed: int) -> "list[Finding]":
        from betafield.reliability.assessment.methods import counted

        return counted(problem, pool, seed, self._most, self.cov)

    @property
    def _most(self) -> int:
        return (self.samples or 10**6) if self.cov is None else (self.max_samples or 10**9)


class _ToTarget(Method):
    """What the samplers of rare events share."""

    converges: ClassVar[bool] = True
    extendable: ClassVar[tuple[str, ...]] = ("max_evaluations",)

    cov: float = Field(0.05, ge=1e-6, lt=1, description=COV)
    max_evaluations: Count | None = Field(
        None, ge=100, description="A cap for each check, searches and pilots included; 2e5 to 1e8 by default."
    )

    def _job(self, problem: "Problem", pool: "Pool", seed: int, terms: int | None = None) -> "Job":
        from betafield.reliability.sampling.averages import Goal
        from betafield.reliability.sampling.methods import Job

        goal = Goal.within(problem, self.cov, self.max_evaluations, terms)
        return Job(problem, pool, seed, goal, type(self).__name__.lower())


def _declined(problem: "Problem") -> "list[Estimate]":
    """For the samplers that lose their way among the nodes of a random field: why; or nothing if they can run."""
    from betafield.reliability.results import Estimate, Status

    reasons = [f"'{name}' is a random field, with too many nodes for this method" for name in problem.space.rough[:1]]
    return [Estimate(status=Status.NOT_APPLICABLE, reason=f"{why}; use auto or mc") for why in reasons] * problem.checks


class Importance(_ToTarget):
    """Importance sampling from a mixture over all design points, and over the regions that their search missed."""

    extendable: ClassVar[tuple[str, ...]] = ("samples", "max_evaluations")

    samples: Count | None = Field(None, ge=20, description="A fixed number of samples, in place of the target cov.")
    cross_check: bool = Field(True, description="Look by sampling for regions that the design points miss.")

    def estimate(self, problem: "Problem", pool: "Pool", seed: int) -> "list[Estimate]":
        from betafield.reliability.sampling.checks import each_check

        job = self._job(problem, pool, seed, self.samples)
        return _declined(problem) or each_check(problem, pool, seed, job.goal, job.importance, explore=self.cross_check)

    def assess(self, problem: "Assessed", pool: "Pool", seed: int) -> "list[Finding] | None":
        from betafield.reliability.assessment.methods import Assessor, sampled

        if problem.space.rough:
            return None
        return sampled(problem, pool, seed, self._job(problem, pool, seed, self.samples).goal, Assessor.importance)


class Subset(_ToTarget):
    """Subset simulation, in independent runs whose scatter gives the error."""

    extendable: ClassVar[tuple[str, ...]] = ("runs", "max_evaluations")

    samples: Count | None = Field(
        None, ge=100, le=10**6, description="Samples a level in one run; 250 to 4,000 by default, by the model's cost."
    )
    level_probability: float = Field(0.1, ge=0.01, le=0.5, description="The share of a level that the next one keeps.")
    runs: Count | None = Field(None, ge=20, description="A fixed number of runs, in place of the target cov.")
    cross_check: bool = Field(True, description=CROSS_CHECK)

    def estimate(self, problem: "Problem", pool: "Pool", seed: int) -> "list[Estimate]":
        from betafield.reliability.sampling.checks import each_check

        job = self._job(problem, pool, seed, self.runs)
        sample = functools.partial(job.subset, samples=self.samples, level_probability=self.level_probability)
        return each_check(problem, pool, seed, job.goal, sample, planned=self.cross_check and not problem.space.rough)

    def assess(self, problem: "Assessed", pool: "Pool", seed: int) -> "list[Finding] | None":
        from betafield.reliability.assessment.methods import Assessor, sampled

        if problem.space.rough:  # narrowing wide particles takes a stage for every few variables
            return None
        runs = functools.partial(Assessor.subset, count=self.samples, check=self.cross_check)
        return sampled(problem, pool, seed, self._job(problem, pool, seed, self.runs).goal, runs)


class Directional(_ToTarget):
    """Directional simulation, for up to about ten variables."""

    extendable: ClassVar[tuple[str, ...]] = ("samples", "max_evaluations")

    samples: Count | None = Field(None, ge=20, description="A fixed number of directions, in place of the target cov.")
    cross_check: bool = Field(True, description=CROSS_CHECK)

    def estimate(self, problem: "Problem", pool: "Pool", seed: int) -> "list[Estimate]":
        from betafield.reliability.sampling.checks import each_check

        job = self._job(problem, pool, seed, self.samples)
        return _declined(problem) or each_check(
            problem, pool, seed, job.goal, job.directional, planned=self.cross_check
        )


class Auto(_ToTarget):
    """The cheapest sound method for each check; the reason of each result says which it was."""

    cov: float = Field(0.02, ge=1e-6, lt=1, description=COV)

    def estimate(self, problem: "Problem", pool: "Pool", seed: int) -> "list[Estimate]":
        from betafield.reliability.sampling.auto import Chooser

        return Chooser(self._job(problem, pool, seed)).estimates(range(problem.checks))

    def assess(self, problem: "Assessed", pool: "Pool", seed: int) -> "list[Finding]":
        from betafield.reliability.assessment.methods import Assessor, counted, sampled

        goal, history = self._job(problem, pool, seed).goal, problem.history
        if problem.space.rough:  # only crude histories serve; they are judged again for the prior and the variables
            each = 3 * (history.runs(list(history.settings)) + history.evidence_runs)
            most = max(goal.evaluations // (each if goal.capped else 1), 1)
            return counted(problem, pool, seed, most, self.cov, "max_evaluations")
        return sampled(problem, pool, seed, goal, Assessor.auto)
