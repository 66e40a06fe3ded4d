"""A row of units below a header. N and m could be formulas too, so the row must leave no doubt."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from betafield.schema import tidy
from betafield.study.files.delimited import Line, shown
from betafield.study.files.headings import COMMON_SPELLINGS, UNIT, Heading, squeezed
from betafield.study.files.units import PERCENT, is_scaled, is_unit, unit_label

#: More often a spacing, a thickness or a height than a unit.
_SYMBOL = re.compile(r"[sthnSTH]\d?|[mN]1")
#: Signs of a unit that nobody would take for a name.
_SURE = re.compile(r"%|/|[a-z][A-Z]|Pa|mm|cm")
#: What SAP2000 writes under a column of words.
_WORDS = ("text", "yes/no")


def take_units(
    headings: list[Heading], body: list[Line], names: Collection[str], keys: Collection[str]
) -> tuple[list[Heading], list[Line]]:
    """The headings with the units of the first row, and the body without it, if that is a row of units.

    ``keys`` are the columns that are used, and ``names`` those of them that hold text.
    """
    cells = dict(enumerate(body[0][1] if body else ()))
    texts = {one.at: tidy(shown(cells.get(one.at, ""))) for one in headings}
    given = [texts[one.at] for one in headings if one.key in ("value", "formula") and "name" in keys]
    called_unit = len(keys) == 2 and any(_is_title(texts[one.at]) for one in headings if one.key == "name")
    if called_unit and not all(_is_plain(text) or unit_label(text) == PERCENT or is_scaled(text) for text in given):
        return headings, body  # a parameter of that name
    # A heading that is merged downwards shows again here. A formula may also be the word above it, as phi is.
    merged = any(texts[one.at] == one.text for one in headings if one.key in names)
    merged |= any(_SURE.search(text) and is_unit(text) for text in texts.values())
    for one in headings:
        text = texts[one.at]
        if (merged and text == one.text) or text.lower() in _WORDS or _is_title(text):
            texts[one.at] = ""
    used = [one for one in headings if one.key in keys] or headings
    labels, values = ([texts[one.at] for one in used if (one.key in names) == text] for text in (True, False))
    labels, values = list(filter(None, labels)), list(filter(None, values))
    typed = any(str(cells.get(one.at)).lower() in _WORDS for one in used)
    if not (labels or values or typed) or not _are_units(labels, values, any(one.key == "name" for one in used)):
        return headings, body
    return [_with_unit(one, texts[one.at]) for one in headings], body[1:]


def _is_title(text: str) -> bool:
    return COMMON_SPELLINGS.get(squeezed(text.rstrip(":"))) == UNIT


def _is_plain(text: str) -> bool:
    """Whether ``text`` is in brackets, or says that there is no unit."""
    return bool(re.fullmatch(r"[(\[](?![-+\d.,%' ]+[)\]])[^()\[\]]*[)\]]", text)) or not unit_label(text)


def _are_units(labels: Sequence[str], values: Sequence[str], needs_name: bool) -> bool:
    """``labels`` stand in columns of text, and ``values`` in columns of numbers."""
    if values and all(map(_SYMBOL.fullmatch, values)):
        return False
    units = all(_is_plain(text) or is_unit(text) for text in values)
    if names := [text for text in labels if text.isalpha() or not _is_plain(text)]:
        # One name may be the row's own title, in any language.
        return units and len(names) == 1 < len(values) and any(_SURE.search(text) and is_unit(text) for text in values)
    # Where each row needs a name, one with no name and no number holds units, also of kinds that we do not know.
    return units or (needs_name and not any(re.match(r"[-+.,(]?\d", text) for text in values))


def _with_unit(heading: Heading, text: str) -> Heading:
    if not text or heading.factor:
        return heading
    bracketed = text if text[0] in "([" else f"({text})"
    return replace(heading, unit=unit_label(text) or heading.unit, text=f"{heading.text} {bracketed}")
