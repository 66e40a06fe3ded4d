"""Reading a response out of the text that a program wrote."""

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
# Fortran writes 1.5D-03, and drops the letter from an exponent of three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([-+]?\d+)|([-+]\d{3}))?", re.ASCII)


def text_of(path: Path) -> str:
    content = path.read_bytes()
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if is_wide else "utf-8-sig", "replace").replace("\r\n", "\n")


def value_in(text: str, pattern: str, match: str | None) -> float:
    """The number in the pattern's group; a ValueError if there is none, or if it is in doubt which one is meant."""
    found = re.findall(pattern, text, re.MULTILINE)
    if not found:
        raise ValueError("nothing matches its pattern")
    values = [_number(one) for one in {"first": found[:1], "last": found[-1:]}.get(match or "", found)]
    if match is None and len(set(values)) > 1:
        raise ValueError(
            f"its pattern matches {len(values)} times with different values; set match: {' or '.join(CHOICES)}"
        )
    return CHOICES[match or "first"](values)


def _number(text: str) -> float:
    found = _NUMBER.fullmatch(text.strip())
    value = float(f"{found[1]}e{found[2] or found[3] or 0}") if found else math.nan
    if not math.isfinite(value):
        raise ValueError(f"its pattern finds {text!r:.60}, which is no number")
    return value
