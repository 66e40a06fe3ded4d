"""Crude Monte Carlo on histories. Each is kept with a chance in proportion to its likelihood, so P_f is a share."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betafield.reliability.assessment.history import History, Period, Point, Question
from betafield.reliability.assessment.weighing import block_size, steps_asked
from betafield.reliability.pool import Pool, Tally, add
from betafield.reliability.results import Estimate, Status
from betafield.reliability.sampling import crude
from betafield.reliability.sampling.rounds import Sampler
from betafield.reliability.sampling.streams import Stream

#: Fewer histories than this may all have missed the evidence's peak.
FEWEST_KEPT = 100
#: The ceiling is set so far above the greatest log likelihood that was seen.
_HEADROOM = 0.1
_GLANCE = 20_000


def _count(
    questions: Sequence[Question], ceiling: float, seed: int, history: History, block: int, samples: int
) -> Tally:
    stream = Stream(seed, "histories", block)
    core = stream.normals(history.size, samples)
    fit = history.fit(core, signs=True)
    kept = np.flatnonzero(np.log(stream.uniforms(samples)) < fit.log_weight - ceiling)
    core, keys = core[:, kept], sorted({key for some in steps_asked(history, questions) for key in some})
    free = sorted({step for _, step in keys if history.is_free(step)})
    draws = {step: stream.normals(history.renewed, kept.size) for step in free}
    margins, runs = history.margins(keys, core, draws, signs=True)
    fails, unknown, row = margins <= 0, np.isnan(margins), {key: at for at, key in enumerate(keys)}
    # By limit, the step in which each history first fails, and is first undefined; and the sum of the first failures.
    limits, never = 1 + max(one.limit for one in questions), max(history.settings) + 1
    first, lost = np.full((2, limits, kept.size), never)
    lost[:, fit.undefined[kept]] = 0
    moments = np.zeros((limits, 1 + history.size + history.renewed))
    for at, (limit, step) in enumerate(keys):
        new = np.flatnonzero(fails[at] & (first[limit] == never))
        first[limit, new] = step
        lost[limit, unknown[at] & (lost[limit] == never) & (first[limit] == never)] = step
        draw = draws[step][:, new] if step in draws else np.zeros((history.renewed, new.size))
        moments[limit] += np.concatenate([[new.size], core[:, new].sum(axis=1), draw.sum(axis=1)])
    failed_by, lost_by = ([np.bincount(steps, minlength=never).cumsum() for steps in some] for some in (first, lost))
    counts = np.zeros((3, len(questions)), np.int64)
    for at, (limit, step, period) in enumerate(questions):
        if period is not Period.IN_STEP:
            before = failed_by[limit][step - 1] if period is Period.GIVEN_SURVIVAL else 0
            counts[:, at] = failed_by[limit][step] - before, lost_by[limit][step], kept.size - before
        elif (own := row.get((limit, step))) is not None:
            counts[:, at] = (
                np.count_nonzero(fails[own]),
                np.count_nonzero(unknown[own] | fit.undefined[kept]),
                kept.size,
            )
        else:
            counts[2, at] = kept.size
    tally = dict(zip(("failures", "undefined", "trials"), counts, strict=True))
    spent = np.array(runs + samples * history.evidence_runs, np.int64)
    return tally | {"moments": moments, "evaluations": spent, "top": np.array(fit.log_weight.max())}


def _joined(total: Tally, part: Tally) -> Tally:
    return {**add(total, part), "top": np.maximum(total["top"], part["top"])}


def _top(history: History, item: tuple[int, int]) -> float:
    seed, samples = item
    return float(history.fit(Stream(seed, "ceiling", 0).normals(history.size, samples), signs=True).log_weight.max())


class Counter:
    """Counts for some ``questions``. ``drawn`` is the number of histories, kept or not; ``cap`` is its option."""

    def __init__(self, pool: Pool, questions: Sequence[Question], seed: int, cap: str = "max_samples") -> None:
        self.pool, self.questions, self.seed, self.cap = pool, questions, seed, cap
        self.history: History = pool.subject
        self.tally: Tally = {}
        self.drawn = self.evaluations = 0

    def estimates(self, most: int, cov: float | None = None) -> list[Estimate]:
        """From ``most`` histories, or fewer once all have reached ``cov``.

        The likelihood's ceiling is not known. If a sample passes it, all are drawn again under a higher one.
        """
        history, ceiling = self.history, 0.0
        if history.is_weighed:
            glance = min(most // 8 + 1, _GLANCE, (1 << 22) // history.size)
            ceiling = max(self.pool.map(_top, [(self.seed, glance)])[0] + _HEADROOM, -1e200)
            self.evaluations += glance * history.evidence_runs
        while True:
            draw = functools.partial(_count, self.questions, ceiling, self.seed)
            name = f"counts-{len(self.questions)}-{hash(tuple(one[:2] for one in self.questions))}-{ceiling!r}"
            needed = functools.partial(self._needed, cov, ceiling)
            blocks = Sampler(name, draw, block_size(history), _joined)
            self.tally, self.drawn = blocks.run(self.pool, most if cov is None else 100, most, needed)
            self.evaluations += int(self.tally["evaluations"])
            if self.tally["top"] <= ceiling:
                return [self._estimate(at, cov) for at in range(len(self.questions))]
            ceiling = float(self.tally["top"]) + 3 * _HEADROOM

    def _needed(self, cov: float | None, ceiling: float, tally: Tally, drawn: int) -> float:
        if cov is None or tally["top"] > ceiling:
            return 0.0
        growth = [
            max(crude.samples_for(cov, failures, trials), FEWEST_KEPT) / trials if trials else math.inf
            for question, failures, undefined, trials in zip(
                self.questions, *(tally[name].tolist() for name in ("failures", "undefined", "trials")), strict=True
            )
            if not undefined and not self.history.is_ruled_out(question)
        ]
        return drawn * max(growth, default=0.0)

    def _estimate(self, at: int, cov: float | None) -> Estimate:
        trials = int(self.tally["trials"][at])
        if trials < (FEWEST_KEPT if self.history.is_weighed else 1):
            reason = f"only {trials:,} of {self.drawn:,} samples agree with what is given; draw more, or use auto"
            return Estimate(status=Status.NOT_CONVERGED, reason=reason)
        estimate = crude.counted(self.tally, at, trials)
        if estimate.status == Status.OK and trials < self.drawn:
            estimate = replace(estimate, reason=f"those of {self.drawn:,} samples that agree with what is given")
        if cov is None or self.history.is_ruled_out(self.questions[at]):
            return estimate
        return crude.held_to(cov, estimate, self.cap)

    def points(self) -> list[Point | None]:
        """For each question, the mean of its limit's first failures."""
        moments = [self.tally["moments"][one.limit] for one in self.questions]
        return [
            Point(sums[1:] / sums[0], one.step) if sums[0] and failures else None
            for one, sums, failures in zip(self.questions, moments, self.tally["failures"], strict=True)
        ]
