"""A CSV or xlsx file as rows of cells, before any is taken as the header."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from betafield.errors import StudyError, placing
from betafield.study.files.delimited import Line, delimiters, split_rows
from betafield.study.files.headings import MAX_PREAMBLE, find_header, with_mapped
from betafield.study.files.options import Source
from betafield.study.files.text import decode, read_bytes
from betafield.study.files.workbook import SheetChoice, sheet_rows


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything. ``delimiter`` is "" for a workbook."""

    file: str
    lines: Sequence[Line]
    delimiter: str

    def place(self, line: int) -> str:
        """How a message names ``line``."""
        return f"{'line' if self.delimiter else 'row'} {line}"


def read_grid(
    path: Path, source: Source, spellings: Mapping[str, str], subject: str = "", subjects: Collection[str] = ()
) -> Grid:
    """The file's rows. Its content tells its format, whatever its name says.

    A sheet called ``subject`` is preferred, and one called as any other of ``subjects`` holds another table.
    """
    spellings = with_mapped(spellings, source)
    with placing(file=path):
        data = read_bytes(path)
        if data.startswith(b"\xd0\xcf\x11\xe0") or path.suffix.lower() in (".ods", ".numbers"):
            raise StudyError("", "this format cannot be read; save it as xlsx with no password, or as CSV")
        if data.startswith(b"PK\x03\x04"):
            lines, delimiter = sheet_rows(data, SheetChoice(source.sheet, subject, subjects, spellings)), ""
        elif source.sheet is not None:
            raise StudyError("sheet", "only an xlsx workbook has sheets")
        else:
            text = decode(data, source.encoding)
            delimiter = max(delimiters(text), key=lambda sign: _fit(text, sign, spellings))
            lines = list(split_rows(text, delimiter))
    return Grid(str(path), [line for line in lines if line[0] not in source.skip_rows], delimiter)


def _fit(text: str, delimiter: str, spellings: Mapping[str, str]) -> tuple[int, int]:
    """How well ``delimiter`` splits the table: known headings, and then rows as wide as the header."""
    rows: list[Line] = []
    try:
        for row in itertools.islice(split_rows(text, delimiter), 2 * MAX_PREAMBLE):
            rows.append(row)
    except StudyError:
        pass  # The rows so far still tell, and the full reading refuses if this delimiter wins.
    at, known = find_header(rows, spellings) or find_header(rows, {}) or (0, 0)
    widths = [len(cells) for _, cells in rows[at:]]
    return known, widths.count(widths[0]) if widths and widths[0] > 1 else 0
