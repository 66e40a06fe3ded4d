"""Telling a fault of storage that may pass from one that will not, and waiting for it to pass."""

import errno
import logging
import time
from collections.abc import Callable
from typing import TypeVar

from betafield.errors import StoreUnreachable

Result = TypeVar("Result")

# What network file systems raise, and what s3fs makes of a service that is down or overloaded.
_CODES = ("EIO", "EREMOTEIO", "EBUSY", "EAGAIN", "ESTALE", "ETIMEDOUT", "ENETDOWN", "ENETUNREACH", "EHOSTUNREACH")
_PASSING_CODES = {getattr(errno, name) for name in _CODES if hasattr(errno, name)}
# By name, since the libraries behind a URL are optional.
_PASSING_KINDS = {
    *("ConnectionError", "TimeoutError", "HTTPClientError", "IncompleteReadError", "ResponseParserError"),
    *("ClientConnectionError", "ClientPayloadError"),
}
LONGEST_PAUSE = 10.0


def may_pass(error: BaseException) -> bool:
    """Whether the same request could succeed later. Wrong keys, names and certificates stay wrong."""
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return False
    status = getattr(error.__cause__, "response", None)
    if isinstance(status, dict) and (code := status.get("ResponseMetadata", {}).get("HTTPStatusCode")):
        return bool(code >= 500 and code != 501) or code in (408, 409, 429)
    kinds = {kind.__name__ for kind in type(error).__mro__}
    return getattr(error, "errno", None) in _PASSING_CODES or bool(kinds & _PASSING_KINDS)


def outlasting(wait: float, look: Callable[[], Result]) -> Result:
    """The result of ``look``, which is tried again for ``wait`` seconds while its store cannot be reached."""
    deadline, pause = time.monotonic() + wait, 0.5
    while True:
        try:
            return look()
        except StoreUnreachable as outage:
            if (left := deadline - time.monotonic()) <= 0:
                raise
            logging.getLogger("betafield").info("%s; trying for another %.0f s", outage, left)
            time.sleep(min(pause, left))
            pause = min(2 * pause, LONGEST_PAUSE)
