"""Compiling the kernels ahead of any run, by running the packaged examples and some variants on a few samples.

``python -m betafield.analyses.warm MODEL`` does so for one model. Numba compiles on one core, and settles on a
processor when it is imported, so each model gets a process of its own.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent import futures
from pathlib import Path
from typing import Any

from betafield.errors import BetafieldError, StudyError, suggest
from betafield.study.examples import example_studies, examples
from betafield.study.files.document import read_document
from betafield.study.loading import load, with_settings
from betafield.study.study import Study

SAMPLES = 2000
# A compiler takes half a gigabyte, and more than these would not end sooner than the largest model does.
MOST_PROCESSES = 4
_CIRCLE, _RIGOROUS = {"model.circle": {"xc": 40, "yc": 40, "r": 42}}, {"model.analysis": "spencer"}
#: By example, settings as for ``--set`` that need kernels of their own.
VARIANTS: dict[str, list[dict[str, Any]]] = {
    "slope": [_CIRCLE, _CIRCLE | _RIGOROUS, _RIGOROUS | {"model.surface": [[28, 1], [35, -3], [60, 5], [80, 21]]}],
}


def _examples_by_model() -> dict[str, list[Path]]:
    found: dict[str, list[Path]] = {}
    for path in example_studies().values():
        found.setdefault(read_document(path)["model"]["type"], []).append(path)
    return found


def _writable_folder(folders: Sequence[Path]) -> Path:
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    raise BetafieldError(f"{folders[0]} cannot be written; set NUMBA_CACHE_DIR to a folder that can")


def warm(models: Sequence[str], portable: bool, progress: Callable[[float, float], None]) -> Path:
    """Compile the kernels of ``models``, or of all, and return their folder.

    ``portable`` ones are for the fastest family of processors that this one belongs to, and not for it alone.
    """
    known = _examples_by_model()
    for model in models:
        if model not in known:
            raise StudyError("", f"there are no kernels for a model '{model}'" + suggest(model, known))

    from dask.system import CPU_COUNT

    from betafield.compiled import cache_folders, families

    folder, chosen = _writable_folder(cache_folders()), list(dict.fromkeys(models or known))
    environment = os.environ | ({"NUMBA_CPU_NAME": families()[0], "NUMBA_CPU_FEATURES": ""} if portable else {})

    def compile_apart(model: str) -> None:
        command = [sys.executable, "-P", "-m", "betafield.analyses.warm", model]
        child = subprocess.run(command, env=environment, capture_output=True, text=True, errors="replace")
        if child.returncode:
            raise BetafieldError(f"compiling for '{model}' ended with code {child.returncode}:\n{child.stderr}")

    progress(0, len(chosen))
    pool = futures.ThreadPoolExecutor(min(CPU_COUNT, MOST_PROCESSES))
    try:
        for done, task in enumerate(futures.as_completed([pool.submit(compile_apart, one) for one in chosen]), 1):
            task.result()
            progress(done, len(chosen))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return folder


def small(study: Study) -> Study:
    """The corners of the sweep, with few samples."""
    methods = {**study.methods, **({"mc": {"samples": SAMPLES}} if "mc" in study.methods else {})}
    if any(variable.field for variable in study.variables.values()):  # whose every sample takes milliseconds
        methods = {"mc": {"samples": 1}}
    if study.model.type == "expression":  # the cheapest model on which to compile what this sampler adds
        methods["importance"] = {"samples": SAMPLES}
    corners = {name: list(dict.fromkeys([values[0], values[-1]])) for name, values in study.sweep.items()}
    return study.replace(methods=methods, sweep=corners)


def exercise(model: str) -> None:
    """Compile the kernels of ``model`` in this process."""
    import dask

    from betafield.analyses.calibrate import calibrate
    from betafield.analyses.sweep import run

    # The kernels are wanted here, whatever cluster the environment is set up for.
    dask.config.set({"scheduler-address": None, "distributed.comm.require-encryption": False})
    for path in _examples_by_model()[model]:
        study = small(load(path))
        for settings in ({}, *VARIANTS.get(path.stem, ())):
            run(with_settings(study, settings), workers=1, threads=1)
        if survey := examples().get(f"{path.stem}_survey"):
            calibrate({**read_document(survey), "points": 6, "samples": SAMPLES}, workers=1, threads=1)


if __name__ == "__main__":
    exercise(sys.argv[1])
