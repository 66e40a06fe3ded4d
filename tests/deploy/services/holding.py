"""Keeps a sweep under way for as long as a test has faults to inject, however fast or slow the machine is."""

from tests.support import r_minus_s, write_study

PRELOAD = """
import os, pathlib, time
from betafield import Study

gate = pathlib.Path("{gate}")

def problem(study, group=0, build=Study.problem):
    if (gate / "hold").exists() and group >= int((gate / "first").read_text()):
        (gate / (os.environ.get("SLURM_JOB_ID") or os.environ["DASK_WORKER_NAME"])).touch()
        time.sleep(3)
    return build(study, group)

if Study.problem.__module__.startswith("betafield"):  # Dask may load this twice
    Study.problem = problem
"""


def prepare(gate, seen_as):
    """The setting with which workers look into the folder ``gate``."""
    (gate / "preload.py").write_text(PRELOAD.format(gate=seen_as))
    return {"DASK_DISTRIBUTED__WORKER__PRELOAD": f"['{seen_as}/preload.py']"}


def held_study(folder, gate, cells, first=0):
    """Until ``gate/hold`` is removed, a worker takes 3 s over each cell from ``first`` on, and leaves its name."""
    (gate / "first").write_text(str(first))
    (gate / "hold").touch()
    entries = r_minus_s(methods={"mc": {"samples": 1000}}, sweep={"k": [0.5 + at / cells / 2 for at in range(cells)]})
    entries["variables"]["R"]["std"] = "k"  # so that each cell is a model of its own
    return write_study(folder / "study.yaml", entries)
