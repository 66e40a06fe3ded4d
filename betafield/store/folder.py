"""A store in a folder, on file systems as users have them: with busy files, short paths, or no hard links."""

import asyncio
import errno
import time
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import zarr.storage

from betafield.errors import StoreError

Result = TypeVar("Result")

# Windows refuses to replace, remove or open a file while a reader, a virus scanner or a sync client has it open.
# These are the seconds between tries, five in all.
PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0, 1.0, 1.5)


def may_be_busy(error: BaseException) -> bool:
    """Python reports a busy file on Windows as a lack of permission, so only waiting tells the two apart."""
    return isinstance(error, OSError) and error.errno in (errno.EACCES, errno.EBUSY, errno.ETXTBSY)


def when_free(action: Callable[..., Result], *arguments: Any, **options: Any) -> Result:
    """The result of a file operation, tried again while the file is busy."""
    for pause in PAUSES:
        try:
            return action(*arguments, **options)
        except OSError as error:
            if not may_be_busy(error):
                raise
        time.sleep(pause)
    return action(*arguments, **options)


async def _when_free(action: Callable[..., Awaitable[Result]], *arguments: Any, **options: Any) -> Result:
    for pause in PAUSES:
        try:
            return await action(*arguments, **options)
        except OSError as error:
            if not may_be_busy(error):
                raise
        await asyncio.sleep(pause)
    return await action(*arguments, **options)


class FolderStore(zarr.storage.LocalStore):
    """Zarr's own store, which waits for busy files."""

    async def get(self, *arguments: Any, **options: Any) -> Any:
        return await _when_free(super().get, *arguments, **options)

    async def set(self, key: str, value: Any) -> None:
        await _when_free(super().set, key, value)

    async def delete(self, key: str) -> None:
        await _when_free(super().delete, key)

    async def set_if_not_exists(self, key: str, value: Any) -> None:
        try:
            await _when_free(super().set_if_not_exists, key, value)
        except OSError as error:
            if error.errno in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS, errno.EMLINK):
                raise StoreError(
                    f"{self.root}: a store needs hard links, which this file system lacks; write it to another disk "
                    "or to S3, and copy it here when it is finished"
                ) from None
            raise
