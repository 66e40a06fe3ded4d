"""Measuring and printing, shared by the benchmarks."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from threadpoolctl import threadpool_limits


def cost(work: Callable[[], object], repeats: int = 3, warm: bool = True) -> float:
    """CPU seconds of ``work`` on one thread: the least of ``repeats`` runs, after one that compiles if ``warm``."""
    times = []
    with threadpool_limits(1):
        if warm:
            work()
        for _ in range(repeats):
            start = time.process_time()
            work()
            times.append(time.process_time() - start)
    return min(times)


def normals_cost(variables: int, samples: int, repeats: int = 3) -> float:
    """CPU seconds that NumPy's default generator takes for one sample's normals, drawing ``samples`` at a time."""
    generator, buffer = np.random.default_rng(1), np.empty((variables, samples))
    return cost(lambda: [generator.standard_normal(out=buffer) for _ in range(100)], repeats) / (100 * samples)


def peak_memory(code: str) -> tuple[float, float]:
    """Peak resident megabytes and wall seconds of Python ``code`` in a process of its own (Linux)."""
    report = "\nprint(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", code + report], check=True, capture_output=True, text=True)
    return int(done.stdout.split()[-1]) / 1024, time.perf_counter() - start


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, with floats to three significant figures."""

    def shown(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"
        return str(value)

    lines = [header, ["---"] * len(header), *([shown(value) for value in row] for row in rows)]
    print(f"### {title}\n", *("| " + " | ".join(line) + " |" for line in lines), "", sep="\n", flush=True)
