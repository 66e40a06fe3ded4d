"""The manual's script on a real SLURM of one node."""

import contextlib
import os
import re
import subprocess
import sys

import xarray as xr

import betafield
from tests.deploy.services.holding import held_study, prepare
from tests.deploy.services.node import PATIENCE, sh, until
from tests.support import Processes

CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
MessageTimeout=60
MailProg=/bin/true
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=normal Nodes=localhost Default=YES State=UP
"""


def manuals_script(deploy, folder):
    """As printed, but for the number of jobs and the shared folder."""
    manual = (deploy.parent / "docs/kubernetes.md").read_text(encoding="utf-8")
    (script,) = re.findall(r"```text\n(import betafield\nfrom dask_jobqueue .*?)```", manual, re.DOTALL)
    for printed, ours in {"maximum_jobs=128": "maximum_jobs=2", "/shared/me/dask": str(folder)}.items():
        assert printed in script
        script = script.replace(printed, ours)
    return script


def test_jobs_come_with_the_work_and_a_cancelled_one_changes_no_bit(deploy, tmp_path, monkeypatch, client):
    def jobs():
        return subprocess.check_output(["squeue", "--noheader", "--format=%i"], text=True).split()

    def at_work():
        return sorted(file.name for file in gate.iterdir() if file.name.isdecimal())

    def stored():
        with contextlib.suppress(betafield.StoreError):
            return int((betafield.open(store, only=["status"]).status == 0).sum())
        return 0

    def running(condition):
        assert script.poll() is None, (tmp_path / "script.log").read_text()
        return condition

    (gate := tmp_path / "gate").mkdir()
    (tmp_path / "slurm.conf").write_text(CONFIGURATION.format(folder=tmp_path))
    (tmp_path / "sweep.py").write_text(manuals_script(deploy, tmp_path))
    study, store = held_study(tmp_path, gate, cells=300), tmp_path / "sweep.zarr"
    monkeypatch.setenv("SLURM_CONF", str(tmp_path / "slurm.conf"))
    monkeypatch.chdir(tmp_path)
    sh("ip link add ib0 up type bridge; ip address add 10.213.1.1/24 dev ib0")
    with Processes() as processes, (tmp_path / "script.log").open("w") as log:
        for daemon in ("slurmctld", "slurmd"):
            processes.callback(subprocess.Popen([daemon, "-D"], stdout=log, stderr=log).kill)
        until(lambda: subprocess.run(["sinfo", "-h", "-o%T"], capture_output=True).stdout == b"idle\n")
        script = subprocess.Popen(
            [sys.executable, "sweep.py"], env=os.environ | prepare(gate, gate), stdout=log, stderr=log
        )
        processes.callback(script.kill)

        until(lambda: running(len(at_work()) >= 2 and stored() > 0))
        cancelled = at_work()[0]
        sh(f"scancel {cancelled}")
        until(lambda: running(cancelled not in jobs()))
        before = stored()
        until(lambda: running(stored() > before and len(at_work()) >= 3))  # another job takes its place
        (gate / "hold").unlink()
        assert script.wait(PATIENCE) == 0, (tmp_path / "script.log").read_text()
        until(lambda: not jobs())
    xr.testing.assert_equal(betafield.open(store), betafield.run(study, client=client))
