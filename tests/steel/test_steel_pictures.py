"""The packaged steel examples run, and their forces reach pictures and spreadsheets."""

import io

import numpy as np
import openpyxl
import pytest

import betafield
from betafield.analyses.verdict import MET, Verdict
from betafield.study.examples import example
from betafield.views.export import as_xlsx
from betafield.views.pictures.gallery import kinds
from tests.steel.test_forces import BAR, STIFF, TIED, frame
from tests.steel.test_sections import struts
from tests.views.test_pictures import texts


def test_forces_and_reactions_are_written_on_the_picture():
    study = struts(BAR, TIED | {"supports": {"B": [135]}, "springs": {"A": {"x": 1e4, "y": 1e4}}})
    assert {"-100\n50%", "20\n20%", "Rx 60\nRy 60", "Rx -60\nRy 60"} <= set(texts(betafield.plot(study, "forces")))


@pytest.mark.slow
def test_the_roof_truss_meets_its_target_and_exports_reactions_that_balance_its_loads(client, tmp_path):
    result = betafield.run(betafield.load(example("roof_truss")), tmp_path / "roof.zarr", client)
    assert (Verdict.of(result).standings == MET).all() and not result.caution.values.any()
    total = result.reaction.sum("support").values + result.node_load.sum("node").values
    assert np.abs(total).max() < 1e-6
    header, *rows = openpyxl.load_workbook(io.BytesIO(as_xlsx(tmp_path / "roof.zarr")[0]))["reactions"].values
    rows = [dict(zip(header, row, strict=True)) for row in rows]
    carried = sum(row["mean_reaction [kN]"] for row in rows if (row["load_case"], row["direction"]) == ("snow", "y"))
    assert carried == pytest.approx(90 * (0.35 + 0.8 * 1.2) + result.weight.values.max())


@pytest.mark.slow
def test_every_picture_of_the_sway_frame_and_of_a_frame_in_space(client, tmp_path):
    nodes, supports = {"A": [0, 0, 0], "B": [4, 0, 0], "C": [4, 3, 0]}, {"A": ["x", "y", "z", "rx", "ry", "rz"]}
    loads = [{"node": "C", "fz": "-P", "mx": 1}, {"member": "AB", "qz": "-q"}]
    limit = {"type": "displacement", "node": "C", "direction": "-z", "allowable": 0.1}
    bent = frame(STIFF | {"Mp": 100, "Tp": 60, "Np": 900}, nodes, supports, loads, springs={"B": {"y": 100}}).replace(
        variables={"P": {"dist": "normal", "mean": 10, "std": 2}, "q": {"dist": "normal", "mean": 1, "std": 0.2}},
        limits={"drift": limit, "collapse": {"type": "collapse"}},
        methods={"form": {}},
    )
    for name, study in {"sway": betafield.load(example("sway_frame")), "bent": bent}.items():
        result = betafield.run(study, tmp_path / f"{name}.zarr", client)
        assert "unsafe" not in "".join(result.caution.values.ravel())
        for kind in set(kinds(result)) - {
            "beta",
            "pf",
            "overview",
            "alpha",
            "modes",
            "distribution",
            "failures",
            "convergence",
        }:
            figure = betafield.plot(result, kind, limit="collapse" if kind in ("mechanisms", "hinges") else "drift")
            assert any(axes.has_data() for axes in figure.axes), (name, kind, texts(figure))
