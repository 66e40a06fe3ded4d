from pathlib import Path

import pytest

from betafield import compiled
from betafield.study.examples import example
from tests.support import Processes


def test_an_unknown_model_and_a_folder_that_cannot_be_written_are_refused(command, monkeypatch, tmp_path):
    code, _, said = command("warm", "trus")
    assert (code, "did you mean 'truss'" in said) == (2, True)
    (tmp_path / "file").touch()
    monkeypatch.setattr(compiled, "cache_folders", lambda: [tmp_path / "file/kernels"])
    code, _, said = command("warm")
    assert (code, "set NUMBA_CACHE_DIR" in said) == (2, True)


@pytest.mark.slow
def test_after_warming_a_run_compiles_nothing(tmp_path):
    options = {"env": {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}, "cwd": tmp_path}
    with Processes() as processes:
        elsewhere = options["env"] | {"DASK_SCHEDULER_ADDRESS": "tcp://127.0.0.1:1"}
        warming = processes.betafield("warm", "expression", "--portable", env=elsewhere)
        assert str(tmp_path / "kernels") in warming.communicate()[0]
        running = processes.betafield("run", example("steel_beam"), **options)
        said = running.communicate()[1]
    assert "Results are in" in said and "Compiling" not in said


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_warming_reaches_every_kernel_in_every_form():
    """In a process of its own, where no other test has called any."""
    with Processes() as processes:
        checking = processes.start("python", "-m", "tests.cli.kernels", quiet=False, cwd=Path(__file__).parents[2])
        missed, said = checking.communicate()
    assert (checking.returncode, missed) == (0, ""), said
