"""Whether a model that runs the user's code still gives what it gave when its store was begun, and here."""

import functools
import json
import logging
import time
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from betafield.arrays import Floats
from betafield.cluster.window import Window
from betafield.errors import ClusterError, StoreError
from betafield.models.runs import starts_programs
from betafield.store.holding import HeldStore, notes_of
from betafield.store.layout import field_name
from betafield.store.reader import open_store
from betafield.study.study import Study
from betafield.tasks.job import Job
from betafield.tasks.probes import FIRST_PROBES, Probe, code_here, plan_probes, take_probes

PROBES = "probes"
# The share of a check's largest margin that may be the rounding of a solver on another processor.
ROUNDING = 1e-7
# A model that does not repeat itself has changed only if it has moved this many times its own scatter.
SCATTERS = 10
# The driver begins no further probe after this long, so that a costly function gets only one.
COMPARING_SECONDS = 2.0


class ModelChanged(StoreError):
    """The store holds results of a model that now gives other values."""


def check_probes(study: Study, job: Job, window: Window, held: HeldStore) -> list[Probe]:
    """Refuse a store whose probes the model no longer gives. Returns those that the store is to keep."""
    if not study.model.runs_user_code or starts_programs(study.model) or held.attributes is None:
        return []
    take = functools.partial(_take, job, window)
    kept = [Probe(**one) for one in json.loads(notes_of(held.place).get(PROBES, "[]"))]
    old = kept or _stored_means(study, held)
    new = take(old)
    if _moved(old, new).max(initial=0) > ROUNDING:
        scatter = _moved(new, take(old)).max(initial=0)
        moved = _moved(old, new)
        if moved.max() > ROUNDING + SCATTERS * scatter or np.isinf(scatter):
            raise _changed(study, held, old[moved.argmax()], new[moved.argmax()])
        text = "the model gives other values each time that it is run, so a small change to it would go unnoticed"
        logging.getLogger("betafield").warning("warning: %s", text)
    known = [(then, now) for then, now in zip(old, new, strict=True) if then.margins]
    if known and not any(now.margins for _, now in known):
        raise _changed(study, held, *known[0])
    # A point at which the model raised, for want of a licence say, takes its first value.
    return [then if then.margins else now for then, now in zip(old, new, strict=True)] if kept else []


def more_probes(study: Study, job: Job, window: Window, probes: Sequence[Probe], most: int | None) -> list[Probe]:
    """``probes``, and the rest of the first ``most``. Those of a quick model cost little."""
    if not study.model.runs_user_code:
        return []
    return [*probes, *_take(job, window, plan_probes(study)[len(probes) : most])]


def _take(job: Job, window: Window, probes: Sequence[Probe]) -> list[Probe]:
    return [one for _, taken in window.batches(take_probes, (job,), probes) for one in taken]


def as_notes(study: Study, probes: Sequence[Probe]) -> dict[str, str]:
    """What the store keeps of ``probes``."""
    text = json.dumps([asdict(replace(one, error="")) for one in probes])
    return {PROBES: text} if study.model.runs_user_code else {}


def check_workers(study: Study, job: Job, window: Window) -> None:
    """Refuse workers that compute another function: they import the user's modules afresh, or did so long ago."""
    if not study.model.runs_user_code:
        return
    (here, ours), (there, theirs) = code_here(job), window.call(code_here, job)
    if here == there or (ours and ours == theirs):
        return
    probes, local, start = plan_probes(study)[:FIRST_PROBES], list[Probe](), time.monotonic()
    while len(local) < len(probes) and time.monotonic() < start + COMPARING_SECONDS:
        local += take_probes(job, [probes[len(local)]])
    remote = _take(job, window, probes := probes[: len(local)])
    moved = _moved(local, remote).max(initial=0)
    remedy = "Pass settings as parameters or with functools.partial, and restart workers after editing a module"
    if moved > ROUNDING and moved > ROUNDING + SCATTERS * _moved(remote, _take(job, window, probes)).max():
        raise ClusterError(
            "the function gives other values on the workers than here, since they import its modules as these are "
            f"on their disk, or were when they started. {remedy}"
        )
    if ours != theirs:
        text = "a module that the function reads is in another state on the workers, though the probes agree"
        logging.getLogger("betafield").warning("warning: %s. %s", text, remedy)


def _stored_means(study: Study, held: HeldStore) -> list[Probe]:
    """A store without probes still has each margin at the mean values."""
    name = field_name("mean_margin", study.sweep)
    if held.attributes is None or name not in (stored := open_store(held.place.name, only=[name])):
        return []
    margins = stored[name].sel(limit=study.check_order).values.reshape(len(study.limits), -1)
    probes = []
    for group in dict.fromkeys(one.group for one in plan_probes(study)):
        values = margins[:, study.grid.cells_of(group)].ravel()
        checks = np.flatnonzero(np.isfinite(values)).tolist()
        probes.append(Probe(group, checks, study.problem(group).space.mean.tolist(), values[checks].tolist()))
    return probes


def _moved(old: Sequence[Probe], new: Sequence[Probe]) -> Floats:
    """For each probe, the largest change of a margin, as a share of that check's largest in the group."""
    sizes: dict[int, Floats] = {}
    for one in old:
        if one.margins:
            sizes[one.group] = np.maximum(
                sizes.get(one.group, 0.0), np.abs(np.nan_to_num(one.margins, posinf=0, neginf=0))
            )
    moved = np.zeros(len(old))
    for at, (then, now) in enumerate(zip(old, new, strict=True)):
        if then.margins and now.margins:
            before, after = np.array(then.margins), np.array(now.margins)
            with np.errstate(all="ignore"):
                shares = np.nan_to_num(np.abs(after - before) / sizes[then.group], nan=np.inf, posinf=np.inf)
            moved[at] = shares[(before != after) & ~(np.isnan(before) & np.isnan(after))].max(initial=0)
    return moved


def _changed(study: Study, held: HeldStore, then: Probe, now: Probe) -> ModelChanged:
    cause = f"where it gave a margin, {now.error}"
    if then.margins and now.margins:
        at = int(np.nan_to_num(np.abs(np.subtract(then.margins, now.margins)), nan=np.finfo(float).tiny).argmax())
        limit = study.check_order[then.checks[at] // len(study.grid.cells_of(then.group))]
        cause = f"a margin of '{limit}' was {then.margins[at]:.9g} and is now {now.margins[at]:.9g}"
    return model_changed(held, cause)


def model_changed(held: HeldStore, cause: str) -> ModelChanged:
    return ModelChanged(
        f"{held.place}: this store holds another study (the model has changed, or something that it reads: {cause}); "
        "choose another --out, or --overwrite"
    )
