"""The value of a parameter at which beta meets its target."""

import contextlib
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from betafield.analyses.dispatch import Progress
from betafield.analyses.sweep import silent
from betafield.analyses.verdict import Evidence, Verdict
from betafield.analyses.workbench import Workbench, workbench
from betafield.cluster.choice import Cluster
from betafield.errors import StudyError, suggest
from betafield.reliability.results import Status
from betafield.study.study import Study

# Values tried across the range before any root is sought: beta need not be monotonic.
SCAN = 9
# Of the value that is found, relative to itself.
PRECISION = 1e-5
MOST_CELLS = 100


@dataclass(frozen=True)
class Trial:
    """The limit that falls shortest of its target at one value. A sampler's beta is the ``bound`` of its interval."""

    value: float
    beta: float
    target: float
    limit: str
    bound: bool = False


@dataclass(frozen=True)
class Crossing:
    """A value at which the method just reaches the target. ``rising`` says that it does so at larger values too.

    ``result`` is the run at that value, with its confirming sample and its cautions.
    """

    trial: Trial
    rising: bool
    result: xr.Dataset

    @property
    def is_met(self) -> bool:
        return Verdict.of(self.result).all_met


@dataclass(frozen=True)
class Design:
    """The outcome in one cell of the other swept parameters. ``fault`` says why there is none."""

    cell: dict[str, Any]
    scan: tuple[Trial, ...] = ()
    crossings: tuple[Crossing, ...] = ()
    #: Where the method is above the target throughout: the run at the value that comes closest to it.
    closest: xr.Dataset | None = None
    fault: str = ""


class _NoBeta(Exception):
    pass


def design_study(study: Study, vary: str, between: tuple[float, float], method: str | None = None) -> Study:
    """The study that scans the range with one method: ``method``, or else the first that the study names."""
    low, high = sorted(between)
    if not study.targets:
        raise StudyError("target_beta", "design needs a target; add one, or --set target_beta=3", study.file)
    if not -math.inf < low < high < math.inf:
        raise StudyError("--between", "expected two different, finite numbers")
    method = method or next(iter(study.methods), "form")
    study = study.with_method(method).with_parameters(**{vary: low})
    if study.grid.cells > MOST_CELLS:
        raise StudyError(
            "sweep", f"design handles up to {MOST_CELLS} cells; fix some parameters with --set", study.file
        )
    if not study.uses(vary):
        used = [name for name in study.parameters if study.uses(name)]
        raise StudyError("--vary", f"nothing in the study uses '{vary}'" + suggest(vary, used), study.file)
    values = np.linspace(low, high, SCAN)
    scan = study.with_parameters(**{vary: np.unique(values.round()) if _whole(study, vary, low, high) else values})
    scan.check()
    return scan


def _whole(study: Study, vary: str, low: float, high: float) -> bool:
    """Whether the parameter is a count, such as the number of flows: the study takes whole values and no others."""
    study.with_parameters(**{vary: [low, high]}).check()
    with contextlib.suppress(StudyError):
        study.with_parameters(**{vary: low + min(1.0, high - low) / 3}).check()
        return False
    return low == round(low) and high == round(high)


def design(scan: Study, vary: str, cluster: Cluster, progress: Progress = silent) -> list[Design]:
    """Refine each crossing of the target that ``scan``, from :func:`design_study`, brackets."""
    values = [float(value) for value in scan.sweep[vary]]
    others = scan.with_parameters(**{vary: values[0]})
    whole = _whole(others, vary, values[0], values[-1])
    with workbench(f"design {vary}", [scan], cluster, progress) as bench:
        result = bench.run(scan.replace(confirm=False))
        cells = [others.grid.values_of(cell) for cell in range(others.grid.cells)]
        return [_design_cell(bench, others, vary, cell, result.sel(cell), whole) for cell in cells]


def _trial(result: xr.Dataset, vary: str, value: float) -> Trial:
    evidence = Evidence(result)
    lowest, targets = evidence.lowest.isel(estimator=0), evidence.target.values
    betas = lowest.fillna(evidence.first_order).values
    for limit in result.limit.values[np.isnan(betas) & ~np.isnan(targets)]:
        found = result.isel(estimator=0).sel(limit=limit)
        status = Status(int(found.status)).words
        raise _NoBeta(f"at {vary} = {value:g}, limit {limit}: {status}. {found.reason.item()}".strip())
    least = int(np.nanargmin(np.clip(betas, -1e3, 1e3) - targets))
    is_bound = bool(result.samples.values[0, least])
    return Trial(value, float(betas[least]), float(targets[least]), result.limit.values[least], is_bound)


def _design_cell(
    bench: Workbench, study: Study, vary: str, cell: dict[str, Any], scanned: xr.Dataset, whole: bool
) -> Design:
    trials: dict[float, Trial] = {}

    def at(value: float) -> Study:
        return study.with_parameters(**cell, **{vary: value})

    def excess(value: float) -> float:
        if value not in trials:
            trials[value] = _trial(bench.run(at(value).replace(confirm=False)), vary, value)
        # Finite, and never zero: the root finder must end with one value on each side.
        return float(np.clip(trials[value].beta - trials[value].target, -40, 40)) or 1e-300

    try:
        values = scanned[vary].values.tolist()
        trials.update({value: _trial(scanned.sel({vary: value}), vary, value) for value in values})
        scan = tuple(trials.values())
        brackets = [(a, b) for a, b in itertools.pairwise(values) if (excess(a) > 0) != (excess(b) > 0)]
        found = [(_refine(excess, a, b, whole), excess(b) > 0) for a, b in brackets]
    except _NoBeta as fault:
        return Design(cell, fault=str(fault))
    if not found and excess(closest := min(values, key=excess)) > 0:
        return Design(cell, scan, closest=bench.run(at(closest)))
    return Design(cell, scan, tuple(Crossing(trials[value], rising, bench.run(at(value))) for value, rising in found))


def _refine(excess: Callable[[float], float], a: float, b: float, whole: bool) -> float:
    """The value nearest to the crossing between ``a`` and ``b`` that is itself safe, in six figures."""
    safe, unsafe = (a, b) if excess(a) > 0 else (b, a)
    while whole and abs(safe - unsafe) > 1:
        middle = (safe + unsafe) // 2
        safe, unsafe = (middle, unsafe) if excess(middle) > 0 else (safe, middle)
    if whole:
        return safe
    root = brentq(excess, a, b, xtol=1e-9 * (b - a), rtol=PRECISION)
    step = math.copysign(max(PRECISION * abs(root), 1e-9 * (b - a)), safe - unsafe)
    # The value that is printed must be one that was tried, so round first and then move toward safety.
    for steps in (0, *(2**power for power in range(40))):
        value = float(f"{root + steps * step:.6g}")
        if a <= value <= b and excess(value) > 0:
            return value
    return safe
