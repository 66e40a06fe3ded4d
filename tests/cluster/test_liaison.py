"""Autoscaling, paused workers and silent workers, on real schedulers inside this process."""

import contextlib
import functools
import threading
import time

import dask
import pytest
from distributed import Client
from distributed.core import Status

import betafield
from betafield.cluster import liaison
from betafield.cluster.choice import Cluster
from betafield.cluster.connection import connect
from betafield.cluster.embedded import loopback_cluster
from betafield.cluster.pace import Forecast
from tests.support import r_minus_s, wait_until


@contextlib.contextmanager
def local(workers, threads=1, **scheduler):
    with (
        dask.config.set({"distributed.worker.profile.enabled": False, "distributed.worker.memory.pause": False}),
        loopback_cluster(workers, threads, **scheduler) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


def pause(cluster, worker):
    cluster.loop.add_callback(setattr, cluster.workers[worker], "status", Status.paused)
    wait_until(lambda: cluster.scheduler.workers[cluster.workers[worker].address].status == Status.paused)


def naps(study_of, hurry):
    """A study's function that sleeps until the file ``hurry`` exists."""

    def margin(R, S, k):
        time.sleep(0 if hurry.exists() else 0.05)
        return k * R - S

    model = {"type": "function", "function": margin, "vectorised": True, "block_size": 10}
    return betafield.Study(**r_minus_s(model=model, limits={"g": {"type": "margin"}}, **study_of))


def test_a_forecast_leaves_out_what_was_done_before_and_the_first_costly_item():
    forecast = Forecast()
    for done, seconds in [(100, 0), (100, 0), (101, 20), (111, 25)]:
        forecast.observe(done, 1111, seconds)
    assert forecast.load == (500, 1000)


@pytest.mark.slow
def test_the_target_follows_the_work_left_and_counts_whole_workers():
    with local(1, threads=4) as (cluster, client):
        target = functools.partial(client.sync, client.scheduler.adaptive_target)
        with connect(Cluster(client)) as window:
            for load, workers in [((4000.0, 10**6), 200), ((4000.0, 8), 2), ((0.0, 0), 1)]:
                window._whole.load = load
                wait_until(lambda workers=workers: window.check() or target() == workers)
            window._whole.load = 4000.0, 10**6
            wait_until(lambda: window.check() or target(target_duration="100s") == 10)
            cluster.new_spec["group"] = ["-0", "-1", "-2", "-3"]  # jobs of four workers
            wait_until(lambda: window.check() or target(target_duration="100s") == 12)
        wait_until(lambda: cluster.scheduler.adaptive_target() == 0)


@pytest.mark.parametrize(
    "work",
    [{"methods": {"mc": {"samples": 20_000}}}, {"methods": {"mc": {"samples": 10}}, "sweep": {"k": list(range(400))}}],
    ids=["one long cell", "many short cells"],
)
@pytest.mark.slow
def test_an_adaptive_cluster_grows_from_nothing_and_shrinks_afterwards(work, tmp_path, client):
    study = naps(work, tmp_path / "hurry")
    with local(0) as (cluster, adaptive):
        cluster.adapt(maximum=4, interval="100ms", wait_count=2, target_duration="2s")

        def hurry_when_grown(done, total):
            if len(cluster.scheduler.workers) == 4:
                (tmp_path / "hurry").touch()

        found = betafield.run(study, client=adaptive, wait=120, progress=hurry_when_grown)
        assert (tmp_path / "hurry").exists()
        wait_until(lambda: not cluster.scheduler.workers)
    assert found.equals(betafield.run(study, client=client))


def test_a_run_stops_when_all_workers_stay_paused():
    with local(1) as (cluster, client):
        pause(cluster, 0)
        with pytest.raises(betafield.Interrupted, match=r"paused .* --memory-limit"):
            betafield.run(betafield.Study(**r_minus_s()), client=client, wait=0.5)


@pytest.mark.slow
def test_a_task_that_waits_on_a_paused_worker_goes_to_another(monkeypatch):
    monkeypatch.setattr(liaison, "STUCK_SECONDS", 0)
    gate = threading.Event()
    monkeypatch.setattr(threading, "gate", gate, raising=False)  # a name that tasks in this process can reach

    with dask.config.set({"distributed.scheduler.work-stealing": False}), local(1) as (cluster, client):
        with connect(Cluster(client, wait=120)) as window:
            tasks = [window.submit(lambda: threading.gate.wait(60)), window.submit(lambda: threading.gate.wait(60))]
            state = cluster.workers[0].state
            wait_until(lambda: state.executing and state.ready)
            pause(cluster, 0)
            gate.set()
            wait_until(lambda: any(task.done() for task in tasks))
            cluster.scale(2)
            wait_until(lambda: len(window.finished(tasks)) == 2)
        assert [task.result()[0] for task in tasks] == [True, True]
        assert state.executed_count == 2  # the greeting, and the first task


def test_a_scheduler_that_blocks_plugins_still_serves(caplog):
    with local(1, blocked_handlers=["register_scheduler_plugin"]) as (_, client), connect(Cluster(client)) as window:
        assert window.call(abs, -2) == 2
    assert "an autoscaler will not hear" in caplog.text


@pytest.mark.parametrize("wait", [0, -1, float("nan"), "60", None])
def test_a_wait_that_is_no_time_is_refused(wait):
    with pytest.raises(betafield.ClusterError, match="wait must be"):
        betafield.run(betafield.Study(**r_minus_s()), wait=wait)
