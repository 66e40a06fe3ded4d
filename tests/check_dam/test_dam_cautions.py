"""Where a dam's assumptions fail."""

import math
from importlib.resources import files

import pytest

import betafield
from tests.check_dam.dams import FLOW, FRAME, PIPE, POST, SEDIMENT, problem

AREA = math.pi * (0.6096 - 0.022) * 0.022
INERTIA = math.pi / 64 * (0.6096**4 - (0.6096 - 0.044) ** 4)


def said(document, changes):
    dam = problem(document, changes)
    return " ".join(caution.text for caution in dam.cautions(0, dam.space.mean))


@pytest.mark.parametrize("parts", [1, 6])
@pytest.mark.parametrize(("factor", "found"), [(9.7, True), (10.3, False)])
def test_a_post_within_ten_times_its_euler_load(parts, factor, found):
    euler = math.pi**2 * PIPE["E"] * INERTIA / (2 * 12) ** 2
    changes = {
        "model.nodes": {f"n{at}": [0, 12 * at / parts] for at in range(parts + 1)},
        "model.supports": {"n0": ["x", "y", "rz"]},
        "model.members": {f"m{at}": [f"n{at}", f"n{at + 1}", "pipe"] for at in range(parts)},
        "model.loads": [{"node": f"n{parts}", "fy": -euler / factor}],
        "model.damage.members": {},
    }
    assert ("buckles" in said(POST, changes)) == found


@pytest.mark.parametrize("ends", [["A", "B"], ["B", "A"]])
@pytest.mark.parametrize(("share", "found"), [(0.52, True), (0.48, False)])
def test_a_blow_beside_a_support_shears_the_pipe(ends, share, found):
    load = {"member": "post", "at": 0.02 if ends[0] == "A" else 0.98, "fx": share * AREA * 3e8 / (2 * math.sqrt(3))}
    assert ("shear" in said(POST, {"model.members.post": [*ends, "pipe"], "model.loads": [load]})) == found


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model.sections.pipe.thickness": 0.007}, "thin a wall"),
        ({"model.sections.pipe.thickness": 0.07, "variables.P.mean": 1e6}, "thick a wall"),
        ({"model.damage.dented_section": [{"dent": 0.02, "area": 0.9, "modulus": 0.4}]}, "last row"),
    ],
)
def test_sections_outside_the_model(changes, words):
    assert words in said(POST, changes)
    assert said(POST, changes | {"variables.P.mean": 1e4}) == ""


def test_pressure_or_blows_that_miss_the_listed_members():
    loaded = {"model.sediment": SEDIMENT, "model.debris_flow": FLOW, "parameters.n": 1}
    assert problem(FRAME, loaded).doubts() == []
    assert "levels 2 and 2.6" in problem(FRAME, loaded | {"model.debris_flow.members": "low"}).doubts()[0]
    assert "'high'" in problem(FRAME, loaded | {"model.damage.rows.front.exposure": 0}).doubts()[0]


def test_a_member_listed_twice():
    assert "'post' and 'twin'" in problem(POST, {"model.members.twin": ["B", "A", "pipe"]}).doubts()[0]


def test_the_example_has_no_caution():
    dam = betafield.load(files("betafield") / "examples" / "dented_dam.yaml").problem()
    assert dam.doubts() == []
    assert [caution for check in range(dam.checks) for caution in dam.cautions(check, dam.space.mean)] == []
