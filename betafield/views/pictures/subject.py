"""What a picture is of: a study or its results, and one limit in one cell of them."""

import json
import math
import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from betafield.analyses.verdict import Evidence, Verdict
from betafield.arrays import Floats
from betafield.errors import BetafieldError, StudyError, suggest
from betafield.models.load_cases import LOAD_CASE
from betafield.reliability.results import Status
from betafield.reliability.variables.space import stem_of
from betafield.store import calibration, layout
from betafield.store.place import Location
from betafield.store.reader import array_names, date_of, heading_of, open_store, stored_document, stored_study
from betafield.study.grid import Value
from betafield.study.loading import load
from betafield.study.study import Study, targets_in
from betafield.study.usage import names_used
from betafield.views.table import ignored_parameters, open_for_table, sweep_dims
from betafield.views.text import shown, with_unit

Drawable = Study | xr.Dataset | Location


def rounded(value: float, digits: int = 4) -> str:
    """To so many figures, and without an exponent up to ten million."""
    return shown(float(f"{value:.{digits}g}")) if 1 <= abs(value) < 1e7 else f"{value:z.{digits}g}"


class NothingToDraw(BetafieldError):
    """A cell that lacks what a picture needs. The picture then says why."""


class Source:
    """A study, or results. Of a store, ``results`` has the estimates, and other fields are read a cell at a time."""

    def __init__(self, given: Drawable) -> None:
        self._store: Location | None = None
        self._place = given if isinstance(given, str | os.PathLike) else None
        if isinstance(given, str | os.PathLike):
            if os.fspath(given).lower().endswith((".yaml", ".yml", ".json")):
                given = load(given)
            elif heading_of(given).attrs["betafield_store"] == layout.KIND:
                self._store, given = given, open_for_table(given)
            else:
                given = open_store(given)
        if not isinstance(given, Study) and "betafield_store" not in getattr(given, "attrs", ()):
            raise StudyError("source", "expected a Study, the Dataset that betafield.run or open returns, or a store")
        self._given = given
        self.results, self.title = xr.Dataset(), getattr(given, "title", "")
        self.axes: dict[str, list[Any]] = {}
        self.document: dict[str, Any] = {}
        if isinstance(given, Study):
            self.document = given.document
            self.axes = {"limit": list(given.limits)} | {name: list(values) for name, values in given.sweep.items()}
        elif given.attrs["betafield_store"] == calibration.KIND:
            self.results = given
        else:
            self.document = stored_document(given)
            self.results = _with_all_dimensions(given, ["limit", *self.document.get("sweep", ())])
            self.axes = {dim: self.results[dim].values.tolist() for dim in ("limit", *sweep_dims(self.results))}
        self.model: str = self.document["model"]["type"] if self.document else calibration.KIND
        self.units: Mapping[str, str] = self.document.get("units") or json.loads(self.results.attrs.get("units", "{}"))
        self.targets = targets_in(self.document) if self.document else {}
        self.methods: list[str] = self.results.estimator.values.tolist() if "estimator" in self.results else []

    @cached_property
    def study(self) -> Study | None:
        """None if the study held Python objects, which a store cannot keep."""
        if isinstance(self._given, Study):
            return self._given
        try:
            return stored_study(self.results) if self.document else None
        except StudyError:
            return None

    @property
    def swept(self) -> list[str]:
        """The parameters that take several values."""
        return [name for name, values in self.axes.items() if name != "limit" and len(values) > 1]

    @cached_property
    def names(self) -> set[str]:
        """The stored fields."""
        return set(map(str, self.results.data_vars)) if self._store is None else array_names(self._store)

    @cached_property
    def verdict(self) -> Verdict:
        return Verdict.of(self.results)

    @cached_property
    def evidence(self) -> Evidence:
        """What a sweep's results say of each limit in each cell."""
        return self.verdict.evidence or Evidence(self.results)

    def limits_by_rank(self, most: int) -> list[int]:
        """The positions of the first ``most`` limits: the governing one, then the others by their shortfall."""
        evidence, cells = self.evidence, list(self.axes)[1:]
        excess, least = (part.min(cells).values for part in (evidence.beta - evidence.target, evidence.beta))
        return list(dict.fromkeys([evidence.governing()["limit"], *np.lexsort((least, excess)).tolist()]))[:most]

    @property
    def date(self) -> str:
        """The day on which a store's results were last written, if it has noted that."""
        return "" if self._place is None else date_of(self._place)

    def fields(self, positions: Mapping[str, int]) -> xr.Dataset:
        """Every field at these positions along the limits and the sweep."""
        if self._store is None:
            return self.results.isel(positions, missing_dims="ignore")
        return open_store(self._store, cell=positions)

    def unit(self, name: str) -> str:
        """The unit of a parameter, a variable or its copy, ``length``, ``force``, or a product such as force/length."""
        for sign, written in ("*", "·"), ("/", "/"):
            if sign in name and "[" not in name:
                parts = [self.unit(part) for part in name.split(sign)]
                return written.join(parts) if all(parts) else ""
        if name.endswith(("²", "³", "⁴")):
            return self.unit(name[:-1]) and self.unit(name[:-1]) + name[-1]
        return self.units.get(stem_of(name), "")

    def labelled(self, text: str, quantity: str | None = None) -> str:
        """``text [unit]``, with the unit of ``quantity``, or else of ``text``."""
        return with_unit(text, self.unit(quantity or text))

    def amount(self, value: float, quantity: str) -> str:
        """A value to four figures, with its unit."""
        return f"{rounded(value)} {self.unit(quantity)}".strip()

    def in_words(self, cell: Mapping[str, Value]) -> str:
        """Such as ``limit sway, u_allow = 1.2 cm``."""
        return ", ".join(
            f"limit {value}" if name == "limit" else f"{name} = {shown(value, 12)} {self.unit(name)}".strip()
            for name, value in cell.items()
        )


def _with_all_dimensions(result: xr.Dataset, dims: list[str]) -> xr.Dataset:
    """Undo what ``sel`` with single labels dropped."""
    for name in {"status", "mean_status", *layout.ESTIMATES} - set(result.data_vars):
        raise StudyError("source", f"the dataset lacks '{name}'; pass all that betafield.run or open returns")
    result = result.expand_dims([dim for dim in dims if dim not in result.dims])
    if "estimator" not in result.dims:
        estimates = result[["status", *layout.ESTIMATES]].expand_dims("estimator")
        result = result.drop_vars("estimator").assign(estimates)
    return result.transpose("estimator", *dims, ...)


class Subject:
    """One limit in one cell. ``picked`` holds the positions that the user chose.

    The rest is that of the governing check. With ``nominal``, a parameter that was not picked first takes its value
    under ``parameters``, if that was swept. Curves run ``along`` the parameter of that name, if one is given.
    """

    def __init__(self, source: Source, labels: Mapping[str, Any], along: str = "", *, nominal: bool = False) -> None:
        self.source, self.along, self._nominal = source, along, nominal
        self.picked = {name: _position(source.axes, name, label) for name, label in labels.items()}

    @cached_property
    def positions(self) -> dict[str, int]:
        axes, nominal = self.source.axes, self.source.document.get("parameters", {}) if self._nominal else {}
        chosen = {name: axes[name].index(value) for name, value in nominal.items() if value in axes.get(name, ())}
        chosen |= self.picked
        if "mean_status" in self.source.results and len(chosen) < len(axes):
            return self.source.evidence.governing(chosen)
        return {name: chosen.get(name, 0) for name in axes}

    @property
    def cell(self) -> dict[str, Any]:
        """The labels of the limit and of each swept parameter."""
        return {name: self.source.axes[name][at] for name, at in self.positions.items()}

    def where(self, *, but: tuple[str, ...] = ()) -> str:
        """The cell in words, less the parameters that have nothing to do with it."""
        left_out = {*but, *self._foreign}
        return self.source.in_words({name: label for name, label in self.cell.items() if name not in left_out})

    @cached_property
    def _foreign(self) -> set[str]:
        """Swept parameters that were not picked, change no result of this limit, and serve only the others."""
        source, document = self.source, self.source.document
        if "mean_status" not in source.results or not (free := set(source.swept) - {LOAD_CASE, *self.picked}):
            return set()
        own = {key: document.get(key) for key in ("variables", "formulas", "model", "evidence", "time")}
        named = names_used(own | {"limit": document["limits"][self.cell["limit"]]}, ())[1]
        return (free - named).intersection(ignored_parameters(source.evidence, self.positions["limit"]))

    @cached_property
    def fields(self) -> xr.Dataset:
        """All that is stored of this cell; nothing, for a Study."""
        return self.source.fields(self.positions)

    @cached_property
    def study(self) -> Study:
        """The study of this cell alone."""
        assert self.source.study is not None
        values = {name: label for name, label in self.cell.items() if name != "limit"}
        return self.source.study.with_parameters(**values) if values else self.source.study

    @cached_property
    def problem(self) -> Any:
        """The model's problem in this cell, in which ``check`` is the limit's number."""
        try:
            return self.study.problem()
        except StudyError as error:
            raise NothingToDraw(f"The model is not valid here: {error.key}: {error.cause}") from None

    @property
    def check(self) -> int:
        return self.study.check_order.index(self.cell["limit"])

    def has(self, name: str) -> bool:
        """Whether this cell has any value of a numeric field."""
        return name in self.fields and bool(self.fields[name].notnull().any())

    def values(self, name: str, **labels: Any) -> Floats:
        """A field in this cell, in the order of ``labels``. If it is blank, NothingToDraw says why."""
        if self.has(name):
            return self.fields[name].reindex({dim: list(order) for dim, order in labels.items()}).values
        stage = self.fields[name].attrs.get("stage") if name in self.fields else None
        if stage not in self.source.methods:
            raise NothingToDraw("This cell has no such result.")
        found = self.fields.sel(estimator=stage)
        if (status := Status(found.status.item())) != Status.OK:
            word = status.words
            raise NothingToDraw(f"The result of {stage} here is {word}. {found.reason.item()}".strip())
        known = {math.inf: "no failure", -math.inf: "certain failure"}.get(found.beta.item(), "nothing to show")
        raise NothingToDraw(f"Here {stage} found {known}.")

    @property
    def mode(self) -> str:
        """The governing mode with its beta, or nothing."""
        if not self.has("mode_beta"):
            return ""
        return f"β = {self.fields.mode_beta.values[0]:.3f}: {self.fields.mode_label.values[0]}"


def _position(axes: Mapping[str, list[Any]], name: str, label: Any) -> int:
    if name not in axes:
        raise StudyError(name, "this is not a swept parameter, nor 'limit'" + suggest(name, axes))
    label = label.item() if isinstance(label, np.generic | np.ndarray | xr.DataArray) and label.size == 1 else label
    values = axes[name]
    if isinstance(values[0], str):
        if str(label) in values:
            return values.index(str(label))
    elif isinstance(label, int | float):
        nearest = int(np.abs(np.array(values) - label).argmin())
        if math.isclose(values[nearest], label, rel_tol=1e-9):
            return nearest
    listed = ", ".join(shown(value, 12) for value in values[:12]) + (", ..." if len(values) > 12 else "")
    raise StudyError(name, f"there is no {label!r}; choose from {listed}")
