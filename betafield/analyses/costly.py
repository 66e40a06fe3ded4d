"""Whether a sweep's model is costly, and which saved runs it may use. No run is made only to ask that."""

import contextlib
import math
from collections.abc import Mapping, Sequence

import numpy as np

from betafield.analyses.ledger import Ledger
from betafield.analyses.probing import ROUNDING, model_changed
from betafield.cluster.window import Window
from betafield.errors import ModelError, StoreError
from betafield.models.outside_files import digests
from betafield.models.runs import Call, Run, RunSpec, running
from betafield.reliability.first_order.descent import FRUGAL
from betafield.reliability.sampling.confirming import QUICK_SECONDS, TIMED_RUNS
from betafield.store.holding import HeldStore
from betafield.store.place import Place
from betafield.store.runs import SavedRuns, saved_runs
from betafield.study.study import Study
from betafield.tasks.job import Job
from betafield.tasks.runs import make_runs

#: No import or compilation makes a quick function's first run as long as this.
SURELY_SLOW = 60.0
#: A listing with seven digits may differ by this share between two builds of a program.
LAST_DIGIT = 20 * ROUNDING


def costly_model(study: Study) -> RunSpec | None:
    """The study's model, if its runs may be worth saving."""
    return study.model if isinstance(study.model, RunSpec) and study.model.costly else None


def runs_to_keep(study: Study, place: Place) -> SavedRuns:
    """The runs in a store that is to be laid out anew. It is refused, and left as it is, if they are of no use."""
    model, saved = costly_model(study), saved_runs(place)
    if model is None or saved.identity != model.identity():
        cause = "the runs of another model" if saved.runs else "no saved runs"
        raise StoreError(f"{place}: this store holds {cause}; choose another --out, or --overwrite")
    return saved


def check_runs(saved: SavedRuns, job: Job, window: Window, held: HeldStore) -> dict[str, str]:
    """Refuse saved runs that the model no longer gives. Returns the outside files that have changed harmlessly.

    Only such a change is cause to repeat any: the first and the last, and two with extreme responses.
    """
    now = window.call(digests, list(saved.outside)) if saved.outside else {}
    changed = {name: digest for name, digest in now.items() if digest != saved.outside[name]}
    if not changed or not (runs := saved.successes):
        return changed
    ranked = sorted(runs, key=lambda run: next(iter(_numbers(run).values()), 0.0))
    old = list({run.call: run for run in (runs[0], runs[-1], ranked[0], ranked[-1])}.values())
    repeated = window.batches(make_runs, (job,), [run.call for run in old])
    for then, again in zip(old, [run for _, (made, _) in repeated for run in made], strict=True):
        if cause := _difference(then, again, old):
            raise model_changed(held, f"'{min(changed)}' is not as it was, and {cause}")
    return changed


def _numbers(run: Run) -> Mapping[str, float]:
    return {name: value for name, value in run.responses.items() if isinstance(value, float) and value == value}


def _difference(then: Run, now: Run, among: Sequence[Run]) -> str:
    if now.error:
        return f"a run that succeeded now fails: {now.failure}"
    for name, before in _numbers(then).items():
        size = max(abs(np.nan_to_num(_numbers(run).get(name, 0.0), posinf=0, neginf=0)) for run in among)
        after = _numbers(now).get(name, math.nan)
        if not (after == before or abs(after - before) <= LAST_DIGIT * size):
            return f"a response '{name}' was {before:.9g} and is now {after:.9g}"
    return ""


def needs_timing(study: Study, model: RunSpec, saved: SavedRuns) -> bool:
    """Whether it is still open that the model is costly. Whoever samples by a surrogate alone takes it to be."""
    samplers = [name for name, method in study.methods.items() if method.converges]
    return model.cost_is_guessed and samplers != ["active"] and len(saved.successes) <= TIMED_RUNS


def proves_quick(study: Study, ledger: Ledger) -> bool:
    """Whether a function is quick, by the runs that a sweep begins with: the mean, the median and its first slopes."""
    seconds: dict[Call, float] = {}

    def runner(calls: Sequence[Call]) -> list[Run]:
        runs = ledger(calls)
        seconds.update({run.call: run.seconds for run in runs if not run.error})
        return runs

    with running(runner):
        problem = study.problem()
        space = problem.space
        steps = FRUGAL.step * np.eye(space.size, min(TIMED_RUNS, space.size + 1), 1)
        for x in (space.mean[:, None], *(space.to_physical(u[:, None]) for u in steps.T)):
            with contextlib.suppress(ModelError):  # the stage that needs this point will say so
                problem.margins(x)
            if len(seconds) >= TIMED_RUNS or (seconds and not QUICK_SECONDS <= min(seconds.values()) <= SURELY_SLOW):
                break
    return min(seconds.values(), default=math.inf) < QUICK_SECONDS
