"""What ``verify`` is asked to look at: studies, stores, folders of them, or the packaged suite."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr

from betafield.analyses import sobol_check
from betafield.analyses.pairing import Pairing
from betafield.errors import StudyError
from betafield.models.runs import starts_programs
from betafield.store.holding import attributes_of
from betafield.store.layout import ESTIMATES, KIND
from betafield.store.place import Location, Place
from betafield.store.reader import open_store, stored_document, stored_study
from betafield.store.seals import seal_states
from betafield.study.examples import suite
from betafield.study.files.document import read_document
from betafield.study.loading import load, with_settings
from betafield.study.study import Study

#: Examples whose samples are dear are verified with these settings, as for ``--set``. A comma ends an example's name.
IN_THE_SUITE: dict[str, dict[str, Any]] = {
    "slope_variation": {"cov": [0.3]},
    "levee": {"methods": {"mc": {"samples": 2000}, "subset": {"samples": 100, "runs": 20}}},
    "levee, uniform clay": {
        "variables.cu.field.scale": 1e6,
        "limits": {"land_side": {"type": "slip", "face": "right"}},
        "methods": {"mc": {"samples": 16_000}},
    },
}


@dataclass(frozen=True)
class Subject:
    """A study, its stored results, or both. A stored study with a Python function or a program is not run again."""

    name: str
    study: Study | None = None
    stored: xr.Dataset | None = None
    seals: xr.DataArray | None = None
    packaged: bool = False
    #: Whether it stands for the study that its ``design`` entry leads to.
    to_design: bool = False

    @cached_property
    def pairing(self) -> Pairing:
        return Pairing.of(self.study, [] if self.stored is None else self.stored.estimator.values.tolist())

    @property
    def checks(self) -> int:
        """Its limits times its cells."""
        if self.stored is not None:
            return int(self.stored.mean_status.size)
        return len(self.study.limits) * self.study.grid.cells if self.study else 0


def find_subjects(places: Sequence[Study | Location]) -> list[Subject]:
    """The subjects at ``places``, every study among them checked; the packaged examples if there is no place."""
    subjects = [] if places else list(_packaged())
    for place in places:
        found = [Subject(place.title or "study", place)] if isinstance(place, Study) else list(_at(Place.of(place)))
        if not found:
            raise StudyError("", "this folder holds no study and no store", str(place))
        subjects += found
    for subject in subjects:
        if subject.study is not None:
            subject.study.check()
    return subjects


def _packaged() -> Iterator[Subject]:
    for example, study in suite().items():
        own = {name: settings for name, settings in IN_THE_SUITE.items() if name.partition(",")[0] == example}
        for name, settings in (own or {example: {}}).items():
            yield Subject(name, with_settings(study, settings), packaged=True)
        if study.design:
            yield Subject(f"{example}, designed", study, packaged=True, to_design=True)


def _at(place: Place) -> Iterator[Subject]:
    path = Path(place.name)
    with place.reading():
        names = place.children()
    if "zarr.json" in names or (not place.local and not names):
        yield _stored(place)
    elif place.local and not path.is_dir():
        yield Subject(place.name, load(path))
    else:
        for name in sorted(names):
            yield from _within(Place.of(f"{place}/{name}")) if not name.startswith(".") else ()


def _within(place: Place) -> Iterator[Subject]:
    """A folder may also hold surveys, included files and histories. A study that is broken is still refused."""
    path = Path(place.name)
    if place.local and path.suffix.lower() in (".yaml", ".yml", ".json"):
        if {str(key).lower() for key in read_document(path)} & {"model", "limits"}:
            yield from _at(place)
    elif "zarr.json" in place.children():
        if (attributes_of(place) or {}).get("betafield_store") == KIND:
            yield _stored(place)
    elif place.files.isdir(place.path()):
        yield from _at(place)


def _stored(place: Place) -> Subject:
    result = open_store(place.name, only=(*ESTIMATES, "mode_beta", *sobol_check.FIELDS))
    stored_document(result)
    seals = seal_states(place)
    try:
        study = stored_study(result)
    except StudyError:
        return Subject(place.name, None, result, seals)
    return Subject(place.name, None if starts_programs(study.model) else study, result, seals)
