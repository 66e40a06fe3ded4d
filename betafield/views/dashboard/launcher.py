"""Buttons that start and stop a sweep, which runs in a thread so that the notebook stays free."""

import threading

import panel as pn

from betafield.analyses.sweep import sweep
from betafield.cluster.choice import Cluster
from betafield.errors import BetafieldError, Interrupted
from betafield.store.place import Location
from betafield.study.study import Study
from betafield.views.dashboard import panes


class Launcher:
    """The thread touches no widget: ``refresh`` shows what it has reached."""

    def __init__(self, study: Study, store: Location, cluster: Cluster) -> None:
        self._study, self._store, self._cluster = study, store, cluster
        self._thread: threading.Thread | None = None
        self._stopping = threading.Event()
        self._state: tuple[str, bool | None] = ("Start runs the study, or resumes it.", None)
        self._start, self._stop = pn.widgets.Button(label="Start"), pn.widgets.Button(label="Stop")
        self._start.on_click(lambda _: self.start())
        self._stop.on_click(lambda _: self.stop())
        self._message = panes.pane("launcher")
        self._done: float | None = None
        self._bar = pn.indicators.Progress(max=100, width=160, align="center", visible=False)
        self.view = pn.Row(self._start, self._stop, self._bar, self._message, sizing_mode="stretch_width")
        self.refresh()

    @property
    def running(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def start(self) -> None:
        if not self.running:
            self._stopping.clear()
            self._state, self._done = ("Starting.", None), None
            self._thread = threading.Thread(target=self._run, name="betafield-sweep", daemon=True)
            self._thread.start()
        self.refresh()

    def stop(self) -> None:
        self._stopping.set()
        self.refresh()

    def wait(self) -> None:
        if self._thread is not None:
            self._thread.join()

    def refresh(self, *, now: bool = False) -> None:
        running = self.running
        stopping = running and self._stopping.is_set()
        self._start.disabled, self._stop.disabled = running, stopping or not running
        self._bar.param.update(visible=running, value=-1 if self._done is None else int(100 * self._done))
        text, passed = ("Stopping, once finished work is stored.", None) if stopping else self._state
        self._message.object = panes.sentences([text], passed)

    def _run(self) -> None:
        try:
            # Read anew, as ``run`` does: what a user's function depends on may have changed.
            sweep(self._study.replace(), self._store, self._cluster, progress=self._progress)
            self._state = ("The run has finished.", None)
        except Interrupted as stop:
            self._state = (f"Interrupted: {stop}. Finished work is kept, and Start resumes.", False)
        except BetafieldError as refusal:
            self._state = (f"Refused: {refusal}", False)
        except Exception as error:
            self._state = (f"The run ended with an internal error: {error!r}", False)
            raise

    def _progress(self, done: float, total: float) -> None:
        if self._stopping.is_set():
            raise Interrupted("stopped on request")
        self._done = min(done / max(total, 1), 1)
        self._state = (f"Running: {self._done:.0%} done.", None)
