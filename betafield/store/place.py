"""Where a store lives, on disk or behind an fsspec URL, and the errors met on the way there."""

import contextlib
import errno
import functools
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any
from urllib.parse import unquote

import fsspec
import zarr.storage
from zarr.abc.store import Store

from betafield.errors import BetafieldError, Interrupted, StoreError, StoreUnreachable
from betafield.store.folder import FolderStore, may_be_busy
from betafield.store.outage import may_pass

Location = str | os.PathLike[str]

WINDOWS = os.name == "nt"
# Windows stops at 260 characters unless it is set up for more, and a store's own files add up to this many.
_LONGEST_ON_WINDOWS = 260 - 100
_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")


def _options(url: str) -> dict[str, Any]:
    # Listings that s3fs keeps would hide what a running sweep has just written.
    options: dict[str, Any] = {"use_listings_cache": False, "skip_instance_cache": True}
    # To fetch an object in parts, s3fs first asks for its size, which doubles the requests for our small ones.
    return options | {"max_concurrency": 1} if url.startswith(("s3://", "s3a://")) else options


def _windows_name(name: str) -> str:
    """A path for ``file:///C:/a%20b``, ``file://server/share`` and ``C://a``, and any other name as it is."""
    if name.startswith("file://"):
        name = unquote(name.removeprefix("file:"))
        name = re.sub(r"^/+(?=[A-Za-z]:)|^//(?=/)", "", name)
    return str(PureWindowsPath(name)) if re.match(r"[A-Za-z]:|//", name) else name


def _account() -> tuple[Any, ...]:
    """All that a kept connection depends on."""
    return os.getpid(), *sorted(item for item in os.environ.items() if item[0].startswith("AWS_"))


# A dashboard opens its store every second, and each new connection would cost a handshake and stay open.
@functools.lru_cache(maxsize=64)
def _file_system(url: str, account: tuple[Any, ...]) -> tuple[Any, str]:
    located: tuple[Any, str] = fsspec.url_to_fs(url, **_options(url))
    return located


@functools.lru_cache(maxsize=64)
def _zarr_store(url: str, read_only: bool, account: tuple[Any, ...]) -> Store:
    return zarr.storage.FsspecStore.from_url(url, _options(url), read_only=read_only)


@dataclass(frozen=True)
class Place:
    """A folder or a URL. Credentials come from the environment, so that no message or store can repeat them."""

    name: str

    @classmethod
    def of(cls, location: Location) -> "Place":
        name = os.fspath(location)
        name = _windows_name(name) if WINDOWS else name.removeprefix("file://")
        if "://" in name and re.search(r"://([^/]*@|[^/]*:.*@)|\?", name):
            raise StoreError("a store's URL must hold no credentials or query; set the AWS_* variables instead")
        if not name:
            raise StoreError("the store's name is empty")
        return cls(name.rstrip("/") if "://" in name else str(Path(name).expanduser()))

    def __str__(self) -> str:
        return self.name

    @property
    def local(self) -> bool:
        return "://" not in self.name

    @functools.cached_property
    def _located(self) -> tuple[Any, str]:
        if self.local:
            return fsspec.filesystem("file"), Path(self.name).absolute().as_posix()
        try:
            return _file_system(self.name, _account())
        except (ImportError, ValueError) as error:
            raise StoreError(f"{self}: {error} (for S3, install betafield's 's3' extra)") from None

    @property
    def files(self) -> Any:
        """The fsspec file system."""
        return self._located[0]

    def path(self, *parts: str) -> str:
        """A path below the store, as ``files`` takes it."""
        return "/".join((self._located[1], *parts))

    def children(self, *parts: str) -> list[str]:
        """The names in a folder of the store; none if it is absent."""
        try:
            paths = self.files.ls(self.path(*parts), detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [path.rstrip("/").rpartition("/")[2] for path in paths if path.rstrip("/") != self.path(*parts)]

    def zarr_store(self, *, read_only: bool) -> Store:
        if self.local:
            return FolderStore(self.path(), read_only=read_only)
        return _zarr_store(self.name, read_only, _account())

    @contextlib.contextmanager
    def reading(self, what: str = "") -> Iterator[None]:
        """Turn whatever a damaged or unreachable store raises into a clear error."""
        try:
            yield
        except BetafieldError:
            raise
        except Exception as error:
            if may_pass(error):
                raise StoreUnreachable(f"{self}: cannot be reached or read: {_told(error)}") from None
            if isinstance(error, OSError) or type(error).__module__.startswith(("botocore", "aiobotocore", "aiohttp")):
                raise StoreError(f"{self}: cannot be reached or read: {_told(error)}") from None
            raise self.damaged(what or "its metadata", _told(error)) from None

    def damaged(self, what: str, how: str) -> StoreError:
        return StoreError(f"{self}: the store is damaged in {what} ({how}); restore it, or run again with --overwrite")

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """A write that fails leaves the cells pending, so it is an interruption."""
        try:
            yield
        except BetafieldError:
            raise
        except Exception as error:
            code = getattr(error, "errno", None)
            # With two names it was a rename, of a file that could be created: so the old one is held open.
            if may_be_busy(error) and (getattr(error, "filename2", None) or getattr(error, "winerror", 0) in (32, 33)):
                cause = f"another program holds a file open, or it is read-only ({_told(error)}); close that program"
                raise Interrupted(f"{self}: cannot be written: {cause}") from None
            if (
                WINDOWS
                and self.local
                and isinstance(error, FileNotFoundError)
                and len(self.path()) > _LONGEST_ON_WINDOWS
            ):
                raise StoreError(f"{self}: the path is too long for Windows; choose a shorter one") from None
            lasting = code == errno.EROFS or "NoSuchBucket" in repr(error.__cause__)
            if lasting or isinstance(error, PermissionError | NotADirectoryError | FileExistsError):
                raise StoreError(f"{self}: cannot be written: {_told(error)}") from None
            cause = "the disk is full" if code in (errno.ENOSPC, errno.EDQUOT) else _told(error)
            raise Interrupted(f"{self}: cannot be written: {cause}") from None


def _told(error: Exception) -> str:
    text = str(error) or type(error).__name__
    for secret in filter(None, map(os.environ.get, _SECRETS)):
        text = text.replace(secret, "***")
    return text
