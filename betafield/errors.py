"""The errors that users meet. Each names its cause, so none needs a traceback."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator

# The parts of a name: ``gumbel_min``, ``loadA`` and ``X1`` have two each.
_PART = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+|^-|[^\w\s-]")
_AXES, _VOWELS = frozenset("xyz"), frozenset("aeiou")
_MOST_LISTED = 30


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


class StoreUnreachable(StoreError, Interrupted):
    """Storage that does not answer now, and may later."""


class ModelError(BetafieldError):
    """A model raised while it was being evaluated. The cell gets a status and the others go on."""


@contextlib.contextmanager
def placing(key: str = "", *, file: str | os.PathLike[str] = "", remark: str = "") -> Iterator[None]:
    """Say where a StudyError arose: below ``key``, in ``file`` unless it names one, with ``remark`` after its cause."""
    try:
        yield
    except StudyError as error:
        path = ".".join(filter(None, (key, error.key)))
        raise StudyError(path, error.cause + remark, error.file or os.fspath(file)) from None


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown ``word``: the one name that it misspells, or else what is known.

    A name that is merely similar is never offered. ``log10`` is not ``log``, ``gumbel_min`` is not ``gumbel``, and
    ``fx`` is not ``fz``: whoever took such advice would get a wrong answer in place of an error.
    """
    names, parts = list(dict.fromkeys(known)), _parts(word)
    for meant in (_same_but_for_style, _one_slip_apart):
        near = [name for name in names if meant(parts, _parts(name))]
        if len(near) == 1:
            return f"; did you mean '{near[0]}'?"
        if near:
            break
    listed = [*names[:_MOST_LISTED], "..."] if len(names) > _MOST_LISTED else names
    return f"; choose from {', '.join(listed)}" if names else ""


def _parts(name: str) -> list[str]:
    return [part.casefold() for part in _PART.findall(name)]


def _same_but_for_style(typed: list[str], name: list[str]) -> bool:
    """Letter case and separators aside. Numbers stay apart: ``m1_2`` is not ``m12``."""
    return "".join(typed) == "".join(name) and [*filter(str.isdigit, typed)] == [*filter(str.isdigit, name)]


def _one_slip_apart(typed: list[str], name: list[str]) -> bool:
    if len(typed) != len(name):
        return False
    differing = [(ours, theirs) for ours, theirs in zip(typed, name, strict=True) if ours != theirs]
    return len(differing) == 1 and _is_slip(*differing[0], long=len("".join(name)) >= 6)


def _is_slip(typed: str, part: str, long: bool) -> bool:
    """Whether one slip of the hand turns ``part`` into ``typed``. ``long`` is said of the whole name.

    Digits, axes, and the letters of a symbol such as ``fck`` all carry meaning. So does a word's first letter, and
    often its last: ``asin``, ``sinh``.
    """
    if not (typed + part).isalpha():
        return False
    start = _shared_start(typed, part)
    end = _shared_start(typed[start:][::-1], part[start:][::-1])
    wrong, right = typed[start : len(typed) - end], part[start : len(part) - end]
    if not right and len(wrong) == 1 and typed[:start].endswith(wrong):  # a doubled letter
        return True
    if len(wrong) == 2 and wrong == right[::-1]:
        return len(part) > 2 and not _AXES.issuperset(wrong)
    if max(len(wrong), len(right)) > 1 or not start or not _VOWELS.intersection(part):
        return False
    if end:
        return len(part) > 3 and not _AXES.issuperset(wrong + right)
    if _AXES.intersection(wrong + right) or (wrong and right):
        return False
    return len(part) > 3 if right else long or (wrong == "s" and len(part) > 3)


def _shared_start(first: str, second: str) -> int:
    same = [ours == theirs for ours, theirs in zip(first, second, strict=False)]
    return [*same, False].index(False)
