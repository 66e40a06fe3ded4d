"""Monte Carlo against FORM: each cell's sampled probability beside the first-order system estimate."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr

from betafield.analyses.agreement import (
    FALSE_ALARM,
    TOLERANCE,
    WIDEST,
    Outcome,
    Span,
    counted_span,
    judge,
    weighted_span,
)
from betafield.analyses.audit import contradictions, differences, has_number
from betafield.analyses.dispatch import Progress
from betafield.analyses.subjects import Subject, find_subjects
from betafield.analyses.sweep import silent
from betafield.analyses.workbench import Workbench, workbench
from betafield.cluster.choice import Cluster
from betafield.reliability.results import Status
from betafield.reliability.sampling.events import affordable
from betafield.store.layout import ESTIMATES
from betafield.store.place import Location
from betafield.store.seals import BROKEN, UNSEALED
from betafield.study.study import Study
from betafield.tasks.columns import CONFIRM, MEAN

SAMPLERS = ("mc", "auto", "importance", "directional", "subset")
# Options for a method that the study does not name, and of ``auto`` for cells that the first sampler leaves open.
DEFAULTS: dict[str, Any] = {"subset": {"cov": 0.02, "cross_check": False}}
SETTLING: dict[str, Any] = {"auto": {"cov": 0.015}}
# With evidence or over several steps there is no first-order result. Weighted histories are then the reference, and
# only the samplers that share nothing with them are a test of it.
INDEPENDENT: dict[str, Any] = {"mc": {"samples": 10**6}, "subset": {"cov": 0.06, "cross_check": False}}
# A model with blocks this large is quick enough for a million crude histories. Subset simulation over many steps
# would take it minutes a cell, so that gets a budget for each group.
QUICK_BLOCK, MOST_SETTLING = 1 << 14, 50_000_000
# The samples of a stored ``mc`` that are drawn again, where it has no seal.
MOST_REPEATED = 4_000_000

Found = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Comparison:
    """One limit in one cell."""

    subject: str
    limit: str
    cell: dict[str, Any]
    outcome: Outcome
    reference_method: str
    reference: Span
    sampler: str
    sampled: Span
    note: str = ""


def compare_all(
    places: Sequence[Study | Location],
    cluster: Cluster,
    *,
    tolerance: float = TOLERANCE,
    seed: int | None = None,
    settle: bool = True,
    progress: Progress = silent,
) -> list[Comparison]:
    """Compare every cell at ``places``. ``seed`` replaces the studies' own; ``settle`` samples open cells further."""
    subjects = find_subjects(places)
    studies = [one.study for one in subjects if one.study]
    cells = sum(one.stored.mean_status.size if one.stored is not None else _checks(one.study) for one in subjects)
    risk = FALSE_ALARM / (2 * cells)  # a cell that is settled has been looked at twice
    with workbench(f"verify {[one.name for one in subjects]} {seed}", studies, cluster, progress) as bench:
        return [found for one in subjects for found in _verify(one, bench, seed, tolerance, risk, settle)]


def _checks(study: Study | None) -> int:
    return len(study.limits) * study.grid.cells if study else 0


def _verify(
    subject: Subject, bench: Workbench, seed: int | None, tolerance: float, risk: float, settle: bool
) -> list[Comparison]:
    stored = _by_cell(subject.stored) if subject.stored is not None else {}
    have = set(subject.stored.estimator.values) if subject.stored is not None else set()
    reference = _reference_method(subject.study, have)
    histories = bool(subject.study and subject.study.assessment.needs_histories)
    others = INDEPENDENT if histories else SAMPLERS
    sampler = next((name for name in others if name in have and name != reference), "mc")
    study = subject.study and subject.study.replace(confirm=False, seed=subject.study.seed if seed is None else seed)
    fresh, again = {}, {}
    if study and subject.study:
        lacking = {name: _options(study, name) for name in (reference, sampler) if name not in have}
        repeated = _repeated(subject)
        if study.seed == subject.study.seed:  # one run, so that the methods share their searches
            fresh = again = _run(bench, study, lacking | repeated)
        else:
            fresh, again = _run(bench, study, lacking), _run(bench, study.replace(seed=subject.study.seed), repeated)
    compare = functools.partial(_compare, subject.name, reference, tolerance, risk)
    comparisons = {}
    for at, key in enumerate(stored or fresh):
        found = {**fresh.get(key, {}), **stored.get(key, {})}
        comparisons[key] = compare(sampler, key, found)
        if fault := next(_faults(stored.get(key, {}), again.get(key, {}), _edited(subject, at), risk), ""):
            comparisons[key] = replace(comparisons[key], outcome=Outcome.DISAGREES, note=fault)
    for method, options in (INDEPENDENT if histories else SETTLING).items() if settle else ():
        unsettled = {key for key, one in comparisons.items() if _can_settle(one, histories)}
        if not unsettled or not study:
            break
        is_quick = histories and study.problem().block_size >= QUICK_BLOCK
        if method == "mc" and not is_quick:
            continue
        cap = {"max_evaluations": MOST_SETTLING} if method == "subset" and is_quick else {}
        for key, found in _run(bench, _narrowed(study, unsettled), {method: options | cap}).items():
            if key in unsettled:
                comparisons[key] = compare(method, key, {**fresh.get(key, {}), **stored.get(key, {}), **found})
    return list(comparisons.values())


def _run(bench: Workbench, study: Study, methods: dict[str, Any]) -> dict[tuple[Any, ...], Found]:
    return _by_cell(bench.run(study.replace(methods=methods))) if methods else {}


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


def _options(study: Study, method: str) -> Any:
    """The study's own options, else ours. A costly model starts with fewer samples, and settles what they leave."""
    if method in study.methods:
        return study.methods[method]
    if method == "mc":
        return {"samples": affordable(study.problem(), 64, 20_000, 200_000)}
    return DEFAULTS.get(method, {})


def _reference_method(study: Study | None, stored: set[str]) -> str:
    """Quadrature if there is one, else the first-order system. Where a model disowns that, a second sampler."""
    if study is None:
        return next((name for name in ("exact", "system", "form") if name in stored), "system")
    if study.assessment.needs_histories:
        return "importance" if "importance" in stored and "auto" not in stored else "auto"
    if "exact" in study.methods:
        return "exact"
    has_fields = any(variable.field for variable in study.variables.values())
    if has_fields and any(study.problem(group).space.rough for group in study.grid.probes()):
        return "auto" if study.methods.keys() & {"mc", "auto", "subset"} == {"mc", "auto"} else "subset"
    claims_first_order = not all(method.converges for method in study.methods.values())
    return "subset" if study.model.first_order_caveat and not claims_first_order else "system"


def _can_settle(one: Comparison, histories: bool) -> bool:
    """Crude histories give no number where too few agree with the evidence, and subset simulation still may."""
    has_sample = histories or not math.isnan(one.sampled.beta)
    return one.outcome == Outcome.INCONCLUSIVE and has_sample and not math.isnan(one.reference.beta)


def _narrowed(study: Study, keys: set[tuple[Any, ...]]) -> Study:
    """The least part of the study that holds the cells of ``keys``."""
    names, places = {key[0] for key in keys}, {place for key in keys for place in key[1:]}
    names |= {entry.survived for entry in study.evidence.values() if entry.survived}
    names |= {part for name in names for part in getattr(study.limits[name], "of", ())}
    return study.replace(
        parameters={**study.parameters, **{name: values[0] for name, values in study.sweep.items()}},
        limits={name: limit for name, limit in study.limits.items() if name in names},
        sweep={name: [value for value in values if (name, value) in places] for name, values in study.sweep.items()},
    )


def _by_cell(result: xr.Dataset) -> dict[tuple[Any, ...], Found]:
    """Each method's estimate under the key (limit, (parameter, value), ...)."""
    values = {str(name): array.values for name, array in result.variables.items()}
    dims = [str(dim) for dim in result.mean_status.dims[1:]]
    cells: dict[tuple[Any, ...], Found] = {}
    for index in np.ndindex(result.mean_status.shape):
        where = [(dim, values[dim].item(at)) for dim, at in zip(dims, index[1:], strict=True)]
        cells[values["limit"][index[0]], *where] = found = {
            method: {name: values[name].item((at, *index)) for name in ("status", *ESTIMATES)}
            for at, method in enumerate(values["estimator"])
        }
        if "form" in found and "mode_beta" in values:
            found["form"]["modes"] = values["mode_beta"][index]
    return cells


def _faults(stored: Found, again: Found, edited: Sequence[str], risk: float) -> Iterator[str]:
    """What is wrong with stored numbers in themselves, beside the same methods run again, or beside their seals."""
    for method, old in stored.items():
        yield from contradictions(method, old)
        if (new := again.get(method)) and has_number(old) and has_number(new):
            spans = (_span(method, old, risk), _span(method, new, risk)) if method in SAMPLERS else None
            yield from differences(method, old, new, spans)
    for stage in edited:
        name = {MEAN: "response at the mean", CONFIRM: "confirming sample"}.get(stage, f"result of {stage}")
        yield f"the stored {name} has been changed since it was written"


def _span(method: str, found: dict[str, Any], risk: float) -> Span:
    if method == "mc" and 0 <= found["failures"] <= found["samples"] > 0:
        return counted_span(found["failures"], found["samples"], risk)
    if method in SAMPLERS:
        return weighted_span(found["pf"], found["pf_std"], risk)
    if method == "form":  # without a system estimate: the likeliest mode, and the sum of the stored ones
        return Span.of_pf(found["pf"], found["pf"], found["pf"] + np.nansum(ndtr(-found.get("modes", np.zeros(1))[1:])))
    pf = found["pf"]
    return Span.of_pf(pf, np.fmin(pf, found["pf_lower"]), np.fmax(pf, found["pf_upper"]))


def _lacks(methods: Sequence[str], found: Found) -> Iterator[str]:
    for method in methods:
        if method not in found:
            yield f"there is no result of {method}"
        elif found[method]["status"] != Status.OK:
            status = Status(found[method]["status"]).words
            yield f"{method}: {status}. {found[method]['reason']}".strip()


def _compare(
    subject: str, method: str, tolerance: float, risk: float, sampler: str, key: tuple[Any, ...], found: Found
) -> Comparison:
    reference, sampled = (
        Span() if any(_lacks([name], found)) else _span(name, found[name], risk) for name in (method, sampler)
    )
    outcome, note = judge(reference, sampled, tolerance), "; ".join(_lacks([method, sampler], found))
    if outcome == Outcome.INCONCLUSIVE and not note:
        vague = reference.high - reference.low > WIDEST
        note = "the reference's bounds are too wide to tell" if vague else "too few failures to tell"
        if math.isinf(reference.beta) and reference.beta == sampled.beta and found[method]["certified"]:
            outcome, note = Outcome.AGREES, "the outcome is proven, and no sample contradicts it"
    return Comparison(subject, key[0], dict(key[1:]), outcome, method, reference, sampler, sampled, note)
