"""The errors that users meet. Each names its cause, so none needs a traceback."""

import difflib
from collections.abc import Iterable


class BetafieldError(Exception):
    """A refusal or an interruption, in words for the user."""


class StudyError(BetafieldError, ValueError):
    """Bad input: ``key`` is the dotted path to it, and ``file`` is filled in by whoever knows the file."""

    def __init__(self, key: str, cause: str, file: str = "") -> None:
        super().__init__(key, cause, file)
        self.key, self.cause, self.file = key, cause, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.cause) if part)


class StoreError(BetafieldError):
    """A store that cannot be opened, trusted or written."""


class StoreBusy(StoreError):
    """A store that another run is writing."""


class ClusterError(BetafieldError):
    """A cluster that cannot be used; no work has started."""


class Interrupted(BetafieldError):
    """The run stopped early. Finished work is stored, and the same call resumes."""


class ModelError(BetafieldError):
    """A model raised while it was being evaluated. The cell gets a status and the others go on."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown ``word``: its nearest match, or else what is known."""
    names = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), names, n=1)
    if near:
        return f"; did you mean '{names[near[0]]}'?"
    listed = list(names.values())
    return f"; choose from {', '.join(listed[:12])}{', ...' if len(listed) > 12 else ''}" if listed else ""
