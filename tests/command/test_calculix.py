"""The packaged example with the real solver, against beam theory."""

import shutil
from pathlib import Path

import pytest

import betafield
from betafield.study.examples import example_studies


def test_the_example_is_copied_whole_and_never_run_unasked(command):
    assert "--allow-commands" in command("example", "calculix")[1]
    study = betafield.load("calculix.yaml")
    assert (study.check(), study.doubts(study.problem())) == (["P", "E", "depth"], [])
    assert "calculix" not in example_studies()


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("ccx") is None, reason="CalculiX is not installed (Debian's calculix-ccx gives ccx)")
def test_calculix_agrees_with_beam_theory(command, client):
    command("example", "calculix")
    assert command("run", "calculix.yaml", "--allow-commands")[0] == 0
    assert betafield.open_runs("calculix.zarr").sizes["run"] < 60
    assert command("run", "calculix.yaml", "--allow-commands", "--keep-runs", "--set", "methods.form={}")[0] == 0
    runs = betafield.open_runs("calculix.zarr")
    ratios = runs.tip / (4 * runs.P * 2000**3 / (runs.E * runs.width * runs.depth**3))
    # CalculiX turns beams into bricks, which the clamped end stiffens a little.
    assert ratios.values == pytest.approx(1, abs=0.01)
    margin = f"allowed - {ratios[0].item()} * 4 * P * 2000**3 / (E * width * depth**3)"
    by_theory = betafield.load(Path("calculix.yaml")).replace(
        model={"type": "expression"},
        limits={"deflection": {"type": "margin", "margin": margin}},
        methods=["form", "sorm"],
    )
    found, wanted = betafield.open("calculix.zarr").squeeze(), betafield.run(by_theory, client=client).squeeze()
    assert found.beta.sel(estimator="form").item() == pytest.approx(wanted.beta.sel(estimator="form").item(), abs=0.002)
    assert found.pf.sel(estimator="active").item() == pytest.approx(wanted.pf.sel(estimator="sorm").item(), rel=0.1)
