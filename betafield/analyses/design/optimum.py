"""``design`` for a study's own ``design`` entry: find the optimum, check it afresh, and record how it stands."""

import json
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from betafield.analyses.design.catalogue import combinations
from betafield.analyses.design.fitting import Fitting
from betafield.analyses.design.sizing import Sized, Sizing
from betafield.analyses.design.space import Space
from betafield.analyses.design.terrain import MORE_BETA, ROUNDING
from betafield.analyses.design.trials import Trial, Trials
from betafield.analyses.dispatch import Progress
from betafield.analyses.sweep import kept_or_scratch, silent, sweep
from betafield.analyses.verdict import MISSED, NOT_SHOWN, Evidence, Verdict, open_evidence
from betafield.analyses.workbench import Workbench, workbench
from betafield.cluster.choice import Cluster
from betafield.errors import StoreError, StudyError, suggest
from betafield.reliability.table import METHODS, method_spec
from betafield.store.holding import found_in, hold
from betafield.store.layout import DESIGN, KIND
from betafield.store.place import Location, Place
from betafield.store.reader import open_store
from betafield.study.loading import load
from betafield.study.study import Study

#: A sampled design whose fresh sample does not show the target is sought again, with more allowance, so many times.
RETRIES = 2
#: A check governs if its beta is this near to its target, or to the least excess of any.
GOVERNS = 0.02
MOST_HISTORY = 500


@dataclass(frozen=True)
class Optimum:
    """The designed ``study`` with its ``result``, and in ``record`` all that ``design --json`` writes."""

    study: Study
    result: xr.Dataset
    record: dict[str, Any]

    @property
    def parameters(self) -> dict[str, float | str]:
        """The values that were chosen. Unless ``met``, they may be only the nearest miss."""
        return dict(self.record["parameters"])

    @property
    def objective(self) -> float:
        return math.nan if self.record["objective"] is None else float(self.record["objective"])

    @property
    def met(self) -> bool:
        """Whether the check shows every target as met, and every inequality holds."""
        return bool(self.record["met"])

    def __repr__(self) -> str:
        return f"<Optimum {self.parameters}: objective {self.objective:.6g}, {self.record['outcome']}>"


def design(
    study: Study | Location,
    out: Location | None = None,
    client: Any = None,
    *,
    method: str | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    threads: int | None = None,
    wait: float = Cluster.wait,
    allow_commands: bool = False,
    progress: Progress = silent,
) -> Optimum:
    """Find what the study's ``design`` entry asks for, by ``method`` or else the study's first.

    ``out`` keeps the results of the designed study. The other arguments are those of ``run``.

    >>> study = Study(
    ...     parameters={"area": 1},
    ...     variables={"S": {"dist": "normal", "mean": 4, "std": 1}},
    ...     model={"type": "expression"},
    ...     limits={"g": {"type": "margin", "margin": "2 * area - S"}},
    ...     target_beta=3,
    ...     design={"vary": {"area": [1, 10]}, "minimise": "area"},
    ... )
    >>> round(design(study).parameters["area"], 3)
    3.5
    """
    space = Space(study.replace() if isinstance(study, Study) else load(study))
    cluster = Cluster(client, workers=workers, threads=threads, wait=wait, allow_commands=allow_commands)
    with kept_or_scratch(out) as store:
        return optimum(space, store, cluster, method, overwrite, progress)


def optimum(
    space: Space, out: Location, cluster: Cluster, method: str | None, overwrite: bool, progress: Progress
) -> Optimum:
    """The same, for a checked design. The store of an earlier design gives way, and any other only if ``overwrite``."""
    study, place = space.study, Place.of(out)
    if method is not None and method not in METHODS:
        raise StudyError("method", f"unknown method '{method}'" + suggest(method, METHODS))
    there = found_in(place, KIND, overwrite)
    chosen = method or next(iter(study.methods), "form")
    purpose = json.dumps(["design", chosen, study.document["design"], study.document.get("methods"), study.targets])
    with workbench(purpose, [study], cluster, progress) as bench:
        begun = bench.folder / "begun"  # an interrupted check has left a store that holds no record yet
        if there and DESIGN not in there and not (begun.exists() and begun.read_text() == str(place)):
            raise StoreError(f"{place}: this store holds other results; choose another --out, or --overwrite")
        begun.write_text(str(place))
        trials = Trials(bench, space)
        if space.spec.fit:
            fitted = Fitting(trials, chosen).fit()
            sized, loose, fault = fitted.sized, fitted.loose, fitted.fault
            designed = _check(bench, space, sized, chosen, out, 0)
        else:
            sized, chosen, designed = _sized_and_checked(bench, trials, chosen, method is None, out)
            loose, fault = (), trials.out_of_reach() if sized.best.shortfall > ROUNDING else ""
        record = _record(trials, sized, chosen, open_evidence(out), fault) | {"undetermined": list(loose)}
        with hold(place, KIND) as held, held.writing():
            held.group().attrs[DESIGN] = json.dumps(record, ensure_ascii=False, allow_nan=False)
    return Optimum(designed, open_store(out), record)


def _sized_and_checked(
    bench: Workbench, trials: Trials, method: str, may_switch: bool, out: Location
) -> tuple[Sized, str, Study]:
    """Where the study's own sampler refutes a first-order design, that sampler designs instead."""
    space, sizing = trials.space, Sizing(trials)
    first = sized = sizing.by(method)
    samplers = [name for name, options in space.study.methods.items() if options.converges]
    above = 0.0
    for attempt in range(RETRIES + 2):
        designed = _check(bench, space, sized, method, out, attempt)
        evidence = Evidence(open_evidence(out))
        short = evidence.standings.isin((MISSED, NOT_SHOWN)) & ~evidence.withheld
        if not short.any() or sized.best.shortfall > ROUNDING or attempt > RETRIES:
            break
        if method_spec(method).converges:
            gap = (evidence.target - evidence.lowest.sel(estimator=method)).where(short).fillna(0).max()
            above += max(2 * float(gap), 0.002)
        elif may_switch and samplers:
            method = samplers[0]
        else:
            break
        sized = replace(sizing.by(method, sized.best.values, above), others=first.others, starts=first.starts)
    return sized, method, designed


def _check(bench: Workbench, space: Space, sized: Sized, method: str, out: Location, attempt: int) -> Study:
    """Run the designed study. A design is fitted to the samples that it was found with, so these are others."""
    study = space.study
    seed = study.seed + (1 + attempt) * method_spec(method).converges
    methods = study.methods if method in study.methods else {**study.methods, method: {}}
    designed = study.with_parameters(**sized.best.values).replace(seed=seed, methods=methods)
    sweep(designed, out, bench.window, overwrite=True, progress=bench.progress, shared_runs=bench.runs)
    return designed


def _record(trials: Trials, sized: Sized, method: str, result: xr.Dataset, fault: str) -> dict[str, Any]:
    """``fault`` says why the method cannot tell, although it has given numbers."""
    space, best, grid = trials.space, sized.best, trials.space.study.grid
    evidence, (trial,) = Evidence(result), trials.by(method, [best.values])
    checked = evidence.beta.transpose("limit", *grid.axes)
    by_limit = dict(zip(checked.limit.values, checked.values.reshape(-1, grid.cells), strict=True))
    excess = np.where(np.isnan(trial.beta), trial.lowest, trial.beta) - trials.targets
    with np.errstate(invalid="ignore"):
        errors = trial.beta - trial.lowest
    governs = excess <= np.fmin.reduce(excess) + GOVERNS
    is_sound = best.shortfall <= ROUNDING and not fault
    met = is_sound and Verdict.of(result).all_met
    outcome = "fitted" if space.spec.fit else "met" if met else "not shown"
    return {
        "parameters": best.values,
        "objective": _finite(best.objective),
        "met": bool(met),
        "outcome": outcome if is_sound else "no beta" if fault or best.shortfall == math.inf else "nearest miss",
        "fault": trial.fault or fault or _why_none(trial) * (best.shortfall == math.inf),
        "method": method,
        "choices": space.labels(best.values),
        "at_bounds": [
            name for name, span in space.ranges.items() if not 1e-5 < span.share(float(best.values[name])) < 1 - 1e-5
        ],
        "inequalities": {
            text: "broken" if slack < -1e-4 else "binds" if slack < 1e-3 else "holds"
            for text, slack in zip(space.spec.subject_to, trial.slack, strict=True)
        },
        "checks": [
            {
                "limit": check.limit,
                "cell": grid.values_of(check.cell),
                "target": check.target,
                "beta": _finite(trial.beta[at]),
                "checked_beta": _finite(by_limit[check.limit][check.cell]),
                "first_beta": _finite(trials.history[0].beta[at]),
                "governs": bool(governs[at]),
            }
            for at, check in enumerate(trials.checks)
        ],
        "beta_error": float(errors[np.isfinite(errors)].max(initial=0)) * method_spec(method).converges,
        "stepped": space.stepped,
        "more_beta": None if math.isnan(sized.safer) else {"beta": MORE_BETA, "objective": _finite(sized.safer)},
        "starts": sized.starts,
        "other_optima": [{"parameters": point.values, "objective": point.objective} for point in sized.others],
        "combinations": combinations(space) if space.catalogues else 0,
        "every_choice_tried": sized.in_full,
        "trials": len(trials.history),
        "evaluations": trials.evaluations,
        "history": [
            {"objective": _finite(one.objective), "excess": _finite(np.min(one.beta - trials.targets))}
            for one in trials.history[:MOST_HISTORY]
        ],
    }


def _why_none(trial: Trial) -> str:
    if np.isnan(trial.objective) or np.isnan(trial.slack).any():
        return "the objective or an inequality has no value."
    return "a limit cannot fail, or must, so its beta is infinite."


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
