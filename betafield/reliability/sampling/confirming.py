"""The confirming sample: whether a first-order beta that reaches its target can be believed.

It answers only whether beta is above a threshold, and stops as soon as that is clear. Crude samples come first,
since they assume nothing and serve all checks at once. ``auto`` takes what is too rare for them.
"""

import enum
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from betafield.reliability.pool import Pool, Tally
from betafield.reliability.problem import Problem
from betafield.reliability.results import Caution, Estimate, Status
from betafield.reliability.sampling import crude
from betafield.reliability.sampling.auto import Chooser
from betafield.reliability.sampling.averages import Goal, noted
from betafield.reliability.sampling.events import Event, Probe, affordable, squared_norms
from betafield.reliability.sampling.methods import Job
from betafield.reliability.sampling.streams import Stream

#: A first-order beta may be this much too high and still decide.
TOLERANCE = 0.1
#: Sampling may stop at any of several looks, so each asks for this many standard errors, or this level.
CLEAR, CLEAR_LEVEL = 3.3, 0.999
#: The covs of a first estimate, and of a second where the first is not clear.
ROUGH, SHARP = 0.1, 0.02
#: Other blocks than those of ``mc`` and ``auto``.
FIRST_BLOCK = 1 << 42
#: Runs of a costly function in each half of its short look. They hit a region of 3% with a chance of 98%.
LOOK = 128
UNCONFIRMED = "Not confirmed by sampling: "
SLIGHTLY_UNDER = Caution(
    f"The first-order beta decides, since the confirming sample is within {TOLERANCE} of it, but that sample lies "
    "under the target. Add the method auto to be judged by sampling.",
    unsafe=False,
)


class Outcome(enum.StrEnum):
    """What the confirming sample says of a first-order result. The words are stored."""

    CONFIRMS = "confirms"
    CONTRADICTS = "contradicts"
    UNDECIDED = "undecided"
    WAIVED = "waived"
    FAILED = "failed"


@dataclass(frozen=True)
class Claim:
    """The least first-order ``beta`` of a check, its ``target``, and the ``certified`` beta if there is one."""

    beta: float
    target: float
    certified: float = math.nan

    @property
    def threshold(self) -> float:
        """The beta under which the claim is false."""
        return min(self.target, self.beta - TOLERANCE)

    @property
    def allowed(self) -> float:
        """The P_f of the threshold."""
        return float(special.ndtr(-self.threshold))


@dataclass(frozen=True)
class Confirmation:
    """The outcome of one claim, and the sample behind it."""

    outcome: Outcome
    sample: Estimate
    cautions: tuple[Caution, ...] = ()


def is_about_confirming(line: str) -> bool:
    """Whether a stored caution is one of ours, which a change of target makes void."""
    return UNCONFIRMED in line or line == SLIGHTLY_UNDER.text


def confirm(
    problem: Problem, pool: Pool, seed: int, claims: Mapping[int, Claim], option: bool | int | None
) -> dict[int, Confirmation]:
    """The confirmation of each claimed check. ``option`` is False for none, or the evaluations allowed a check."""
    if option is False:
        return dict.fromkeys(claims, _waived(Estimate(), "it is switched off. Remove confirm: false, or add auto."))
    budget = None if option is True else option
    if budget is None and problem.costly:
        return _short_look(problem, pool, seed, claims)
    goal = Goal.within(problem, ROUGH, budget)
    samples = _crude_samples(problem, pool, seed, claims, min(affordable(problem, 4, 2000, 1 << 22), goal.evaluations))
    for cov in (ROUGH, SHARP):
        unclear = [check for check, claim in claims.items() if not _is_clear(claim, samples[check])]
        left = goal.evaluations - max((samples[check].evaluations for check in unclear), default=0)
        if unclear and left >= 100:
            job = Job(problem, pool, seed, replace(goal, cov=cov, evaluations=left), f"confirm-{cov}")
            for check, found in zip(unclear, Chooser(job).estimates(unclear), strict=True):
                better = found if math.isfinite(found.pf_upper) or found.status != Status.OK else samples[check]
                samples[check] = replace(better, evaluations=found.evaluations + samples[check].evaluations)
    return {check: _judged(claim, samples[check]) for check, claim in claims.items()}


def _crude_samples(
    problem: Problem, pool: Pool, seed: int, claims: Mapping[int, Claim], most: int
) -> dict[int, Estimate]:
    """Crude samples, for as long as they are likely to clear some claim within ``most``."""

    def sampled(check: int, tally: Tally, samples: int) -> Estimate:
        failures, undefined = int(tally["failures"][check]), int(tally["undefined"][check])
        estimate = crude.from_counts(failures, samples)
        if undefined:  # they may be failures
            estimate = replace(estimate, pf_upper=crude.binomial_interval(failures + undefined, samples)[1])
        bound = special.chdtrc(problem.space.size, claims[check].certified ** 2)
        if not failures + undefined and bound < min(claims[check].allowed, estimate.pf_upper):
            return replace(estimate, pf_upper=float(bound), reason="bounded by the certified beta", certified=True)
        return replace(estimate, reason="crude Monte Carlo")

    hopes = {check: need for check, claim in claims.items() if (need := _samples_to_clear(claim)) <= most}

    def needed(tally: Tally, samples: int) -> float:
        left = [need for check, need in hopes.items() if not _is_clear(claims[check], sampled(check, tally, samples))]
        return max(min(left) / 2, 1.5 * samples) if left else 0.0

    blocks = crude.sampler("confirm", seed, min(problem.block_size, 1 << 14), FIRST_BLOCK)
    tally, samples = blocks.run(pool, min(256, most), most, needed)
    return {check: sampled(check, tally, samples) for check in claims}


def _samples_to_clear(claim: Claim) -> float:
    """If the claimed p is right, the allowed q is z standard errors above it after z^2 q / (q - p)^2 samples."""
    gap = claim.allowed - float(special.ndtr(-claim.beta))
    return CLEAR**2 * claim.allowed / gap**2 if gap > 1e-100 else math.inf


def _is_clear(claim: Claim, sample: Estimate) -> bool:
    """Whether more samples are of no use."""
    if sample.certified or sample.status != Status.OK:
        return True
    if math.isclose(sample.pf * sample.samples, sample.failures) and sample.samples:
        lower, upper = crude.binomial_interval(sample.failures, sample.samples, CLEAR_LEVEL)
    else:
        lower, upper = sample.pf - CLEAR * sample.pf_std, sample.pf + CLEAR * sample.pf_std
    return max(upper, sample.pf_upper) <= claim.allowed or lower > claim.allowed


def _judged(claim: Claim, sample: Estimate) -> Confirmation:
    if sample.pf_lower > claim.allowed:
        return Confirmation(Outcome.CONTRADICTS, sample)
    is_sharp = sample.status == Status.OK and 0 < sample.pf_std <= 1.01 * SHARP * sample.pf
    if sample.pf_upper <= claim.allowed or (is_sharp and sample.pf <= claim.allowed):
        is_under = sample.pf_lower > special.ndtr(-claim.target)
        return Confirmation(Outcome.CONFIRMS, sample, (SLIGHTLY_UNDER,) if is_under else ())
    if sample.status == Status.MODEL_ERROR:
        return Confirmation(Outcome.FAILED, sample)
    return Confirmation(Outcome.UNDECIDED, noted(sample, "add auto or mc, or raise confirm"))


def _waived(sample: Estimate, why: str) -> Confirmation:
    return Confirmation(Outcome.WAIVED, sample, (Caution(UNCONFIRMED + why, unsafe=False),))


def _short_look(problem: Problem, pool: Pool, seed: int, claims: Mapping[int, Claim]) -> dict[int, Confirmation]:
    """A few runs of a costly function can refute a claim, though never confirm it.

    Half are crude samples. The others lie just inside the threshold's sphere, where the search saw no failure.
    """
    tally, samples = crude.sampler("confirm", seed, problem.block_size, FIRST_BLOCK).run(pool, LOOK, LOOK)
    rays = Stream(seed, "confirm", 0).normals(problem.space.size, LOOK)
    rays *= np.linspace(1, 0.75, LOOK) / np.sqrt(np.maximum(squared_norms(rays), 1e-300))
    found = {}
    for check, claim in claims.items():
        probe = Probe(problem, Event(check), pool)
        inside = claim.threshold > 0 and probe.hits(claim.threshold * rays).any()
        sample = noted(crude.counted(tally, check, samples), "a short look", probe.evaluations)
        if sample.pf_lower > claim.allowed and sample.failures > 2:
            found[check] = Confirmation(Outcome.CONTRADICTS, sample)
        elif inside:
            missed = "the function fails nearer to the mean than the first-order beta allows. Add the method auto."
            found[check] = Confirmation(Outcome.UNDECIDED, sample, (Caution(UNCONFIRMED + missed),))
        else:
            why = "the function is costly, so it got only a short look. Add auto, or set confirm to the runs allowed."
            found[check] = _waived(sample, why)
    return found
