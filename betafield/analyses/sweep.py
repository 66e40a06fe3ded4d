"""The main job: every method on every cell of a study, into a store that a second call resumes."""

import contextlib
import json
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from betafield.analyses.costly import check_runs, costly_model, needs_timing, proves_quick, runs_to_keep
from betafield.analyses.dispatch import Dispatch, Progress
from betafield.analyses.ledger import Ledger
from betafield.analyses.probing import PROBES, as_notes, check_probes, check_workers, more_probes
from betafield.cluster.choice import Cluster
from betafield.cluster.connection import connect
from betafield.cluster.window import Window
from betafield.errors import StoreError
from betafield.models.runs import require_leave
from betafield.store.holding import HeldStore, attributes_of, found_in, hold, notes_of
from betafield.store.layout import KIND, lay_out, study_attributes
from betafield.store.outage import outlasting
from betafield.store.place import Location, Place
from betafield.store.reader import open_store
from betafield.store.runs import RunLog, SavedRuns, has_runs, saved_runs
from betafield.store.writer import Writer
from betafield.study.extension import difference, judged_alike
from betafield.study.loading import load
from betafield.study.study import Study
from betafield.tasks.job import Job
from betafield.tasks.probes import FIRST_PROBES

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
    keep_runs: bool = False,
    retry_failed: bool = False,
    allow_commands: bool = False,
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

    >>> study = Study(
    ...     variables={"R": {"dist": "normal", "mean": 4, "std": 1}},
    ...     model={"type": "expression"},
    ...     limits={"g": {"type": "margin", "margin": "R - 1"}},
    ...     methods=["form"],
    ... )
    >>> round(run(study).beta.item(), 6)
    3.0

    ``allow_commands`` lets a ``command`` model start its program. ``keep_runs`` starts afresh as ``overwrite`` does,
    but with the saved runs of a costly model; ``retry_failed`` keeps only those that succeeded.
    """
    # Read anew, since what a user's function depends on may have changed, and with it the study's hash.
    study = study.replace() if isinstance(study, Study) else load(study)
    with kept_or_scratch(out) as store:
        cluster = Cluster(client, workers=workers, threads=threads, wait=wait, allow_commands=allow_commands)
        sweep(
            study,
            store,
            cluster,
            overwrite=overwrite,
            keep_runs=keep_runs,
            retry_failed=retry_failed,
            progress=progress,
        )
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
    study: Study,
    out: Location,
    cluster: Cluster | Window,
    *,
    overwrite: bool = False,
    keep_runs: bool = False,
    retry_failed: bool = False,
    progress: Progress = silent,
    shared_runs: dict[str, SavedRuns] | None = None,
) -> None:
    """Fill the store ``out``. It is touched only once the study, the store and the cluster have all been checked.

    Sweeps that are given the same ``shared_runs`` use each other's runs of a costly model.
    """
    require_leave(study.model, cluster.allow_commands, study.file)
    variables, job, place = study.check(), Job.of(study), Place.of(out)
    keep_runs = keep_runs or retry_failed
    overwrite = overwrite or keep_runs
    _extended_methods(study, outlasting(cluster.wait, lambda: found_in(place, KIND, overwrite)), place)
    with contextlib.ExitStack() as stack:
        if isinstance(cluster, Cluster):
            cluster = stack.enter_context(connect(cluster, processes=needs_processes(study)))
        window, model = cluster, costly_model(study)
        held = stack.enter_context(hold(place, KIND, overwrite))

        def work() -> None:
            check_workers(study, job, window)
            saved = _usable_runs(study, held, keep_runs)
            changed = check_runs(saved, job, window, held)
            probes = [] if saved.successes else check_probes(study, job, window, held)
            writer = _writer(study, held, variables, keep_runs)
            writer.note(as_notes(study, probes))

            def dispatch(ledger: Ledger | None) -> None:
                Dispatch(study, job, window, writer, window.metered(progress), ledger).run(out)

            if model and not (model.cost_is_guessed and any(one.margins for one in probes)):
                log, in_doubt = RunLog(held, model.identity()), needs_timing(study, model, saved)
                if changed:
                    log.add([], changed)
                    saved.outside |= changed
                if retry_failed or not saved.successes or writer.has_model_errors():
                    saved.runs = {run.call: run for run in saved.successes}
                if shared_runs is not None:
                    shared_runs.setdefault(model.identity(), SavedRuns()).update(saved)
                    saved = shared_runs[model.identity()]
                with Ledger(model, job, window, log, saved).open() as ledger:
                    if not (in_doubt and proves_quick(study, ledger)):
                        return dispatch(ledger)
                with held.writing():
                    held.remove_runs()
            writer.note(as_notes(study, probes := more_probes(study, job, window, probes, FIRST_PROBES)))
            dispatch(None)
            # Those of the other groups come last, so that one slow cell holds up no other.
            writer.note(as_notes(study, more_probes(study, job, window, probes, None)))

        window.guarded(work)


def _usable_runs(study: Study, held: HeldStore, keep_runs: bool) -> SavedRuns:
    """The saved runs of a store that is resumed, or that is to keep them."""
    if keep_runs and (has_runs(held.place) or (attributes_of(held.place, True) or {}).get("laid_out")):
        return runs_to_keep(study, held.place)
    return saved_runs(held.place) if held.attributes and costly_model(study) else SavedRuns()


def _writer(study: Study, held: HeldStore, variables: Sequence[str], keep_runs: bool) -> Writer:
    """The writer of a store that is laid out for ``study``, in which all that is to be done again is pending."""
    extended = _extended_methods(study, held.attributes, held.place)
    earlier = held.attributes and json.loads(held.attributes["study"])
    if held.attributes is None:
        with held.laying_out(study_attributes(study), keep_runs) as group:
            lay_out(group, study, variables)
    writer = Writer(held, study)
    if extended or (earlier and not judged_alike(study, earlier)):
        writer.forget_confirmations()
    writer.reopen(extended, study_attributes(study))
    return writer


def _extended_methods(study: Study, found: Mapping[str, Any] | None, place: Place) -> list[str]:
    """The methods that have more to do than when the store was written; an error if it is another study's."""
    if found is None:
        return []
    with place.reading():
        # A store without probes has only the first part of a function's digest.
        partial = study.model.runs_user_code and PROBES not in notes_of(place)
        key, extended = difference(study, json.loads(found["study"]), partial)
    if key:
        keep = "--keep-runs to use its runs again, " * (key != "model" and has_runs(place))
        remedy = f"choose another --out, {keep}or --overwrite"
        raise StoreError(f"{place}: this store holds another study ({key} differs); {remedy}")
    return extended
