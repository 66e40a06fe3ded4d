"""A table of supports: which of its marks mean held."""

import re
from dataclasses import replace

from betafield.schema import as_keyword
from betafield.study.files.options import Marks, TableFile
from betafield.study.files.table import Row, Table

AXES = ("x", "y", "z", "rx", "ry", "rz")

_HELD = {"1", "true", "yes", "y", "held", "fixed", "fix", "restrained", "+", "ja", "oui", "wahr", "vrai", "fest"}
_HELD |= {"固定", "拘束", "有", "あり", *"✓✔☑✅●■"}
_FREE = {"0", "false", "no", "n", "free", "nein", "non", "falsch", "faux", "frei", "自由", "無", "なし", *"☐□"}
# In Japan a circle says yes and a cross no, and elsewhere a cross ticks a box and a circle leaves it open.
# So either means held only in a table that has no other mark for held.
_CIRCLES, _CROSSES = set("○〇◯"), set("x☒")


def with_plain_marks(table: Table) -> Table:
    """``table`` with "1" in each axis that is held, and nothing in the others."""
    given = table.source.marks if isinstance(table.source, TableFile) else Marks()
    held, free = ({as_keyword(mark) for mark in marks} for marks in (given.held, given.free))
    seen: dict[str, str] = {}
    rows = []
    for row in table.rows:
        cells = {key: cell for key, cell in row.cells.items() if key not in AXES}
        for axis in (axis for axis in AXES if axis in row.cells):
            mark = str(row.cells[axis]).lower().rstrip("\ufe0e\ufe0f")
            if mark in free or (mark in _FREE and mark not in held):
                continue
            cells[axis] = "1"
            sort = "sure" if mark in held else _sort(mark, axis)
            seen.setdefault(sort, mark)
            # An x under x may be the axis' own name, as a y under y is.
            sorts = seen.keys() - ({"x", "name"} if seen.keys() <= {"x", "name"} else set())
            sorts = {{"x": "cross", "name": "sure"}.get(one, one) for one in sorts}
            if not sort or len(sorts) > 1:
                other = next((f" beside '{one}'" for one in seen.values() if sort and one != mark), "")
                remedy = "write 1 if held and 0 if free, or add the option marks: {held: MARK, free: MARK}"
                raise table.refusal(row, f"'{row.cells[axis]}' under '{axis}' is unclear{other}; {remedy}")
        rows.append(replace(row, cells=cells))
    return replace(table, rows=rows)


def _sort(mark: str, axis: str) -> str:
    if mark == axis:
        return "x" if axis == "x" else "name"
    return "sure" if mark in _HELD else "circle" if mark in _CIRCLES else "cross" if mark in _CROSSES else ""


def held_axes(table: Table, row: Row) -> list[str | float]:
    """The axes, and the directions in degrees, that a row holds."""
    text = str(row.cells.get("held", "")).lower()
    if re.search(r"\d,\d", text):
        raise table.refusal(row, f"write the direction in '{text}' with a decimal point")
    found = re.findall(r"([-+]?\d*\.?\d+)\b|u?(r[xyz]|[xyz](?=[urxyz]*\b))|(\w+)", text)
    listed = [float(angle) if angle else axis or word for angle, axis, word in found]
    return listed + [axis for axis in AXES if axis in row.cells]
