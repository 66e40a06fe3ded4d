"""Collapse load factors against closed forms and a plain linear programme."""

import copy
import math

import numpy as np
import pytest

from tests.frame.frames import (
    FIXED,
    PINNED,
    ROLLER,
    beam,
    build,
    draw,
    normal,
    plain_load_factors,
    portal,
    random_frame,
    safety_factor,
    search,
)

SWAY = {"node": "B", "fx": 1}
CLOSED_FORMS = {
    "simple beam": (beam([{"at": 0.25, "fy": -1}], PINNED, ROLLER), 4 / 3),
    "fixed beam": (beam([{"at": 0.5, "fy": -1}]), 2),
    "two loads at one place": (beam([{"at": 0.5, "fy": -1}, {"at": 0.5000000001, "fy": -3}]), 1 / 2),
    "cantilever": (beam([{"node": "B", "fy": 1}], FIXED, []), 1 / 4),
    "load at a member's end": (beam([{"at": 1, "fy": 1}], FIXED, []), 1 / 4),
    "moment at a pinned support": (beam([{"node": "B", "mz": 2}], FIXED, PINNED), 1 / 2),
    "moment in a simple span": (beam([{"at": 0.25, "mz": 1}], PINNED, ROLLER), 4 / 3),
    "moment and force in a span": (beam([{"at": 0.25, "mz": 1, "fy": -1}], PINNED, ROLLER), 1),
    "moment in a fixed span": (beam([{"at": 0.5, "mz": 1}]), 2),
    "tapered": (beam([{"at": 0.25, "fy": -1}], PINNED, ROLLER, Mp=[1, 5]), 8 / 3),
    "pin by zero Mp": (beam([{"at": 0.5, "fy": -1}], Mp=[0, 2]), 2),
    "pin by name": (beam([{"at": 0.5, "fy": -1}], pinned={"b": ["A", "end"]}), 1),
    "uniform, fixed": (beam([{"qy": -1}]), 1),
    "uniform, cantilever": (beam([{"qy": -1}], FIXED, []), 1 / 8),
    "triangular, cantilever": (beam([{"qy": [0, -1]}], FIXED, []), 3 / 16),
    "patch": (beam([{"qy": -1, "between": [0.25, 0.75]}], PINNED, ROLLER), 2 / 3),
    "uniform and point": (beam([{"qy": -1}, {"at": 0.5, "fy": -1}], PINNED, ROLLER), 1 / 3),
    "rafter, own weight": (beam([{"qy": -1}], PINNED, ROLLER, span=(4, 3)), 8 / 20),
    "rafter, snow": (beam([{"qy": -1, "projected": True}], PINNED, ROLLER, span=(4, 3)), 8 / 16),
    "rafter, wind": (beam([{"qn": -1}], PINNED, ROLLER, span=(4, 3)), 8 / 25),
    "normal is to the left": (beam([{"qn": 3}, {"qy": -1}], PINNED, ROLLER), 1 / 4),
    "sway": (portal([SWAY]), 4),
    "sway on pins": (portal([SWAY], PINNED), 2),
    "combined": (portal([SWAY, {"member": "top", "at": 0.5, "fy": -1}]), 3),
    "three pins": (portal([SWAY], PINNED, pinned={"top": ["C"]}), 1),
    "wind on a column": (portal([{"member": "left", "qx": 1}], PINNED, pinned={"top": ["B"]}), 2),
    "axial only": (portal([{"node": "B", "fy": -1}]), math.inf),
    "nothing can move": (beam([{"node": "A", "fy": 1}]), math.inf),
    "no hinge at all": (beam([{"node": "B", "fx": 1}], PINNED, ROLLER), math.inf),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    model, factor = CLOSED_FORMS[name]
    problem = build(model)
    assert safety_factor(problem) == pytest.approx(factor, rel=1e-8)
    assert problem.count(1, 0, 10)["failures"][0] == (10 if factor <= 1 else 0)
    assert [mode.beta for mode in search(problem).modes] == ([-math.inf] if factor <= 1 else [])


@pytest.mark.parametrize("divisions", [2, 5, 20, 100])
@pytest.mark.parametrize(
    ("load", "start", "exact"), [(-1, FIXED, (6 + 4 * math.sqrt(2)) / 16), ([0, -1], PINNED, 9 * math.sqrt(3) / 16)]
)
def test_discretisation_error_is_within_its_stated_bound(divisions, load, start, exact):
    fields = build(beam([{"qy": load}], start, ROLLER, divisions=divisions)).mean_fields()[0]
    assert 0 <= fields["safety_factor"].values / exact - 1 <= fields["discretisation_error"].values
    assert divisions < 20 or fields["discretisation_error"].values < 0.005


def test_rounded_coordinates_do_not_turn_a_beam_into_an_arch():
    model = beam([{"node": "M", "fx": 0.5, "fy": -0.8660254}], span=(5.196, 3))
    model["nodes"]["M"] = [1.73, 1]
    model["members"] = {"a": ["A", "M", "s"], "b": ["M", "B", "s"]}
    assert safety_factor(build(model)) == pytest.approx(2 * 6 / (2 * 4), rel=2e-3)


@pytest.mark.parametrize("seed", range(12))
def test_samples_agree_with_a_plain_linear_programme(seed):
    model, variables = random_frame(seed, sizes=((1, 2), (2, 1), (3, 2)), dists=("normal", "normal", "gumbel"))
    problem = build(model, variables)
    # So wide a spread reverses loads and makes some plastic moments negative.
    x = draw(problem, 3000, seed, spread=4.0)
    margins = problem.margins(x)[0]
    factors = plain_load_factors(model, problem, x[:, :12])
    assert 1 / (1 - margins[:12]) == pytest.approx(factors, rel=1e-7, abs=1e-8)
    failed, undefined = problem.classify(0, x)
    assert 0 < failed.sum() < failed.size
    assert (failed == (margins <= 0)).all()
    assert not undefined.any()


@pytest.mark.parametrize("seed", range(4))
def test_units_rotation_and_member_order_change_nothing(seed):
    model, variables = random_frame(seed + 20)
    other, scaled = copy.deepcopy(model), copy.deepcopy(variables)
    length, force, cos, sin = [1e3, 1e-3][seed % 2], [1e6, 1e-7][seed // 2], math.cos(0.7), math.sin(0.7)
    other["nodes"] = {
        name: [length * (cos * x - sin * y + 50), length * (sin * x + cos * y)]
        for name, (x, y) in model["nodes"].items()
    }
    for section in other["sections"].values():
        scaled[section["Mp"]]["mean"] *= length * force
    for load in other["loads"]:
        fx, fy, mz = (f"({load.get(key, 0)}) * {force}" for key in ("fx", "fy", "mz"))
        load |= {"fx": f"{cos} * {fx} - {sin} * {fy}", "fy": f"{sin} * {fx} + {cos} * {fy}"}
        load |= {"mz": f"{mz} * {length}"} if "mz" in load else {}
    other["members"] = dict(reversed(other["members"].items()))
    first, second = build(model, variables), build(other, scaled)
    assert safety_factor(second) == pytest.approx(safety_factor(first), rel=1e-9)
    betas = [[mode.beta for mode in search(problem, 1.0).modes] for problem in (first, second)]
    assert betas[1] == pytest.approx(betas[0], abs=1e-8)


def test_strengths_of_very_different_sizes():
    model = portal([SWAY, {"member": "top", "at": 0.5, "fy": -1}])
    model["sections"]["rigid"], model["members"]["top"][2] = {"Mp": 1e12}, "rigid"
    problem = build(model, {"unused": normal(1, 0.1)})
    assert safety_factor(problem) == pytest.approx(4, rel=1e-9)


def test_a_negative_plastic_moment_is_a_pin():
    problem = build(beam([{"at": 0.5, "fy": -1}], Mp="M"), {"M": normal(1, 0.5, per="hinge")})
    assert problem.space.names == ("M[b@A]", "M[b@0.5]", "M[b@B]")
    x = np.array([[-5.0, 3.0, -1.0], [1.0, -2.0, 1.0], [-1.0, -1.0, -1.0]]).T
    assert 1 / (1 - problem.margins(x)[0]) == pytest.approx([3, 1, 0], abs=1e-8)
    assert problem.classify(0, x)[0].tolist() == [False, True, True]


def test_random_geometry_is_solved_sample_by_sample():
    model = portal([SWAY, {"member": "top", "at": "a", "fy": -2}, {"member": "top", "at": 0.5, "fy": -1}], Mp="M")
    model["nodes"]["C"] = [2, "h"]
    variables = {"a": {"dist": "uniform", "lower": 0.1, "upper": 0.9}, "h": normal(1, 0.1), "M": normal(0.7, 0.1)}
    problem = build(model, variables)
    x = draw(problem, 20)
    factors = plain_load_factors(model, problem, x)
    assert 1 / (1 - problem.margins(x)[0]) == pytest.approx(factors, rel=1e-8)
    assert (problem.classify(0, x)[0] == (factors <= 1)).all()
    tally = problem.count(1, 0, 40)
    assert 3 * tally["failures"][0] <= tally["hinged"].sum() > 0
    x[0, 0] = 1.2
    assert problem.classify(0, x)[1].tolist() == [True] + [False] * 19


def test_an_undefined_input_is_neither_safe_nor_failed():
    problem = build(beam([{"at": 0.5, "fy": "sqrt(P)"}]), {"P": normal(1, 1)})
    x = np.array([[-1.0, 1.0, 9.0]])
    assert np.array_equal(problem.margins(x)[0], [np.nan, 0.5, -0.5], equal_nan=True)
    assert [flags.tolist() for flags in problem.classify(0, x)] == [[False, False, True], [True, False, False]]
