"""Which keys of a study may be tables, how their columns are headed, and the entry that a row stands for."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from betafield.models.shapes import SIZES
from betafield.schema import as_number
from betafield.study.files.headings import spellings_of, squeezed
from betafield.study.files.matrix import RANK, kind_named
from betafield.study.files.options import OTHERS
from betafield.study.files.supports import AXES, held_axes, with_plain_marks
from betafield.study.files.table import Row, Table
from betafield.study.files.variable_rows import LISTS, variable


@dataclass(frozen=True)
class Layout:
    """``columns`` gives each key's other spellings, ``names`` are the columns of text, and ``entry`` reads a row.

    With a column ``name``, the table is a mapping by it, and otherwise a list. The columns of a table of ``record``
    rows are the keys that the schema has there, and its ``own``. ``prepare`` looks at the table as a whole.
    A named row whose entry is None is left out.
    """

    entry: Callable[[Table, Row], Any]
    columns: Mapping[str, Sequence[str]]
    names: Sequence[str] = ()
    record: bool = False
    own: Sequence[str] = ("name", "label")
    prepare: Callable[[Table], Table] = lambda table: table

    def entries(self, table: Table) -> dict[str, Any] | list[Any]:
        """What the study would hold in place of ``table``."""
        table = self.prepare(table)
        if "name" not in self.columns:
            return [self.entry(table, row) for row in table.rows]
        rows: dict[str, Row] = {}
        for row in table.rows:
            name = str(*table.required(row, "name"))
            if name in rows:
                raise table.refusal(row, f"the name '{name}' is given twice, here and in {rows[name].place}")
            rows[name] = row
        return {name: entry for name, row in rows.items() if (entry := self.entry(table, row)) is not None}


def _single(key: str) -> Callable[[Table, Row], Any]:
    return lambda table, row: table.required(row, key)[0]


def _point(table: Table, row: Row) -> list[Any]:
    return table.required(row, "x", "y") + ([row.cells["z"]] if "z" in row.cells else [])


def _member(table: Table, row: Row) -> list[Any]:
    if "ends" not in row.cells:
        return table.required(row, "from", "to", "section")
    text = str(row.cells["ends"])
    ends = re.split(r"\s*[,;]\s*" if re.search("[,;]", text) else r"\s*-\s*|\s+", text)
    if len(ends) != 2 or {"from", "to"} & row.cells.keys():
        raise table.refusal(row, f"give either two nodes under '{table.columns['ends'].text}', as 1,2, or from and to")
    return [*ends, *table.required(row, "section")]


def _pair(table: Table, row: Row) -> list[Any]:
    """A coefficient's kind stands in a column of its own, or heads the coefficients."""
    heading = table.columns["correlation"].text.lower() if "correlation" in table.columns else ""
    headed = kind_named(heading) or (RANK if kind_named(table.title) and "pearson" not in heading else None)
    if headed == RANK and "kind" not in row.cells:
        cause = "the heading or the title leaves the kind of coefficient open; say it, as in fill: {kind: spearman}"
        raise table.refusal(None, cause)
    kind = str(row.cells.get("kind", headed or "pearson")).lower()
    if headed not in (None, RANK, kind):
        raise table.refusal(row, f"the kind '{kind}' stands beside a coefficient that is headed '{heading}'")
    return table.required(row, "first", "second", "correlation") + ([kind] if kind != "pearson" else [])


def _record(table: Table, row: Row) -> dict[str, Any]:
    """The row's cells by key; ``Mp_start`` and ``Mp_end`` make the pair ``Mp``."""
    record: dict[str, Any] = {}
    for key, value in row.cells.items():
        stem, _, end = key.rpartition("_")
        if stem and end in ("start", "end"):
            if stem in row.cells:
                raise table.refusal(row, f"give either '{stem}' or its start and end")
            record[stem] = table.required(row, f"{stem}_start", f"{stem}_end")
        elif key not in ("name", "label"):
            record[key] = value
    return record


def _section(table: Table, row: Row) -> dict[str, Any]:
    record = _record(table, row)
    if "shape" not in record and OTHERS in table.source.columns:
        # An export lists some sizes beside the area. Without a shape they say nothing.
        return {key: cell for key, cell in record.items() if key not in SIZES}
    shape = _SHAPES.get(squeezed(record.get("shape", "")))
    return record | {"shape": shape} if shape else record


def _load(table: Table, row: Row) -> dict[str, Any]:
    """A cell lists its cases as ``snow; wind``, or with factors as ``snow: 1; wind: 0.6``."""
    record = _record(table, row)
    if (text := record.get("cases")) is None:
        return record
    if re.search(r"\d,\d", text):
        raise table.refusal(row, f"write the factors in '{text}' with a decimal point, and a space between cases")
    parts = [re.split(r"\s*[:=]\s*", part.strip(), maxsplit=1) for part in re.split("[;,、]", text) if part.strip()]
    factors = {name: as_number(factor[0]) if any(factor) else 1.0 for name, *factor in parts}
    if len(factors) < len(parts):
        raise table.refusal(row, f"a case is given twice in '{text}'")
    return record | {"cases": factors}


def _orientation(table: Table, row: Row) -> Any:
    if not row.cells.keys() & {"x", "y", "z"}:
        return row.cells.get("angle")
    if "angle" in row.cells:
        raise table.refusal(row, "give either an angle or a vector")
    return table.required(row, "x", "y", "z")


def _pins(table: Table, row: Row) -> list[str] | None:
    return re.split(r"\s*[,;]\s*|\s+", str(row.cells["pinned"])) if "pinned" in row.cells else None


def _layer(table: Table, row: Row) -> dict[str, Any]:
    return _record(table, row) | ({"name": row.cells["label"]} if "label" in row.cells else {})


def _keys(*keys: str) -> dict[str, Sequence[str]]:
    return dict.fromkeys(keys, ())


def _numbered(*words: str) -> tuple[str, ...]:
    return tuple(word + tail for word in words for tail in ("", "s", "id", "name", "no", "number", "名", "番号"))


def _named(*words: str) -> dict[str, Sequence[str]]:
    return {"name": ("id", "no", "#", "label", "名前", "名称", "番号", *_numbered(*words))}


_NODE, _MEMBER = ("node", "joint", "point", "節点"), ("member", "element", "bar", "部材", "要素")
_ON_NODES = ("on nodes", "on nodes no", "nodes no")
_ROW_LABEL = {"label": ("name", "id", "no", "#", "point", "load", "layer", "名前", "名称", "番号")}
_COORDINATES = {axis: (f"{axis}coordinate", f"{axis}coord", f"coordinate {axis}", f"{axis}座標") for axis in "xyz"}
_POLYLINE = Layout(
    lambda table, row: table.required(row, "x", "y"),
    {**_ROW_LABEL, "x": _COORDINATES["x"], "y": _COORDINATES["y"]},
    ["label"],
)
_AXIS_COLUMNS: dict[str, tuple[str, ...]] = {
    **{axis: (f"u{axis}", f"d{axis}", f"t{axis}", f"restraint {axis}", f"fix {axis}", f"{axis}方向") for axis in "xyz"},
    **{f"r{axis}": (f"θ{axis}", f"φ{axis}", f"rot {axis}", f"ur{axis}") for axis in "xyz"},
}
_AXIS_COLUMNS["rz"] += ("θ", "rotation", "回転")

_VARIABLE_COLUMNS = {
    **_named("variable", "symbol", "変数", "確率変数", "記号"),
    "dist": (
        "distribution",
        "type",
        "distribution type",
        "dist type",
        "family",
        "分布",
        "分布形",
        "分布型",
        "確率分布",
    ),
    "mean": ("μ", "mu", "mean value", "average", "平均", "平均値"),
    "std": ("σ", "sigma", "sd", "stdev", "stddev", "std deviation", "standard deviation", "標準偏差"),
    "cov": ("δ", "v", "cv", "coefficient of variation", "coeff of variation", "変動係数"),
    "lower": ("lower bound", "lower limit", "下限", "下限値"),
    "upper": ("upper bound", "upper limit", "上限", "上限値"),
    "mu_log": ("μ log", "μ ln", "mu ln"),
    "sigma_log": ("ζ", "σ log", "σ ln", "sigma ln"),
    "median": ("中央値",),
    "mode": ("最頻値",),
    "skew": ("skewness", "歪度"),
    "dof": ("degrees of freedom", "自由度"),
    "fractile": ("fractile probability",),
    "characteristic": ("characteristic value", "fractile value", "xk", "特性値"),
}
_MEMBER_COLUMNS = {
    **_named(*_MEMBER, "frame"),
    "from": ("start", "i", "node1", "node i", "i node", "joint i", "start node", "from node", "始点", "i端"),
    "to": ("end", "j", "node2", "node j", "j node", "joint j", "end node", "to node", "終点", "j端"),
    "ends": ("nodes", "nodes no"),
    "section": ("cross-section", *_numbered("section", "断面")),
}
_LOAD_COLUMNS = {
    **_ROW_LABEL,
    "node": ("node no", "node id", "joint", "節点", "節点番号", *_ON_NODES),
    "member": ("member no", "member id", "frame", *_MEMBER[1:]),
    **{f"f{axis}": (f"p{axis}", f"force {axis}") for axis in "xyz"},
    "cases": ("load cases", "荷重ケース"),
    **_keys("mz", "at", "x1", "x2", "q", "qx", "qy", "qn"),
}
_PAIR_COLUMNS = {
    "first": ("a", "variable 1", "variable a", "var1", "name1", "from", "変数1"),
    "second": ("b", "variable 2", "variable b", "var2", "name2", "to", "変数2"),
    "correlation": ("rho", "ρ", "r", "pearson", "spearman", "kendall", "tau", "τ", "coefficient", "value", "相関係数"),
    "kind": ("type", "種類"),
}
_SECTION_COLUMNS = {
    **_named("section", "cross-section", "断面"),
    "e": ("young's modulus", "elastic modulus", "modulus of elasticity", "ヤング率", "ヤング係数", "弾性係数"),
    "area": ("a", "断面積"),
    "i": ("moment of inertia", "second moment of area", "断面二次モーメント"),
    "mp": ("mpl", "plastic moment", "全塑性モーメント"),
    "np": ("npl", "squash load", "降伏軸力"),
    "g": ("shear modulus", "せん断弾性係数"),
    "j": ("it", "torsion constant", "ねじり定数"),
    "shape": ("形状",),
    "diameter": ("d", "outer diameter", "外径"),
    "thickness": ("t", "wall thickness", "板厚", "肉厚"),
    "width": ("b", "bf", "幅"),
    "depth": ("h", "height", "せい", "高さ"),
    "flange_thickness": ("tf", "フランジ厚"),
    "web_thickness": ("tw", "ウェブ厚"),
    "buckling_curve": ("curve", "座屈曲線"),
    "buckling_length": ("buckling length factor", "effective length factor"),
    "yield_stress": ("σy", "fy", "yield strength", "降伏応力", "降伏応力度", "降伏点"),
    "unit_weight": ("γ", "単位体積重量"),
    **_keys("tension", "compression"),
}
_SHAPES = spellings_of(
    {
        "tube": ("chs", "pipe", "鋼管"),
        "box": ("rhs", "shs", "角形鋼管"),
        "i_section": ("h-section", "i-beam", "h形鋼"),
    }
)
_AT_NODE = {"name": (*_named(*_NODE, "support", "支点")["name"], *_ON_NODES)}
_SPRING_COLUMNS = {
    axis: (f"k{axis}", f"c{axis}", *(word for word in words if not word.startswith(("fix", "restraint"))))
    for axis, words in _AXIS_COLUMNS.items()
}
_LAYER_COLUMNS = {
    **_ROW_LABEL,
    "top": (),
    "c": ("cohesion", "粘着力"),
    "phi": ("φ", "friction angle", "内部摩擦角"),
    "gamma": ("γ", "γt", "unit weight", "単位体積重量"),
    "c_gradient": (),
    "c_datum": (),
}
_DAMAGE_KEYS = {"dent": ("へこみ",), "exposure": ()}

#: By the dotted key, in which ``*`` is a position in a list.
LAYOUTS = {
    "parameters": Layout(_single("value"), {**_named("parameter"), "value": ("値",)}, ["name"]),
    "formulas": Layout(_single("formula"), {**_named(), "formula": ("expression", "value", "式")}, ["name"]),
    "variables": Layout(
        lambda table, row: variable(table, row, _record(table, row)),
        _VARIABLE_COLUMNS,
        ["name", "dist", "per", "fit", *LISTS],
        record=True,
        own=("name", "characteristic"),
    ),
    "correlation": Layout(_pair, _PAIR_COLUMNS, ["first", "second", "kind"]),
    "model.nodes": Layout(_point, {**_named(*_NODE), **_COORDINATES}, ["name"]),
    "model.members": Layout(_member, _MEMBER_COLUMNS, list(_MEMBER_COLUMNS)),
    "model.supports": Layout(
        held_axes,
        {
            **_AT_NODE,
            "held": ("axes", "held axes", "fixed", "拘束"),
            **_AXIS_COLUMNS,
        },
        ["name", "held", *AXES],
        prepare=with_plain_marks,
    ),
    "model.sections": Layout(
        _section, _SECTION_COLUMNS, ["name", "shape", "interaction", "buckling_curve"], record=True
    ),
    "model.springs": Layout(lambda table, row: _record(table, row) or None, _AT_NODE | _SPRING_COLUMNS, ["name"]),
    "model.orientation": Layout(
        _orientation, {**_named(*_MEMBER), "angle": ("orientation", "rotation"), **_keys(*"xyz")}, ["name"]
    ),
    "model.pinned": Layout(_pins, {**_named(*_MEMBER), "pinned": ("pins", "pinned at")}, ["name", "pinned"]),
    "model.loads": Layout(_load, _LOAD_COLUMNS, ["label", "node", "member", "projected", "cases"], record=True),
    "model.layers": Layout(_layer, _LAYER_COLUMNS, ["label"], record=True),
    "model.layers.*.top": _POLYLINE,
    "model.ground": _POLYLINE,
    "model.base": _POLYLINE,
    "model.water_table": _POLYLINE,
    "model.surface": _POLYLINE,
    "model.zones.*.polygon": _POLYLINE,
    "model.damage.members": Layout(_record, {**_named(*_MEMBER), **_DAMAGE_KEYS}, ["name"], record=True),
    "model.damage.rows": Layout(_record, {**_named("row"), **_DAMAGE_KEYS}, ["name"], record=True),
    "model.damage.dented_section": Layout(_record, _keys("dent", "area", "modulus")),
}
