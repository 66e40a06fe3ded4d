"""Running a program: by leave only, without a shell, and with its failures kept."""

import csv
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from scipy import stats

import betafield
from betafield.models.runs import RUNNER, Call, running_here
from betafield.reliability.pool import Pool
from betafield.reliability.results import Status
from betafield.store.runs import open_runs
from tests.command.solvers import coupled, failing_where, is_gone, logged, needs_a_shell, solve
from tests.first_order.support import formula
from tests.sampling.support import sample
from tests.support import exact_beta, r_minus_s, wait_until, write_study

pytestmark = needs_a_shell


def one_run(entries):
    study, runs = betafield.Study(**entries), []
    with running_here(study.model, True):
        problem, runner = study.problem(), RUNNER.get()
        RUNNER.set(lambda calls: runs.extend(runner(calls)) or runner(calls))
        try:
            problem.mean_fields()
        except betafield.BetafieldError:
            assert runs[0].error
    return runs[0]


def test_nothing_runs_without_leave(command, log):
    study = write_study("s.json", coupled(log, target_beta=2))
    for words in (["run"], ["check"], ["verify"], ["design", "--vary", "k", "--between", 1, 2]):
        code, _, said = command(words[0], study, *words[1:])
        assert (code, "--allow-commands" in said) == (2, True)
    loaded = betafield.load(study)
    problem = loaded.problem()
    for entry in (
        betafield.run,
        lambda _: betafield.dashboard("a.zarr", study=loaded),
        lambda _: problem.mean_fields(),
    ):
        with pytest.raises(betafield.StudyError, match="allow_commands=True"):
            entry(loaded)
    assert (logged(log), list(Path().glob("*.zarr"))) == ([], [])


def test_check_makes_one_run_and_shows_what_it_read(command, log):
    code, out, _ = command("check", write_study("s.json", coupled(log)), "--allow-commands")
    assert (code, logged(log)) == (0, ["5.0 2.0 1.0"])
    assert ["read", "reserve", "3"] in [line.split() for line in out.splitlines()]
    code, _, said = command("check", write_study("s.json", coupled(log, also="exit 3")), "--allow-commands")
    assert (code, "exit code 3" in said, "solving for 5.0" in said, len(logged(log))) == (2, True, True, 2)
    code, _, said = command(
        "check", write_study("s.json", coupled(log, model={"run": ["no_such"]})), "--allow-commands"
    )
    assert (code, "no program 'no_such'" in said) == (2, True)


def test_threads_that_start_their_own_copies_of_a_script_never_find_it_busy(log):
    script = {"name": "solve.sh", "text": "#!/bin/sh\necho reserve = 1 >out.txt; exit\n" + "#" * 1_000_000}
    model = betafield.Study(**coupled(log, model={"files": [script]})).model
    with ThreadPoolExecutor(8) as threads:
        made = threads.map(model.make_runs, [[Call(("R", "S", "k"), (5.0, 2.0, 1.0))]] * 100)
        assert [runs[0].responses for runs, _ in made] == [{"reserve": 1}] * 100


def test_values_stay_data(log):
    text = "a b; touch $HOME `x` {{ R }} *"
    model = {"run": ["./solve.sh", str(log), "{{ word }}", "{{ 2*R:6.2f }}"], "stdin": "deck.txt"}
    also = 'printf "[%s]\\n" "$2" "$3" "$(cat)"; exit 1'
    run = one_run(coupled(log, also=also, model=model, parameters={"k": 1, "word": text}, methods=[]))
    assert run.output.splitlines()[1:] == [f"[{text}]", "[ 10.00]", "[5.0 2.0 1.0]"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"also": "exit 0"}, "wrote no file 'out.txt'"),
        ({"also": "echo reserve = NaN >out.txt; exit 0"}, "no number"),
        ({"also": "echo '*ERROR in step 2'", "model": {"failure": r"\*ERROR.*"}}, "printed '*ERROR in step 2'"),
    ],
)
def test_a_failed_run_keeps_its_folder_and_a_good_one_does_not(log, change, cause):
    assert one_run(coupled(log)).responses == {"reserve": 3}
    run = one_run(coupled(log, **change))
    (folder,) = (log.parent / "scratch").iterdir()
    assert (cause in run.error, run.folder.endswith(str(folder))) == (True, True)
    assert (folder / "deck.txt").read_text() == "5.0 2.0 1.0\n"


def test_a_timeout_ends_the_program_and_its_children(log):
    apart = "setsid " if os.access("/usr/bin/setsid", os.X_OK) else ""
    also = f"(sleep 100 & echo $! >>pids); {apart}sleep 100 & echo $! $$ >>pids; wait"
    start, run = time.monotonic(), one_run(coupled(log, also=also, model={"timeout": 2}))
    assert ("timeout of 2 s" in run.error, time.monotonic() - start < 50) == (True, True)
    pids = Path(run.folder.partition(":")[2], "pids").read_text().split()
    assert len(pids) == 3
    wait_until(lambda: all(is_gone(int(pid)) for pid in pids), 20)


def test_a_program_that_always_fails_is_not_sampled_and_is_tried_again(client, log, tmp_path):
    entries = coupled(log, also=f"test -e {tmp_path}/licence || exit 9", methods={"mc": {"samples": 10}})
    result = solve(entries, tmp_path / "s.zarr", client)
    assert (result.status.item(), "exit code 9" in result.reason.item(), len(logged(log))) == (Status.MODEL_ERROR, 1, 3)
    (tmp_path / "licence").touch()
    assert solve(entries, tmp_path / "s.zarr", client).status.item() == Status.OK


@pytest.mark.slow
def test_failed_runs_are_counted_both_ways_and_can_be_made_again(command, log, tmp_path):
    also = f"test -e {tmp_path}/mended || " + "{ " + failing_where("$2 > 3") + "; }"
    study = write_study("s.json", coupled(log, also=also, parameters={"k": 0.6}, methods={"mc": {"samples": 100}}))
    code, table, said = command("run", study, "--allow-commands")
    points = [list(map(float, line.split())) for line in logged(log)[1:]]
    failed, failures = sum(S > 3 for _, S, _ in points), sum(k * R <= S <= 3 for R, S, k in points)
    result = betafield.open("s.zarr")
    assert (code, result.status.item(), failed > 5, "both ways" in table + said) == (3, Status.UNDEFINED_MARGIN, 1, 1)
    assert result.pf_lower.item() == pytest.approx(stats.binomtest(failures, 100).proportion_ci().low)
    assert result.pf_upper.item() == pytest.approx(stats.binomtest(failures + failed, 100).proportion_ci().high)

    assert command("export", "s.zarr", "--runs")[0] == command("export", "s.zarr", "--runs", "--out", "r.xlsx")[0] == 0
    with Path("s_runs.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert sorted(f"{row['R']} {row['S']} {row['k']}" for row in rows) == sorted(logged(log))
    for row in rows:
        if float(row["S"]) > 3:
            assert (row["reserve"], "no convergence" in row["output"]) == ("", True)
            assert Path(row["folder"].partition(":")[2], "deck.txt").exists()
        else:
            assert float(row["reserve"]) == pytest.approx(0.6 * float(row["R"]) - float(row["S"]))

    (tmp_path / "mended").touch()
    assert (command("run", study, "--allow-commands")[0], len(logged(log))) == (3, 101)
    assert (command("run", study, "--allow-commands", "--retry-failed")[0], len(logged(log))) == (0, 101 + failed)
    assert betafield.open("s.zarr").failures.item() == sum(k * R <= S for R, S, k in points)
    assert (open_runs("s.zarr").error == "").all()


@pytest.mark.slow
def test_reading_a_store_never_runs_its_program(command, log):
    assert command("run", write_study("s.json", coupled(log)), "--allow-commands")[0] == 0
    made = logged(log)
    for words in (["show"], ["report"], ["export"], ["verify"], ["verify", "--allow-commands"]):
        assert command(words[0], "s.zarr", *words[1:])[0] == (3 if words[0] == "verify" else 0)
    assert betafield.dashboard("s.zarr") is not None
    assert logged(log) == made


@pytest.mark.slow
@pytest.mark.parametrize("deck", ["{{ R:6.2f }} {{ S:6.2f }} {{ k }}\n", "{{ R:10.3e }} {{ S:8 }} {{ k }}\n"])
def test_a_search_takes_steps_that_the_deck_resolves(client, log, deck):
    result = solve(coupled(log, deck, methods=["form", "response_surface"]), None, client)
    assert result.beta.values.ravel() == pytest.approx(exact_beta(1), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["importance", "subset", "directional", "auto"])
def test_weighted_samplers_count_undefined_margins_both_ways(method):
    found = sample(formula("4.5 - x + 0*log(4.3 + x)"), method)
    least, most = stats.norm.sf(4.5), stats.norm.sf(4.5) + stats.norm.sf(4.3)
    assert found.status == Status.UNDEFINED_MARGIN
    assert found.pf_lower <= least < most <= 1.05 * found.pf_upper < 10 * most


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mc", "importance"])
def test_undefined_margins_are_counted_both_ways_under_evidence(method):
    limits = {"g": {"type": "margin", "margin": "2 - x + 0*log(1.5 + x)"}}
    entries = r_minus_s(variables={"x": {"dist": "normal", "mean": 0, "std": 1}}, limits=limits, methods=[method])
    study = betafield.Study(**entries, evidence={"seen": {"holds": "x < 2.5"}})
    found = study.methods[method].assess(problem := study.problem(), Pool(problem), 1)[0].estimate
    least = 1 - stats.norm.cdf(2) / stats.norm.cdf(2.5)
    most = least + stats.norm.sf(1.5) / stats.norm.cdf(2.5)
    assert found.status == Status.UNDEFINED_MARGIN
    assert 0 <= found.pf_lower < least < most < found.pf_upper < 2 * most
