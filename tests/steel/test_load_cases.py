"""Load cases are a swept dimension, and none can be left out unnoticed."""

import pytest

import betafield
from betafield import StudyError
from betafield.analyses.verdict import MET, MISSED, NOT_SHOWN, Verdict
from betafield.views.cautions import study_warnings
from betafield.views.summary import study_summary
from tests.steel.test_sections import at_mean, struts

BAR = {"E": 2e8, "area": 0.01, "tension": 100, "compression": 200}
LOADS = [
    {"node": "C", "fy": -12},
    {"node": "C", "fy": "-S", "cases": {"snow": 1, "both": "psi"}},
    {"node": "C", "fy": "W", "cases": ["wind", "both"]},
]
VARIABLES = {"S": {"dist": "normal", "mean": 108, "std": 24}, "W": {"dist": "normal", "mean": 72, "std": 30}}


def roof(cases=("snow", "wind", "both"), **entries):
    """It carries 240 downward and 120 upward."""
    entries = {"parameters": {"psi": 0.25}, "variables": VARIABLES, "methods": {"form": {}}, **entries}
    return struts(BAR, {"cases": cases, "loads": LOADS}, **entries)


def test_each_case_has_its_own_loads_with_their_factors():
    study = roof()
    assert study.sweep == {"load_case": ("snow", "wind", "both")}
    factors = [at_mean(study, "safety_factor", group) for group in range(3)]
    assert factors == pytest.approx([240 / 120, 120 / 60, 120 / 33])
    assert betafield.Study.from_document(study.document).hash == study.hash


def test_the_verdict_takes_the_worst_case_and_is_withheld_if_one_is_left_out(client, tmp_path):
    result = betafield.run(roof(target_beta=2.5), tmp_path / "all.zarr", client)
    assert result.beta.sel(load_case=["snow", "wind"]).values.ravel() == pytest.approx([5, 2], abs=1e-5)
    assert Verdict.of(result).standings.values.ravel().tolist() == [MET, MISSED, MET]
    snow = roof(target_beta=2.5).with_parameters(load_case="snow")
    assert Verdict.of(betafield.run(snow, tmp_path / "one.zarr", client)).standings.item() == NOT_SHOWN


def test_check_shows_every_case():
    study = roof(sweep={"psi": [0.25, 0.5]})
    rows = [line for line in study_summary(study).splitlines() if "load_case = " in line]
    assert [float(row.split()[-2]) for row in rows] == pytest.approx([2, 2, 120 / 33], 1e-4)


def test_a_shorter_sweep_is_warned_of():
    assert not any("load cases" in line for line in study_warnings(roof()))
    assert any("'both' left out" in line for line in study_warnings(roof(sweep={"load_case": ["wind", "snow"]})))


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"cases": ()}, r"list the load cases .*\[snow, both, wind\]"),
        ({"cases": ("snow", "wnid", "both")}, "loads.2.cases: unknown load case 'wind'"),
        ({"cases": ("snow, wind",)}, "write several as a list"),
        ({"cases": ("snow", "wind", "both", "ice")}, "no load names the case 'ice'"),
        ({"cases": (1,)}, "not a number"),
        ({"sweep": {"load_case": ["ice"]}}, "unknown load case 'ice'"),
    ],
)
def test_a_slip_in_a_name_is_refused(entries, words):
    with pytest.raises(StudyError, match=words):
        roof(**entries)


def test_a_frame_scales_both_ends_of_a_distributed_load():
    model = {
        "type": "frame",
        "nodes": {"A": [0, 0], "B": [3, 0]},
        "supports": {"A": ["x", "y", "rz"]},
        "members": {"AB": ["A", "B", "s"]},
        "cases": ["half", "none"],
        "loads": [
            {"node": "B", "fy": -1, "cases": ["half", "none"]},
            {"member": "AB", "qy": [-4, -2], "cases": {"half": 0.5}},
        ],
    }
    study = struts({"Mp": 18}, model)
    assert [at_mean(study, "safety_factor", group) for group in range(2)] == pytest.approx([2, 6])
