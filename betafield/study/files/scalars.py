"""Which text is a number, so that ``1.10`` and ``007`` can still be names."""

import re

_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_DECIMAL = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


class Spelled(float):
    """A number that prints as it was written: node ``1.10`` is not node ``1.1``."""

    text: str

    def __str__(self) -> str:
        return self.text


def number_or_text(text: str) -> int | float | str:
    """The decimal number that ``text`` spells, or else ``text``.

    ``007`` stays text, which the schema reads as seven where it wants a number, and never as octal.
    """
    if _INTEGER.fullmatch(text):
        return text if text[0] == "0" and len(text) > 1 else int(text)
    if not _DECIMAL.fullmatch(text):
        return text
    if text[-1] != "0" or "e" in text.lower() or float(text).is_integer():
        return float(text)
    number = Spelled(text)
    number.text = text
    return number
