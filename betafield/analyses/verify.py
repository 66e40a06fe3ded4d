"""Every method of a study against an independent one, cell by cell: above all, Monte Carlo against FORM."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from betafield.analyses import sobol_check
from betafield.analyses.agreement import FALSE_ALARM, TOLERANCE, Outcome, Span, judge
from betafield.analyses.comparison import Comparison, Found, Judge, Key
from betafield.analyses.costly import costly_model
from betafield.analyses.design.optimum import design
from betafield.analyses.dispatch import Progress
from betafield.analyses.pairing import SAMPLERS, Partner
from betafield.analyses.subjects import Subject, find_subjects
from betafield.analyses.sweep import silent
from betafield.analyses.workbench import Workbench, workbench
from betafield.cluster.choice import Cluster
from betafield.cluster.window import Window
from betafield.models.runs import RunSpec
from betafield.reliability.sampling.events import affordable
from betafield.store.layout import ESTIMATES
from betafield.store.place import Location
from betafield.store.seals import BROKEN, UNSEALED
from betafield.study.study import Study
from betafield.tasks.job import Job
from betafield.tasks.plain_indices import plain_indices

# The samples of a stored ``mc`` that are drawn again, where it has no seal.
MOST_REPEATED = 4_000_000


@dataclass(frozen=True)
class Verification:
    """The ``comparisons``, and why each packaged example that has none was ``skipped``."""

    comparisons: list[Comparison]
    skipped: dict[str, str]
    tolerance: float


def compare_all(
    places: Sequence[Study | Location],
    cluster: Cluster,
    *,
    tolerance: float = TOLERANCE,
    seed: int | None = None,
    settle: bool = True,
    progress: Progress = silent,
) -> Verification:
    """Compare every cell at ``places``. ``seed`` replaces the studies' own; ``settle`` samples open cells further."""
    subjects, found = find_subjects(places), Verification([], {}, tolerance)
    risk = FALSE_ALARM / sum(one.checks * one.pairing.ranges for one in subjects)
    # An example needs no worker processes, in each of which all kernels would be loaded.
    studies = [one.study for one in subjects if one.study and not one.packaged]
    with workbench(f"verify {[one.name for one in subjects]} {seed}", studies, cluster, progress) as bench:
        for done, one in enumerate(subjects):
            # Each sweep counts from the start, so many subjects are counted themselves.
            own = replace(bench, progress=partial(_told, progress, done, len(subjects))) if subjects[1:] else bench
            if reason := _why_skipped(one, bench.window):
                found.skipped[one.name] = reason
            else:
                verdicts = Judge(one.name, one.pairing, tolerance, risk, strict=one.packaged)
                found.comparisons.extend((_designed if one.to_design else _verify)(one, own, verdicts, seed, settle))
    progress(len(subjects), len(subjects))
    return found


def _told(progress: Progress, done: int, total: int, *_: float) -> None:
    progress(done, total)


def _why_skipped(subject: Subject, window: Window) -> str:
    model = subject.study and subject.study.model
    if not (subject.packaged and isinstance(model, RunSpec) and model.starts_programs):
        return ""
    return window.call(model.lacking) if window.allow_commands else "it starts a program, which needs --allow-commands"


def _verify(subject: Subject, bench: Workbench, verdicts: Judge, seed: int | None, settle: bool) -> list[Comparison]:
    pairing = subject.pairing
    stored = _by_cell(subject.stored) if subject.stored is not None else {}
    study, again, cells = None, {}, {key: dict(found) for key, found in stored.items()}
    if subject.study:
        own = subject.study.replace(confirm=False)
        study = own if seed is None else own.replace(seed=seed)
        again = _run(bench, own, _repeated(subject))
        cells = cells or _run(bench, study, study.methods)
        for key, found in _run(bench, study, pairing.unnamed(study)).items():
            cells.setdefault(key, {}).update({Partner.LIKELIEST if n == "form" else n: one for n, one in found.items()})
        _add_plain_indices(bench.window, study, cells)
    faults = {
        key: verdicts.fault(found, again.get(key, {}), _edited(subject, at))
        for at, (key, found) in enumerate(stored.items())
    }
    pairs = {key: verdicts.pair(key, found, pairing.sampler) for key, found in cells.items()}
    for method, options in pairing.settling(study).items() if settle and study else ():
        unsettled = {key for key, one in pairs.items() if _can_settle(one, pairing.histories) and not faults.get(key)}
        if study and unsettled:
            more = _run(bench, _narrowed(study, unsettled), {method: options})
            pairs |= {key: verdicts.pair(key, cells[key] | more[key], method) for key in unsettled}
    return [
        replace(one, outcome=Outcome.DISAGREES, note=faults[key])
        if faults.get(key)
        else verdicts.with_others(one, cells[key])
        for key, one in pairs.items()
    ]


def _designed(subject: Subject, bench: Workbench, verdicts: Judge, seed: int | None, settle: bool) -> list[Comparison]:
    """The designed study's comparisons, and one more: the sample of the cell that governs must lie at its target."""
    assert subject.study is not None
    study = design(subject.study, client=bench.window.client, progress=bench.progress).study
    found = _verify(replace(subject, study=study), bench, verdicts, seed, settle)
    aimed = [one for one in found if one.limit in study.targets]
    least = min(aimed, key=lambda one: one.sampled.beta - study.targets[one.limit])
    target = Span(*[study.targets[least.limit]] * 3)
    outcome = judge(target, least.sampled, verdicts.tolerance)
    return [
        *found,
        replace(least, limit="design", reference_method="target", reference=target, outcome=outcome, note=""),
    ]


def _run(bench: Workbench, study: Study, methods: Mapping[str, Any]) -> dict[Key, Found]:
    return _by_cell(bench.run(study.replace(methods=methods), *sobol_check.FIELDS)) if methods else {}


def _add_plain_indices(window: Window, study: Study, cells: dict[Key, Found]) -> None:
    """A costly model cannot afford a second estimate of Sobol's indices, and a history has no plain margins."""
    if "sobol" not in study.methods or study.assessment or costly_model(study):
        return
    grid, limits, estimates = study.grid, list(study.limits), [found["sobol"] for found in cells.values()]
    with_indices = np.flatnonzero([bool(one["indices"]) for one in estimates])
    groups = np.unique(grid.groups_of(with_indices % grid.cells)).tolist()
    for batch, answers in window.batches(plain_indices, (Job.of(study),), groups):
        for group, checks in zip(batch, answers, strict=True):
            places = [limits.index(name) * grid.cells + at for name in study.check_order for at in grid.cells_of(group)]
            for place, indices in zip(places, checks, strict=True):
                estimates[place]["plain_indices"] = indices


def _repeated(subject: Subject) -> dict[str, Any]:
    """The stored methods to run again. Samplers are costly, and are spared wherever their seals vouch for them."""
    if subject.study is None or subject.stored is None or subject.seals is None:
        return {}
    unsealed = {name for name in subject.study.methods if (subject.seals.sel(estimator=name) == UNSEALED).any()}
    methods: dict[str, Any] = {
        name: options for name, options in subject.study.methods.items() if name not in SAMPLERS or name in unsealed
    }
    if "mc" in methods:
        most = affordable(subject.study.problem(), 64, 20_000, MOST_REPEATED)
        methods["mc"] = {"samples": min(max(int(subject.stored.samples.sel(estimator="mc").max()), 1), most)}
    return methods


def _edited(subject: Subject, at: int) -> list[str]:
    """The stages whose seals are broken in the limit and cell that ``_by_cell`` gives at this place."""
    if subject.seals is None or BROKEN not in (states := subject.seals.data.reshape(len(subject.seals), -1)[:, at]):
        return []
    stages: list[str] = subject.seals.estimator.values[states == BROKEN].tolist()
    return stages


def _can_settle(one: Comparison, histories: bool) -> bool:
    """Crude histories give no number where too few agree with the evidence, and subset simulation still may."""
    has_sample = histories or not math.isnan(one.sampled.beta)
    return one.outcome == Outcome.INCONCLUSIVE and has_sample and not math.isnan(one.reference.beta)


def _narrowed(study: Study, keys: set[Key]) -> Study:
    """The least part of the study that holds the cells of ``keys``."""
    names, places = {key[0] for key in keys}, {place for key in keys for place in key[1:]}
    names |= {entry.survived for entry in study.evidence.values() if entry.survived}
    names |= {part for name in names for part in getattr(study.limits[name], "of", ())}
    return study.replace(
        parameters={**study.parameters, **{name: values[0] for name, values in study.sweep.items()}},
        limits={name: limit for name, limit in study.limits.items() if name in names},
        sweep={name: [value for value in values if (name, value) in places] for name, values in study.sweep.items()},
    )


def _by_cell(result: xr.Dataset) -> dict[Key, Found]:
    """Limit by limit, and within a limit cell by cell."""
    values = {str(name): array.values for name, array in result.variables.items()}
    dims = [str(dim) for dim in result.mean_status.dims[1:]]
    cells: dict[Key, Found] = {}
    for index in np.ndindex(result.mean_status.shape):
        where = [(dim, values[dim].item(at)) for dim, at in zip(dims, index[1:], strict=True)]
        cells[values["limit"][index[0]], *where] = found = {
            method: {name: values[name].item((at, *index)) for name in ("status", *ESTIMATES)}
            for at, method in enumerate(values["estimator"])
        }
        if "form" in found and "mode_beta" in values:
            found["form"]["modes"] = values["mode_beta"][index]
        if "sobol" in found:
            found["sobol"]["indices"] = sobol_check.stored_indices(values, index)
    return cells
