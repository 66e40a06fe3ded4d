"""The confirming sample: whether a first-order beta that reaches its target can be believed.

It answers only whether beta is above a threshold, and stops as soon as that is clear. Crude samples come first,
since they assume nothing and serve all checks at once. A certified beta lets them skip a ball around the origin.
``auto`` takes what is still too rare. A costly model gets a surrogate first, and samples only where that declines.
"""

import enum
import functools
import math
import time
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
from betafield.reliability.sampling.events import UNLIMITED, Event, Probe, affordable, squared_norms
from betafield.reliability.sampling.methods import Job
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.surrogate.options import BATCH, MOST_RUNS
from betafield.reliability.surrogate.reach import is_worthwhile

#: A first-order beta may be this much too high and still decide.
TOLERANCE = 0.1
#: Sampling may stop at any of several looks, so each asks for this many standard errors: 99.9%, and a wider interval.
CLEAR = 3.3
WIDER = CLEAR / 1.96
#: Samples outside the ball of a certified beta serve one check only. A wider ball would gain nothing.
MOST_BEYOND, WIDEST_BALL = 20_000, 9.0
#: The covs of a first estimate, and of a second where the first is not clear.
ROUGH, SHARP = 0.1, 0.02
#: Other blocks than those of ``mc`` and ``auto``.
FIRST_BLOCK = 1 << 42
#: Runs of a costly function in each half of its short look. They hit a region of 3% with a chance of 98%.
LOOK = 128
#: The runs that a costly model's surrogate may take unasked.
LEARNING = 200
#: At this time a run, a confirming sample takes some ten seconds. The quickest of a few runs counts.
QUICK_SECONDS, TIMED_RUNS = 1e-3, 4
UNCONFIRMED = "Not confirmed by sampling: "
NEARER = "the model fails, or gives no margin, nearer to the mean than the first-order beta allows. Add auto."
SLIGHTLY_UNDER = Caution(
    f"The first-order beta decides, since the confirming sample is within {TOLERANCE} of it, but that sample lies "
    "under the target. Add the method auto to be judged by sampling.",
    unsafe=False,
)
BY_A_SURROGATE = Caution(
    "The model is costly, so a surrogate stood in for it in the confirming sample. That can miss a small region of "
    "failure to which the margin elsewhere gives no lead.",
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
    """The least first-order ``beta`` of a check, its ``target``, and the ``certified`` beta if there is one.

    ``together`` is the beta of the summed probabilities of the modes that the search listed.
    """

    beta: float
    target: float
    certified: float = math.nan
    together: float = math.nan

    @property
    def threshold(self) -> float:
        """The beta under which the claim is false."""
        return min(self.target, self.beta - TOLERANCE)

    @property
    def allowed(self) -> float:
        """The P_f of the threshold."""
        return float(special.ndtr(-self.threshold))

    @property
    def samples_to_clear(self) -> float:
        """If the claimed p is right, the allowed q is z standard errors above it after z^2 q / (q - p)^2 samples."""
        gap = self.allowed - float(special.ndtr(-self.beta))
        return CLEAR**2 * self.allowed / gap**2 if gap > 1e-100 else math.inf


@dataclass(frozen=True)
class Confirmation:
    """The outcome of one claim, and the sample behind it."""

    outcome: Outcome
    sample: Estimate
    cautions: tuple[Caution, ...] = ()


def is_about_confirming(line: str) -> bool:
    """Whether a stored caution is one of ours, which a change of target makes void."""
    return UNCONFIRMED in line or line in (SLIGHTLY_UNDER.text, BY_A_SURROGATE.text)


def confirm(
    problem: Problem, pool: Pool, seed: int, claims: Mapping[int, Claim], option: bool | int | None
) -> dict[int, Confirmation]:
    """The confirmation of each claimed check. ``option`` is False for none, or the evaluations allowed a check."""
    if option is False:
        return dict.fromkeys(claims, _waived(Estimate(), "it is switched off. Remove confirm: false, or add auto."))
    budget = None if option is True else option
    found = _by_a_surrogate(problem, pool, seed, claims, budget) if is_worthwhile(problem) else {}
    if rest := {check: claim for check, claim in claims.items() if check not in found}:
        found |= _by_samples(problem, pool, seed, rest, budget - _learning_runs(problem, budget) if budget else None)
    return found


def _learning_runs(problem: Problem, budget: int | None) -> int:
    return (min(budget * 3 // 4, MOST_RUNS) if budget else LEARNING) * is_worthwhile(problem)


def _by_a_surrogate(
    problem: Problem, pool: Pool, seed: int, claims: Mapping[int, Claim], budget: int | None
) -> dict[int, Confirmation]:
    """The claims on which a surrogate has something to say."""
    from betafield.reliability.surrogate import learning

    learner, found = learning.Learner(problem, pool, seed), {}
    for check, claim in claims.items():
        aim = learning.Aim(WIDER * SHARP, BATCH, _learning_runs(problem, budget), against=claim.allowed)
        sample = learner.estimate(check, aim)
        judged = _judged(claim, sample)
        if judged.outcome == Outcome.CONFIRMS:
            runs = min(LOOK, (budget or UNLIMITED) - sample.evaluations)
            inside, spent = _fails_inside(problem, pool, seed, check, claim, runs)
            judged = replace(judged, sample=noted(sample, "", spent), cautions=(*judged.cautions, BY_A_SURROGATE))
            found[check] = _doubted(judged.sample, NEARER) if inside else judged
        elif judged.outcome != Outcome.UNDECIDED:
            found[check] = judged
        elif not budget and max(sample.pf, sample.pf_upper, key=np.nan_to_num) > claim.allowed:
            found[check] = _doubted(sample, "a surrogate points to a lower beta. Add the method active.")
    return found


def _by_samples(
    problem: Problem, pool: Pool, seed: int, claims: Mapping[int, Claim], budget: int | None
) -> dict[int, Confirmation]:
    if budget is None and problem.costly and not (problem.cost_is_guessed and _is_quick(pool, seed)):
        return _short_look(problem, pool, seed, claims)
    goal = Goal.within(problem, ROUGH, budget)
    samples = _crude_samples(problem, pool, seed, claims, min(affordable(problem, 4, 2000, 1 << 22), goal.evaluations))

    def beyond(checks: list[int], left: int) -> dict[int, Estimate]:
        # Where crude samples speak against the claim, its proof is not to be leaned on.
        checks = [check for check in checks if _ball_pays(problem, claims[check])]
        checks = [check for check in checks if samples[check].pf_lower <= claims[check].allowed]
        items = [(check, claims[check], seed, min(left, 2 * MOST_BEYOND)) for check in checks]
        return dict(zip(checks, pool.map(_beyond_the_ball, items), strict=True))

    def auto(cov: float, checks: list[int], left: int) -> dict[int, Estimate]:
        job = Job(problem, pool, seed, replace(goal, cov=cov, evaluations=left), f"confirm-{cov}")
        return dict(zip(checks, Chooser(job).sampled(checks), strict=True))

    for method in (beyond, functools.partial(auto, ROUGH), functools.partial(auto, SHARP)):
        unclear = [check for check, claim in claims.items() if not _is_clear(claim, samples[check])]
        left = goal.evaluations - max((samples[check].evaluations for check in unclear), default=0)
        for check, found in method(unclear, left).items() if unclear and left >= 100 else ():
            samples[check] = replace(found, evaluations=found.evaluations + samples[check].evaluations)
    return {check: _judged(claim, samples[check]) for check, claim in claims.items()}


def _crude_samples(
    problem: Problem, pool: Pool, seed: int, claims: Mapping[int, Claim], most: int
) -> dict[int, Estimate]:
    """Crude samples, for as long as they are likely to clear some claim within ``most``, and nothing is cheaper."""
    needs = {check: claim.samples_to_clear for check, claim in claims.items() if not _ball_pays(problem, claim)}
    hopes = {check: need for check, need in needs.items() if need <= most}

    def needed(tally: Tally, samples: int) -> float:
        left = [need for check, need in hopes.items() if not _is_clear(claims[check], _share(tally, check, samples))]
        return max(min(left) / 2, 1.5 * samples) if left else 0.0

    blocks = crude.sampler("confirm", seed, min(problem.block_size, 1 << 14), FIRST_BLOCK)
    tally, samples = blocks.run(pool, min(256, most), most, needed)
    return {check: noted(_share(tally, check, samples), "crude Monte Carlo") for check in claims}


def _share(tally: Tally, check: int, samples: int, of: float = 1.0) -> Estimate:
    """P_f from counts in a region whose probability is ``of``. Undefined margins may be failures."""
    failures, undefined = int(tally["failures"][check]), int(tally["undefined"][check])
    found = crude.from_counts(failures, samples)
    upper = crude.binomial_interval(failures + undefined, samples)[1] if undefined else found.pf_upper
    pf, spread = of * found.pf, math.inf if undefined else of * found.pf_std
    return Estimate(-float(special.ndtri(pf)), pf, spread, of * found.pf_lower, of * upper, samples, failures, samples)


def _outside_the_ball(problem: Problem, claim: Claim) -> float:
    """The probability outside the ball in which a certified beta proves that nothing fails."""
    if not (claim.certified > 0 and problem.space.size):
        return 1.0
    return float(special.chdtrc(problem.space.size, min(claim.certified, WIDEST_BALL) ** 2))


def _ball_pays(problem: Problem, claim: Claim) -> bool:
    outside = _outside_the_ball(problem, claim)
    return outside < 0.01 and outside * claim.samples_to_clear <= MOST_BEYOND


def _beyond_the_ball(problem: Problem, item: tuple[int, Claim, int, int]) -> Estimate:
    """Harbitz's method: crude samples outside the safe ball, whose squared radius is a chi-squared tail."""
    check, claim, seed, most = item
    stream, size, outside = Stream(seed, "confirm", 1), problem.space.size, _outside_the_ball(problem, claim)
    counts, samples, more = np.zeros((2, 1), np.int64), 0, 64 + int(outside * claim.samples_to_clear / 2)
    while True:
        u = stream.normals(size, more := min(more, most - samples))
        u *= np.sqrt(special.chdtri(size, outside * stream.uniforms(more)) / squared_norms(u))
        counts += np.count_nonzero(problem.classify(check, problem.space.to_physical(u)), axis=1)[:, None]
        samples = more = samples + more
        found = _share({"failures": counts[0], "undefined": counts[1]}, 0, samples, outside)
        if samples == most or _is_clear(claim, found):
            return noted(found, "crude samples beyond the certified beta")


def _is_clear(claim: Claim, sample: Estimate) -> bool:
    """Whether more samples are of no use."""
    if sample.status != Status.OK:
        return True
    lower = sample.pf * (sample.pf_lower / sample.pf) ** WIDER if sample.pf else 0.0
    return sample.pf + WIDER * (sample.pf_upper - sample.pf) <= claim.allowed or lower > claim.allowed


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


def _is_quick(pool: Pool, seed: int) -> bool:
    """Whether a function that was taken to be costly is not. The time is a saved total, so a resumed run agrees."""
    task = functools.partial(_timed_run, seed)
    return bool(pool.fold("confirm-timing", task, range(TIMED_RUNS), _quickest)["seconds"] < QUICK_SECONDS)


def _timed_run(seed: int, problem: Problem, run: int) -> Tally:
    x = problem.space.to_physical(Stream(seed, "confirm-timing", run).normals(problem.space.size, 1))
    start = time.perf_counter()
    problem.margins(x)
    return {"seconds": np.array(time.perf_counter() - start)}


def _quickest(first: Tally, second: Tally) -> Tally:
    return {"seconds": np.minimum(first["seconds"], second["seconds"])}


def _short_look(problem: Problem, pool: Pool, seed: int, claims: Mapping[int, Claim]) -> dict[int, Confirmation]:
    """A few runs of a costly function can refute a claim, though never confirm it.

    Half are crude samples. The others lie just inside the threshold's sphere, where the search saw no failure.
    """
    tally, samples = crude.sampler("confirm", seed, problem.block_size, FIRST_BLOCK).run(pool, LOOK, LOOK)
    found = {}
    for check, claim in claims.items():
        inside, spent = _fails_inside(problem, pool, seed, check, claim, LOOK)
        sample = noted(crude.counted(tally, check, samples), "a short look", spent)
        if sample.pf_lower > claim.allowed and sample.failures > 2:
            found[check] = Confirmation(Outcome.CONTRADICTS, sample)
        elif tally["undefined"][check]:
            found[check] = _doubted(sample, "some runs gave no margin, and may be failures.")
        elif inside or claim.together < claim.threshold:
            more = "the model fails in more ways than the first-order beta allows. Add the method auto."
            found[check] = _doubted(sample, NEARER if inside else more)
        else:
            why = "the model is costly, so it got only a short look. Add auto, or set confirm to the runs allowed."
            found[check] = _waived(sample, why)
    return found


def _fails_inside(problem: Problem, pool: Pool, seed: int, check: int, claim: Claim, runs: int) -> tuple[bool, int]:
    """Whether any of ``runs`` just inside the threshold's sphere fails, and how many were made."""
    rays, probe = Stream(seed, "confirm", 0).normals(problem.space.size, runs), Probe(problem, Event(check), pool)
    rays *= np.linspace(1, 0.75, runs) / np.sqrt(np.maximum(squared_norms(rays), 1e-300))
    return bool(claim.threshold > 0 and probe.hits(claim.threshold * rays).any()), probe.evaluations


def _doubted(sample: Estimate, why: str) -> Confirmation:
    return Confirmation(Outcome.UNDECIDED, sample, (Caution(UNCONFIRMED + why),))
