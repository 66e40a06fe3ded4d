"""Which kernels Python calls, read from the source. As a script, it prints what ``warm`` leaves uncompiled."""

import ast
import importlib
import inspect
from pathlib import Path

from numba.core.dispatcher import Dispatcher

import betafield
from betafield.analyses.warm import exercise, small
from betafield.study.examples import example
from betafield.study.loading import with_settings

PACKAGE = Path(betafield.__file__).parent
SPENCER, YIELD = {"model.analysis": "spencer"}, {"limits.also": {"type": "first_yield"}}
FIELD = {"variables.c.field": {"correlation": "gaussian", "scale": 60, "cells": 3}, "family": "lognormal"}
CIRCLE, SURFACE = {"xc": 42, "yc": 38, "r": 40}, [[25, 1], [40, -4], [65, 8], [78, 21]]
# A kernel is compiled for each set of types that it meets, so these use the same ones in other ways.
OTHER_STUDIES = [
    ("three_bar", {"model.sections.bar.E": "2e6 + H", "u_allow": 0.2, **YIELD}),
    ("three_bar", {"model.nodes.D": ["H / 1000", 0], "model.sections.bar.compression": 0, "u_allow": 0.2, **YIELD}),
    ("hinged_portal", {"limits.c": {"type": "collapse"}, "drift_limit": 0.03, **YIELD}),
    ("hinged_portal", {"model.second_order": True, "drift_limit": 0.03, **YIELD}),
    ("two_storey_frame", {"model.nodes.B2": [2, "2 + Px2 / 100"], "methods": {"mc": {}}}),
    ("two_span_beam", {"design": "plastic", "elements": 10, "methods": {"subset": {"cov": 0.5}}}),
    ("slope", {"family": "normal", "model.analysis": "morgenstern_price", "methods": {"response_surface": {}}}),
    ("slope", {"family": "normal", "model.tension_crack": {"depth": 2}, "methods": {"response_surface": {}}}),
    ("slope", {"family": "normal", "model.search": {"shape": "noncircular"}, **SPENCER, "methods": {}}),
    ("slope", FIELD),
    ("slope", {"model.circle": CIRCLE, **FIELD}),
    ("slope", {"model.surface": SURFACE, **SPENCER, **FIELD}),
]


def called_from_python():
    """The kernels that a plain function names. The others are compiled within these."""
    found = set()
    for path in (path for room in ("mechanics", "models", "reliability") for path in (PACKAGE / room).rglob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        names = dict(vars(importlib.import_module(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))))
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("betafield"):
                module = importlib.import_module(node.module)
                names |= {alias.asname or alias.name: getattr(module, alias.name, None) for alias in node.names}
        for top in tree.body:
            if isinstance(top, ast.FunctionDef | ast.ClassDef) and not _kernel(names[top.name]):
                found |= {one for node in ast.walk(top) if (one := _kernel(_named(node, names)))}
    return {kernel for kernel in found if kernel.__name__ != "_log"}  # whose plain function is what Python calls


def _kernel(value):
    """The kernel that ``value`` is, or that it wraps."""
    wrapped = [cell.cell_contents for cell in value.__closure__ or ()] if inspect.isfunction(value) else []
    return next((one for one in (value, *wrapped) if isinstance(one, Dispatcher)), None)


def _named(node, names):
    if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
        return getattr(names.get(node.value.id), node.attr, None)
    return names.get(node.id) if isinstance(node, ast.Name) else None


if __name__ == "__main__":
    for model in ("truss", "frame", "beam", "slope", "check_dam", "expression"):
        exercise(model)
    compiled = {kernel: len(kernel.overloads) for kernel in called_from_python()}
    assert len(compiled) > 20
    for kernel in (kernel for kernel, count in compiled.items() if not count):
        print(f"{kernel.py_func.__module__}.{kernel.__name__} is never compiled")
    for name, settings in OTHER_STUDIES:
        study = small(with_settings(betafield.load(example(name)), settings))
        assert not betafield.run(study, workers=1, threads=1).mean_status.any(), (name, settings)
        for kernel in [kernel for kernel, count in compiled.items() if len(kernel.overloads) > count]:
            compiled[kernel] = len(kernel.overloads)
            print(f"{kernel.py_func.__module__}.{kernel.__name__} is compiled again for {name} with {settings}")
