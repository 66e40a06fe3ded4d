"""The exit codes."""

import enum


class Exit(enum.IntEnum):
    DONE = 0
    CHECK_FAILED = 1
    REFUSED = 2
    SOME_NOT_OK = 3
    INTERRUPTED = 4
    CRASHED = 5
