"""A table of supports: which of its marks mean held."""

import re
from dataclasses import replace

from betafield.schema import as_keyword
from betafield.study.files.doubts import doubt
from betafield.study.files.options import Marks, TableFile
from betafield.study.files.table import Row, Table

AXES = ("x", "y", "z", "rx", "ry", "rz")

_HELD = {"1", "true", "yes", "y", "held", "fixed", "fix", "restrained", "+", "ja", "oui", "wahr", "vrai", "fest"}
_HELD |= {"固定", "拘束", "有", "あり", *"✓✔☑✅●■"}
_FREE = {"0", "false", "no", "n", "free", "nein", "non", "falsch", "faux", "frei", "自由", "無", "なし", *"☐□"}
# In Japan a circle says yes and a cross no, and elsewhere a cross ticks a box and a circle leaves it open.
# So either means held only in a table that has no other mark for held.
_CIRCLES, _CROSSES = set("○〇◯"), set("x☒")
_SAYS_FREE = r"free(?!dom)|releas|\bfrei\b|libre|libero|自由(?!度)|解放|可動"
_SAYS_HELD = r"fix|held|restr|constr|\bfest|固定|拘束"
_SAYS_FREE += rf"|(?:\b(?:un|not? |non-?)|[非無未])(?:{_SAYS_HELD})|(?:固定|拘束)(?:なし|無)"
_MARK = r"(?<![a-z\d])(?:[01xyn]|yes|no|true|false)(?![a-z\d])|[○〇◯×✓✔●■]"
_OPPOSITE = {"0": "1", "1": "0", "yes": "no", "no": "yes", "true": "false", "false": "true"}
_REMEDY = "write 1 if held and 0 if free, or add the option marks: {held: MARK, free: MARK}"


def speaks_of_marks(text: str) -> bool:
    """Whether ``text`` says held or free."""
    return bool(re.search(f"{_SAYS_FREE}|{_SAYS_HELD}", text.lower()))


def _legend(text: str, title: bool = False) -> dict[str, bool]:
    """Whether each mark means held, by a text such as ``0 = fixed, 1 = free`` or ``固定:0 自由:1``."""
    mark, word = f"(?P<mark>{_MARK})", f"(?:(?P<free>{_SAYS_FREE})|{_SAYS_HELD})[a-z]*"
    link = r" ?(?:[=:(→は]|if|for|is|means) ?"
    forms = [list(re.finditer(link.join(parts), text.lower())) for parts in ((mark, word), (word, mark))]
    forms.append(list(re.finditer(f"(?P<mark>(?<![\\w.])[01])[ -]*{word}", text.lower())))
    entries = max(forms, key=len)
    if title and len(entries) == 1 and "=" not in entries[0][0]:
        return {}  # "Case 1: free end"
    legend = {found["mark"]: not found["free"] for found in entries}
    return {_OPPOSITE[mark]: not held for mark, held in legend.items() if mark in _OPPOSITE} | legend


def _declared_by_study(table: Table) -> dict[str, bool]:
    given = table.source.marks if isinstance(table.source, TableFile) else Marks()
    return {as_keyword(mark): True for mark in given.held} | {as_keyword(mark): False for mark in given.free}


def _declared(table: Table, axis: str) -> tuple[dict[str, bool], bool]:
    """The marks that the study, the heading or the title explains; and whether the column marks what is free."""
    marks, heading = _declared_by_study(table), table.columns[axis]
    text = "" if heading.mapped else heading.text.lower()
    legend = _legend(heading.text) or _legend(table.title, title=True)
    # "fixed / free" only names the choice.
    choice = re.search(_SAYS_HELD, re.sub(_SAYS_FREE, "", text)) and not re.search(r"\d", text)
    releases = not legend and bool(re.search(_SAYS_FREE, text)) and not choice
    if releases and not marks:
        raise table.refusal(None, f"'{heading.text}' may mark what is free; under a plain heading, {_REMEDY}")
    if not (legend or marks) and re.search(_SAYS_FREE, table.title.lower()):
        doubt(table.file, "", f"the title speaks of what is free, and the marks are read as held; {_REMEDY}")
    return legend | marks, releases or any(mark in (_FREE if held else _HELD) for mark, held in legend.items())


def with_plain_marks(table: Table) -> Table:
    """``table`` with "1" in each axis that is held, and nothing in the others."""
    declared = {axis: _declared(table, axis) for axis in AXES if axis in table.columns}
    if (listed := table.columns.get("held")) and not listed.mapped and re.search(_SAYS_FREE, listed.text.lower()):
        raise table.refusal(None, f"'{listed.text}' may list what is free; list the held axes under 'held'")
    seen: dict[str, str] = {}
    rows = []
    for row in table.rows:
        cells = {key: cell for key, cell in row.cells.items() if key not in AXES}
        for axis in AXES:
            marks, turned = declared.get(axis) or (_declared_by_study(table), False)
            if axis not in row.cells:
                if turned:
                    raise table.refusal(row, f"an empty cell under '{table.columns[axis].text}' is unclear; mark it")
                continue
            mark = str(row.cells[axis]).lower().rstrip("\ufe0e\ufe0f")
            if not marks.get(mark, mark not in _FREE):
                continue
            cells[axis] = "1"
            sort = "sure" if mark in marks else "" if turned and not speaks_of_marks(mark) else _sort(mark, axis)
            seen.setdefault(sort, mark)
            # An x under x may be the axis' own name, as a y under y is.
            sorts = seen.keys() - ({"x", "name"} if seen.keys() <= {"x", "name"} else set())
            sorts = {{"x": "cross", "name": "sure"}.get(one, one) for one in sorts}
            if not sort or len(sorts) > 1:
                other = next((f" beside '{one}'" for one in seen.values() if sort and one != mark), "")
                raise table.refusal(row, f"'{row.cells[axis]}' under '{axis}' is unclear{other}; {_REMEDY}")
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
    if re.fullmatch(r"[01]{2,}|123|1[23]|23", text):
        cause = f"'{text}' is read as a held direction in degrees; if it marks axes, name them, and if not, add °"
        doubt(table.file, row.place, cause)
    found = re.findall(r"([-+]?\d*\.?\d+)\b|u?(r[xyz]|[xyz](?=[urxyz]*\b))|(\w+)", text)
    listed = [float(angle) if angle else axis or word for angle, axis, word in found]
    return listed + [axis for axis in AXES if axis in row.cells]
