"""The operator's pods, each in a network namespace, with the test in the operator's place."""

import time

import xarray as xr

import betafield
from tests.deploy.services.holding import held_study
from tests.deploy.services.node import until

KUSTOMIZATION = "overlays/operator"


def test_workers_that_join_leave_and_are_cut_off_change_no_bit(node):
    def members():
        return {worker["name"]: worker["address"] for worker in node.ask("get_workers")["workers"]}

    def at_work(*workers):
        for worker in workers:
            (gate / worker.name).unlink(missing_ok=True)
        until(lambda: all((gate / worker.name).exists() for worker in workers), driver, *workers)

    gate, results = node.volume("gate"), node.volume("betafield-results")
    held_study(node.study, gate, cells=400)
    driver, first = node.pod("sweep").start(), node.worker
    at_work(first)
    until(lambda: node.ask("adaptive_target")["workers"] >= 10, driver)
    second, third = node.pod("worker").start(), node.pod("worker").start()
    at_work(second, third)

    with driver.cut_off():  # too briefly for anyone to give up
        time.sleep(2)
    with second.cut_off():
        until(lambda: second.name not in members(), driver)
    second.end()
    at_work(second.start())  # as Kubernetes would restart it

    node.ask("retire_workers", {"workers": [members()[third.name]]})
    first.process.kill()
    until(lambda: set(members()) == {second.name}, driver)
    (gate / "hold").unlink()
    driver.complete()
    until(lambda: node.ask("adaptive_target")["workers"] == 0, node.scheduler)

    driver.start("--out=/results/undisturbed.zarr").complete()
    xr.testing.assert_equal(betafield.open(results / "sweep.zarr"), betafield.open(results / "undisturbed.zarr"))
