"""What a frame says of its own assumptions."""

import numpy as np
import pytest

from tests.frame.frames import FIXED, PINNED, ROLLER, beam, build, example, normal, portal


def cautions(problem, unsafe, x=None):
    found = problem.cautions(0, problem.space.mean if x is None else x)
    return [caution.text for caution in found if caution.unsafe == unsafe]


def arch(rise, parts=2, ends=(PINNED, PINNED), loads=None):
    """A parabola with a span of 10."""
    nodes = {f"n{at}": [10 * at / parts, 4 * rise * at / parts * (1 - at / parts)] for at in range(parts + 1)}
    return {
        "nodes": nodes,
        "supports": {"n0": ends[0], f"n{parts}": ends[1]},
        "sections": {"s": {"Mp": 100}},
        "members": {f"m{at}": [f"n{at}", f"n{at + 1}", "s"] for at in range(parts)},
        "loads": loads or [{"node": f"n{parts // 2}", "fy": -30}],
    }


@pytest.mark.parametrize(
    "model",
    [
        arch(0.006),
        arch(-0.1, ends=(FIXED, FIXED)),
        arch(0.05, 8),
        arch(0.03, loads=[{"member": "m0", "qy": -3}]),
        arch(0.05) | {"pinned": {"m0": ["n1"]}},
        beam([{"node": "B", "fx": 1}], FIXED, ROLLER, span=(0.02, 4)),
    ],
)
def test_a_hair_of_camber_makes_no_arch(model):
    (text,) = cautions(build(model), unsafe=True)
    assert "arch" in text


def pitched(rise):
    model = arch(rise, ends=(PINNED, PINNED))
    model["nodes"] |= {"A": [0, -4], "B": [10, -4]}
    model["members"] |= {"left": ["A", "n0", "s"], "right": ["B", "n2", "s"]}
    return model | {"supports": {"A": PINNED, "B": PINNED}}


@pytest.mark.parametrize(
    "model",
    [arch(0), arch(0.001), arch(1), arch(1, 40), arch(0.05, ends=(PINNED, ROLLER)), pitched(0.1), beam([{"qy": -1}])],
)
def test_beams_true_arches_and_low_roofs_are_sound(model):
    assert cautions(build(model), unsafe=True) == []


def test_the_examples_are_sound():
    assert cautions(example("two_storey_frame"), True) == cautions(example("tall_frame"), True) == []


@pytest.mark.parametrize(
    ("model", "force"),
    [
        (beam([{"node": "B", "fx": -50000, "fy": 0.1}], FIXED, ROLLER), "50000 (compression in b)"),
        (arch(-1.25) | {"pinned": {"m0": ["n1"]}}, f"{15 * np.hypot(5, 1.25) / 1.25:.3g} (tension in m0)"),
        (portal([{"member": "top", "at": 0.25, "fy": -8}], PINNED), "6 (compression in left)"),
        (portal([{"node": "B", "fx": 2}, {"node": "C", "fy": -3}], PINNED), "4 (compression in right)"),
    ],
)
def test_the_largest_axial_force_is_stated(model, force):
    (text,) = cautions(build(model), unsafe=False)
    assert f"axial force at the mean loads is about {force} and was not checked" in text


def test_a_beam_without_axial_force_says_nothing():
    assert cautions(build(beam([{"qy": -1}])), False) == cautions(build(beam([{"qn": 1}], span=(3, 4))), False) == []


def test_coarse_divisions_may_overstate_the_strength():
    (text,) = cautions(build(beam([{"qy": -1}], end=ROLLER, divisions=3)), unsafe=True)
    assert "divisions" in text


def test_a_plastic_moment_that_runs_out():
    problem = build(beam([{"qy": -1}], Mp="M"), {"M": normal(1, 0.5)})
    assert cautions(problem, False) == []
    assert "Mp of section s falls to zero" in cautions(problem, False, np.array([-0.1]))[0]
