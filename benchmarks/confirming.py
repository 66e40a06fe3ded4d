"""What the confirming sample adds to a large first-order sweep.

The margin k R - S, with a lognormal R and a Gumbel S, is swept over 500 values of k whose betas run from about 2.5 to
6.5. The figure is the CPU time of the whole run on one worker thread, with the sample over without it.
"""

import time

import xarray as xr
from distributed import Client

import betafield
from benchmarks.harness import table
from betafield.cluster.embedded import embedded_cluster

CELLS = 500


def sweep(target: float, confirm: bool, cells: int = CELLS) -> betafield.Study:
    return betafield.Study(
        variables={"R": {"dist": "lognormal", "mean": 10, "cov": 0.1}, "S": {"dist": "gumbel", "mean": 3, "cov": 0.25}},
        model={"type": "expression"},
        limits={"g": {"type": "margin", "margin": "k * R - S"}},
        sweep={"k": {"start": 0.6, "stop": 2, "num": cells}},
        methods=["form"],
        target_beta=target,
        confirm=confirm,
    )


def timed(study: betafield.Study, client: Client) -> tuple[float, xr.Dataset]:
    start = time.process_time()
    found = betafield.run(study, client=client)
    return time.process_time() - start, found


def main() -> None:
    rows = []
    with embedded_cluster(1, 1, processes=False) as address, Client(address) as client:
        betafield.run(sweep(4.7, True, 8), client=client)
        alone = timed(sweep(3, False), client)[0]
        for target in (3.0, 3.8, 4.7):
            seconds, found = timed(sweep(target, True), client)
            sampled, confirmed = int((found.confirmation != "").sum()), int((found.confirmation == "confirms").sum())
            rows.append([target, sampled, confirmed, (seconds - alone) / sampled * 1e3, seconds / alone])
    table("The confirming sample", ["target", "cells sampled", "confirmed", "ms a cell", "run over FORM alone"], rows)


if __name__ == "__main__":
    main()
