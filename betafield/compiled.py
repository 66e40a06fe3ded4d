"""The ``kernel`` decorator: Numba functions that release the GIL and keep a cache that cannot go stale."""

import contextlib
import functools
import hashlib
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (betafield[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def _source_stamp(module: str) -> str:
    """A hash of a module and all that it imports from this package: Numba itself watches only the one file."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        path = _ROOT.joinpath(*name.split(".")).with_suffix(".py")
        if name not in sources and path.is_file():
            sources[name] = path.read_text(encoding="utf-8")
            for parent, names in _IMPORT.findall(sources[name]):
                waiting += [parent, *(f"{parent}.{child}" for child in re.findall(r"\w+", names))]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


@functools.cache
def _announce() -> None:
    logging.getLogger("betafield").info("Compiling kernels. Later runs reuse them.")


class _Cache(FunctionCache):
    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), _source_stamp(self._py_func.__module__))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = super().load_overload(sig, target_context)
        if found is None:
            _announce()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs the cache, not the run
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile ``function`` on first use. Write ``@kernel``, or ``@kernel(inline="always")`` with Numba's options.

    Division by zero gives inf or NaN as in NumPy, which also lets loops vectorise.
    """
    if function is None:
        return functools.partial(kernel, **options)
    dispatcher: Any = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile in every process instead
        dispatcher._cache = _Cache(function)
    return dispatcher
