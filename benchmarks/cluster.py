"""What the cluster and the store cost. These are wall times, so run them on an idle machine.

Speed-up: steel_dam's Monte Carlo on one and on two warm worker processes, beside one and two independent processes
that count the same blocks with no Dask. Sweeps: whole commands, with FORM and 1,000 samples in each cell of R - S.
The driver: its CPU time for tasks that do nothing.
A thousand cores are simulated by two worker processes of 500 threads, whose blocks sleep for 50 ms each.
"""

import json
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import betafield
from benchmarks.harness import peak_memory, table
from betafield.analyses.sweep import sweep
from betafield.cluster.choice import Cluster
from betafield.cluster.connection import connect
from betafield.cluster.pace import Pace
from betafield.study.examples import example

SAMPLES, BLOCK_SECONDS = 300_000_000, 0.05


def dam(samples: int) -> betafield.Study:
    return betafield.load(example("steel_dam")).replace(methods={"mc": {"samples": samples}})


def count_alone(samples: int) -> None:
    problem = dam(samples).problem()
    for block in range(samples // problem.block_size):
        problem.count(1, block, problem.block_size)


def independent_seconds(processes: int) -> float:
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(count_alone, [SAMPLES // 20] * processes))
        start = time.perf_counter()
        list(pool.map(count_alone, [SAMPLES // processes] * processes))
        return time.perf_counter() - start


def cluster_seconds(workers: int, folder: Path) -> float:
    with connect(Cluster(workers=workers, threads=1), processes=True) as window:
        window.client.wait_for_workers(workers)
        sweep(dam(SAMPLES // 3), folder / "dam.zarr", window, overwrite=True)
        start = time.perf_counter()
        sweep(dam(SAMPLES), folder / "dam.zarr", window, overwrite=True)
        return time.perf_counter() - start


def speed_up(folder: Path) -> None:
    runs = [
        [independent_seconds(1), independent_seconds(2), *(cluster_seconds(n, folder) for n in (1, 2))] for _ in "ab"
    ]
    one, two, one_worker, two_workers = map(min, zip(*runs, strict=True))
    header = ["two processes", "two workers", "ratio", "target", "one worker's time over one process's"]
    row = [one / two, one_worker / two_workers, one_worker / two_workers / (one / two), "0.9 or more", one_worker / one]
    table("Speed-up on two cores", header, [row])


def cheap_cells(cells: int) -> dict[str, object]:
    return {
        "variables": {"R": {"dist": "normal", "mean": "r", "std": 1}, "S": {"dist": "normal", "mean": 2, "std": "s"}},
        "model": {"type": "expression"},
        "limits": {"g": {"type": "margin", "margin": "R - S"}},
        "sweep": {"r": {"start": 3, "stop": 6, "num": cells // 100}, "s": {"start": 0.5, "stop": 1, "num": 100}},
        "methods": {"form": {}, "mc": {"samples": 1000}},
    }


def sweeps(folder: Path) -> None:
    rows = []
    for cells in (10_000, 100_000):
        (file := folder / f"{cells}.json").write_text(json.dumps(cheap_cells(cells)))
        words = ["run", str(file), "--out", str(file.with_suffix(".zarr"))]
        megabytes, seconds = peak_memory(f"from betafield.cli.main import execute; assert execute({words!r}) == 0")
        rows.append([f"{cells:,}", seconds, megabytes])
    rows.append(["ratio (target for time: 11 or less)", rows[1][1] / rows[0][1], rows[1][2] / rows[0][2]])
    table("Sweeps of cheap cells", ["cells", "seconds", "driver's peak MB"], rows)


class OneByOne(Pace):
    def batch(self, left: int, threads: int) -> int:
        return 1


def task_cost() -> None:
    """The embedded scheduler shares the driver's process, so its time is counted too."""
    with connect(Cluster(workers=2, threads=1), processes=True) as window:
        window.client.wait_for_workers(2)
        start = time.process_time()
        tasks = sum(1 for _ in window.batches(len, (), range(3000), OneByOne()))
        a_task = (time.process_time() - start) / tasks
    table("Driver and scheduler in one process", ["ms for a task"], [[1e3 * a_task]])


def sleep_through(blocks: range) -> None:
    time.sleep(BLOCK_SECONDS * len(blocks))


def thousand_cores(seconds: int = 180) -> None:
    with connect(Cluster(workers=2, threads=500), processes=True) as window:
        window.client.wait_for_workers(2)
        start, clock = time.process_time(), time.perf_counter()
        tasks = sum(1 for _ in window.batches(sleep_through, (), range(round(1000 * seconds / BLOCK_SECONDS))))
        used, took = time.process_time() - start, time.perf_counter() - clock
    header = ["seconds of work a core", "tasks", "cores kept busy (aim: 1,000)", "share of a core that the driver used"]
    table(
        "A thousand simulated cores, start and finish included",
        header,
        [[seconds, tasks, 1000 * seconds / took, used / took]],
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in (speed_up, sweeps):
            part(Path(scratch))
    task_cost()
    thousand_cores()
