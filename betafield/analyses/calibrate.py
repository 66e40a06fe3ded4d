"""Boulder size and velocity from surveyed dents: a Monte Carlo grid on the cluster, and then its ridge."""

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
from betafield.models.check_dam.calibration.ridge import conclude
from betafield.store.calibration import KIND, CalibrationWriter, check_same_grid
from betafield.store.outage import outlasting
from betafield.store.place import Location, Place
from betafield.store.reader import open_store
from betafield.store.vault import found_in, hold
from betafield.study.survey import Survey, load_survey
from betafield.tasks.calibration import simulate_dents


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

    The other arguments are those of :func:`betafield.run`. The result's attribute ``damage`` is the JSON of the keys
    that a study's ``damage`` needs, and is empty if no flow fits.
    """
    survey, cluster = load_survey(survey), Cluster(client, workers=workers, threads=threads, wait=wait)
    with kept_or_scratch(out) as store:
        fit(survey, store, cluster, overwrite=overwrite, progress=progress)
        return open_store(store)


def fit(survey: Survey, out: Location, cluster: Cluster, *, overwrite: bool, progress: Progress) -> None:
    """Fill the store ``out``. It is touched only once the store and the cluster have been checked."""
    evidence, place = survey.evidence, Place.of(out)
    check_same_grid(evidence, outlasting(cluster.wait, lambda: found_in(place, KIND, overwrite)), place)
    with connect(cluster) as window, hold(place, KIND, overwrite) as vault:

        def work() -> None:
            check_same_grid(evidence, vault.attributes, place)
            writer = CalibrationWriter(vault, survey)
            total = len(evidence.axes[0])
            progress(done := total - len(writer.pending), total)
            for rows, moments in window.batches(simulate_dents, [evidence], writer.pending):
                writer.write(rows, moments)
                progress(done := done + len(rows), total)
            findings = conclude(evidence, writer.moments)
            writer.finish(findings, _damage(survey, findings.estimate))

        window.guarded(work)


def _damage(survey: Survey, estimate: Floats) -> dict[str, Any]:
    """The flow and the surveyed dents, as keys of a study's ``damage``."""
    if np.isnan(estimate).any():
        return {}

    def lognormal(mean: float, std: float) -> dict[str, Any]:
        return {"dist": "lognormal", "mean": float(f"{mean:.4g}"), "std": float(f"{std:.4g}")}

    groups = survey.evidence.groups
    rows = {group.name: {"dent": lognormal(group.mean, group.std), "exposure": group.exposure} for group in groups}
    flow = {"boulder_diameter": lognormal(*estimate[:2]), "velocity": lognormal(*estimate[2:])}
    return {**flow, **survey.constants, "rows": rows}
