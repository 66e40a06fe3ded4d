"""Which keys of a study may be tables, and the entries that each kind of table stands for."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from betafield.errors import suggest
from betafield.study.files.table import Row, Table

_HELD = {"1", "true", "yes", "y", "x", "held", "fixed", "fix", "○", "〇", "固定", "拘束"}
_FREE = {"0", "false", "no", "n", "free", "自由"}
_AXES = ("x", "y", "z", "rz")


@dataclass(frozen=True)
class Layout:
    """``columns`` gives each key's other spellings, ``names`` are the columns of text, and ``entry`` reads a row.

    With a column ``name``, the table is a mapping by it, and otherwise a list. An ``open`` table passes further
    columns on as keys, for the schema to judge.
    """

    entry: Callable[[Table, Row], Any]
    columns: Mapping[str, Sequence[str]]
    names: Sequence[str] = ()
    open: bool = False

    def entries(self, table: Table) -> dict[str, Any] | list[Any]:
        """What the study would hold in place of ``table``."""
        for key, heading in table.columns.items():
            if key not in self.columns and not self.open:
                cause = f"unknown column '{heading.text}'" + suggest(key, self.columns)
                raise table.refusal(None, cause + " (a column headed 'note' is ignored)")
        if not table.rows:
            raise table.refusal(None, "there is no row below the header")
        if "name" not in self.columns:
            return [self.entry(table, row) for row in table.rows]
        rows: dict[str, Row] = {}
        for row in table.rows:
            (name,) = _required(table, row, "name")
            if name in rows:
                raise table.refusal(row, f"the name '{name}' is given twice, here and in {rows[name].place}")
            rows[name] = row
        return {name: self.entry(table, row) for name, row in rows.items()}


def _required(table: Table, row: Row, *keys: str) -> list[Any]:
    for key in keys:
        if key not in table.columns:
            raise table.refusal(None, f"a column '{key}' is needed")
        if key not in row.cells:
            raise table.refusal(row, f"the cell under '{table.columns[key].text}' is empty")
    return [row.cells[key] for key in keys]


def _listed(*keys: str) -> Callable[[Table, Row], list[Any]]:
    return lambda table, row: _required(table, row, *keys)


def _node(table: Table, row: Row) -> list[Any]:
    return _required(table, row, "x", "y") + ([row.cells["z"]] if "z" in row.cells else [])


def _record(table: Table, row: Row) -> dict[str, Any]:
    """The row's cells by key; ``Mp_start`` and ``Mp_end`` make the pair ``Mp``."""
    record: dict[str, Any] = {}
    for key, value in row.cells.items():
        stem, _, end = key.rpartition("_")
        if stem and end in ("start", "end"):
            if stem in row.cells:
                raise table.refusal(row, f"give either '{stem}' or its start and end")
            record[stem] = _required(table, row, f"{stem}_start", f"{stem}_end")
        elif key not in ("name", "label"):
            record[key] = value
    return record


def _layer(table: Table, row: Row) -> dict[str, Any]:
    return _record(table, row) | ({"name": row.cells["label"]} if "label" in row.cells else {})


def _support(table: Table, row: Row) -> list[str]:
    axes = re.findall(r"r[xyz]|[xyz](?=[rxyz]*\b)|\w+", str(row.cells.get("held", "")).lower())
    for axis in _AXES:
        flag = str(row.cells.get(axis, "free")).lower()
        if flag not in {axis, *_HELD, *_FREE}:
            raise table.refusal(row, f"'{row.cells[axis]}' under '{axis}' is unclear; write 1 if held and 0 if free")
        axes += [] if flag in _FREE else [axis]
    return axes


def _keys(*keys: str) -> dict[str, Sequence[str]]:
    return dict.fromkeys(keys, ())


def _named(*words: str) -> dict[str, Sequence[str]]:
    numbered = (word + tail for word in words for tail in ("", "s", "id", "name", "no", "number", "名", "番号"))
    return {"name": ("id", "no", "#", "label", "名前", "名称", "番号", *numbered)}


_NODE, _MEMBER = ("node", "joint", "point", "節点"), ("member", "element", "bar", "部材", "要素")
_ROW_LABEL = {"label": ("name", "id", "no", "#", "point", "load", "layer", "名前", "名称", "番号")}
_COORDINATES = {axis: (f"{axis}coordinate", f"{axis}座標") for axis in "xyz"}
_POLYLINE = Layout(_listed("x", "y"), {**_ROW_LABEL, "x": _COORDINATES["x"], "y": _COORDINATES["y"]}, ["label"])

_VARIABLE_COLUMNS = {
    **_named("variable", "変数"),
    "dist": ("distribution", "分布"),
    "mean": ("平均", "平均値"),
    "std": ("sd", "stdev", "stddev", "standard deviation", "標準偏差"),
    "cov": ("cv", "coefficient of variation", "変動係数"),
    "lower": ("下限",),
    "upper": ("上限",),
    "per": (),
}
_MEMBER_COLUMNS = {
    **_named(*_MEMBER),
    "from": ("start", "i", "node1", "node i", "i node", "start node", "from node", "始点", "i端"),
    "to": ("end", "j", "node2", "node j", "j node", "end node", "to node", "終点", "j端"),
    "section": ("断面",),
}
_LOAD_COLUMNS = {
    **_ROW_LABEL,
    "node": _NODE[1:2] + _NODE[3:],
    "member": _MEMBER[1:],
    **_keys("fx", "fy", "fz", "mz", "at", "x1", "x2", "q", "qx", "qy", "qn", "wx", "wy"),
}
_PAIR_COLUMNS = {
    "first": ("a", "variable 1", "variable a", "var1", "name1", "from", "変数1"),
    "second": ("b", "variable 2", "variable b", "var2", "name2", "to", "変数2"),
    "correlation": ("rho", "ρ", "r", "pearson", "coefficient", "value", "相関係数"),
}
_DAMAGE_KEYS = {"dent": ("へこみ",), "exposure": ()}
_SECTION_KEYS = _keys("e", "area", "tension", "compression", "mp", "diameter", "thickness", "yield_stress")

#: By the dotted key, in which ``*`` is a position in a list.
LAYOUTS = {
    "parameters": Layout(
        lambda table, row: _required(table, row, "value")[0], {**_named("parameter"), "value": ("値",)}, ["name"]
    ),
    "variables": Layout(_record, _VARIABLE_COLUMNS, ["name", "dist", "per"], open=True),
    "correlation": Layout(_listed(*_PAIR_COLUMNS), _PAIR_COLUMNS, ["first", "second"]),
    "model.nodes": Layout(_node, {**_named(*_NODE), **_COORDINATES}, ["name"]),
    "model.members": Layout(_listed("from", "to", "section"), _MEMBER_COLUMNS, list(_MEMBER_COLUMNS)),
    "model.supports": Layout(
        _support,
        {**_named(*_NODE, "support", "支点"), "held": ("axes", "held axes", "fixed", "拘束"), **_keys(*_AXES)},
        ["name", "held", *_AXES],
    ),
    "model.sections": Layout(_record, {**_named("section", "断面"), **_SECTION_KEYS}, ["name"], open=True),
    "model.loads": Layout(_record, _LOAD_COLUMNS, ["label", "node", "member"], open=True),
    "model.layers": Layout(_layer, {**_ROW_LABEL, **_keys("top", "c", "phi", "gamma")}, ["label"], open=True),
    "model.layers.*.top": _POLYLINE,
    "model.ground": _POLYLINE,
    "model.base": _POLYLINE,
    "model.water_table": _POLYLINE,
    "model.damage.members": Layout(_record, {**_named(*_MEMBER), **_DAMAGE_KEYS}, ["name"], open=True),
    "model.damage.rows": Layout(_record, {**_named("row"), **_DAMAGE_KEYS}, ["name"], open=True),
    "model.damage.dented_section": Layout(_record, _keys("dent", "area", "modulus")),
}
