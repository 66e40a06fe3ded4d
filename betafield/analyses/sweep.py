"""The main job: every method on every cell of a study, into a store that a second call resumes."""

import contextlib
import json
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from betafield.analyses.dispatch import Dispatch, Progress
from betafield.analyses.probing import PROBES, further_probes, probe
from betafield.cluster.choice import Cluster
from betafield.cluster.connection import connect
from betafield.cluster.window import Window
from betafield.errors import StoreError
from betafield.store.layout import KIND, lay_out, study_attributes
from betafield.store.outage import outlasting
from betafield.store.place import Location, Place
from betafield.store.reader import open_store
from betafield.store.vault import found_in, hold, notes_of
from betafield.store.writer import Writer
from betafield.study.extension import difference, judged_alike
from betafield.study.loading import load
from betafield.study.study import Study
from betafield.tasks.job import Job

# From this many groups on, Python's own share of the work outweighs the start of worker processes.
MANY_GROUPS = 200


def silent(done: float, total: float) -> None:
    """Progress that nobody watches."""


def run(
    study: Study | Location,
    out: Location | None = None,
    client: Any = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    threads: int | None = None,
    wait: float = Cluster.wait,
    progress: Progress = silent,
) -> xr.Dataset:
    """Run a study, or the file of one, and return its results.

    ``out`` is a folder or URL that keeps them, and that a second call resumes. ``client`` is a Dask client; without
    one, an embedded cluster of ``workers`` with ``threads`` each runs on loopback. ``wait`` is how many seconds the
    run bears with a cluster that has no workers, or with a store that cannot be reached at the start.
    ``progress(done, total)`` is called as the work goes on.
    """
    # Read anew, since what a user's function depends on may have changed, and with it the study's hash.
    study = study.replace() if isinstance(study, Study) else load(study)
    with kept_or_scratch(out) as store:
        cluster = Cluster(client, workers=workers, threads=threads, wait=wait)
        sweep(study, store, cluster, overwrite=overwrite, progress=progress)
        return open_store(store)


@contextlib.contextmanager
def kept_or_scratch(out: Location | None) -> Iterator[Location]:
    """The store ``out``, or without one a store that is removed afterwards."""
    if out is not None:
        yield out
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        yield Path(scratch) / "results.zarr"


def needs_processes(study: Study) -> bool:
    return study.model.needs_processes or study.grid.groups >= MANY_GROUPS


def sweep(
    study: Study, out: Location, cluster: Cluster | Window, *, overwrite: bool = False, progress: Progress = silent
) -> None:
    """Fill the store ``out``. It is touched only once the study, the store and the cluster have all been checked."""
    variables, job, place = study.check(), Job.of(study), Place.of(out)
    _extended_methods(study, outlasting(cluster.wait, lambda: found_in(place, KIND, overwrite)), place)
    with contextlib.ExitStack() as stack:
        if isinstance(cluster, Cluster):
            cluster = stack.enter_context(connect(cluster, processes=needs_processes(study)))
        window = cluster
        vault = stack.enter_context(hold(place, KIND, overwrite))

        def work() -> None:
            extended = _extended_methods(study, vault.attributes, place)
            earlier = vault.attributes and json.loads(vault.attributes["study"])
            probes = probe(study, job, window, vault)
            if vault.attributes is None:
                with vault.laying_out(study_attributes(study)) as group:
                    lay_out(group, study, variables)
            writer = Writer(vault, study)
            writer.note(probes)
            if extended or (earlier and not judged_alike(study, earlier)):
                writer.forget_confirmations()
            writer.reopen(extended, study_attributes(study))
            Dispatch(study, job, window, writer, window.metered(progress)).run(out)
            writer.note(further_probes(study, job, window, probes))

        window.guarded(work)


def _extended_methods(study: Study, found: Mapping[str, Any] | None, place: Place) -> list[str]:
    """The methods that have more to do than when the store was written; an error if it is another study's."""
    if found is None:
        return []
    with place.reading():
        # A store without probes has only the first part of a function's digest.
        partial = study.model.runs_user_code and PROBES not in notes_of(place)
        key, extended = difference(study, json.loads(found["study"]), partial)
    if key:
        raise StoreError(
            f"{place}: this store holds another study ({key} differs); choose another --out, or --overwrite"
        )
    return extended
