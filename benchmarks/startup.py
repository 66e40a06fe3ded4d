"""Wall time of whole commands, the least of five, beside Python importing NumPy. The cold run has no kernel cache."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import table
from betafield.study.examples import example


def seconds(words: list[str], folder: str, code: int = 0, repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/kernels"}
        done = subprocess.run([sys.executable, *words], cwd=folder, env=environment, capture_output=True, check=False)
        times.append(time.perf_counter() - start)
        assert done.returncode == code, done.stderr
    return min(times)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "bad.yaml").write_text(example("steel_dam").read_text().replace("[U0, U1,", "[U0, U9,"))
        run = ["-m", "betafield", "run", str(example("steel_dam")), "--overwrite"]
        numpy = seconds(["-c", "import numpy"], scratch)
        found = [
            ("`--help`", seconds(["-m", "betafield", "--help"], scratch), "0.5"),
            ("refusing an unknown node", seconds(["-m", "betafield", "run", "bad.yaml"], scratch, 2), "0.5"),
            ("steel_dam, cold", seconds(run, scratch, repeats=1), ""),
            ("steel_dam, warm", seconds(run, scratch), "3"),
        ]
    rows = [[name, took, target, took / numpy] for name, took, target in found]
    table("Whole commands", ["command", "seconds", "target", "times an import of NumPy"], rows)
