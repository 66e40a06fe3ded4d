"""A store of any kind as text."""

from collections import Counter

from betafield.analyses.agreement import Outcome
from betafield.store import calibration, history
from betafield.store.place import Location
from betafield.store.reader import heading_of, open_store
from betafield.views.calibration import calibration_report
from betafield.views.table import MOST_CELLS, open_for_table, result_table
from betafield.views.text import aligned


def store_text(store: Location, *, everything: bool = False) -> str:
    """The table of a sweep, the report of a calibration, or a line for each verification in a history."""
    kind = heading_of(store).attrs["betafield_store"]
    if kind == calibration.KIND:
        return calibration_report(open_store(store))
    if kind == history.KIND:
        rows = history.open_history(store)
        counts = Counter(zip(rows.time.values, rows.outcome.values, strict=True))
        times = dict.fromkeys(rows.time.values)
        return aligned(["time", *Outcome], [[time, *(str(counts[time, one]) for one in Outcome)] for time in times])
    return result_table(open_for_table(store), None if everything else MOST_CELLS)
