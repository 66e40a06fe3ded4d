"""No run of a costly model is made twice."""

import functools
import os
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import betafield
from betafield.cli.main import execute
from betafield.models.runs import running_here
from betafield.reliability.pool import Pool
from betafield.reliability.results import Status
from betafield.store import runs as saving
from betafield.store.place import Place
from betafield.store.runs import has_runs, open_runs
from tests.command.solvers import SOLVER, coupled, is_gone, logged, needs_a_shell, solve
from tests.support import Processes, as_released, contents, exact_beta, r_minus_s, wait_until, write_study

pytestmark = needs_a_shell


def reserve(log, R, S, k, pause=0.002):
    with Path(log).open("a") as file:
        file.writelines(f"{r!r} {s!r} {k}\n" for r, s in np.broadcast(R, S))
    time.sleep(pause)
    factor = float(Path(log).with_name("factor").read_text()) if Path(log).with_name("factor").exists() else 1
    return {"reserve": factor * k * R - S, "mesh": "coarse"}


def by_function(log, pause=0.002, model=None, **entries):
    keys = {"type": "function", "function": functools.partial(reserve, str(log), pause=pause), **(model or {})}
    return coupled(log, **entries) | {"model": keys}


def write_earlier(path, text):
    path.write_text(text)
    os.utime(path, (0, (time.time() - 10)))


def repeats(log):
    return sum(count - 1 for count in Counter(logged(log)).values())


SHARING = {
    "limits": {
        "g": {"type": "margin", "margin": "reserve - least"},
        "twice": {"type": "margin", "margin": "2 * (reserve - least)"},
    },
    "sweep": {"least": [0, 1]},
    "methods": {"form": {}, "mc": {"samples": 32}},
}


@pytest.mark.parametrize("model", [coupled, pytest.param(by_function, marks=pytest.mark.slow)])
def test_methods_limits_cells_and_later_calls_share_the_runs(model, client, log, tmp_path):
    out, entries = tmp_path / "s.zarr", model(log, **SHARING)
    first = solve(entries, out, client)
    assert first.beta.sel(estimator="form").values == pytest.approx(np.array([[3, 2]] * 2) / 2**0.5, abs=1e-3)
    runs, made = open_runs(out), len(logged(log))
    assert (runs.sizes["run"], repeats(log), made < first.evaluations.sum() / 2) == (made, 0, True)
    assert runs.reserve.values == pytest.approx((runs.R - runs.S).values, abs=1e-8)
    xr.testing.assert_identical(solve(entries, out, client), first)
    assert len(logged(log)) == made
    solve(entries | {"methods": {"form": {}, "mc": {"samples": 37}}}, out, client)
    assert (len(logged(log)), repeats(log)) == (made + 5, 0)


@pytest.mark.slow
def test_a_changed_study_may_keep_the_runs_of_the_same_model(client, log, tmp_path):
    out = tmp_path / "s.zarr"
    solve(coupled(log), out, client)
    made, other = len(logged(log)), coupled(log, methods=["form", "sorm"], model={"timeout": 500})
    with pytest.raises(betafield.StoreError, match="--keep-runs"):
        solve(coupled(log, methods=["sorm"]), out, client)
    before = contents(out)
    with pytest.raises(betafield.StoreError, match="another model"):
        solve(coupled(log, also=": changed"), out, client, keep_runs=True)
    assert contents(out) == before
    assert solve(other, out, client, keep_runs=True).beta.values.ravel() == pytest.approx(exact_beta(1), abs=1e-3)
    assert repeats(log) == 0
    solve(coupled(log), out, client, overwrite=True)
    assert repeats(log) == open_runs(out).sizes["run"] == made


@pytest.mark.slow
@pytest.mark.parametrize("model", [{"block_size": 8}, {"block_size": 8, "vectorised": True}])
def test_saved_runs_give_the_bits_of_a_plain_pool(model, client, log, tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "MOST_LOOSE", 7)
    methods = {"sorm": {}, "mc": {"samples": 100}}
    study = betafield.Study(**by_function(log, 0, model, methods=methods))
    result = betafield.run(study, tmp_path / "s.zarr", client)
    assert (repeats(log), open_runs(tmp_path / "s.zarr").sizes["run"]) == (0, len(logged(log)))
    for name, method in study.methods.items():
        (plain,) = method.estimate(problem := study.problem(), Pool(problem), study.seed)
        assert result.pf.sel(estimator=name).item() == plain.pf


def test_a_quick_function_is_not_saved(client, log, tmp_path):
    entries = r_minus_s(model={"type": "function", "function": lambda R, S: R - S}, limits={"g": {"type": "margin"}})
    betafield.run(betafield.Study(**entries | {"methods": ["form"]}), tmp_path / "s.zarr", client)
    assert not has_runs(Place.of(tmp_path / "s.zarr"))


@pytest.mark.slow
def test_a_search_keeps_all_threads_busy(client, log):
    also = 'echo + >>"$1.busy"; sleep 0.1; echo - >>"$1.busy"'
    solve(coupled(log, also=also), None, client)
    busy = np.cumsum([1 if sign == "+" else -1 for sign in logged(log.with_name("runs.log.busy"))])
    assert (busy.max(), (busy == 2).sum() > len(logged(log)) / 4) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["command", "function"])
def test_runs_are_repeated_only_to_judge_a_changed_file(kind, client, log, tmp_path):
    out, file = tmp_path / "s.zarr", tmp_path / "factor"
    texts = ["1", "1.0", "0.9"]
    if kind == "command":
        texts = [SOLVER % "", SOLVER % ": a remark", (SOLVER % "").replace("$3 *", "0.9 *")]
    entries = by_function(log) if kind == "function" else coupled(log, model={"run": ["sh", str(file), str(log)]})
    write_earlier(file, texts[0])
    first = solve(entries, out, client)
    write_earlier(file, texts[1])
    for _ in range(2):
        xr.testing.assert_identical(solve(entries, out, client), first)
    assert 1 <= repeats(log) <= 4
    assert max(Counter(logged(log)).values()) == 2
    write_earlier(file, texts[2])
    with pytest.raises(betafield.StoreError, match=r"model has changed.*factor.*'reserve' was"):
        solve(entries, out, client)


@pytest.mark.slow
def test_a_released_store_of_a_costly_function_resumes_and_is_held_to_its_mean(client, log, tmp_path):
    out, entries = tmp_path / "s.zarr", by_function(log, model={"block_size": 8})
    first = solve(entries, out, client)
    for file in out.glob("progress/runs/*"):
        file.unlink()
    as_released(out)
    made = len(logged(log))
    xr.testing.assert_identical(solve(entries, out, client), first)
    assert len(logged(log)) == made + 1
    write_earlier(tmp_path / "factor", "0.9")
    with pytest.raises(betafield.StoreError, match="model has changed"):
        solve(entries, out, client)


@pytest.mark.slow
def test_damaged_runs_are_made_again(client, log, tmp_path, caplog):
    out, entries = tmp_path / "s.zarr", coupled(log, methods={"mc": {"samples": 32}})
    solve(entries, out, client)
    (file,) = out.glob("progress/runs/*")
    file.write_bytes(file.read_bytes()[:-9])
    assert solve(entries | {"methods": {"mc": {"samples": 33}}}, out, client).status.item() == Status.OK
    assert ("is damaged" in caplog.text, repeats(log)) == (True, 33)


@pytest.mark.slow
def test_after_kill_9_only_the_runs_under_way_are_repeated(client, log, tmp_path):
    hold = f'if [ -e {tmp_path}/hold ] && [ $(wc -l <"$1") -gt 25 ]; then echo $$ >>"$1.held"; sleep 100; fi'
    methods = {"form": {}, "sorm": {}, "mc": {"samples": 40}}
    entries = coupled(log, also=hold, methods=methods, sweep={"k": [0.8, 1]})
    study, out, held = write_study(tmp_path / "s.json", entries), tmp_path / "s.zarr", tmp_path / "runs.log.held"
    (tmp_path / "hold").touch()
    with Processes() as processes:
        words = "run", study, "--out", out, "--allow-commands", "--threads", 2
        driver = processes.betafield(*words, env={"TMPDIR": str(tmp_path / "scratch")})
        wait_until(lambda: len(logged(held)) == 2)
        driver.kill()
    (tmp_path / "hold").unlink()
    wait_until(
        lambda: all(is_gone(int(pid)) for pid in logged(held)) and not any(tmp_path.glob("scratch/betafield*")), 30
    )
    assert open_runs(out).sizes["run"] == len(logged(log)) - 2
    resumed = solve(entries, out, client)
    assert repeats(log) == 2
    made = set(logged(log))
    log.unlink()
    xr.testing.assert_identical(resumed, solve(entries, None, client))
    assert set(logged(log)) == made


@pytest.mark.slow
def test_only_the_workers_need_the_program_and_design_shares_their_runs(log, tmp_path):
    program = tmp_path / "bin" / "solver_of_the_workers"
    program.parent.mkdir()
    program.write_text(SOLVER % "")
    program.chmod(0o700)
    limits = {"g": {"type": "margin", "margin": "reserve - least"}}
    entries = coupled(log, model={"run": [program.name, str(log)]}, limits=limits, parameters={"k": 1, "least": 0})
    study = write_study(tmp_path / "s.json", entries | {"target_beta": 1.5, "confirm": False})
    with Processes() as processes:
        _, address = processes.scheduler()
        processes.worker(address, env={"PATH": f"{program.parent}{os.pathsep}{os.environ['PATH']}"})
        flags = [str(study), "--allow-commands", "--scheduler", address, "--wait", "120"]
        assert (execute(["check", *flags]), len(logged(log))) == (0, 1)
        log.unlink()
        assert execute(["design", *flags, "--vary", "least", "--between", "0", "1"]) == 0
    assert (repeats(log), len(logged(log)) > 10) == (0, True)


@pytest.mark.slow
def test_evidence_may_name_a_response(log):
    evidence = {"test": {"measured": "reserve", "value": 2, "std": 1}}
    study = betafield.Study(**coupled(log, evidence=evidence, methods={"mc": {"samples": 300}}))
    with running_here(study.model, True):
        found = study.methods["mc"].assess(problem := study.problem(), Pool(problem), 1)[0].estimate
    # The reserve is N(3, 2) before the test, and N(7/3, 2/3) after it.
    assert found.pf_lower < stats.norm.sf(7 / 3 / (2 / 3) ** 0.5) < found.pf_upper < 0.05
    with pytest.raises(betafield.StudyError, match=r"evidence.test.*did you mean 'reserve'"):
        betafield.Study(**coupled(log, evidence={"test": {"holds": "reserv > 1"}}, methods=["mc"])).check()
