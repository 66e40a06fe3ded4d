"""Trial designs on the cluster, each made once: answers stay on the workbench, where a second attempt finds them."""

import contextlib
import hashlib
import itertools
import json
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from betafield.analyses.design.space import Space, Values
from betafield.analyses.workbench import Workbench
from betafield.arrays import Floats
from betafield.cluster.pace import Pace
from betafield.errors import StudyError
from betafield.reliability.results import Estimate, Status
from betafield.tasks.job import Job
from betafield.tasks.trials import Answer, Request, plain, run_trials

#: A check's place among those with a target, and a point of standard normal space.
Spot = tuple[int, Floats]


@dataclass(frozen=True)
class Check:
    """A limit with a target, in one cell. ``place`` is among the checks of its ``group``."""

    limit: str
    cell: int
    target: float
    group: int
    place: int


@dataclass(frozen=True)
class Trial:
    """A method's results at ``values``, by check. ``lowest`` is the lower end of a sampler's interval, or beta."""

    values: Values
    objective: float
    slack: Floats
    beta: Floats
    lowest: Floats
    found: Sequence[Answer]

    @property
    def fault(self) -> str:
        """Why some check has no beta, or nothing."""
        for one in itertools.compress(self.found, np.isnan(self.lowest)):
            return f"{Status(one['status']).words}. {one['reason']}".strip(". ") + "."
        return ""


class Trials:
    """``evaluations`` counts those of the model, and ``history`` holds each trial by a method."""

    def __init__(self, bench: Workbench, space: Space) -> None:
        self._bench, self.space, study = bench, space, space.study
        self._job, self._paces = Job.of(study), defaultdict[bool, Pace](Pace)
        self.checks = [
            Check(limit, cell, study.targets[limit], group, place)
            for group in range(study.grid.groups)
            for place, (limit, cell) in enumerate(itertools.product(study.check_order, study.grid.cells_of(group)))
            if limit in study.targets
        ]
        self.targets = np.array([check.target for check in self.checks])
        self._groups = range(study.grid.groups)
        problem = study.with_parameters(**space.first).problem()
        #: Whether runs are dear, so that each trial is a sweep, which saves every run and spreads them.
        self.costly = problem.costly and not problem.cost_is_guessed
        self.evaluations, self.history = 0, list[Trial]()
        self._counted: set[str] = set()
        self._journal, self._known = bench.folder / "trials.jsonl", dict[str, Answer]()
        with contextlib.suppress(FileNotFoundError):
            for line in self._journal.read_text().splitlines():
                with contextlib.suppress(ValueError):  # cut short by a kill
                    self._known.update(json.loads(line))

    def out_of_reach(self) -> str:
        """Why no design at all could show its target, if a sampler has seen no failure and still falls short."""
        counts = self.space.weights[[check.cell for check in self.checks]] > 0
        for trial in self.history:
            for at in np.flatnonzero(counts & (trial.beta == math.inf) & (trial.lowest < self.targets)):
                shows = f"even with no failure, so few samples show a beta of only {trial.lowest[at]:.2f}"
                return f"{shows}, and the target is {self.targets[at]:g}. Take more, or the method auto."
        return ""

    def _ask(self, requests: Sequence[Request]) -> list[Answer]:
        keys = [hashlib.sha256(json.dumps(request).encode()).hexdigest()[:32] for request in requests]
        new = {key: request for key, request in zip(keys, requests, strict=True) if key not in self._known}
        if new:
            waiting, pace = iter(new), self._paces[isinstance(requests[0][2], str)]
            for _, answers in self._bench.window.batches(run_trials, (self._job,), list(new.values()), pace):
                self._known.update(found := {next(waiting): answer for answer in answers})
                with self._journal.open("a") as journal:
                    journal.write("\n" + json.dumps(found))
        self.evaluations += sum(self._known[key].get("evaluations", 0) for key in set(keys) - self._counted)
        self._counted.update(keys)
        self._bench.progress(len(self._counted), len(self._counted) + 50)
        return [self._known[key] for key in keys]

    def _by_design(self, requests: Sequence[Request]) -> list[list[Answer]]:
        answers, size = self._ask(requests), len(self._groups)
        return [answers[start : start + size] for start in range(0, len(answers), size)]

    def _judged(self, values: Values, answers: Sequence[Answer]) -> tuple[float, Floats]:
        """A structure that differs from cell to cell counts with its greatest weight."""
        amounts = [answer.get("amounts", {}) for answer in answers]
        return self.space.judge(
            values, {name: max(each.get(name, math.nan) for each in amounts) for name in amounts[0]}
        )

    def judged(self, designs: Sequence[Values]) -> list[tuple[float, Floats]]:
        """The objective and the inequalities' slack of each design, with no run of the model."""
        if not self.space.needs_amounts:
            return [self.space.judge(values, {}) for values in designs]
        return [(objective, slack) for objective, slack, _ in self.margins(designs, [])]

    def margins(self, designs: Sequence[Values], spots: Sequence[Spot]) -> list[tuple[float, Floats, list[Floats]]]:
        """The same, and the branches of the margin at each of ``spots``."""
        places: list[list[int]] = [[] for _ in self._groups]
        for at, (check, _) in enumerate(spots):
            places[self.checks[check].group].append(at)
        asked = [[(self.checks[spots[at][0]].place, spots[at][1].tolist()) for at in own] for own in places]
        requests: list[Request] = [(values, group, asked[group]) for values in designs for group in self._groups]
        found = []
        for values, answers in zip(designs, self._by_design(requests), strict=True):
            margins = [np.array([math.nan])] * len(spots)
            for own, answer in zip(places, answers, strict=True):
                for at, branches in zip(own, answer.get("margins", ()), strict=False):
                    margins[at] = np.array(branches)
            found.append((*self._judged(values, answers), margins))
        return found

    def by(self, method: str, designs: Sequence[Values]) -> list[Trial]:
        """Each design by ``method``. All have the study's seed, so samplers use common random numbers."""
        if self.costly:
            answered = [self._swept(method, values) for values in designs]
        else:
            answered = self._by_design([(values, group, method) for values in designs for group in self._groups])
        trials = [self._trial(values, answers) for values, answers in zip(designs, answered, strict=True)]
        self.history += [trial for trial in trials if all(trial.values != old.values for old in self.history[-50:])]
        return trials

    def _trial(self, values: Values, answers: Sequence[Answer]) -> Trial:
        found = [
            answer["checks"][check.place]
            if "checks" in (answer := answers[check.group])
            else plain(Estimate(status=Status.INVALID_INPUT, reason=answer["fault"]))
            for check in self.checks
        ]
        beta, upper, status = (np.array([one[name] for one in found]) for name in ("beta", "pf_upper", "status"))
        beta[(status != Status.OK) & ((status != Status.BUDGET_EXHAUSTED) | np.isnan(upper))] = math.nan
        # A sampler that found no failure still bounds P_f.
        is_bounded = ~np.isnan(upper) & (~np.isnan(beta) | (status == Status.NOT_CONVERGED))
        lowest = np.where(is_bounded, -ndtri(upper), beta)
        return Trial(values, *self._judged(values, answers), beta, lowest, found)

    def _swept(self, method: str, values: Values) -> list[Answer]:
        study = self.space.study
        try:
            trial = study.with_parameters(**values).with_method(method).replace(confirm=False)
            result = self._bench.run(trial).isel(estimator=0).sel(limit=study.check_order)
        except StudyError as error:
            return [{"fault": error.cause} for _ in self._groups]
        if (key := json.dumps([method, values])) not in self._counted:
            self._counted.add(key)
            self.evaluations += int(result.evaluations.sum())
        names = ("beta", "pf_upper", "status", "reason")
        columns = [result[name].transpose("limit", *study.sweep).values.reshape(-1, study.grid.cells) for name in names]
        rows = [
            zip(*(column[:, study.grid.cells_of(group)].flat for column in columns), strict=True)
            for group in self._groups
        ]
        return [{"checks": [dict(zip(names, row, strict=True)) for row in own]} for own in rows]
