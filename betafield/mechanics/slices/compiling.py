"""How the kernels of slopes are compiled."""

from collections.abc import Callable
from typing import Any

import numba
from numba import extending
from numba.core import types

from betafield.compiled import kernel
from betafield.mechanics.bundles import bundled

# A kernel inherits from its first caller the options that it leaves open, so each decorator sets them all.
_OPTIONS = {"_nrt": False, "fastmath": {"contract"}, "forceinline": False}
#: For kernels that allocate nothing, where counting references to arrays would cost more than the arithmetic.
lean = kernel(**_OPTIONS)
#: For the innermost ones, which are copied into each of their callers.
merged = kernel(**_OPTIONS | {"forceinline": True})
#: For the few that make an array.
allocating = kernel(**_OPTIONS | {"_nrt": True})


def entry(function: Callable[..., None]) -> Callable[..., None]:
    """Compile a kernel that Python calls. Its named tuples go in as bundles."""
    compiled = lean(function)
    if compiled is function:
        return function
    return lambda *given: compiled(*(bundled(part) if isinstance(part, tuple) else part for part in given))


def by_section(plain: Any, full: Any) -> Any:
    """``chosen(section)`` is one of two kernels. The section's type decides, so the other is not even compiled."""
    if not extending.is_jitted(plain):
        return lambda section: plain if section.extras is None else full

    def chosen(_context: Any, section: Any) -> Any:
        kind = numba.typeof(plain if section.parts["extras"][1] == types.none else full)
        return kind(section), lambda context, *_: context.get_dummy_value()

    return extending.intrinsic(chosen)
