"""Imports point one way, and the public API is what the manual promises."""

import ast
import functools
import graphlib
from pathlib import Path

import pytest

import betafield

PACKAGE = Path(betafield.__file__).parent
# From the top down. A room may import those after it; rooms in one set do not import each other.
LEVELS = [
    {"__init__", "__main__"},
    {"cli"},
    {"views"},
    {"analyses"},
    {"cluster", "store"},
    {"tasks"},
    {"study"},
    {"models"},
    {"mechanics", "reliability"},
    {"formulas", "schema", "compiled", "provenance"},
    {"errors", "arrays", "version", "linking"},
]
LEVEL = {room: level for level, rooms in enumerate(LEVELS) for room in rooms}
# Libraries that may not be used below the room named.
LOWEST_USER = {"dask": "cluster", "distributed": "cluster", "zarr": "store", "xarray": "store", "matplotlib": "views"}
FILES = sorted(path for path in PACKAGE.rglob("*.py") if path.parent.name != "examples")


@functools.cache
def statements(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]


def imports(path):
    for node in statements(path):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        else:
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_down():
    faults = []
    for path in FILES:
        home = path.relative_to(PACKAGE).with_suffix("").parts
        for library, *below in imports(path):
            if library == "betafield" and below[0] != home[0] and LEVEL.get(below[0], -1) <= LEVEL[home[0]]:
                faults.append((home, below))
            if library in LOWEST_USER and LEVEL[home[0]] > LEVEL[LOWEST_USER[library]]:
                faults.append((home, library))
    assert faults == []


def test_no_imports_run_in_a_circle():
    """Imports inside functions count, and so do those that only serve annotations."""
    names = {path: ("betafield", *path.relative_to(PACKAGE).with_suffix("").parts) for path in FILES}
    modules = set(names.values())
    graph = {
        names[path]: {tuple(name[:end]) for name in imports(path) for end in (-1, None)} & modules for path in FILES
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)


def test_every_model_has_the_same_files():
    folders = [path for path in (PACKAGE / "models").iterdir() if (path / "spec.py").exists()]
    assert len(folders) >= 5
    assert all((folder / f"{name}.py").exists() for folder in folders for name in ("spec", "reading", "problem"))


def test_no_model_imports_another_and_the_runner_imports_none():
    models = {path.name for path in (PACKAGE / "models").iterdir() if (path / "spec.py").exists()}
    faults = []
    for path in FILES:
        home = path.relative_to(PACKAGE).with_suffix("").parts
        used = {name[2] for name in imports(path) if name[:2] == ["betafield", "models"] and name[2] in models}
        # Calibration is about dents, and a picture is of one model.
        if used - set(home) and not any(word in "/".join(home) for word in ("calibrat", "survey", "pictures")):
            faults.append((home, used))
    assert faults == []


def test_the_public_api_is_small_and_whole():
    names = {"Study", "load", "run", "open", "open_runs", "plot", "dashboard", "calibrate", "design", "__version__"}
    names |= {"evaluate", "sample", "verify"}
    errors = {"BetafieldError", "ClusterError", "Interrupted", "StoreError", "StudyError"}
    assert set(betafield.__all__) == names | errors
    assert all(getattr(betafield, name) for name in betafield.__all__)
    with pytest.raises(AttributeError):
        betafield.absent  # noqa: B018
