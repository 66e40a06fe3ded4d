"""A store of any kind as text."""

from betafield.analyses.agreement import Outcome
from betafield.store import calibration, history
from betafield.store.place import Location
from betafield.store.reader import heading_of, open_store
from betafield.views.calibration import calibration_report
from betafield.views.cautions import stored_warnings
from betafield.views.table import MOST_CELLS, open_for_table, result_table
from betafield.views.text import aligned


def store_text(store: Location, *, everything: bool = False) -> tuple[str, list[str]]:
    """The table of a sweep, the report of a calibration, or a line for each verification; and the warnings."""
    kind = heading_of(store).attrs["betafield_store"]
    if kind == calibration.KIND:
        return calibration_report(open_store(store)), []
    if kind == history.KIND:
        nights = history.outcomes_by_time(history.open_history(store))
        rows = [[time, *(str(counts[one]) for one in Outcome)] for time, counts in nights.items()]
        return aligned(["time", *Outcome], rows), []
    result = open_for_table(store)
    return result_table(result, None if everything else MOST_CELLS), stored_warnings(result)
