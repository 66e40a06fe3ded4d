"""Reading a response out of the text that a program wrote. What might be misread is a ValueError."""

import codecs
import math
import re
from collections.abc import Callable
from pathlib import Path

#: Which of several matches counts.
CHOICES: dict[str, Callable[[list[float]], float]] = {
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
    "min": min,
    "max": max,
    "max_abs": lambda values: max(map(abs, values)),
}
_MINUS = "\N{MINUS SIGN}"
# Fortran writes 1.5D-03, and drops the letter from an exponent of three digits.
_EXPONENT = rf"(?:[eEdD]([-+{_MINUS}]?\d+)|([-+]\d{{3}})(?![\d.]))?"
_NUMBER = re.compile(rf"([-+{_MINUS}]?(?:\d+\.?\d*|\.\d+)){_EXPONENT}", re.ASCII)
# The same with a decimal comma, or with its thousands set apart.
_LOCAL = r"(?:\d{1,3}(?:[.,'\u2019\u00a0\u202f\ufffd]\d{3})+(?:[.,]\d+)?|(?:\d{1,3}(?: \d{3})+|\d+),\d+)(?!\.?\d)"
_LOCAL_NUMBER = re.compile(rf"[-+{_MINUS}]?(?:{_LOCAL}|\d+\.?\d*|\.\d+){_EXPONENT}", re.ASCII)
#: No number is longer than this.
_REACH = 40
# What a program writes for a value that has overflowed its field, or is none. A line that starts with * is a banner.
_NO_VALUE = re.compile(r"^[ \t]*\*.*|(\*{3,}|[-+]?\b(?:nan|inf(?:inity)?)\b)", re.IGNORECASE | re.MULTILINE)
_STAND_INS = ("0.0", "0.0E+00", "0.0e+00", "0.0D+00")


def text_of(path: Path) -> str:
    content = path.read_bytes()
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return re.sub("\r+\n?", "\n", content.decode("utf-16" if is_wide else "utf-8-sig", "replace"))


def value_in(text: str, pattern: str, match: str | None) -> float:
    """The number in the pattern's group."""
    found = _matches(text, pattern, match)
    if not found:
        raise ValueError("nothing matches its pattern")
    values = [_whole_number(one) for one in found]
    if match is None and len(set(values)) > 1:
        raise ValueError(
            f"its pattern matches {len(values)} times with different values; set match: {' or '.join(CHOICES)}"
        )
    if _passes_over_a_lost_value(text, pattern, match, [one[1] for one in found]):
        raise ValueError("its pattern passes over a line that has asterisks, NaN or Infinity in place of a number")
    return CHOICES[match or "first"](values)


def _matches(text: str, pattern: str, match: str | None) -> list[re.Match[str]]:
    found = list(re.finditer(pattern, text, re.MULTILINE))
    return {"first": found[:1], "last": found[-1:]}.get(match or "", found)


def _number(text: str) -> float:
    """NaN if it is none."""
    found = _NUMBER.fullmatch(text.strip())
    return float(f"{found[1]}e{found[2] or found[3] or 0}".replace(_MINUS, "-")) if found else math.nan


def _whole_number(found: re.Match[str]) -> float:
    """The group's number, unless it is a piece of a longer one, as 1.5 is of 1.5D-03, and 1 of 1,5."""
    piece, pattern, value = found[1] or "", found.re.pattern, _number(found[1] or "")
    if not math.isfinite(value):
        hint = "; if that is a decimal comma, let the program write a point" * ("," in piece)
        raise ValueError(f"its pattern finds {piece!r:.60}, which is no number{hint}")
    if re.search(r"\.\{\d+\}", pattern):  # it counts columns, and fixed fields may touch
        return value
    numbers = _NUMBER if "," in pattern and "," in found[0] else _LOCAL_NUMBER
    last = found.start(1) + len(piece.rstrip())
    near = numbers.finditer(found.string, max(0, last - 2 * _REACH), last + _REACH)
    whole = next(one[0] for one in near if one.end() >= last)
    is_sign_meant = whole[0] in f"-{_MINUS}" and whole[0] in pattern and _number(whole[1:]) == value
    if _number(whole) != value and not is_sign_meant:
        remedy = "if the comma parts two values, put it into the pattern" if "," in whole else r"take it all with (\S+)"
        raise ValueError(f"its pattern finds {piece.strip()!r}, which is only a part of {whole!r}; {remedy}")
    return value


def _passes_over_a_lost_value(text: str, pattern: str, match: str | None, pieces: list[str]) -> bool:
    """A pattern of digits would skip the increment that diverged. With a number in that place, it finds another."""
    if not any(one[1] for one in _NO_VALUE.finditer(text)):
        return False

    def pieces_with(number: str, pad: bool) -> list[str]:
        mended = _NO_VALUE.sub(lambda one: number.rjust(len(one[1]) * pad) if one[1] else one[0], text)
        return [one[1] for one in _matches(mended, pattern, match)]

    others = (pieces_with(number, pad) for number in _STAND_INS for pad in (False, True))
    return any(len(other) >= len(pieces) and other != pieces for other in others)
