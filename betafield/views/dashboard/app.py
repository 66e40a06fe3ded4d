"""``dashboard``: checks what it is given. Panel is an extra, so it loads only here, on demand."""

import importlib.util
import sys
from typing import TYPE_CHECKING, Any

import xarray as xr

from betafield.cluster.choice import Cluster
from betafield.errors import BetafieldError, StoreError, StudyError
from betafield.models.runs import require_leave
from betafield.store import history as histories
from betafield.store.holding import attributes_of
from betafield.store.place import Location, Place
from betafield.study.loading import load
from betafield.study.study import Study

if TYPE_CHECKING:
    from betafield.views.dashboard.board import Dashboard


def dashboard(
    store: Location | xr.Dataset,
    *,
    history: Location | None = None,
    study: Study | Location | None = None,
    client: Any = None,
    allow_commands: bool = False,
) -> "Dashboard":
    """A dashboard that follows ``store``, a folder or URL, or shows the Dataset of some results.

    ``history`` adds a page for the store of ``verify --history``. With ``study``, the store need not exist yet, and
    a button runs the study into it, on the Dask ``client`` or else on an embedded cluster. A study that starts a
    program needs ``allow_commands``.
    """
    if study is not None and isinstance(store, xr.Dataset):
        raise StudyError("store", "a study needs a folder or URL to run into")
    if client is not None and study is None:
        raise StudyError("client", "a client runs a study; pass study= too")
    study = study if study is None or isinstance(study, Study) else load(study)
    if study is not None:
        require_leave(study.model, allow_commands, study.file)
    results, history = sorted_stores(store, history, may_be_absent=study is not None)

    import panel as pn

    from betafield.views.dashboard.board import Dashboard

    if "ipykernel" in sys.modules:
        pn.extension(inline=True)  # by default a notebook would fetch Panel's scripts from the internet
    return Dashboard(results, history, study, Cluster(client, allow_commands=allow_commands))


def sorted_stores(
    store: Location | xr.Dataset, history: Location | None, *, may_be_absent: bool = False
) -> tuple[Location | xr.Dataset | None, Location | None]:
    """The results and the history to show, of which ``store`` may be either. Refuses what could never be shown."""
    if importlib.util.find_spec("panel") is None:
        raise BetafieldError("the dashboard needs Panel: install betafield's 'dashboard' extra")
    if history is not None:
        histories.check_history(history)
    if isinstance(store, xr.Dataset):
        return store, history
    attributes = attributes_of(Place.of(store))
    if attributes is None and not may_be_absent:
        raise StoreError(f"{Place.of(store)}: there is no store here")
    if attributes is None or attributes["betafield_store"] != histories.KIND:
        return store, history
    if history is not None or may_be_absent:
        raise StoreError(f"{Place.of(store)}: this store holds a history, not results")
    return None, store
