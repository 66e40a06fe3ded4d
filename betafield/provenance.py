"""Which code is running: the versions behind a result, and a fingerprint that workers must share."""

import functools
import hashlib
from importlib import metadata
from pathlib import Path

from betafield.version import __version__

_NUMERICAL = ("numpy", "scipy", "numba", "daqp")


@functools.cache
def versions() -> dict[str, str]:
    """The versions of betafield and of the libraries that its numbers pass through."""
    return {"betafield": __version__} | {name: metadata.version(name) for name in (*_NUMERICAL, "dask", "zarr")}


@functools.cache
def fingerprint() -> str:
    """The release, its numerical libraries and a hash of its source, in words that a mismatch can print."""
    root = Path(__file__).parent
    sources = sorted(root.rglob("*.py"), key=Path.as_posix)
    digest = hashlib.sha256(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in sources)).hexdigest()
    libraries = ", ".join(f"{name} {versions()[name]}" for name in _NUMERICAL)
    return f"betafield {__version__} (source {digest[:12]}; {libraries})"
