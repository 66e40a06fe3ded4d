"""The store of a calibration. A chunk holds one mean diameter and is NaN until written, so it needs no marker."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import zarr

from betafield.arrays import Floats
from betafield.errors import StoreError
from betafield.models.check_dam.calibration.evidence import UNKNOWNS, Evidence
from betafield.provenance import fingerprint
from betafield.store.arrays import create_array, create_coordinate, writable
from betafield.store.holding import HeldStore, dated
from betafield.store.place import Place
from betafield.study.survey import Survey

if TYPE_CHECKING:  # it imports SciPy's optimisers, which a run has no need of
    from betafield.models.check_dam.calibration.ridge import Findings

KIND = "calibration"

_MOMENTS = ("dent_mean", "dent_std")
_ARRAYS: dict[str, tuple[tuple[str, ...], float | bool, str]] = {
    "misfit": (UNKNOWNS, np.nan, "distance of the simulated dents' means and deviations from the survey's"),
    "dent_mean": (("group", *UNKNOWNS), np.nan, "mean of the simulated dent"),
    "dent_std": (("group", *UNKNOWNS), np.nan, "standard deviation of the simulated dent"),
    "on_ridge": (UNKNOWNS, False, "whether the point fits within the survey's sampling error"),
    "on_narrowed_ridge": (UNKNOWNS, False, "whether it is also within half a step of what other evidence allows"),
    "best_fit": (("unknown",), np.nan, "the point of the grid with the least misfit"),
    "estimate": (("unknown",), np.nan, "the flow that is passed on to a study"),
    "ridge_range": (("unknown", "end"), np.nan, "the ends of the ridge"),
    "narrowed_range": (("unknown", "end"), np.nan, "the ends of the part of it that other evidence allows"),
    "surveyed_dents": (("moment", "group"), np.nan, "the survey's dents"),
    "estimated_dents": (("moment", "group"), np.nan, "the dents that the estimate gives, by the closed form"),
    "used": (("group",), False, "whether the ridge rests on the group; one alone if the groups disagree"),
    "reconciling_exposure": (("group",), np.nan, "the exposure at which the group would call for the same flow"),
}


def _as_json(evidence: Evidence) -> dict[str, Any]:
    plain: dict[str, Any] = json.loads(json.dumps(dataclasses.asdict(evidence)))
    return plain


def check_same_grid(evidence: Evidence, found: Mapping[str, Any] | None, place: Place) -> None:
    """Refuse the store of another survey. Other evidence and counts may change: they leave the grid as it is."""
    if found is None:
        return
    with place.reading():
        ours, theirs = _as_json(evidence), json.loads(found["evidence"])
        for group in (*ours["groups"], *theirs["groups"]):
            del group["count"]
        other = [key for key in ours if key != "known" and ours[key] != theirs[key]]
    if other:
        what = {"groups": "its dents, pipes or boulder density differ", "powers": "dent_formula differs"}
        cause = what.get(other[0], f"{other[0]} differs")
        raise StoreError(f"{place}: this store holds another survey ({cause}); choose another --out, or --overwrite")


def _lay_out(group: zarr.Group, evidence: Evidence) -> None:
    labels: dict[str, Sequence[Any]] = {name: list(axis) for name, axis in zip(UNKNOWNS, evidence.axes, strict=True)}
    labels |= {"group": [each.name for each in evidence.groups], "unknown": UNKNOWNS}
    labels |= {"end": ("lowest", "highest"), "moment": ("mean", "std")}
    for name, values in labels.items():
        create_coordinate(group, name, values)
    for name, (dims, fill, description) in _ARRAYS.items():
        sizes = {dim: len(labels[dim]) for dim in dims}
        chunks = [1 if dim == UNKNOWNS[0] and fill is not False else size for dim, size in sizes.items()]
        array = create_array(group, name, sizes, fill, chunks, {"long_name": description})
        if name == "surveyed_dents":
            array[...] = evidence.surveyed


class CalibrationWriter:
    """The one writer of a calibration. ``moments`` holds what is stored, as (2, groups, grid...)."""

    def __init__(self, held: HeldStore, survey: Survey) -> None:
        self._held, self._evidence = held, survey.evidence
        attributes: dict[str, Any] = {"title": survey.title, "evidence": json.dumps(_as_json(survey.evidence))}
        attributes |= {"finished": 0, "seed": survey.evidence.seed, "damage": "{}", "units": json.dumps(survey.units)}
        attributes |= {"ridge": "{}", "outlook": "{}", "pipes": json.dumps(survey.pipes)}
        attributes["doubts"] = "\n".join(survey.table_doubts)
        if held.attributes is None:
            with held.laying_out({**attributes, "code": fingerprint()}) as group:
                _lay_out(group, survey.evidence)
        self._group = held.group()
        with held.place.reading():
            self._arrays = {name: writable(array) for name, array in self._group.arrays()}
            self.moments = np.array([self._arrays[name][...] for name in _MOMENTS])
            missing = np.isnan(self.moments).any(axis=(0, 1)) | np.isnan(np.asarray(self._arrays["misfit"][...]))
        #: The positions along the first unknown that are still to be simulated.
        self.pending: list[int] = np.flatnonzero(missing.any(axis=(1, 2, 3))).tolist()
        with held.writing():
            self._group.attrs.update(attributes)
            if self.pending and self._group.attrs["code"] != fingerprint():  # other code may draw other samples
                self.pending = list(range(len(missing)))
                self._arrays["misfit"][...] = np.nan
                self._group.attrs["code"] = fingerprint()

    def write(self, rows: Sequence[int], moments: Floats) -> None:
        """Store the simulated dents of some mean diameters, and their misfit."""
        self.moments[:, :, rows] = moments
        with self._held.writing():
            for name, values in zip(_MOMENTS, moments, strict=True):
                self._arrays[name].oindex[:, np.array(rows)] = values
            self._arrays["misfit"].oindex[np.array(rows)] = self._evidence.misfit(moments)

    def finish(self, findings: "Findings", handed: Mapping[str, str]) -> None:
        """Store the findings and the attributes ``handed`` to a study, and only then say that they hold."""
        with self._held.writing():
            for name, values in vars(findings).items():
                self._arrays[name][...] = values
            self._held.keep_notes(dated())
            self._group.attrs.update({**handed, "finished": 1})
