"""Runs the many sweeps of one analysis on one cluster, and keeps their stores until the analysis has ended."""

import contextlib
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

from betafield.analyses.dispatch import Progress
from betafield.analyses.probing import ModelChanged
from betafield.analyses.sweep import needs_processes, sweep
from betafield.analyses.verdict import open_evidence
from betafield.cluster.choice import Cluster
from betafield.cluster.connection import connect
from betafield.cluster.window import Window
from betafield.errors import Interrupted, StoreBusy
from betafield.models.runs import require_leave
from betafield.provenance import fingerprint
from betafield.store.runs import SavedRuns
from betafield.study.study import Study


@dataclass(frozen=True)
class Workbench:
    window: Window
    folder: Path
    progress: Progress
    runs: dict[str, SavedRuns] = field(default_factory=dict)

    def run(self, study: Study, *further: str) -> xr.Dataset:
        """The estimates, cautions and ``further`` fields of ``study``, resumed where they were interrupted."""
        out = self.folder / f"{study.hash[:24]}.zarr"
        fill = functools.partial(sweep, study, out, self.window, progress=self.progress, shared_runs=self.runs)
        try:
            fill()
        except ModelChanged:
            fill(overwrite=True)
        return open_evidence(out, *further)


def _work_folder(key: str) -> Path:
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "betafield", key)
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # no writable home: the analysis runs, but cannot resume
        return Path(tempfile.mkdtemp(prefix="betafield-"))
    return folder


@contextlib.contextmanager
def workbench(purpose: str, studies: Sequence[Study], cluster: Cluster, progress: Progress) -> Iterator[Workbench]:
    """A workbench whose stores outlive an interruption, so that the same ``purpose`` and ``studies`` resume."""
    for study in studies:
        require_leave(study.model, cluster.allow_commands, study.file)
    key = repr((purpose, fingerprint(), str(Path.cwd()), [study.hash for study in studies]))
    with connect(cluster, processes=any(map(needs_processes, studies))) as window:
        folder = _work_folder(hashlib.sha256(key.encode()).hexdigest()[:24])
        try:
            yield Workbench(window, folder, progress)
        except Exception as error:
            if not isinstance(error, Interrupted | StoreBusy):
                shutil.rmtree(folder, ignore_errors=True)
            raise
        shutil.rmtree(folder, ignore_errors=True)
