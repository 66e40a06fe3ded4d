"""Telling the user's own Python code from installed libraries, and finding what it imports without running it."""

import contextlib
import dis
import functools
import importlib.machinery
import importlib.util
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path


@functools.cache
def is_installed(file: str | None) -> bool:
    if file is None or file.startswith(("<frozen", "built-in", "frozen")):
        return True
    path = Path(file)
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or path.is_relative_to(
        sysconfig.get_path("stdlib")
    )


def is_users(module: types.ModuleType) -> bool:
    """Whether a module is the user's: a file, a folder without ``__init__.py``, or one made while running."""
    own = vars(module)
    places = [own["__file__"]] if own.get("__file__") else list(own.get("__path__", ()))
    return not all(map(is_installed, places)) if places else own.get("__spec__") is None


def codes(code: types.CodeType) -> Iterator[types.CodeType]:
    """``code``, and that of the functions and classes inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from codes(constant)


def imported_sources(code: types.CodeType, package: str | None) -> list[bytes]:
    """The files of the user's modules that ``code`` imports when it runs, and of those that they import."""
    sources: dict[str, bytes] = {}
    waiting = list(_imports(code, package))
    while waiting:
        for spec in _specs(waiting.pop()):
            if spec.name not in sources and spec.origin and not is_installed(spec.origin):
                with contextlib.suppress(OSError, SyntaxError, ValueError):  # compiled, or the run will report it
                    sources[spec.name] = Path(spec.origin).read_bytes()
                    waiting += _imports(compile(sources[spec.name], spec.origin, "exec"), spec.parent)
    return list(sources.values())


def _imports(code: types.CodeType, package: str | None) -> Iterator[str]:
    """Full names that may be modules."""
    for part in codes(code):
        if {"import_module", "__import__"} & set(part.co_names):
            yield from (text for text in part.co_consts if isinstance(text, str))
        if dis.opmap["IMPORT_NAME"] not in part.co_code[::2]:
            continue
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with contextlib.suppress(ImportError):
                    module = importlib.util.resolve_name("." * level.argval + step.argval, package)
                    yield from (module, *(f"{module}.{name}" for name in names.argval or ()))


def _specs(module: str) -> Iterator[importlib.machinery.ModuleSpec]:
    """Where a module and each package above it would be loaded from."""
    top, *inner = module.split(".")
    with contextlib.suppress(ImportError, ValueError, KeyError):
        spec = None if top == "betafield" else importlib.util.find_spec(top)  # a library, even in a checkout
        while spec is not None:
            yield spec
            if not inner or not spec.submodule_search_locations:
                return
            # By its last name alone, since a folder's full name is looked up among the imported packages.
            name, folders = f"{spec.name}.{inner[0]}", list(spec.submodule_search_locations)
            if spec := importlib.machinery.PathFinder.find_spec(inner.pop(0), folders):
                spec.name = name
