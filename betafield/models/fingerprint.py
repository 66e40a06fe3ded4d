"""A digest of what a Python function computes, which is the same in every process that defines it alike.

It covers the function's code, defaults and closure, and the globals, functions and classes that it reaches. Installed
libraries count by name. Files that it reads and programs that it starts are beyond it: probe values watch those.

Stores keep digests, so what `_Digest.of` returns must never change. What it does not look into goes to `further`, and
makes a second part of the digest.
"""

import contextlib
import dis
import functools
import hashlib
import importlib.util
import sys
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from betafield.models.user_code import codes, imported_sources, is_installed, is_users

# Stands between the two parts of a digest.
FURTHER = "+"
_DEEPEST = 60
_MOST_ROUNDS = 30
# Code that names one of these may read any attribute of a module.
_ANY_ATTRIBUTE = {"getattr", "vars", "__dict__", "attrgetter", "methodcaller"}
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, np.generic, np.dtype, np.ufunc)


def fingerprint(function: Any) -> str:
    """The digest, in hexadecimal."""
    return _Digest().of_all(function)


def fingerprint_of_state(function: Any) -> str:
    """The same, or nothing if it imports modules of the user's as it runs: the digest has only their source."""
    digest = _Digest()
    found = digest.of_all(function)
    return "" if digest.imports else found


def _is_library(module: str) -> bool:
    found = sys.modules.get(module)
    return module != "__main__" and found is not None and is_installed(getattr(found, "__file__", None))


class _Digest:
    def __init__(self) -> None:
        # The objects are kept, so that no id is used again.
        self.seen: dict[tuple[int, tuple[str, ...]], tuple[Any, str]] = {}
        self.further: list[Any] = []
        self.too_deep: list[Any] = []
        # The user's modules with the names taken from each, and the attributes that any of the user's code reads.
        self.modules: dict[types.ModuleType, set[str]] = {}
        self.attributes: set[str] = set()
        self.imports = False

    def of_all(self, function: Any) -> str:
        """Both parts of the digest."""
        first, rest = self.of(function), self.of_further()
        return first + FURTHER + rest if rest else first

    def of_further(self) -> str:
        """The digest of all that ``of`` has put aside, or nothing. A module may be read far from where it is held."""
        digests = []
        for _ in range(_MOST_ROUNDS):
            deep, self.too_deep = self.too_deep, []
            items = [self._parts(item, ()) for item in deep] + self.further
            self.further = []
            anything = self.attributes & _ANY_ATTRIBUTE
            for module, taken in self.modules.items():
                public = {name for name in vars(module) if not name.startswith("_")} if anything else set()
                names = ((self.attributes | public) & set(vars(module))) - taken - {"__dict__"}
                taken |= names
                items += [(module.__name__, name, vars(module)[name]) for name in sorted(names)]
            if not items:
                break
            digests += [self.of(item) for item in items]
        return self.of(sorted(digests)) if digests else ""

    def of(self, item: Any, names: tuple[str, ...] = (), depth: int = 0) -> str:
        """``names`` are the attributes that the code in hand may read from a module."""
        if isinstance(item, _PLAIN):
            return repr(item)
        key = id(item), names if isinstance(item, types.ModuleType) else ()
        if key not in self.seen:
            self.seen[key] = item, "cycle"
            parts = self._parts(item, names) if depth < _DEEPEST else []
            if depth >= _DEEPEST:
                self.too_deep.append(item)
            if extras := _extras(item):
                self.further.append(extras)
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
            if is_users(item):
                self.modules.setdefault(item, set()).update(name for name, _ in own)
            return [item.__name__, *own]
        if isinstance(item, type):
            return [item.__qualname__, *([item.__module__] if _is_library(item.__module__) else _members(item))]
        return _object_parts(item)

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        code = function.__code__
        if is_installed(code.co_filename):  # it may still wrap, or close over, something of the user's
            held = [
                value for value in _closure(function) if isinstance(value, (*_PLAIN, np.ndarray, types.FunctionType))
            ]
            return [function.__module__, function.__qualname__, vars(function).get("__wrapped__"), held]
        names = tuple(sorted({name for part in codes(code) for name in part.co_names}))
        steps = [step for part in codes(code) for step in dis.get_instructions(part)]
        read = sorted({step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")})
        values = [(name, function.__globals__[name]) for name in read if name in function.__globals__]
        imported = [_source(step.argval) for step in steps if step.opname == "IMPORT_NAME"]
        self.attributes |= {step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")}
        self.attributes |= _ANY_ATTRIBUTE.intersection(names)
        sources = set(imported_sources(code, function.__globals__.get("__package__")))
        self.further += sources - set(imported)
        self.imports |= bool(sources)
        used = [function.__defaults__, function.__kwdefaults__, _closure(function), values, vars(function)]
        return [code, self.of(used, names), imported]


def _extras(item: Any) -> list[Any]:
    """What decides an object's behaviour, and yet is not among its parts."""
    if isinstance(item, type):
        return [] if _is_library(item.__module__) else _declared_defaults(item)
    if isinstance(item, types.FunctionType):  # a library's decorator or solver may hold what the user gave it
        held = _closure(item) if is_installed(item.__code__.co_filename) else []
        held = [value for value in held if _is_given(value) and not isinstance(value, np.ndarray)]
        return held + list(getattr(item, "registry", {}).values())  # of functools.singledispatch
    if isinstance(item, property):
        return [item.fset] if item.fset else []
    if isinstance(item, list | tuple | set | dict | np.ndarray):
        extras = [getattr(item, "default_factory", None)]
        if not _is_library(type(item).__module__):
            extras += [type(item), getattr(item, "__dict__", None)]
        return [extra for extra in extras if extra is not None]
    return [] if isinstance(item, types.ModuleType | types.CodeType) or _state(item) else _exposed(item)


def _is_matrix(value: Any) -> bool:
    return isinstance(value, np.ndarray) or type(value).__module__.startswith("scipy.sparse")


def _is_given(value: Any) -> bool:
    """Whether a value inside a library's object is the user's data or code, rather than the library's workings."""
    if isinstance(value, types.ModuleType):
        return is_users(value)
    if isinstance(value, types.MethodType | types.BuiltinMethodType):
        return _is_given(value.__self__)
    own = not _is_library((value if isinstance(value, type) else type(value)).__module__)
    return own or isinstance(value, tuple | functools.partial) or _is_matrix(value)


def _exposed(item: Any) -> list[Any]:
    """The data that a compiled object shows although it cannot be pickled, such as the factors of a matrix."""
    found = []
    for name in dir(item):
        with contextlib.suppress(Exception):
            if not name.startswith("_") and _is_matrix(value := getattr(item, name)):
                found.append((name, value))
    return found


def _declared_defaults(kind: type) -> list[Any]:
    """pydantic takes its fields' defaults and validators out of the class's attributes."""
    fields = {**vars(kind).get("__pydantic_fields__", {}), **vars(kind).get("__private_attributes__", {})}
    keys = ("default", "default_factory", "annotation", "metadata")
    return [(name, [getattr(field, key, None) for key in keys]) for name, field in fields.items()]


def _state(item: Any) -> Any:
    try:
        return item.__reduce_ex__(2)
    except Exception:  # a lock, a file, a connection or a factorisation
        return ()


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
    state = _state(item)
    if isinstance(state, str):
        return [state]
    contents = [list(part) if isinstance(part, Iterator) else part for part in state[1:]]
    return [type(item), *contents, *([dict(item)] if isinstance(item, Mapping) and not state else [])]


def _source(module: str) -> bytes:
    """The text of a module of the user's that a function imports when it runs."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        spec = importlib.util.find_spec(module)
        if spec is not None and spec.origin and not is_installed(spec.origin):
            return Path(spec.origin).read_bytes()
    return b""
