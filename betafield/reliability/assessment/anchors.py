"""Where each limit fails in each step. Pilots run in a few steps, the *anchors*, which speak for those between them."""

import bisect
import contextlib
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.errors import ModelError
from betafield.reliability.assessment.exploring import Region, explore, sift
from betafield.reliability.assessment.history import History, Question
from betafield.reliability.assessment.particles import WIDE, Aim, Particles, Path
from betafield.reliability.first_order.margin import OutOfBudgetError
from betafield.reliability.pool import Pool
from betafield.reliability.sampling.streams import Stream

#: Neighbouring anchors differ by at most this factor in probability, unless they add under this share to any answer.
#: An anchor with less of every answer gets no samples of its own.
FACTOR, MINOR = 10.0, 1e-3
#: Particles that are kept of each path, to judge densities by.
_WITNESSES = 300


class Anchors:
    """``found`` has an anchor for some (limit, step)."""

    def __init__(self, history: History, questions: Sequence[Question]) -> None:
        self.found: dict[tuple[int, int], Region] = {}
        self.evaluations, self.complete = 0, True
        steps = defaultdict(set)
        for question in questions:
            steps[question.limit].update(history.possible(question.limit, question.failing))
        #: By limit, the steps that can stand for each other. One whose draw is in the core stands alone.
        self.alike = {limit: sorted(some - history.pinned.keys()) for limit, some in steps.items()}
        self.alone = {(limit, step) for limit, some in steps.items() for step in some & history.pinned.keys()}

    def steps(self, limit: int) -> list[int]:
        """Those of ``alike`` that are anchors."""
        return [step for step in self.alike[limit] if (limit, step) in self.found]

    @functools.cached_property
    def around(self) -> dict[tuple[int, int], dict[tuple[int, int], float]]:
        """For each (limit, step), the anchors that speak for it and that found failures, with the share of each."""
        around = {key: {key: 1.0} for key in self.found}
        for limit, steps in self.alike.items():
            anchors = self.steps(limit)
            for step in set(steps) - set(anchors):
                before, after = anchors[(at := bisect.bisect(anchors, step)) - 1], anchors[at]
                share = (step - before) / (after - before)
                around[limit, step] = {(limit, before): 1 - share, (limit, after): share}
        return {at: {key: one for key, one in near.items() if self.found[key].paths} for at, near in around.items()}

    def parts(self, question: Question) -> dict[tuple[int, int], float]:
        """The rough share of each anchor in the failures that ``question`` counts."""
        near = [self.around.get((question.limit, step), {}) for step in question.failing]
        top = max((self.found[key].log_probability for some in near for key in some), default=0.0)
        parts: dict[tuple[int, int], float] = defaultdict(float)
        for some in filter(None, near):
            log = sum(share * self.found[key].log_probability for key, share in some.items()) / sum(some.values())
            for key, share in some.items():
                parts[key] += share * math.exp(max(log - top, -300))
        return {key: part / sum(parts.values()) for key, part in parts.items()}


def find_anchors(
    pool: Pool, questions: Sequence[Question], posterior: Region, seed: int, count: int, budget: int
) -> Anchors:
    """The first and last steps; then those that fail unlike their neighbours; then as many as close the gaps."""
    history: History = pool.subject
    anchors, start = Anchors(history, questions), posterior.paths[0] if posterior.paths else None
    start = start and replace(start, stages=())

    def add(keys: Mapping[tuple[int, int], Sequence[Region]]) -> bool:
        task = functools.partial(_pilot, start, seed, count, (budget - anchors.evaluations) // max(len(keys), 1))
        for key, (anchor, spent) in zip(keys, pool.map(task, list(keys.items())) if keys else (), strict=True):
            anchors.found[key], anchors.evaluations = anchor or Region(), anchors.evaluations + spent
            anchors.complete &= anchor is not None
        return bool(keys) and anchors.complete

    ends = {(limit, steps[end]) for limit, steps in anchors.alike.items() if steps for end in (0, -1)}
    add(dict.fromkeys(sorted(ends | anchors.alone), ()))
    for limit, steps in anchors.alike.items():
        if anchors.complete and len({history.settings[step] for step in steps}) + bool(history.settings[1].steps) > 1:
            u = _test_points(history, [anchors.found[limit, steps[end]] for end in (0, -1)], start, seed, count)
            anchors.complete = anchors.evaluations + (cost := history.runs(steps) * u.shape[1]) <= budget
            if anchors.complete and len(steps) > 2:
                anchors.evaluations += cost
                add({(limit, step): () for step in pool.map(_unlike_their_neighbours, [(limit, steps, u)])[0]})
    while anchors.complete and add(_midpoints(anchors, questions)):
        pass
    return anchors


def _pilot(
    start: Path | None,
    seed: int,
    count: int,
    budget: int,
    history: History,
    item: tuple[tuple[int, int], Sequence[Region]],
) -> tuple[Region | None, int]:
    (limit, step), neighbours = item
    aim, stream = Aim(history, limit, [step], budget=budget), Stream(seed, f"anchor {limit}", step)
    try:
        region = (sift(aim, stream, count, neighbours) if neighbours else None) or explore(aim, stream, count, start)
    except OutOfBudgetError:
        return None, aim.evaluations
    every = slice(None, None, max([1, *(one.cloud.gap.size // _WITNESSES for one in region.paths)]))
    kept = [replace(one, stages=(), cloud=Particles(*(part[..., every] for part in one.cloud))) for one in region.paths]
    return replace(region, paths=kept), aim.evaluations


def _test_points(history: History, ends: Sequence[Region], start: Path | None, seed: int, count: int) -> Floats:
    """The failures of the first and last steps, wide samples, and more with a core that fits the evidence."""
    wide = WIDE * Stream(seed, "steps", 0).normals(history.size + history.renewed, count + count * bool(start))
    if start:
        wide[: history.size, :count] = start.cloud.u
    return np.hstack([*(path.cloud.u for anchor in ends for path in anchor.paths), wide])


def _unlike_their_neighbours(history: History, item: tuple[int, Sequence[int], Floats]) -> list[int]:
    """Steps to add, until a point that fails in two neighbouring anchors, or in neither, does the same between them."""
    limit, steps, u = item
    fails: Bools | None = None
    with contextlib.suppress(ModelError):  # a user's code may refuse wide values, and then no step is vouched for
        draws = dict.fromkeys(steps, u[history.size :])
        fails = ~(history.margins([(limit, step) for step in steps], u[: history.size], draws, signs=True)[0] > 0)
    if fails is None:
        return list(steps[1:-1])
    added, spans = [], [(0, len(steps) - 1)]
    while spans:
        first, last = spans.pop()
        odd = ((fails[first:last] != fails[first]) & (fails[first] == fails[last])).sum(axis=1)
        if odd.any():
            added.append(steps[at := first + int(odd.argmax())])
            spans += [(first, at), (at, last)]
    return sorted(added)


def _midpoints(anchors: Anchors, questions: Sequence[Question]) -> dict[tuple[int, int], Sequence[Region]]:
    """Each two anchors that are far apart in probability, where that matters, by the middle step between them."""
    found: dict[tuple[int, int], Sequence[Region]] = {}
    for limit, steps in anchors.alike.items():
        logs = {step: anchors.found[limit, step].log_probability for step in anchors.steps(limit)}
        for first, last in itertools.pairwise(logs):
            between, higher = [step for step in steps if first < step < last], max(logs[first], logs[last])
            if not between or higher <= min(logs[first], logs[last]) + math.log(FACTOR):
                continue
            for asked in (one.failing for one in questions if one.limit == limit):
                greatest = max((log for step, log in logs.items() if step in asked), default=-math.inf)
                if any(step in asked for step in between) and higher + math.log(len(between) / MINOR) > greatest:
                    found[limit, between[len(between) // 2]] = anchors.found[limit, first], anchors.found[limit, last]
                    break
    return found
