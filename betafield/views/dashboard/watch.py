"""Following a store that may be absent, growing or replaced, at little cost while nothing changes."""

import time
from collections.abc import Callable
from typing import Generic, TypeVar

from betafield.errors import StoreError

Content = TypeVar("Content")

#: After a look, the store is left alone for this many times as long: a large or distant one is read less often.
REST = 3.0


class Watch(Generic[Content]):
    """``content`` is what ``read`` last gave, and ``trouble`` says why the latest look failed, if it did."""

    def __init__(self, read: Callable[[], Content], mark: Callable[[], bytes] = bytes) -> None:
        self.content: Content | None = None
        self.trouble = ""
        self._read, self._mark = read, mark
        self._seen: bytes | None = None
        self._due = 0.0

    def forget(self) -> None:
        """Make the next look read again."""
        self._seen = None

    def look(self, *, now: bool = False) -> bool:
        """Whether the content or the trouble has changed. Unless ``now``, a look that is not due is skipped."""
        start, before = time.monotonic(), (self._seen, self.trouble)
        if start < self._due and not now:
            return False
        try:
            # The mark comes first, so a write during the reading shows at the next look.
            if (mark := self._mark()) != self._seen:
                self.content, self._seen = self._read(), mark
            self.trouble = ""
        except StoreError as error:
            self.content, self._seen, self.trouble = None, None, str(error)
        self._due = time.monotonic() + REST * (time.monotonic() - start)
        return (self._seen, self.trouble) != before
