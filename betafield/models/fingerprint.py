"""A digest of what a Python function computes, which is the same in every process that defines it alike.

It covers the function's code, defaults and closure, and the globals, functions and classes that it reaches. Installed
libraries count by name. Files that it reads and programs that it starts are beyond it.
"""

import contextlib
import dis
import functools
import hashlib
import importlib.util
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

_DEEPEST = 60
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, np.generic, np.dtype, np.ufunc)


def fingerprint(function: Any) -> str:
    """The digest, in hexadecimal."""
    return _Digest().of(function)


@functools.cache
def _is_installed(file: str | None) -> bool:
    if file is None or file.startswith(("<frozen", "built-in", "frozen")):
        return True
    path = Path(file)
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or path.is_relative_to(
        sysconfig.get_path("stdlib")
    )


def _is_library(module: str) -> bool:
    found = sys.modules.get(module)
    return module != "__main__" and found is not None and _is_installed(getattr(found, "__file__", None))


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


class _Digest:
    def __init__(self) -> None:
        # The objects are kept, so that no id is used again.
        self.seen: dict[tuple[int, tuple[str, ...]], tuple[Any, str]] = {}

    def of(self, item: Any, names: tuple[str, ...] = (), depth: int = 0) -> str:
        """``names`` are the attributes that the code in hand may read from a module."""
        if isinstance(item, _PLAIN):
            return repr(item)
        key = id(item), names if isinstance(item, types.ModuleType) else ()
        if key not in self.seen:
            self.seen[key] = item, "cycle"
            parts = self._parts(item, names) if depth < _DEEPEST else []
            digests = [self.of(part, names, depth + 1) for part in parts]
            text = repr((type(item).__name__, sorted(digests) if isinstance(item, set | frozenset) else digests))
            self.seen[key] = item, hashlib.sha256(text.encode()).hexdigest()[:32]
        return self.seen[key][1]

    def _parts(self, item: Any, names: tuple[str, ...]) -> list[Any]:
        if isinstance(item, list | tuple | set | frozenset):
            return list(item)
        if isinstance(item, dict | types.MappingProxyType):
            return list(item.items())
        if isinstance(item, np.ndarray):
            data = item.tolist() if item.dtype.hasobject else hashlib.sha256(item.tobytes()).digest()
            return [item.shape, item.dtype, data]
        if isinstance(item, types.CodeType):
            arguments = item.co_argcount, item.co_kwonlyargcount, item.co_varnames
            return [item.co_code, item.co_consts, item.co_names, item.co_freevars, arguments]
        if isinstance(item, types.FunctionType):
            return self._function_parts(item)
        if isinstance(item, types.ModuleType):
            own = (
                [] if _is_library(item.__name__) else [(name, vars(item)[name]) for name in names if name in vars(item)]
            )
            return [item.__name__, *own]
        if isinstance(item, type):
            return [item.__qualname__, *([item.__module__] if _is_library(item.__module__) else _members(item))]
        return _object_parts(item)

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        code = function.__code__
        if _is_installed(code.co_filename):  # it may still wrap, or close over, something of the user's
            held = [
                value for value in _closure(function) if isinstance(value, (*_PLAIN, np.ndarray, types.FunctionType))
            ]
            return [function.__module__, function.__qualname__, vars(function).get("__wrapped__"), held]
        names = tuple(sorted({name for part in _codes(code) for name in part.co_names}))
        steps = [step for part in _codes(code) for step in dis.get_instructions(part)]
        read = sorted({step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")})
        values = [(name, function.__globals__[name]) for name in read if name in function.__globals__]
        imported = [_source(step.argval) for step in steps if step.opname == "IMPORT_NAME"]
        used = [function.__defaults__, function.__kwdefaults__, _closure(function), values, vars(function)]
        return [code, self.of(used, names), imported]


def _closure(function: types.FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # not yet assigned
            values.append(cell.cell_contents)
    return values


def _members(kind: type) -> list[Any]:
    def counts(name: str, value: Any) -> bool:
        return isinstance(value, types.FunctionType) or not name.startswith(("__", "_abc_"))

    return [kind.__bases__, sorted(((n, v) for n, v in vars(kind).items() if counts(n, v)), key=lambda pair: pair[0])]


def _object_parts(item: Any) -> list[Any]:
    if isinstance(item, types.MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, property):
        return [item.fget]
    if isinstance(item, functools.partial):
        return [item.func, item.args, item.keywords]
    for inner in ("py_func", "pyfunc", "__wrapped__", "func"):  # Numba, numpy.vectorize, caches and descriptors
        if _is_library(type(item).__module__) and isinstance(getattr(item, inner, None), types.FunctionType):
            return [getattr(item, inner)]
    try:
        state = item.__reduce_ex__(2)
    except Exception:  # a lock, a file or a connection: only its kind is known
        state = ()
    if isinstance(state, str):
        return [state]
    contents = [list(part) if isinstance(part, Iterator) else part for part in state[1:]]
    return [type(item), *contents, *([dict(item)] if isinstance(item, Mapping) and not state else [])]


def _source(module: str) -> bytes:
    """The text of a module of the user's that a function imports when it runs."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        spec = importlib.util.find_spec(module)
        if spec is not None and spec.origin and not _is_installed(spec.origin):
            return Path(spec.origin).read_bytes()
    return b""
