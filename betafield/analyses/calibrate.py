"""Boulder size and velocity from surveyed dents: a Monte Carlo grid on the cluster, and then its ridge."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from betafield.analyses.dispatch import Progress
from betafield.analyses.sweep import kept_or_scratch, silent
from betafield.arrays import Floats
from betafield.cluster.choice import Cluster
from betafield.cluster.connection import connect
from betafield.models.check_dam.calibration.handover import outlook, shortfall
from betafield.models.check_dam.calibration.lasting import lasting_flow
from betafield.models.check_dam.calibration.posterior import draw_flows
from betafield.models.check_dam.calibration.ridge import conclude
from betafield.store.calibration import KIND, CalibrationWriter, check_same_grid
from betafield.store.holding import found_in, hold
from betafield.store.outage import outlasting
from betafield.store.place import Location, Place
from betafield.store.reader import open_store
from betafield.study.survey import Survey, load_survey
from betafield.tasks.calibration import simulate_dents

#: Lasting variables that miss the ridge's predictions by more than this share get a warning.
_ROUGH = 0.1


def calibrate(
    survey: Survey | Mapping[str, Any] | str | os.PathLike[str],
    out: Location | None = None,
    client: Any = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    threads: int | None = None,
    wait: float = Cluster.wait,
    progress: Progress = silent,
) -> xr.Dataset:
    """Calibrate a survey, given as its file or as a mapping with the same keys.

    The other arguments are those of :func:`betafield.run`. The result's attribute ``ridge`` is the JSON of the keys
    that a study's ``damage`` needs, with the whole ridge as lasting variables; ``damage`` has the estimate alone in
    their place. Both are empty if no flow fits.
    """
    survey, cluster = load_survey(survey), Cluster(client, workers=workers, threads=threads, wait=wait)
    with kept_or_scratch(out) as store:
        fit(survey, store, cluster, overwrite=overwrite, progress=progress)
        return open_store(store)


def fit(survey: Survey, out: Location, cluster: Cluster, *, overwrite: bool, progress: Progress) -> None:
    """Fill the store ``out``. It is touched only once the store and the cluster have been checked."""
    evidence, place = survey.evidence, Place.of(out)
    check_same_grid(evidence, outlasting(cluster.wait, lambda: found_in(place, KIND, overwrite)), place)
    with connect(cluster) as window, hold(place, KIND, overwrite) as held:

        def work() -> None:
            check_same_grid(evidence, held.attributes, place)
            writer = CalibrationWriter(held, survey)
            total = len(evidence.axes[0])
            progress(done := total - len(writer.pending), total)
            for rows, moments in window.batches(simulate_dents, [evidence], writer.pending):
                writer.write(rows, moments)
                progress(done := done + len(rows), total)
            findings = conclude(evidence, writer.moments)
            writer.finish(findings, _handed(survey, findings.estimate))

        window.guarded(work)


def _handed(survey: Survey, estimate: Floats) -> dict[str, str]:
    """The store's attributes with the flow and the surveyed dents, as keys of a study's ``damage``."""
    if np.isnan(estimate).any():
        return {}

    def lognormal(mean: float, std: float) -> dict[str, Any]:
        return {"dist": "lognormal", "mean": float(f"{mean:.4g}"), "std": float(f"{std:.4g}")}

    evidence, groups = survey.evidence, survey.evidence.groups
    rows = {group.name: {"dent": lognormal(group.mean, group.std), "exposure": group.exposure} for group in groups}
    flow = {"boulder_diameter": lognormal(*estimate[:2]), "velocity": lognormal(*estimate[2:])}
    flows, shared = draw_flows(evidence, survey.measured), {**survey.constants, "rows": rows}
    ridge, doubts = lasting_flow(evidence, flows), list(survey.table_doubts)
    if (missed := shortfall(evidence, flows, ridge)) > _ROUGH:
        doubts.append(
            f"the lasting variables follow this ridge only roughly: a boulder, velocity or dent that they predict is "
            f"off by {missed:.0%}. Give more dents, or what you know of the boulders under 'known'."
        )
    found: dict[str, Any] = {"damage": {**flow, **shared}, "ridge": {**ridge, **shared}}
    if not any(evidence.known[:2]) and np.ptp(flows, axis=1)[:3].all():
        boulders = np.median(flows[:2], axis=1).tolist()
        found["outlook"] = {"boulders": boulders, "velocities": outlook(flows, boulders)}
    return {name: json.dumps(value) for name, value in found.items()} | {"doubts": "\n".join(doubts)}
