"""The ``kernel`` decorator: Numba functions that release the GIL and keep a cache that cannot go stale.

Numba's own cache watches one source file, writes its index before its data, and reads only where it can write.
Here each compiled signature is one file that vouches for itself: it starts with a hash of the sources and of
its own bytes. A file that is old, cut short or damaged is a miss, and the kernel is compiled again.
"""

import contextlib
import functools
import hashlib
import logging
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config
from numba.core.caching import NullCache
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import AppDirs

#: ``linking`` leans on Numba's internals, so it serves only up to the newest release that it was tested with.
LINKS = numba.version_info.short <= (0, 68)
if LINKS:
    from betafield.linking import Kernel

_PACKAGE = Path(__file__).parent
_INSTALLED = _PACKAGE / "__pycache__" / "kernels"
_IMPORT = re.compile(r"^(?:from|import) (betafield[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)
# LLVM's names for whole families of processors, the fastest first, and the instructions that each needs.
_X86_64_V3 = "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave"
_FAMILIES = {"x86-64-v3": _X86_64_V3.split(), "generic": []}


@functools.cache
def families() -> list[str]:
    """The families of processors whose code this one can run, the fastest first."""
    features = get_host_cpu_features().split(",")
    return [name for name, needs in _FAMILIES.items() if all(f"+{need}" in features for need in needs)]


def cache_folders() -> list[Path]:
    """Where kernels are kept: the first of these that can be written takes the new ones."""
    own = f"betafield-{_digest(str(_PACKAGE).encode(errors='replace')).hex()[:12]}"
    if chosen := config.CACHE_DIR:  # type: ignore[attr-defined]
        return [Path(chosen, own)]
    return [_INSTALLED, Path(AppDirs(appname="numba", appauthor=False).user_cache_dir, own)]


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


@functools.cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """A file's hash, and the files of this package that it imports."""
    text = path.read_text(encoding="utf-8")
    imported = []
    for parent, names in _IMPORT.findall(text):
        for name in (parent, *(f"{parent}.{child}" for child in re.findall(r"\w+", names))):
            stem = _PACKAGE.parent.joinpath(*name.split("."))
            imported += [file for file in (stem.with_suffix(".py"), stem / "__init__.py") if file.is_file()]
    return _digest(text.encode()), imported


@functools.cache
def _source_stamp(path: Path) -> bytes:
    """A hash of a file, of all that it imports from this package, and of the compiler."""
    hashes: dict[Path, bytes] = {}
    waiting = [path, Path(__file__).with_name("linking.py")]
    while waiting:
        if (file := waiting.pop()) not in hashes:
            hashes[file], imported = _source(file)
            waiting += imported
    return _digest(repr((sorted(hashes.values()), numba.__version__, llvmlite.__version__, np.__version__)).encode())


def _spelt_out(kind: Any) -> Any:
    """An argument's type with the fields of its named tuples, whose order the machine code depends on."""
    parts = kind if isinstance(kind, tuple) else getattr(kind, "types", None)
    if parts is None:
        return str(kind)
    return repr(getattr(kind, "instance_class", None)), getattr(kind, "fields", None), list(map(_spelt_out, parts))


@functools.cache
def _announce() -> None:
    logging.getLogger("betafield").info("Compiling kernels. Later runs reuse them.")


class _Cache(NullCache):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function = function
        self._options = {name: sorted(value) if isinstance(value, set) else value for name, value in options.items()}
        # Taken on import: by the first call the file may hold other code than this process does.
        self._stamp = _source_stamp(Path(function.__code__.co_filename))

    def _file_name(self, signature: Any, target: tuple[str, str, str]) -> str:
        function = self._function
        which = function.__module__, function.__qualname__, function.__code__.co_firstlineno, _spelt_out(signature)
        how = self._options, target, sys.implementation.cache_tag, config.BOUNDSCHECK  # type: ignore[attr-defined]
        closure = dumps([cell.cell_contents for cell in function.__closure__ or ()])
        return f"{function.__name__.strip('<>')}-{_digest(repr((which, how)).encode() + closure).hex()[:24]}.nbc"

    def _files(self, signature: Any, target: tuple[str, str, str]) -> list[Path]:
        """Where this kernel may lie: compiled for this very processor, or else for a family that it belongs to."""
        files = [folder / self._file_name(signature, target) for folder in cache_folders()]
        if config.CPU_NAME is None and config.CPU_FEATURES is None:  # type: ignore[attr-defined]
            names = [self._file_name(signature, (target[0], family, "")) for family in families()]
            files += [folder / name for name in names for folder in dict.fromkeys([*cache_folders(), _INSTALLED])]
        return files

    def _seal(self, file: Path, code: bytes) -> bytes:
        return _digest(self._stamp + file.name.encode() + code)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if LINKS:  # machine code needs only the runtime, and the rest of the compiler takes 0.4 s to load
            rtsys.initialize(target_context)
        else:
            target_context.refresh()
        for file in self._files(sig, target_context.codegen().magic_tuple()):
            with contextlib.suppress(OSError, ImportError, AttributeError):  # absent, or it names what has moved
                content = file.read_bytes()
                seal, code = content[:32], content[32:]
                if seal == self._seal(file, code):
                    return CompileResult._rebuild(target_context, *pickle.loads(code))
        _announce()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.lifted or cres.library.has_dynamic_globals or " at 0x" in str(sig):  # addresses of this process
            return
        name, code = self._file_name(sig, cres.codegen.magic_tuple()), dumps(cres._reduce())
        for folder in cache_folders():
            draft = folder / f"{uuid.uuid4().hex}.tmp"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(self._seal(folder / name, code) + code)
                draft.replace(folder / name)
                return
            except OSError:  # a full or read-only disk costs the cache, not the run
                with contextlib.suppress(OSError):
                    draft.unlink()


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile ``function`` on first use. Write ``@kernel``, or ``@kernel(inline="always")`` with Numba's options.

    Division by zero gives inf or NaN as in NumPy, which also lets loops vectorise.
    """
    if function is None:
        return functools.partial(kernel, **options)
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    # Left unsaid, fastmath would be that of whichever kernel calls this one first.
    given = {"nopython": True, "nogil": True, "error_model": "numpy", "fastmath": False, **options}
    dispatcher: Any = Kernel(function, {}, given) if LINKS else numba.jit(**given)(function)
    with contextlib.suppress(OSError):  # no source file to vouch for it: compile in every process instead
        dispatcher._cache = _Cache(function, options)
    return dispatcher


#: For a kernel that allocates nothing. Without Numba's reference counting it compiles sooner and runs faster.
plain_kernel = kernel(_nrt=False)
#: The same, and it may fuse a product and a sum.
inner_kernel = kernel(_nrt=False, fastmath={"contract"})
