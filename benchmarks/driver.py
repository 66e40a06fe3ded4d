"""What cheap cells cost the driver, beside release 0.1 (taken from git), and what a million of them cost on S3.

Each cell has FORM and 1,000 samples of R - S. The driver's CPU time covers a whole sweep into a new store, and includes
the embedded scheduler. Two real workers are measured first. Larger clusters are simulated: sleeping threads take a
millisecond for each cell and send back copies of 256 real results. S3 is a moto server on loopback.
"""

import dataclasses
import functools
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import betafield
from benchmarks.cluster import cheap_cells
from benchmarks.harness import table
from betafield.analyses.sweep import sweep
from betafield.cluster.choice import Cluster
from betafield.cluster.connection import connect
from betafield.store.place import Place
from betafield.tasks import work

RELEASE, ROOT = "7444225", Path(__file__).parent.parent
CELL_SECONDS, REAL_CELLS = 1e-3, 256


@functools.cache
def _real(job: Any) -> Any:
    orders: Any = [work.Order(group, ("mean", "form", "mc")) for group in range(REAL_CELLS)]
    return work.run_groups(job, np.inf, np.inf, orders)


def replayed(job: Any, patience: float, longest: float, orders: Any) -> Any:
    """Stands in for ``run_groups``, in the release too."""
    cells = orders.groups if hasattr(orders, "groups") else np.array([order.group for order in orders])
    real, rows, limits = _real(job), cells % REAL_CELLS, np.zeros_like(cells)
    time.sleep(CELL_SECONDS * len(cells))
    columns = [dataclasses.replace(one, limits=limits, cells=cells, values=one.values[rows]) for one in real.columns]
    totals = {cell: real.totals[cell % REAL_CELLS] for cell in cells.tolist()} if real.totals else {}
    touched = {"touched": len(cells)} if hasattr(real, "touched") else {}
    return dataclasses.replace(real, columns=columns, totals=totals, finished=3 * len(cells), **touched)


def _warm(job: Any) -> None:
    _real(job)


def driver_seconds(cells: int, cores: int, out: str) -> tuple[float, float]:
    """CPU and wall seconds of a sweep on so many cores, which are simulated above two."""
    from benchmarks import driver  # by this name, so that workers import the functions and keep their cache
    from betafield.tasks.job import Job

    study = betafield.Study(**cheap_cells(cells))
    with connect(Cluster(workers=2, threads=cores // 2), processes=True) as window:
        window.client.wait_for_workers(2)
        with tempfile.TemporaryDirectory() as scratch:
            sweep(betafield.Study(**cheap_cells(100)), scratch, window)
        if cores > 2:
            window.client.run(driver._warm, Job.of(study))
        with mock.patch("betafield.analyses.dispatch.run_groups", driver.replayed if cores > 2 else work.run_groups):
            start, clock = time.process_time(), time.perf_counter()
            sweep(study, out, window)
            return time.process_time() - start, time.perf_counter() - clock


def before_and_after() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.run(["git", "archive", RELEASE, "betafield"], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "-x", "-C", release], input=archive.stdout, check=True)
        for cells, cores in ((50_000, 2), (200_000, 20)):
            costs = []
            for source in (release, str(ROOT)):
                command = [sys.executable, "-m", "benchmarks.driver", str(cells), str(cores)]
                environment = os.environ | {"PYTHONPATH": str(ROOT)}
                costs.append(1e6 * float(subprocess.check_output(command, cwd=source, env=environment)) / cells)
            rows.append([f"{cells:,}", cores, *costs, costs[0] / costs[1]])
    table(
        "The driver's CPU time", ["cells", "cores", "µs a cell in 0.1", "µs a cell", "ratio (target 4, aim 10)"], rows
    )


def on_s3(cells: int = 1_000_000) -> None:
    import boto3
    from moto.server import DomainDispatcherApplication, ThreadedMotoServer

    requests: Counter[str] = Counter()
    serve = DomainDispatcherApplication.__call__

    def counting(application: Any, request: dict[str, Any], respond: Any) -> Any:
        requests["LIST" if "list-type" in request["QUERY_STRING"] else request["REQUEST_METHOD"]] += 1
        return serve(application, request, respond)

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    (server := ThreadedMotoServer("127.0.0.1", 0, verbose=False)).start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    account = {name: value for name, value in os.environ.items() if not name.startswith(("AWS_", "FSSPEC_"))}
    account |= dict.fromkeys(("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"), "dummy")
    account |= {"AWS_ENDPOINT_URL": endpoint, "AWS_DEFAULT_REGION": "us-east-1", "AWS_EC2_METADATA_DISABLED": "true"}
    rows = []
    with (
        mock.patch.dict(os.environ, account, clear=True),
        mock.patch.object(DomainDispatcherApplication, "__call__", counting),
    ):
        boto3.client("s3", endpoint_url=endpoint).create_bucket(Bucket="results")
        for cores in (4, 100):
            requests.clear()
            seconds = driver_seconds(cells, cores, url := f"s3://results/{cores}.zarr")[1]
            counts = [requests["PUT"], requests["GET"] + requests["HEAD"], requests["LIST"]]
            rows.append([cores, seconds, *counts, len(Place.of(url).files.find(url))])
    server.stop()
    table(f"{cells:,} cells on S3", ["cores", "wall seconds", "PUT", "GET and HEAD", "LIST", "objects"], rows)


if __name__ == "__main__":
    if sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            print(driver_seconds(int(sys.argv[1]), int(sys.argv[2]), folder)[0])
    else:
        before_and_after()
        on_s3()
