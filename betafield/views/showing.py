"""A store of any kind as text."""

import sys

import xarray as xr

from betafield.analyses.agreement import Outcome
from betafield.store import calibration, history
from betafield.store.place import Location
from betafield.store.reader import heading_of, open_store
from betafield.views.calibration import calibration_report
from betafield.views.cautions import stored_warnings
from betafield.views.table import MOST_CELLS, open_for_table, result_table
from betafield.views.text import aligned, warn


def print_table(result: xr.Dataset, most: int | None = MOST_CELLS) -> None:
    """A sweep's results on standard output: for a person at a terminal, and otherwise as plain text."""
    if sys.stdout.isatty():
        from betafield.views.terminal import print_results

        print_results(result, most)
    else:
        print(result_table(result, most))


def print_store(store: Location, *, everything: bool = False) -> None:
    """The table of a sweep with its warnings, the report of a calibration, or a line for each verification."""
    kind = heading_of(store).attrs["betafield_store"]
    if kind == calibration.KIND:
        print(calibration_report(open_store(store)))
    elif kind == history.KIND:
        nights = history.outcomes_by_time(history.open_history(store))
        rows = [[time, *(str(counts[one]) for one in Outcome)] for time, counts in nights.items()]
        print(aligned(["time", *Outcome], rows))
    else:
        print_table(result := open_for_table(store), None if everything else MOST_CELLS)
        warn(stored_warnings(result))
