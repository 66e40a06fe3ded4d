"""Real schedulers, workers and drivers on loopback, killed in the middle of one large cell."""

import ctypes
import shutil
import signal
import sys
from pathlib import Path

import distributed
import psutil
import pytest
import xarray as xr

import betafield
from tests.support import Processes, blocks_saved, free_port, r_minus_s, wait_until, write_study


@pytest.fixture
def processes():
    with Processes() as started:
        yield started


def slow_study(seconds):
    """A function that takes its time, so that there is a middle of the run to kill things in."""
    return f"""
import sys, time, betafield
from distributed import Client

def margin(R, S):
    time.sleep({seconds})
    return R - S

study = betafield.Study(
    variables={r_minus_s()["variables"]!r},
    model={{"type": "function", "function": margin, "vectorised": True, "block_size": 100}},
    limits={{"g": {{"type": "margin"}}}},
    methods={{"mc": {{"samples": 40_050}}}},
)
client = Client(sys.argv[2]) if sys.argv[2:] else None
try:
    betafield.run(study, sys.argv[1], client, workers=None if client else 2)
except betafield.Interrupted as stop:
    sys.exit(str(stop))
"""


@pytest.mark.slow
def test_killed_workers_drivers_and_schedulers_change_no_bit(processes, tmp_path):
    script, store = tmp_path / "drive.py", tmp_path / "s.zarr"
    script.write_text(slow_study(0.04))

    def drive_until_progress(*address):
        before, driver = blocks_saved(store), processes.start("python", script, store, *address, quiet=False)
        wait_until(lambda: blocks_saved(store) > before or driver.poll() is not None)
        assert driver.poll() is None, driver.communicate()
        return driver

    scheduler, address = processes.scheduler()
    workers = [processes.worker(address) for _ in range(2)]
    drive_until_progress(address).kill()
    driver = drive_until_progress(address)
    workers[0].kill()
    before = blocks_saved(store)
    wait_until(lambda: blocks_saved(store) > before + 30)
    scheduler.kill()
    assert "the connection to the scheduler was lost" in driver.communicate(timeout=60)[1]
    assert 0 < blocks_saved(store) < 400
    assert (betafield.open(store).status == 1).all()

    # The embedded cluster finishes it, although one of its workers is killed too. The script has no main guard.
    driver = drive_until_progress()
    psutil.Process(driver.pid).children()[0].kill()
    assert driver.wait(120) == 0, driver.communicate()
    script.write_text(slow_study(0))
    assert processes.start("python", script, tmp_path / "undisturbed.zarr").wait(120) == 0
    xr.testing.assert_equal(betafield.open(store), betafield.open(tmp_path / "undisturbed.zarr"))


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot be sent these signals there")
@pytest.mark.slow
def test_signals_exit_4_and_the_same_command_resumes(processes, client, tmp_path):
    entries = r_minus_s(methods={"form": {}, "mc": {"samples": 10**12}})
    study, store = write_study(tmp_path / "s.json", entries), tmp_path / "s.zarr"
    for stop in (signal.SIGINT, signal.SIGTERM):
        before, driver = blocks_saved(store), processes.betafield("run", study, "--out", store, "--threads", 1)
        wait_until(lambda before=before: blocks_saved(store) > before)
        sockets = psutil.Process(driver.pid).net_connections()
        assert {found.laddr.ip for found in sockets} == {"127.0.0.1"}
        with pytest.raises(betafield.StoreError, match="another run is writing"):
            betafield.run(study, store, client)
        driver.send_signal(stop)
        said = driver.communicate(timeout=60)[1]
        assert (driver.returncode, "the same command resumes" in said, "Traceback" in said) == (4, True, False)
    assert betafield.open(store).status.values.ravel().tolist() == [0, 1]


@pytest.mark.slow
def test_a_cluster_that_cannot_serve_gives_a_message_and_no_store(processes, tmp_path):
    study = write_study(tmp_path / "s.json", r_minus_s())

    def attempt(address, wait):
        driver = processes.betafield("run", study, "--scheduler", address, "--wait", wait, cwd=tmp_path)
        said = driver.communicate(timeout=120)[1]
        assert "Traceback" not in said
        assert not (tmp_path / "s.zarr").exists()
        return driver.returncode, said

    code, said = attempt(f"tcp://127.0.0.1:{free_port()}", 0.5)
    assert (code, "cannot be reached" in said) == (4, True)
    _, address = processes.scheduler()
    code, said = attempt(address, 2)
    if "cannot be reached" in said:  # a busy machine may take longer over the handshake
        code, said = attempt(address, 30)
    assert (code, "no workers" in said) == (4, True)

    other = tmp_path / "other" / "betafield"
    shutil.copytree(Path(betafield.__file__).parent, other, ignore=shutil.ignore_patterns("__pycache__"))
    (other / "errors.py").write_text((other / "errors.py").read_text() + "# changed\n")
    processes.worker(address, env={"PYTHONPATH": str(other.parent)}, cwd=other.parent)
    code, said = attempt(address, 100)
    assert (code, "install the same on all" in said) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("lacking", ["scheduler", "worker", "late worker"])
def test_a_cluster_without_betafield_is_refused_in_words(processes, tmp_path, lacking):
    (tmp_path / "bare").mkdir()
    (tmp_path / "bare/sitecustomize.py").write_text(
        "import sys\n"
        "class Hide:\n"
        "    def find_spec(name, *rest):\n"
        "        if name == 'betafield':\n"
        "            raise ModuleNotFoundError(\"No module named 'betafield'\", name=name)\n"
        "sys.meta_path.insert(0, Hide)\n"
    )
    bare = {"PYTHONPATH": str(tmp_path / "bare")}
    _, address = processes.scheduler(env=bare if lacking == "scheduler" else None)
    first = processes.worker(address, env=bare if lacking == "worker" else None)
    study = write_study(tmp_path / "s.json", r_minus_s(methods={"mc": {"samples": 10**12}}))
    driver = processes.betafield("run", study, "--scheduler", address, "--wait", 90, cwd=tmp_path)
    if lacking == "late worker":
        wait_until(lambda: blocks_saved(tmp_path / "s.zarr") > 0)
        first.kill()
        processes.worker(address, env=bare)
    said = driver.communicate(timeout=180)[1]
    assert (driver.returncode, "cannot load betafield" in said, "Traceback" in said) == (2, True, False), said


@pytest.mark.slow
def test_a_call_that_holds_the_gil_past_the_workers_ttl_still_ends(processes):
    def margin(R, S):
        if (R == 5).all():  # at the mean, and not at the probes
            ctypes.PyDLL(None).sleep(8)  # Dask bears with 5 s at the least
        return R - S

    _, address = processes.scheduler(env={"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "1s"})
    first = processes.worker(address)
    model = {"type": "function", "function": margin, "vectorised": True}
    study = betafield.Study(**r_minus_s(model=model, limits={"g": {"type": "margin"}}, methods={}))
    restarted = []

    def restart_once(done, total):
        if first.poll() is not None and not restarted:
            restarted.append(processes.worker(address))

    with distributed.Client(address, set_as_default=False) as client:
        assert (betafield.run(study, client=client, wait=120, progress=restart_once).mean_status == 0).all()
        assert restarted
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.worker_ttl) == 1
