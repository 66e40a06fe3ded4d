import subprocess
import sys
from pathlib import Path

import pytest

import betafield
from tests.support import exact_beta, r_minus_s, write_study


def test_run_prints_the_table_that_show_prints_again(command):
    write_study("s.json", r_minus_s(sweep={"k": [1, 9]}, units={"k": "kN"}))
    code, table, progress = command("run", "s.json")
    assert (code, "100%" in progress, "100%" in table) == (0, True, False)
    assert f"{exact_beta(1):.4f}" in table
    assert "k [kN]" in table
    assert "< 3.689e-05" in table  # no failure in 100,000: the exact bound is 1 - 0.025 ** 1e-5
    assert command("show", "s.zarr")[:2] == (0, table)


@pytest.mark.parametrize(
    ("entries", "code", "words"),
    [
        ({"target_beta": 2}, 0, "met everywhere"),
        ({"target_beta": 2.5, "sweep": {"k": [1, 2, 3]}}, 1, "It is met for k = 2 to 3."),
        ({"target_beta": 4, "parameters": {"k": 99}, "methods": {"mc": {"samples": 100}}}, 1, "not shown to be met"),
        (
            {"limits": {"g": {"type": "margin", "margin": "sqrt(S)"}}, "methods": {"mc": {"samples": 999}}},
            3,
            "UNDEFINED",
        ),
    ],
)
def test_the_exit_code_gives_the_verdict(command, entries, code, words):
    found, table, _ = command("run", write_study("s.json", r_minus_s(**entries)))
    assert (found, words in table) == (code, True)


def test_set_changes_the_study_that_is_stored(command):
    write_study("s.json", r_minus_s(sweep={"k": [1, 2]}))
    assert command("run", "s.json", "--set", "k=0.7", "--set", "methods=[form]", "--out", "o")[0] == 0
    assert betafield.open("o").beta.item() == pytest.approx(exact_beta(0.7))


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["run", "absent.yaml"], "absent.yaml"),
        (["run", "bad.json"], "bad.json: limts: unknown key; did you mean 'limits'?"),
        (["check", "s.json", "--set", "k"], "expected NAME=VALUE"),
        (["run", "s.json", "--set", "q=1"], "unknown parameter"),
        (["run", "s.json", "--out", "s.json", "--overwrite"], "not a betafield store"),
        (["show", "absent.zarr"], "there is no store here"),
        (["example", "steel_damn"], "did you mean 'steel_dam'"),
    ],
)
def test_refusals_exit_2_and_leave_nothing_behind(command, words, said):
    write_study("s.json", r_minus_s())
    write_study("bad.json", r_minus_s(limts={}))
    code, out, err = command(*words)
    assert (code, out, said in err) == (2, "", True)
    assert sorted(path.name for path in Path().iterdir()) == ["bad.json", "s.json"]


def test_an_example_is_copied_checked_and_never_written_over(command):
    assert "steel_dam" in command("example")[1]
    assert command("example", "steel_dam")[0] == 0
    code, summary, _ = command("check", "steel_dam.yaml")
    sizes = dict(line.split()[:2] for line in summary.splitlines() if line.startswith(("members", "redundancy")))
    assert (code, sizes) == (0, {"members": "28", "redundancy": "3"})
    Path("steel_dam.yaml").write_text("mine")
    assert (command("example", "steel_dam")[0], Path("steel_dam.yaml").read_text()) == (2, "mine")


def test_a_title_cannot_steer_the_terminal(command):
    table = command("run", write_study("s.json", r_minus_s(title="a\x1b[2J[red]b", methods={})))[1]
    assert table.startswith("a [2J[red]b\n")


def test_help_and_refusals_load_nothing_heavy(tmp_path):
    study = write_study(tmp_path / "s.json", r_minus_s(limits={"g": {"type": "margin", "margin": "R - T"}}))
    code = (
        f"import sys; from betafield.cli.main import execute; assert execute(['run', {str(study)!r}]) == 2;"
        "print(*{'dask', 'numba', 'pandas', 'scipy', 'xarray', 'zarr'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
