"""What a report and the dashboard say of time and evidence."""

from collections.abc import Iterator

from betafield.views.pictures.evidence import updates
from betafield.views.pictures.subject import Source, Subject, rounded
from betafield.views.report.tables import Table

MOST_VARIABLES = 20
_TIME = (
    "Time passes in whole steps. What is drawn anew in each step is independent from step to step, and all else lasts.",
    "A limit is checked in one step, whatever happened before; a cumulative one in all steps so far; and one with "
    "given_survival in one step, given that it held in all before.",
)
_EVIDENCE = (
    "Every β and P_f is conditional on all of the evidence, even at earlier steps. Prior values leave it out.",
    "Results at the mean values, such as a safety factor, use the prior means.",
    "The evidence is taken as true, with independent normal errors of measurement. A survived load did no harm.",
)


def conditions(source: Source) -> list[str]:
    """For the verdict, which must not be read without them."""
    names = ", ".join(source.document.get("evidence", ()))
    return [f"All results are conditional on the evidence: {names}."] if names else []


def assumptions(source: Source) -> Iterator[str]:
    yield from _TIME if source.document.get("time") else ()
    yield from _EVIDENCE if source.document.get("evidence") else ()


def updated_table(subject: Subject) -> Table:
    """The variables that the evidence moves most, in one cell."""
    source, found, rows = subject.source, updates(subject), []
    for name, moments, quantiles, levels in found[:MOST_VARIABLES]:
        numbers = [*moments.ravel(), *quantiles[1, levels.searchsorted([0.05, 0.5, 0.95])]]
        rows.append([name, source.unit(name), *map(rounded, numbers)])
    header = ["variable", "unit", "prior mean", "prior std", "mean", "std", "5%", "50%", "95%"]
    where = subject.where(but=("limit", source.document.get("time", "")))
    note = f"The {len(rows)} of {len(found):,} variables that change most." * (len(found) > len(rows))
    return Table("Variables given the evidence" + f": {where}" * bool(where), header, rows, note)
