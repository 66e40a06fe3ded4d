"""Stored forces, utilisations and reactions against statics by hand."""

import numpy as np
import pytest

from betafield import StudyError
from tests.steel.test_sections import at_mean, struts

BAR = {"E": 2e8, "area": 0.01, "tension": 100, "compression": 200}
TIED = {"members": {"AC": ["A", "C", "s"], "BC": ["B", "C", "s"], "AB": ["A", "B", "s"]}}
STIFF = {"E": 2e8, "G": 8e7, "area": 0.01, "I": 1e-4, "J": 2e-4}


def approx(values):
    return pytest.approx(np.array(values, float), abs=1e-6)


def test_a_truss_on_an_inclined_roller():
    """The roller pushes at 135 degrees, which takes 60 off the tie's 80."""
    loads = [{"node": "C", "fy": -120}, {"node": "A", "fy": -7}]
    study = struts(BAR, TIED | {"supports": {"A": ["x", "y"], "B": [135]}, "loads": loads})
    assert at_mean(study, "mean_member_force") == approx([-100, -100, 20])
    assert at_mean(study, "mean_member_utilisation") == approx([0.5, 0.5, 0.2])
    assert at_mean(study, "mean_reaction") == approx([[60, 67], [-60, 60]])


def test_a_spring_is_a_support():
    study = struts(BAR, TIED | {"supports": {"A": ["x", "y"]}, "springs": {"B": {"y": 3000}}})
    fields = study.problem().mean_fields()[0]
    assert fields["mean_reaction"].labels == {"support": ("A", "B"), "direction": ("x", "y")}
    assert fields["mean_reaction"].values == approx([[0, 60], [0, 60]])
    assert fields["mean_node_displacement"].values[1, 1] == pytest.approx(-0.02)


def test_an_overloaded_truss_shows_by_how_much():
    fields = struts(BAR, {"loads": [{"node": "C", "fy": -360}]}).problem().mean_fields()[0]
    assert fields["mean_member_utilisation"].values == approx([1.5, 1.5])
    assert fields["mean_reaction"].values[:, 1] == approx([180, 180])
    assert "mean_node_displacement" not in fields


def test_the_design_point_has_them_too():
    variables = {"P": {"dist": "normal", "mean": 100, "std": 20}}
    problem = struts(BAR, {"loads": [{"node": "C", "fy": "-P"}]}, variables=variables).problem()
    fields = problem.design_fields(0, np.array([240.0]))
    assert fields["member_utilisation"].values == approx([1, 1])
    assert fields["reaction"].values == approx([[160, 120], [-160, 120]])


@pytest.mark.parametrize("held", [[1], [1, 1], [0, 1], [1, 2], [123456]])
def test_another_programs_marks_are_not_taken_for_angles(held):
    with pytest.raises(StudyError, match="look like marks"):
        struts(BAR, {"supports": {"A": ["x", "y"], "B": held}}).check()


@pytest.mark.parametrize("held", [["x", 90], [45, 135], [30, "y"], [180, -90]])
def test_two_directions_make_a_pin(held):
    assert at_mean(struts(BAR, {"supports": {"A": ["x", "y"], "B": held}}), "safety_factor") == pytest.approx(2)


def frame(section, nodes, supports, loads, limit=None, **model):
    """Members join the nodes in their order."""
    members = {a + b: [a, b, "s"] for a, b in zip(nodes, list(nodes)[1:], strict=False)}
    model = {"type": "frame", "nodes": nodes, "supports": supports, "members": members, "loads": loads, **model}
    return struts(section, model, **({"limits": {"g": limit}} if limit else {}))


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["first_yield", "collapse"])
def test_a_propped_cantilever(limit):
    nodes, supports = {"A": [0, 0], "B": [8, 0]}, {"A": ["x", "y", "rz"], "B": ["y"]}
    loads = [{"member": "AB", "qy": -10}]
    study = frame(STIFF | {"Mp": 160}, nodes, supports, loads, {"type": limit})
    assert at_mean(study, "mean_reaction") == approx([[0, 50, 80], [0, 30, 0]])
    assert at_mean(study, "mean_member_moment") == approx([[-80, -80, 0]])
    assert at_mean(study, "mean_member_utilisation") == approx([0.5])


@pytest.mark.slow
@pytest.mark.parametrize("section", [STIFF, STIFF | {"Mp": 100, "Tp": 60}, {"Mp": 100, "Tp": 60}])
def test_a_bent_cantilever_in_space(section):
    nodes, supports = {"A": [0, 0, 0], "B": [4, 0, 0], "C": [4, 3, 0]}, {"A": ["x", "y", "z", "rx", "ry", "rz"]}
    limit = {"type": "displacement", "node": "C", "direction": "-z", "allowable": 1} if "E" in section else None
    study = frame(section, nodes, supports, [{"node": "C", "fz": -10}], limit)
    assert at_mean(study, "mean_reaction") == approx([[0, 0, 10, 30, -40, 0]])
    assert at_mean(study, "mean_member_moment") == approx([[-40, -40, 0], [-30, -30, 0]])
    assert at_mean(study, "mean_member_moment_y") == approx(np.zeros((2, 3)))
    assert at_mean(study, "mean_member_torque") == approx([-30, 0])
    if "Mp" in section:
        assert at_mean(study, "mean_member_utilisation") == approx([0.5, 0.3])
