"""The pages together, kept up to date while somebody is looking."""

import functools
from collections.abc import Callable
from typing import Any

import panel as pn
import xarray as xr

from betafield.cluster.choice import Cluster
from betafield.errors import StoreError
from betafield.store import history as histories
from betafield.store.place import Location
from betafield.store.reader import mark_of
from betafield.study.study import Study
from betafield.views.dashboard.launcher import Launcher
from betafield.views.dashboard.nightly import HistoryPage
from betafield.views.dashboard.results import ResultsPage
from betafield.views.dashboard.watch import Content, Watch
from betafield.views.pictures.subject import Source

POLL_MILLISECONDS = 1000


def _watch(read: Callable[[Location], Content], store: Location) -> Watch[Content]:
    return Watch(functools.partial(read, store), functools.partial(mark_of, store))


class Dashboard(pn.viewable.Viewer):
    """What :func:`betafield.dashboard` returns. It shows in a notebook, and fits into any Panel layout."""

    def __init__(
        self, results: Location | xr.Dataset | None, history: Location | None, study: Study | None, cluster: Cluster
    ) -> None:
        super().__init__()
        pages: dict[str, ResultsPage | HistoryPage] = {}
        self._launcher: Launcher | None = None
        if isinstance(results, xr.Dataset):
            pages["Results"] = ResultsPage(Watch(functools.partial(Source, results)))
        elif results is not None:
            pages["Results"] = ResultsPage(_watch(Source, results))
            self._launcher = Launcher(study, results, cluster) if study else None
        if history is not None:
            pages["Nightly history"] = HistoryPage(_watch(histories.open_history, history))
        views = [(name, page.view) for name, page in pages.items()]
        body = pn.Tabs(*views, sizing_mode="stretch_width") if len(views) > 1 else views[0][1]
        launchers = [self._launcher] if self._launcher else []
        self._parts: list[Any] = [*launchers, *pages.values()]
        self._view = pn.Column(*(launcher.view for launcher in launchers), body, sizing_mode="stretch_width")
        self._timer: Any = None

    def __panel__(self) -> pn.Column:
        if self._timer is None:
            self._timer = pn.state.add_periodic_callback(self._poll, POLL_MILLISECONDS)
        return self._view

    def _poll(self) -> None:
        for part in self._parts:
            part.refresh()

    def refresh(self) -> None:
        """Read the stores again at once."""
        for part in self._parts:
            part.refresh(now=True)

    def start(self) -> None:
        """Run or resume the study in the background, as the Start button does."""
        self._launched().start()

    def stop(self) -> None:
        """Interrupt that run, and wait until its finished work is stored."""
        self._launched().stop()
        self.wait()

    def wait(self) -> None:
        """Wait until that run has ended."""
        self._launched().wait()
        self.refresh()

    def _launched(self) -> Launcher:
        if self._launcher is None:
            raise StoreError("this dashboard has no study to run; pass study= to betafield.dashboard")
        return self._launcher
