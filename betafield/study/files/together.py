"""What a table means once the rest of the study is known."""

import re
from collections.abc import Mapping
from typing import Any

from betafield.schema import as_keyword, as_name
from betafield.study.files.families import family_called
from betafield.study.files.table import Table

#: Keys of loads that act out of the x-y plane, and keys of sections that only a frame in space has.
_LOADS_IN_SPACE = ("fz", "mx", "my", "qz")
_SECTIONS_IN_SPACE = ("g", "j", "iy", "mpy", "tp")


def entry(mapping: Any, key: str, kind: type = dict) -> Any:
    """The value of ``key`` in any letter case, or an empty ``kind`` if there is none of that kind."""
    items = mapping.items() if isinstance(mapping, dict) else ()
    return next((value for name, value in items if as_keyword(name) == key and isinstance(value, kind)), kind())


def settle(document: dict[str, Any], tables: Mapping[str, list[Table]]) -> None:
    """Finish the entries of ``document`` that came from ``tables``, which go by their keys."""
    model = entry(document, "model")
    for table in tables.get("variables", ()):
        _name_families(document, table)
    _spread_over_nodes(model, tables)
    if "model.nodes" in tables and all(map(_has_own_z, tables["model.nodes"])) and _is_plane(document, model):
        _flatten(model)


def _name_families(document: dict[str, Any], table: Table) -> None:
    """A parameter may name a family, and its name goes before ours."""
    own = {*entry(document, "parameters"), *entry(document, "sweep")}
    for row in table.rows:
        record = entry(document, "variables")[row.cells["name"]]
        if isinstance(record.get("dist"), str) and record["dist"] not in own:
            record["dist"] = family_called(record["dist"])
            scatter = [record.get(key, 0) for key in ("std", "cov")]
            if record["dist"] == "constant" and "mean" in record and "value" not in record and scatter == [0, 0]:
                record["value"] = record.pop("mean")
                record.pop("std", None)
                record.pop("cov", None)


def _spread_over_nodes(model: dict[str, Any], tables: Mapping[str, list[Table]]) -> None:
    """A row of supports, springs or loads may be for several numbered nodes, as in ``1,4-6``."""
    nodes = {
        as_name(name) for name in entry(model, "nodes") if isinstance(name, str | int | float) and str(name).strip()
    }

    def listed(name: Any) -> list[Any]:
        if name in nodes or not isinstance(name, str) or not re.fullmatch(r"\d{1,6}(?: ?[-,;] ?\d{1,6})+", name):
            return [name]
        spans = [[int(end) for end in part.split("-")] for part in re.split("[,;]", name)]
        if not all(len(span) < 3 and 0 <= span[-1] - span[0] < len(nodes) for span in spans):
            return [name]
        return [str(number) for span in spans for number in range(span[0], span[-1] + 1)]

    for kind in ("support", "spring"):
        at_nodes = entry(model, f"{kind}s")
        for table in tables.get(f"model.{kind}s", ()):
            for row in table.rows:
                if (names := listed(row.cells["name"])) != [row.cells["name"]] and row.cells["name"] in at_nodes:
                    axes = at_nodes.pop(row.cells["name"])
                    for name in names:
                        if name in at_nodes:
                            raise table.refusal(row, f"the node '{name}' has a {kind} in another row too")
                        at_nodes[name] = axes.copy()
    if "model.loads" in tables:
        loads = entry(model, "loads", list)
        loads[:] = [
            {**load, "node": node} if node else load
            for load in loads
            for node in (listed(load["node"]) if entry(load, "node", str) and "node" in load else [None])
        ]


def _has_own_z(table: Table) -> bool:
    """Whether z is the file's own z. If the study turned the axes, its other tables may not have turned with them."""
    return "z" in table.columns and "z" in table.columns["z"].text.lower()


def _is_plane(document: dict[str, Any], model: dict[str, Any]) -> bool:
    """Whether all nodes have a z of zero, and nothing else in the study speaks of a third dimension."""
    nodes, supports = entry(model, "nodes"), entry(model, "supports")
    if not all(isinstance(point, list) and point[2:] in ([], [0]) for point in nodes.values()):
        return False
    held = [{as_keyword(str(axis)) for axis in axes} for axes in supports.values() if isinstance(axes, list)]
    kind = as_keyword(entry(model, "type", str))
    if kind == "truss" and sum("z" in axes for axes in held) == len(nodes):
        return False  # a truss in space that is sound as it stands
    directions = [entry(limit, "direction", object) for limit in entry(document, "limits").values()]
    if any(len(one) == 3 if isinstance(one, list) else str(one).lower().lstrip("+-") == "z" for one in directions):
        return False
    sections = set().union(*map(_keys_given, entry(model, "sections").values()))
    loads = set().union(*map(_keys_given, entry(model, "loads", list)))
    springs = set().union(*map(_keys_given, entry(model, "springs").values()))
    if loads & set(_LOADS_IN_SPACE) or springs & {"z", "rx", "ry"}:
        return False
    if kind == "frame" and (sections & set(_SECTIONS_IN_SPACE) or entry(model, "orientation")):
        return False
    # A frame that is held out of its plane may be a floor under its own weight, or may buckle sideways.
    may_leave = kind == "frame" and ("unit_weight" in sections or "second_order" in _keys_given(model))
    return not (may_leave and any(axes & {"z", "rx", "ry"} for axes in held))


def _keys_given(record: Any) -> set[str]:
    return {as_keyword(key) for key, value in record.items() if value} if isinstance(record, dict) else set()


def _flatten(model: dict[str, Any]) -> None:
    for point in entry(model, "nodes").values():
        del point[2:]
    for axes in entry(model, "supports").values():
        if isinstance(axes, list):
            axes[:] = [axis for axis in axes if as_keyword(axis) not in ("z", "rx", "ry")]
    for load in entry(model, "loads", list):
        for key in [key for key in load if as_keyword(key) in _LOADS_IN_SPACE] if isinstance(load, dict) else ():
            del load[key]
