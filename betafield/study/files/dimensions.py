"""What each column of a model's table measures, held against the units in its heading and in the title."""

import re
from dataclasses import replace

from betafield.errors import StudyError
from betafield.study.files.doubts import doubt
from betafield.study.files.headings import COMMON, UNIT, Heading
from betafield.study.files.table import Sheet
from betafield.study.files.units import is_scaled, leading_unit, parse_unit

#: For the powers of force and length: what it is called, and its keys.
_QUANTITIES: dict[tuple[float, float], tuple[str, str]] = {
    (1, 0): ("a force", "tension compression np fx fy fz"),
    (1, 1): ("a moment", "mp mpy mpz tp mx my mz"),
    (1, -1): ("a force per length", "q qx qy qz qn"),
    (1, -2): ("a stress", "e g yield_stress c"),
    (1, -3): ("a weight per volume", "unit_weight gamma"),
    (0, 1): ("a length", "x y z diameter thickness width depth flange_thickness web_thickness restraint_spacing top"),
    (0, 0): ("a factor on the member's length", "buckling_length"),
    (0, 2): ("an area", "area"),
    (0, 4): ("a second moment of area", "i iy iz j"),
}
_POWERS = {key: powers for powers, (_, keys) in _QUANTITIES.items() for key in keys.split()}
_OF_SPRINGS = dict.fromkeys("xyz", (1.0, -1.0)) | dict.fromkeys(("rx", "ry", "rz"), (1.0, 1.0))
_UNIT_WORD = rf"(?:{'|'.join((*COMMON[UNIT], UNIT))})[\s:=は]*(?:in )?"
_STATED = re.compile(rf"(?i)(?:[(\[【](?:{_UNIT_WORD})?|{_UNIT_WORD}|\bin )([^()\[\]【】]+)")


def powers_of(key: str, subject: str) -> tuple[float, float] | None:
    """The powers of force and length in a key of ``subject``, such as ``model.springs``; None if it has none."""
    return (_OF_SPRINGS if subject == "model.springs" else _POWERS).get(re.sub("_(?:start|end)$", "", key.lower()))


def with_dimensions(sheet: Sheet, subject: str, model: str) -> Sheet:
    """``sheet`` with the title's units on the columns that have none. A unit of another quantity is not let pass."""
    stated = [found for text in sheet.title() for found in _STATED.findall(text)]
    for text in stated:
        if is_scaled(text) and not re.match(r"(?i)rad|gon|\d+(?![\d^]| ?[kMN])", text):
            doubt(sheet.grid.file, "", f"the title's '{text}' is not applied; give the factor under 'columns'")
    labels: dict[tuple[float, float], str] = {}
    for words in (re.split(r"\s*[,;、]\s*|\s+and\s+(?:\w+ in )?", text.strip(" .")) for text in stated):
        for word in words:
            if (unit := parse_unit(word)) and not unit.time:
                labels.setdefault((unit.force, unit.length), word)
    # On a slope, a load is per length of the slope.
    checked = subject != "model.loads" or model in ("truss", "frame")
    headings, has_unit_column = [], any(one.key == UNIT for one in sheet.headings)
    for one in sheet.headings:
        powers = powers_of(one.key, subject)
        if powers and checked:
            _check(sheet, one, powers)
        bare = powers and any(powers) and not (one.unit or one.factor or has_unit_column)
        headings.append(replace(one, unit=_label(labels, powers)) if powers and bare else one)
    return replace(sheet, headings=headings)


def _label(labels: dict[tuple[float, float], str], powers: tuple[float, float]) -> str:
    force, length = labels.get((1, 0)), labels.get((0, 1))
    if powers in labels or not length or (powers[0] and not force):
        return labels.get(powers, "")
    return f"{force if powers[0] else ''}{'/' if powers[1] < 0 else ' '}{length}{abs(powers[1])}".strip()


def _check(sheet: Sheet, heading: Heading, powers: tuple[float, float]) -> None:
    unit = leading_unit(heading.unit)
    if not unit or unit.time or (given := (unit.force, unit.length)) in (powers, (0, 0)):
        return
    cause = f"'{heading.key}' is {_QUANTITIES[powers][0]}, which the unit of '{heading.text}' is not"
    remedy = f'correct the column, or multiply it, as in columns: {{"{heading.text}": {heading.key} * FACTOR}}'
    # kN/m for kN m, or kN/m2 for kN/m3, is a usual slip of the pen. A stress in place of a force is another number.
    # So is a catalogue's weight a metre in place of the weight of the material.
    per_metre = heading.key == "unit_weight" and given == (1, -1)
    if powers in ((1, 0), (0, 0)) or (powers == (1, 1) and given != (1, -1)) or per_metre:
        raise StudyError(sheet.grid.place(sheet.line), f"{cause}; {remedy}", sheet.grid.file)
    doubt(sheet.grid.file, sheet.grid.place(sheet.line), f"{cause}; {remedy}")
