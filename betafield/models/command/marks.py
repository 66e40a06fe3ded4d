"""The marks in a template, ``{{ formula:format }}``, and how a value is written in place of one."""

import codecs
import functools
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

#: The most that CalculiX, and other readers of free fields, take of one number.
FREE_WIDTH = 20

_MARK = re.compile(r"\{\{([^{}\n]*)\}\}")
_FORMAT = re.compile(r"(?P<side>[<>]?)(?P<sign>\+?0?)(?P<width>[1-9]\d{0,2})?(?P<digits>\.\d\d?)?(?P<kind>[eEfFgGds]?)")
_FORTRAN = re.compile(r"(?P<kind>ES|[EFI])(?P<size>\d+(?:\.\d+)?)", re.IGNORECASE)


class Mark(NamedTuple):
    formula: str
    format: str = ""

    @classmethod
    def of(cls, inside: str) -> "Mark":
        formula, _, form = inside.partition(":")
        return cls(formula.strip(), form.strip())

    @property
    def label(self) -> str:
        return f"{self.formula}:{self.format}" if self.format else self.formula

    def written(self, value: float | str) -> str:
        """``value`` as it goes into the deck; a ValueError if it cannot, as a wider field would shift the next."""
        side, sign, width, digits, kind = _parts(self.format)
        if isinstance(value, str):
            if kind not in ("", "s") or not value.isprintable():
                raise ValueError(f"the text {value!r} must be one line, and can have a width but no number format")
            text, side = value, side or "<"
        elif not math.isfinite(value) or kind == "s" or (kind == "d" and value != round(value)):
            wanted = {"s": "text", "d": "a whole number"}.get(kind, "a finite number")
            raise ValueError(f"{value:.9g} is not {wanted}")
        elif not kind:
            text = _fitted(value + 0.0, int(width or FREE_WIDTH))
        else:
            # Without its point, a number in a Fortran field would get the field's own decimals.
            point = "#" if width and kind != "d" else ""
            form = f"{sign.rstrip('0')}{point}{'0' + width if sign.endswith('0') else ''}{digits}{kind}"
            text = format(round(value) if kind == "d" else value + 0.0, form)
        if width and len(text) > int(width):
            raise ValueError(f"{text} does not fit into {width} characters")
        return format(text, f"{side or '>'}{width}")


@functools.lru_cache(maxsize=256)
def _parts(form: str) -> tuple[str, ...]:
    if fortran := _FORTRAN.fullmatch(form):
        form = fortran["size"] + {"ES": "E", "E": "E", "F": "f", "I": "d"}[fortran["kind"].upper()]
    found = _FORMAT.fullmatch(form)
    if not found or (found["digits"] and found["kind"] in "ds") or (found["sign"] and found["kind"] in "s"):
        raise ValueError(f"unknown format '{form}'; write a width such as 10, or such as 12.5e, 10.3f, 5d or F10.3")
    return found.groups("")


def _fitted(value: float, width: int) -> str:
    """The nearest number with a decimal point that ``width`` characters can hold; or the shortest, if none."""
    exact = repr(value) if "." in repr(value) else repr(value).replace("e", ".0e")
    if len(exact) <= width:
        return exact
    texts = []
    for decimals in range(min(width, 24)):
        mantissa, _, power = f"{value:#.{decimals}E}".partition("E")
        texts += [f"{value:#.{decimals}f}", f"{mantissa}E{int(power)}"]
    # A fixed form that has lost every digit is no rounding of the value.
    fitting = [text for text in texts if len(text) <= width and float(text)]
    return min(fitting, key=lambda text: abs(float(text) - value), default=texts[1])


def plain_template(content: bytes) -> bytes:
    """A template however an editor saved it: without a byte order mark, and with plain line ends."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16").encode()
    return content.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n")


def marks_in(text: str) -> dict[Mark, int]:
    """Each mark with the line on which it first stands; a ValueError for one that is cut short."""
    found: dict[Mark, int] = {}
    for number, line in enumerate(text.split("\n"), 1) if "{{" in text else ():
        if "{{" in line:
            if "{{" in _MARK.sub("", line):
                raise ValueError(f"line {number}: a mark opens with {{{{ and does not close with }}}}")
            for inside in _MARK.findall(line):
                found.setdefault(Mark.of(inside), number)
    return found


def filled(text: str, written: Mapping[str, str]) -> str:
    """``text`` with each mark replaced, in one pass: what is put in is never read again."""
    return _MARK.sub(lambda found: written[Mark.of(found[1]).label], text)
