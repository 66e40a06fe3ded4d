"""A survey of dents, read and checked."""

import math
import os
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from betafield.errors import StudyError, placing
from betafield.models.check_dam import denting
from betafield.models.check_dam.calibration.evidence import Evidence, Group, Interval, confidence
from betafield.models.scope import Scope
from betafield.schema import as_number, validate
from betafield.study.files.document import read_document
from betafield.study.files.doubts import collecting
from betafield.study.survey_entries import Known, SurveyedGroup, SurveyedPipe, SurveyEntries
from betafield.study.survey_tables import dent_of_depth, tabulated_dents, tabulated_values

#: Table 2 of Shiraishi et al., in m and m/s.
PAPER_RANGES = {
    "boulder_diameter": {"mean": (0.2, 3.0), "std": (0.02, 3.0)},
    "velocity": {"mean": (3.5, 20.0), "std": (0.35, 20.0)},
}
MAX_VALUES = 30_000_000

_number = Scope().number


@dataclass(frozen=True)
class Survey:
    """``constants`` are the keys of a study's ``damage`` that must be the same as in the calibration.

    ``measured`` says of each unknown whether what is known of it is a confidence interval, rather than bounds.
    """

    title: str
    units: Mapping[str, str]
    evidence: Evidence
    constants: Mapping[str, float | str]
    table_doubts: tuple[str, ...] = ()
    measured: tuple[bool, ...] = (False,) * 4
    #: Each group's diameter, thickness and yield stress, by those names.
    pipes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


def load_survey(source: Survey | Mapping[str, Any] | str | os.PathLike[str]) -> Survey:
    """The survey in a YAML or JSON file, or in a mapping with the same keys."""
    if isinstance(source, Survey):
        return source
    if isinstance(source, Mapping):
        return _survey(source, Path())
    with placing(file=source):
        return _survey(read_document(Path(source)), Path(source).parent)


def _survey(document: Mapping[str, Any], folder: Path) -> Survey:
    with collecting() as doubts:
        survey = _read(document, folder)
    return replace(survey, table_doubts=tuple(doubts))


def _read(document: Mapping[str, Any], folder: Path) -> Survey:
    if "model" in document:
        raise StudyError("", "this is a study, and calibrate reads a survey; see: betafield example dented_dam_survey")
    entries = validate(SurveyEntries, document)
    if not entries.groups:
        raise StudyError("groups", "the survey is empty; give at least one group with its pipe and its dents")
    if entries.boulder_density is None:
        raise StudyError("boulder_density", "this is required: mass per volume, such as 2650 with N and m")
    density, factor = (_positive(getattr(entries, key), key) for key in ("boulder_density", "dynamic_factor"))
    reading = Scope().word(entries.dent_formula, "dent_formula", denting.DIAMETER_POWER)
    power, ranges = denting.DIAMETER_POWER[reading], _ranges(entries)
    pipes = {name: _pipe(group, f"groups.{name}.pipe") for name, group in entries.groups.items()}
    tabulated = {}
    if entries.measurements is not None:
        tabulated = tabulated_dents(entries.measurements, folder, {name: pipe[0] for name, pipe in pipes.items()})
    groups = []
    for name, group in entries.groups.items():
        key, (diameter, thickness, stress) = f"groups.{name}", pipes[name]
        dents = _dents(group, tabulated.get(name), diameter, key)
        exposure = _positive(group.exposure, f"{key}.exposure")
        if exposure > 1:
            raise StudyError(f"{key}.exposure", f"expected a share of a boulder's energy, up to 1, got {exposure:g}")
        if entries.check_units:
            boulder, velocity = (math.sqrt(low * high) for low, high in ranges[::2])
            denting.check_wall_units(diameter, thickness, f"{key}.pipe")
            denting.check_blow_units("", diameter, stress, boulder, velocity, density)
        soft = denting.softness(power, density=density, diameter=diameter, thickness=thickness, stress=factor * stress)
        groups.append(Group(name, (exposure * soft.value) ** (1 / denting.EXPONENT), exposure, *dents))
    powers, known = (power / denting.EXPONENT, 2 / denting.EXPONENT), _known(entries, ranges, folder)
    if entries.points ** sum(high > low for low, high in ranges) * len(groups) > MAX_VALUES:
        raise StudyError(
            "points", f"the grid's points times the groups may be at most {MAX_VALUES:,}; take fewer points"
        )
    evidence = Evidence(tuple(groups), powers, ranges, known, entries.points, entries.samples, entries.seed)
    constants: dict[str, float | str] = {"boulder_density": density, "dynamic_factor": factor, "dent_formula": reading}
    stated = [getattr(entries.known, name, None) for name in PAPER_RANGES for _ in ("mean", "std")]
    measured = tuple(bool(each and (each.count or each.measurements is not None)) for each in stated)
    named = {name: dict(zip(SurveyedPipe.model_fields, pipe, strict=True)) for name, pipe in pipes.items()}
    return Survey(entries.title or "", entries.units, evidence, constants, measured=measured, pipes=named)


def _positive(value: float | str, key: str) -> float:
    if not (found := _number(value, key)) > 0:
        raise StudyError(key, f"expected a number above 0, got {found:g}")
    return found


def _pipe(group: SurveyedGroup, key: str) -> tuple[float, float, float]:
    diameter, thickness, stress = (_positive(value, f"{key}.{name}") for name, value in group.pipe)
    denting.check_wall(diameter, thickness, key)
    return diameter, thickness, stress


def _dents(
    group: SurveyedGroup, table: list[float] | None, diameter: float, key: str
) -> tuple[float, float, int | None]:
    """The mean, the deviation and the count of a group's dents."""
    stated = any(value is not None for value in (group.mean, group.std, group.cov, group.count))
    if stated + sum(source is not None for source in (group.dents, group.depths, table)) > 1:
        raise StudyError(key, "give the dents in one way: dents, depths, rows of the table, or mean and std")
    if stated:
        return _stated_dents(group, key)
    dents = list(table or ())
    for at, value in enumerate(group.dents or ()):
        dents.append(_number(value, f"{key}.dents.{at}"))
        denting.check_dent(dents[-1], f"{key}.dents.{at}")
    for at, value in enumerate(group.depths or ()):
        dents.append(dent_of_depth(_number(value, f"{key}.depths.{at}"), diameter, f"{key}.depths.{at}"))
    if not dents:
        raise StudyError(key, "the survey of this group is empty; give its dents, or their mean and std")
    if len(set(dents)) < 2:
        cause = "at least two different dents are needed to tell their scatter; join this group to another, or drop it"
        raise StudyError(key, cause)
    return statistics.fmean(dents), statistics.stdev(dents), len(dents)


def _stated_dents(group: SurveyedGroup, key: str) -> tuple[float, float, int | None]:
    if group.mean is None or (group.std is None) == (group.cov is None):
        raise StudyError(key, "give the dents' mean, and either std or cov")
    denting.check_dent(_number(group.mean, f"{key}.mean"), f"{key}.mean")
    mean, name = _positive(group.mean, f"{key}.mean"), "std" if group.cov is None else "cov"
    std = _positive(getattr(group, name), f"{key}.{name}") * (mean if name == "cov" else 1)
    if group.count is not None and group.count < 2:
        raise StudyError(f"{key}.count", "a deviation needs at least 2 dents")
    if std**2 > mean * (1 - mean) * (group.count / (group.count - 1) if group.count else 1):
        cause = f"dents from 0 to 1 with a mean of {mean:g} cannot have a deviation of {std:g}; is it in per cent?"
        raise StudyError(f"{key}.{name}", cause)
    return mean, std, group.count


def _interval(given: Sequence[float | str], key: str) -> Interval:
    low, high = (_number(value, key) for value in given)
    if low < 0 or (low == 0 and key.endswith("mean")) or high < low:
        raise StudyError(key, f"expected [lowest, highest] of positive values, got [{low:g}, {high:g}]")
    return low, high


def _ranges(entries: SurveyEntries) -> tuple[Interval, ...]:
    return tuple(
        _interval(getattr(getattr(entries, name), moment, None) or default, f"{name}.{moment}")
        for name, defaults in PAPER_RANGES.items()
        for moment, default in defaults.items()
    )


def _known(entries: SurveyEntries, ranges: Sequence[Interval], folder: Path) -> tuple[Interval | None, ...]:
    known: list[Interval | None] = []
    for name in PAPER_RANGES:
        given = getattr(entries.known, name, None)
        for moment, found in zip(
            ("mean", "std"), _allowed(given, name, folder) if given else (None, None), strict=True
        ):
            low, high = ranges[len(known)]
            if found and (found[1] < low or found[0] > high):
                cause = f"its {moment}, {sum(found) / 2:.3g}, is outside the range searched, {low:g} to {high:g}"
                raise StudyError(f"known.{name}", f"{cause}; check its unit, or widen {name}.{moment}")
            known.append(found)
    return tuple(known)


def _allowed(known: Known, name: str, folder: Path) -> tuple[Interval | None, Interval | None]:
    """The ranges of a variable's mean and deviation that its own evidence allows."""
    key = f"known.{name}"
    if known.measurements is not None:
        if known.mean or known.std or known.count is not None:
            raise StudyError(key, "give either measurements or their mean and std")
        values = _measured(known.measurements, name, folder)
        return confidence(statistics.fmean(values), statistics.stdev(values), len(values))
    mean, std = (given and _interval(given, f"{key}.{at}") for at, given in (("mean", known.mean), ("std", known.std)))
    if not (mean or std):
        raise StudyError(key, "give mean, std or measurements")
    if known.count is None:
        return mean or None, std or None
    if not (mean and std) or mean[0] != mean[1] or std[0] != std[1] or known.count < 2:
        raise StudyError(f"{key}.count", "a count is 2 or more, and goes with one mean and one std")
    return confidence(mean[0], std[0], known.count)


def _measured(source: Any, name: str, folder: Path) -> list[float]:
    key = f"known.{name}.measurements"
    if isinstance(source, str | Mapping):
        source = tabulated_values(source, folder, name)
    try:
        values = [_positive(as_number(value), key) for value in source]
    except (TypeError, ValueError) as error:
        raise StudyError(key, getattr(error, "cause", "expected a list of numbers, or a table's file")) from None
    if len(set(values)) < 2:
        raise StudyError(key, "at least two different values are needed; give a single one as the mean")
    return values
