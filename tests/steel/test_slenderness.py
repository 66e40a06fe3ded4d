"""Cautions where buckling makes a result unsafe, and none where it does not."""

import numpy as np
import pytest

from tests.steel.test_forces import frame
from tests.steel.test_sections import TUBE, at_mean, struts

STRUT = TUBE | {"buckling_curve": "a"}
P = {"P": {"dist": "normal", "mean": 1, "std": 0.1}}


def at_failure(study):
    """The unsafe cautions where the load P has just reached its limit."""
    study = study.replace(variables=P)
    x = np.array([at_mean(study, "safety_factor") * (1 - 1e-7)])
    return " ".join(caution.text for caution in study.problem().cautions(0, x) if caution.unsafe)


def panel(brace, **entries):
    model = {
        "nodes": {"A": [0, 0], "B": [4, 0], "C": [4, 3], "D": [0, 3]},
        "sections": {"post": {"E": 2.1e8, "area": 0.01}, "s": brace},
        "members": {name: [*name, "post"] for name in ("AD", "DC", "BC")} | {"AC": [*"AC", "s"], "BD": [*"BD", "s"]},
        "loads": [{"node": "D", "fx": "P"}],
    }
    return struts(brace, model, **entries)


def test_a_redundant_truss_that_leans_on_a_buckled_bar():
    assert "section 's' buckles" in at_failure(panel(STRUT))


def test_trusses_that_do_not():
    assert not at_failure(struts(STRUT, {"loads": [{"node": "C", "fy": "-P"}]}))
    assert not at_failure(panel(STRUT, limits={"g": {"type": "first_yield"}}))
    assert not at_failure(panel(STRUT | {"buckling_length": 0.05}))
    rod = {"shape": "circle", "diameter": 0.02, "E": 2.1e8, "yield_stress": 355e3, "buckling_curve": "c"}
    assert not at_failure(panel(rod))
    assert not at_failure(panel(TUBE | {"compression": 100}))


def test_a_slender_strut_without_a_curve():
    push = {"loads": [{"node": "C", "fy": "-P"}]}
    assert "would buckle" in at_failure(struts(TUBE, push))
    assert not at_failure(struts(TUBE | {"diameter": 0.4, "thickness": 0.01}, push))
    assert not at_failure(struts(TUBE, {"loads": [{"node": "C", "fy": "P"}]}))


@pytest.mark.parametrize(("thickness", "sign", "thin"), [(0.0015, "-", True), (0.002, "-", False), (0.0015, "", False)])
def test_a_tube_of_class_4(thickness, sign, thin):
    """The limit is d / t = 59.6 for this steel."""
    study = struts(TUBE | {"thickness": thickness}, {"loads": [{"node": "C", "fy": sign + "P"}]})
    assert ("class 4" in at_failure(study)) == thin


PINNED = {"A": ["x", "y"], "B": ["x"]}
WHOLE, HALVES = {"A": [0, 0], "B": [0, 5]}, {"A": [0, 0], "M": [0, 2.5], "B": [0, 5]}
PUSH = [{"node": "B", "fy": "-P"}]


@pytest.mark.slow
def test_a_strut_in_a_frame_is_as_strong_as_in_a_truss():
    wanted = 100 * at_mean(struts(STRUT), "safety_factor")
    for study in frame(STRUT, WHOLE, PINNED, PUSH), frame(STRUT | {"buckling_length": 2}, HALVES, PINNED, PUSH):
        assert at_mean(study.replace(variables=P), "safety_factor") == pytest.approx(wanted)
        assert "of section 's'" not in at_failure(study)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("nodes", "supports", "loads", "words"),
    [
        (HALVES, PINNED, PUSH, "part of a longer strut"),
        (WHOLE, {"A": ["x", "y", "rz"]}, PUSH, "can sway"),
        (WHOLE, PINNED, [*PUSH, {"member": "AB", "qx": "0.02 * P"}], "growth of its moments"),
    ],
)
def test_a_buckling_curve_that_misleads_in_a_frame(nodes, supports, loads, words):
    assert words in at_failure(frame(STRUT, nodes, supports, loads))


@pytest.mark.slow
def test_axes_that_were_probably_meant_the_other_way_round():
    supports = {"A": ["x", "y", "rz"]}
    for inertias, doubted in ((2, 1), True), ((1, 2), False):
        section = {"Mp": 1, **dict(zip(("Iy", "Iz"), inertias, strict=True))}
        assert bool(frame(section, WHOLE, supports, [{"node": "B", "fx": 1}]).problem().doubts()) == doubted


def test_self_weight_in_a_model_whose_y_is_upward():
    feet = {"A": [0, 0, 0], "B": [4, 0, 0], "D": [2, 0, 3]}
    model = {
        "nodes": feet | {"C": [2, 3, 1]},
        "supports": dict.fromkeys(feet, ("x", "y", "z")),
        "members": {foot: [foot, "C", "s"] for foot in feet},
    }
    assert "swap y and z" in struts(TUBE | {"unit_weight": 78.5}, model).problem().doubts()[0]
    assert not struts(TUBE, model).problem().doubts()
