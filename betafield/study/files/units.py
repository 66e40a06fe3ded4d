"""Units as labels: which text is one, and which belong to one consistent set. None is ever converted."""

import functools
import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from betafield.errors import StudyError
from betafield.schema import tidy

PERCENT = "%"


@dataclass(frozen=True)
class Unit:
    """``size`` newtons ** ``force`` times metres ** ``length`` times seconds ** ``time``."""

    size: float = 1.0
    force: float = 0
    length: float = 0
    time: float = 0

    def __mul__(self, other: "Unit") -> "Unit":
        return Unit(
            self.size * other.size, self.force + other.force, self.length + other.length, self.time + other.time
        )

    def __pow__(self, power: float) -> "Unit":
        return Unit(self.size**power, self.force * power, self.length * power, self.time * power)

    def clashes(self, other: "Unit") -> bool:
        """Whether the two measure the same thing in different sizes, as kN and N do."""
        alike = (self.force, self.length, self.time) == (other.force, other.length, other.time)
        return alike and not math.isclose(self.size, other.size)


def _spelled(sizes: Mapping[str, float], **powers: int) -> dict[str, Unit]:
    return {word: Unit(size, **powers) for words, size in sizes.items() for word in words.split()}


_KGF, _LBF, _INCH, _FOOT = 9.80665, 4.4482216152605, 0.0254, 0.3048
# No key of a model is a mass, so kg and t are the forces that older drawings mean by them.
_FORCES = _spelled(
    {"n newton н": 1, "dan": 10, "kn kilonewton кн": 1e3, "mn meganewton мн": 1e6, "kgf kg kp кгс": _KGF}
    | {"tf t tonf ton tonne тс": 1e3 * _KGF, "lbf lb": _LBF, "kip": 1e3 * _LBF},
    force=1,
)
_LENGTHS = _spelled(
    {"mm millimetre millimeter мм ミリ ミリメートル": 1e-3, "cm centimetre centimeter см センチ センチメートル": 1e-2}
    | {"m metre meter м メートル": 1, "in inch inches": _INCH, "ft foot feet": _FOOT},
    length=1,
)
_STRESSES = _spelled(
    {"pa pascal па": 1, "kpa kilopascal кпа": 1e3, "bar": 1e5, "mpa megapascal мпа": 1e6, "gpa gigapascal гпа": 1e9}
    | {"psi": _LBF / _INCH**2, "ksi": 1e3 * _LBF / _INCH**2, "psf": _LBF / _FOOT**2, "ksf": 1e3 * _LBF / _FOOT**2},
    force=1,
    length=-2,
)
_WORDS = {
    **{force + length: a * b for (force, a), (length, b) in itertools.product(_FORCES.items(), _LENGTHS.items())},
    **_FORCES,
    **_LENGTHS,
    **_STRESSES,
    **_spelled({"gn": 1e9}, force=1),
    **_spelled({"pcf": _LBF / _FOOT**3}, force=1, length=-3),
    **_spelled({"km": 1e3, "dm": 0.1, "μm": 1e-6}, length=1),
    **_spelled({"s sec second 秒": 1, "h hour": 3600, "day 日": 86400, "year yr 年": 31557600}, time=1),
    **_spelled({"hz": 1}, time=-1),
    **_spelled({"° deg degree 度 rad radian °c": 1}),
}
_SETS = list(itertools.product({unit.size for unit in _FORCES.values()}, {unit.size for unit in _LENGTHS.values()}))
_PERCENT = (
    r"%|٪|(?<![a-z])(?:per ?cent(?:age)?|pct|pc|pro[cz]ent|pour ?cent|por ?ci?ento|v\. ?h)(?![a-z])"
    r"|パーセント|百分[率比]"
)
#: What a row of units says of a column that has none.
_NO_UNIT = r"[-–—―ー/]*|text|unitless|dimensionless|none|yes/no|ratio|無次元|なし"
_SCALED = r"^[x×*]? ?1(?:0|e|[.,]0)|[x×*·] ?10|\b10\^|‰|per ?mil|thousand|million|千|百万|^rad|^mrad|^gon\b"


@functools.lru_cache(maxsize=1000)
def parse_unit(text: str) -> Unit | None:
    """``kN/m²``, ``N mm-2`` or ``KN-m`` as a unit; None if it is none that we know."""
    plain = tidy(text).lower().replace("**", "^").replace(" per ", "/")
    for power, prefix in ((2, r"square |sq[. ]*|平方"), (3, r"cubic |cu[. ]+|立方")):
        plain = re.sub(rf"(?:{prefix})([^\W\d]+)", rf"\g<1>{power}", plain)
    unit, parts = Unit(), plain.split("/")
    for at, part in enumerate(parts if len(text) < 40 else [""]):
        terms = re.split(r"[\s*·⋅∙・.×]+|-(?!\d)", part.strip("() ").rstrip("."))
        for term in terms if at or part != "1" or len(parts) == 1 else ():
            found = re.fullmatch(r"(\D+?)\^?(-?[1-6])?", term)
            word = found and (_WORDS.get(found[1]) or (len(found[1]) > 2 and _WORDS.get(found[1].removesuffix("s"))))
            if not found or not word:
                return None
            unit *= word ** (int(found[2] or 1) * (-1 if at else 1))
    return unit


def leading_unit(label: str) -> Unit | None:
    """The unit of a label that may go on in words, as ``m above datum`` does."""
    return parse_unit(label) or parse_unit(re.split("[ ,;]", label)[0])


def unit_label(text: str) -> str:
    """``text`` without brackets; ``PERCENT`` for any way to say per cent, and "" for any way to say no unit."""
    label = re.sub(r"^[(\[{【〔]\s*(.*?)\s*[)\]}】〕]$", r"\1", tidy(text)[:200]).removeprefix("in ")
    # In "5% fractile" the per cent is no unit.
    if re.search(_PERCENT, label.lower()) and not re.search(rf"\d ?(?:{_PERCENT})", label.lower()):
        return PERCENT
    return "" if re.fullmatch(_NO_UNIT, label.lower()) else label


def is_unit(text: str) -> bool:
    """Whether ``text`` is a unit and nothing else."""
    label = unit_label(text)
    return bool(re.fullmatch(rf"\W*(?:in )?(?:{_PERCENT})(?: of .*)?\W*", tidy(text).lower()) or parse_unit(label))


def without_percent(text: str) -> str | None:
    """``10`` of ``10 %``, ``%10`` or ``10 pct``; None if ``text`` does not say per cent."""
    found = re.fullmatch(rf"(?i)(.*[\d.,]) ?(?:{_PERCENT})\.?|% ?(\d.*)", text[:120])
    return found and (found[1] or found[2])


def is_scaled(label: str) -> bool:
    """Whether a unit hides a factor, as ``×1000``, ``‰`` and ``rad`` do."""
    return bool(re.search(_SCALED, label.lower()))


def check_one_set(labels: Mapping[str, str], place: str = "") -> None:
    """Refuse units that no one force and one length give, as GPa beside cm2. ``labels`` go by what carries them."""
    units = {name: leading_unit(text) for name, text in labels.items()}
    check_consistent({name: unit for name, unit in units.items() if unit}, place)


def check_consistent(units: Mapping[str, Unit], place: str = "") -> None:
    """As :func:`check_one_set`, for units that are read already."""
    named: dict[Unit, str] = {}
    for name, unit in units.items():
        named.setdefault(unit, name)
    fits = {
        name: {one for one in _SETS if math.isclose(one[0] ** unit.force * one[1] ** unit.length, unit.size)}
        for unit, name in named.items()
        if (unit.force or unit.length) and not unit.time
    }
    for names in (*itertools.combinations(fits, 2), tuple(fits)):
        if len(names) > 1 and not set.intersection(*(fits[name] for name in names)):
            raise StudyError(
                place,
                f"{', '.join(names[:-1])} and {names[-1]} mix units, and none is converted; use one set, such as "
                "kN, m and kPa, or give a column its factor, as in {file: ..., columns: {A: area * 1e-4}}",
            )
