"""A table's columns, from a header of one or more rows and from what the study says of them."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from betafield.errors import StudyError, suggest
from betafield.formulas.parser import parse
from betafield.schema import tidy
from betafield.study.files.delimited import Cell, Line, Spread
from betafield.study.files.headings import COMMON, NOTE, UNIT, Heading, is_numeric, read_heading, spellings_of, squeezed
from betafield.study.files.options import IGNORE, OTHERS, Source
from betafield.study.files.units import PERCENT, is_scaled, is_unit, unit_label

_COUNTERS = ("no", "#", "番号")
_COMMON = spellings_of(COMMON)


@dataclass(frozen=True)
class Column:
    """A heading, and the words by which a study may call it: those of the whole header, then those of each row."""

    heading: Heading
    words: Sequence[str]
    #: Whether only one row of the header gives the key, as "Node" under "Reference" does.
    partial: bool = False


def read_header(
    lines: Sequence[Line], at: int, spellings: Mapping[str, str], merges_known: bool
) -> tuple[list[Column], int]:
    """The columns of the header in ``lines[at]``, with a row of it above or below; and where the rows after it start.

    A CSV file keeps no merges, so there a heading of the upper row is taken to reach as far as the next.
    """
    above, main, below = (lines[n][1] if 0 <= n < len(lines) else [] for n in (at - 1, at, at + 1))
    stack = [main]
    if at > 0 and lines[at - 1][0] == lines[at][0] - 1 and _heads_groups(above, main):
        # Over a first column of names that has no heading, an unknown word is the start of a title.
        stray = main[0] == "" and read_heading(above[0], spellings).key not in spellings.values()
        stack = [["", *above[1:]] if stray and main[1] != "" else above, main]
    columns = _stacked(stack, spellings, merges_known)
    if below and not any(map(is_numeric, below)):
        deeper = _stacked([*stack, below], spellings, merges_known)
        if _continues(columns, deeper, main, below, spellings):
            return deeper, at + 2
    return columns, at + 1


def _heads_groups(above: list[Cell], main: list[Cell]) -> bool:
    """Whether a row is more than a title, which is one cell at the left."""
    filled = [at for at, cell in enumerate(above) if cell != ""]
    first = next(at for at, cell in enumerate(main) if cell != "")
    title = len(filled) == 1 and (filled[0] < first or (filled[0] == first and not (first and _unit_of(above[first]))))
    return not (title or str(above[filled[0]]).startswith("#") or any(map(is_numeric, above)))


def _unit_of(group: Cell) -> str:
    """The unit of a heading over several columns. What stands in its brackets may be a mere remark: (cov in %)."""
    heading = read_heading(_text(group), {})
    remark = re.search(r"[(\[]([^()\[\]]*)[)\]]$", heading.text)
    return heading.unit if is_unit(remark[1] if remark else heading.unit) or is_scaled(heading.unit) else ""


def _continues(
    columns: list[Column], deeper: list[Column], main: list[Cell], below: list[Cell], spellings: Mapping[str, str]
) -> bool:
    """Whether ``below`` is a further row of the header. A row of names and formulas must never pass for one."""
    keys = set(spellings.values())
    known = {one.heading.at: one.heading.key for one in columns if one.heading.key in keys}
    gain = len({one.heading.key for one in deeper} & keys) - len(set(known.values()))
    under = {at: str(below[at]) if at < len(below) else "" for at in known}
    translated = "".join(map(str, main)).isascii() != "".join(map(str, below)).isascii() and "name" in known.values()
    if translated and all(read_heading(under[at], spellings).key == key for at, key in known.items()):
        return True  # the same headings again, in symbols or in another language
    agrees = all(
        text in ("", main[at : at + 1] and main[at])
        or is_unit(text)
        or any(squeezed(words) in spellings for words in (text, *deeper[at].words[:1]))
        for at, text in under.items()
    )
    merged = any(cell != "" and main[at : at + 1] in ([], [""]) for at, cell in enumerate(below))
    return (gain > 0 and agrees) or (gain > 1 and merged)


def _stacked(stack: list[list[Cell]], spellings: Mapping[str, str], merges_known: bool) -> list[Column]:
    spellings, width = _COMMON | dict(spellings), max(map(len, stack))
    rows = [[*cells, *[""] * (width - len(cells))] for cells in stack]
    for upper in rows[:-1]:
        for at in range(1, width):
            if not merges_known and upper[at] == "" and rows[-1][at] != "" and rows[-1][at - 1] != "":
                upper[at] = Spread(_text(upper[at - 1]))
                own = read_heading(rows[-1][at], spellings)
                if _unit_of(upper[at]) == PERCENT and own.key in spellings.values() and not _has_own_unit(own):
                    cause = f"it is unclear whether '{_text(upper[at])}' stands over '{rows[-1][at]}' too"
                    raise StudyError("", cause + "; give each of these columns its own unit, or [-] for none")
    return [_column(at, cells, spellings) for at, cells in enumerate(zip(*rows, strict=True))]


def _has_own_unit(heading: Heading) -> bool:
    return bool(heading.unit) or heading.text.endswith((")", "]")) or heading.key in COMMON


def _text(cell: Cell) -> str:
    return cell.text if isinstance(cell, Spread) else str(cell)


def _column(at: int, cells: Sequence[Cell], spellings: Mapping[str, str]) -> Column:
    if all(cell == "" for cell in cells):
        return Column(Heading("", "", "", at), ())
    parts = [read_heading(text, spellings) for text in dict.fromkeys(map(_text, cells)) if text]
    units = [part for part in parts if len(parts) > 1 and _only_unit(part, spellings)]
    named = [part for part in parts if part not in units] or parts
    labels = [named[-1].unit] if _has_own_unit(named[-1]) else [_unit_of(part.text) for part in named[:-1]]
    unit = next(filter(None, [*reversed(labels), *(unit_label(part.text) for part in reversed(units))]), "")
    words = [re.sub(r"\s*[(\[].*[)\]]$", "", part.text) for part in named]
    words = [" ".join(words), *reversed(words)]
    keys = [read_heading(words[0], spellings).key] * (len(named) > 1) + [part.key for part in reversed(named)]
    key = next((key for key in keys if key in spellings.values()), keys[0])
    return Column(Heading(key, unit, " ".join(part.text for part in parts), at), words, key != keys[0])


def _only_unit(part: Heading, spellings: Mapping[str, str]) -> bool:
    symbol = part.key in spellings.values() or (len(part.text) == 1 and part.text not in "mN%°")
    return not part.key or not unit_label(part.text) or (is_unit(part.text) and not symbol)


def find_column(columns: Sequence[Column], name: str, option: str) -> Heading:
    """The column that the study calls ``name``: by its heading, with or without its unit, or as ``column 3``."""
    if found := re.fullmatch(r"(?i)column ([1-9]\d{0,3})", name):
        at = int(found[1]) - 1
        return replace(columns[at].heading, text=columns[at].heading.text or name) if at < len(columns) else _extra(at)
    bare = squeezed(read_heading(name, {}).key)
    for matches in (
        lambda one: name in (one.heading.text, *one.words[:1]),
        lambda one: squeezed(name) in map(squeezed, (one.heading.text, *one.words[:1])),
        lambda one: bare in (squeezed(read_heading(word, {}).key) for word in one.words),
    ):
        if len(hits := [one.heading for one in columns if one.words and matches(one)]) == 1:
            return hits[0]
        if hits:
            places = " or ".join(f"'column {one.at + 1}'" for one in hits)
            raise StudyError(option, f"several columns are headed '{name}'; call the one that you mean {places}")
    texts = [one.heading.text for one in columns if one.heading.text]
    raise StudyError(option, f"the table has no column headed '{name}'" + suggest(name, texts))


def _extra(at: int) -> Heading:
    return Heading("", "", f"column {at + 1}", at)


def mapped_headings(
    columns: Sequence[Column], source: Source, spellings: Mapping[str, str], keys: Collection[str]
) -> list[Heading]:
    """The headings from left to right, with the keys that ``source`` gives. ``keys`` are those that can be used."""
    given: dict[int, list[Heading]] = {}
    for name, targets in source.columns.items():
        if name != OTHERS:
            heading = find_column(columns, name, "columns")
            if heading.at in given:
                raise StudyError("columns", f"the column '{heading.text}' is named twice")
            given[heading.at] = [_mapped(heading, target, spellings) for target in targets]
        elif [target.lower() for target in targets] != [IGNORE]:
            raise StudyError("columns", f"'{OTHERS}' stands for all unknown columns, which can only be ignored")
    selectors = {find_column(columns, name, "where").at for name in source.where}
    rivals = Counter(
        one.heading.key
        for at, one in enumerate(columns)
        if (one.partial or at not in given) and squeezed(one.heading.text) not in _COUNTERS
    )
    lowest = Counter(one.words[1] for one in columns if one.words)
    rivals.update({heading.key for headings in given.values() for heading in headings})
    for at, one in enumerate(columns):
        heading = one.heading
        if one.partial and max(rivals[heading.key], lowest[one.words[1]]) > 1 and heading.key not in COMMON:
            heading = replace(heading, key=heading.text)
        spare = heading.key not in (*keys, *COMMON) and (OTHERS in source.columns or at in selectors)
        given.setdefault(at, [replace(heading, key=IGNORE) if spare and heading.key else heading])
    return _without_counter([heading for at in sorted(given) for heading in given[at] if heading.key])


def _mapped(heading: Heading, target: str, spellings: Mapping[str, str]) -> Heading:
    word, _, factor = (part.strip() for part in tidy(target).removeprefix("-").partition("*"))
    named = read_heading(word, _COMMON | dict(spellings))
    try:
        parse(factor or "1")
    except ValueError as error:
        raise StudyError("columns", f"the factor in '{target}' is neither a number nor a formula ({error})") from None
    # Whoever gives a factor has taken the unit in hand.
    unit = named.unit or ("" if factor else heading.unit)
    return Heading(named.key or word, unit, heading.text, heading.at, True, factor, target.startswith("-"))


def _without_counter(headings: list[Heading]) -> list[Heading]:
    """A column "No." gives the names only where no other column does."""
    keys = Counter(heading.key for heading in headings)
    return [
        replace(one, key=NOTE) if keys[one.key] > 1 and squeezed(one.text) in _COUNTERS and not one.mapped else one
        for one in headings
    ]


def take_units(
    headings: list[Heading], body: list[Line], names: Collection[str], keys: Collection[str]
) -> tuple[list[Heading], list[Line]]:
    """The headings with the units of a row below them, and the body without that row.

    N and m could be formulas too, so the row must have no number, and no name in the columns ``names``.
    """
    cells = dict(enumerate(body[0][1] if body else ()))
    texts = {one.at: tidy(_text(cells.get(one.at, ""))) for one in headings}
    for one in headings:
        # A heading that is merged downwards shows again in this row, and the row may be headed "Unit" itself.
        again = texts[one.at] == one.text and (one.key in names or one.key not in keys or not is_unit(one.text))
        if again or _COMMON.get(squeezed(texts[one.at].rstrip(":"))) == UNIT:
            texts[one.at] = ""
    used = [one for one in headings if one.key in keys] or headings
    filled = [one for one in used if texts[one.at]]
    if not filled or not all(_reads_as_unit(texts[one.at], one.key in names) for one in filled):
        return headings, body
    if all(re.fullmatch(r"[sthn]\d?|[STH]\d?|[mN]1", texts[one.at]) for one in filled):
        return headings, body  # These are more often a spacing, a thickness or a height than units.
    if any(cells.get(one.at) == one.text and one.key not in names for one in used) and not any(
        cells.get(one.at) == one.text for one in headings if one.key in names
    ):
        return headings, body  # A formula may be the very word that heads its column, as phi is.
    return [_with_unit(one, texts[one.at]) for one in headings], body[1:]


def _reads_as_unit(text: str, under_name: bool) -> bool:
    bracketed = re.fullmatch(r"[(\[](?![-+\d.,%' ]+[)\]])[^()\[\]]*[)\]]", text)
    if under_name:
        return bool(bracketed) or text.lower() in ("text", "yes/no") or not (unit_label(text) or text.isalpha())
    return bool(bracketed) or not unit_label(text) or is_unit(text)


def _with_unit(heading: Heading, text: str) -> Heading:
    if not unit_label(text) or heading.factor:
        return heading
    return replace(heading, unit=unit_label(text), text=f"{heading.text} {text if text[0] in '([' else f'({text})'}")
