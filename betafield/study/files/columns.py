"""The keys that a study gives to a table's columns."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from betafield.errors import StudyError, suggest
from betafield.formulas.parser import parse
from betafield.schema import tidy
from betafield.study.files.header import Column
from betafield.study.files.headings import COMMON, COMMON_SPELLINGS, NOTE, Heading, read_heading, squeezed
from betafield.study.files.options import IGNORE, OTHERS, Source

_COUNTERS = ("no", "#", "番号")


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
    named = read_heading(word, COMMON_SPELLINGS | dict(spellings))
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
