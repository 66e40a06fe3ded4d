"""The first page, which a checker signs. Its texts are cut to fit, and what is cut follows in full."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from betafield.views.pictures.sheet import ems, wrapped
from betafield.views.report.tables import Drawing, Table

MOST_ROWS = 5
#: Ems in a line of text, with room for ragged ends; and the lines that the verdict and the cautions may fill.
LINE, VERDICT_LINES, CAUTION_LINES = 48, 8, 10


@dataclass(frozen=True)
class Front:
    """``passed`` is None where nothing is judged and nothing is amiss. ``table`` holds what governs."""

    passed: bool | None
    headline: str
    verdict: Sequence[str]
    cautions: Sequence[str]
    table: Table
    drawing: Drawing | None

    @property
    def brief_verdict(self) -> list[str]:
        return _fitted(self.verdict, VERDICT_LINES)

    @property
    def brief_cautions(self) -> list[str]:
        return _fitted(self.cautions, CAUTION_LINES)

    @property
    def brief_table(self) -> Table:
        table, more = self.table, len(self.table.rows) - MOST_ROWS
        rows = [[clipped(text, 34 if at else 14) for at, text in enumerate(row)] for row in table.rows[:MOST_ROWS]]
        note = f"Section 1 has {more:,} more." if more > 0 else clipped(table.note, 2 * LINE)
        return Table(table.caption, [clipped(text, 14) for text in table.header], rows, note)

    @property
    def is_cut(self) -> bool:
        texts = (self.brief_verdict, self.brief_cautions) != (list(self.verdict), list(self.cautions))
        return texts or self.brief_table != self.table


def clipped(text: str, most: float) -> str:
    """``text``, or its first ``most`` ems."""
    return text if ems(text) <= most else wrapped(text, most, 72, 1)


def _fitted(texts: Sequence[str], lines: int) -> list[str]:
    """The first of ``texts`` that fill no more than so many lines, and a line that points to the others."""
    heights = [math.ceil(ems(text) / LINE) for text in texts]
    if sum(heights) <= lines:
        return list(texts)
    kept: list[str] = []
    for text, height in zip(texts, heights, strict=True):
        if (lines := lines - min(height, 4)) < 1:
            break
        kept.append(clipped(text, 4 * LINE))
    more = len(texts) - len(kept)
    return [*kept, f"And {more:,} more: read section 1 before signing." if more else "Section 1 has these in full."]
