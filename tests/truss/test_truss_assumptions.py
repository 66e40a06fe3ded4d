"""Slack rods, awkward loads, and what a truss says about its own assumptions."""

import math

import numpy as np
import pytest

from tests.truss.trusses import betas, build, example, fan, normal, search, watch

YIELD, COLLAPSE = {"type": "first_yield"}, {"type": "collapse"}


def panel(load, compression=0):
    """Crossed rods. Once one is slack, the other carries 1.25 H against 224 +- 16."""
    rod = {"E": 205, "area": 800, "tension": "800 * fy", "compression": compression}
    model = {
        "type": "truss",
        "nodes": {"A": [0, 0], "B": [4000, 0], "C": [4000, 3000], "D": [0, 3000]},
        "supports": {"A": ["x", "y"], "B": ["x", "y"]},
        "sections": {"post": {"E": 205, "area": 2400}, "rod": rod},
        "members": {"l": [*"AD", "post"], "t": [*"DC", "post"], "r": [*"BC", "post"]}
        | {"up": [*"AC", "rod"], "down": [*"BD", "rod"]},
        "loads": [{"node": "D", "fx": "H"}],
    }
    return build({"variables": {"H": load, "fy": normal(0.28, 0.02)}, "model": model, "limits": {"g": YIELD}})


@pytest.mark.parametrize(("mean", "compression"), [(100, 0), (100, "0 * fy"), (200, 0)])
def test_a_slack_rod_has_not_yielded(mean, compression):
    problem, exact = panel(normal(mean, 25), compression), (224 - 1.25 * mean) / math.hypot(16, 1.25 * 25)
    for how in "default", "exhaustive":
        (found,) = search(problem, how=how)
        assert found.certified and found.modes[0].beta == pytest.approx(exact, abs=1e-5)
    x = problem.space.to_physical(np.random.default_rng(1).standard_normal((2, 5000)))
    assert np.array_equal(problem.classify(0, x)[0], 1.25 * np.abs(x[0]) >= 800 * x[1])
    assert np.array_equal(problem.margin(0, x) <= 0, 1.25 * np.abs(x[0]) >= 800 * x[1])


def test_a_slack_rod_is_named_so():
    problem = panel(normal(100, 25))
    mode = search(problem)[0].modes[0]
    assert mode.label == "collapse: up yields in tension; down falls slack"
    fields = problem.design_fields(0, problem.space.to_physical(mode.point))
    assert fields["member_yield"].values.tolist() == [0, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("load", "beta"),
    [
        ("max(0, 2 * (P - 2))", 3),
        ("max(0, 2 * (P - 2)) + 0.2 * Q", 6 / math.hypot(2, 0.2)),
        ("max(0.4 * Q + 0.2, P - 1)", 3),
        ("max(-1, min(P, Q))", 2 * math.sqrt(2)),
        ("max(0, 2 * (P + Q - 4)) + 0.01 * P", 10 / math.hypot(2.01, 2)),
        ("abs(P - 0.5)", 1.5),
        ("P * Q", 2),
    ],
)
def test_an_awkward_load_gets_its_beta_and_no_certificate(load, beta):
    """One bar that carries 2."""
    entries = fan([0, 90], {"tension": 2}, {"fy": f"-({load})"}, dict.fromkeys("PQ", normal(0, 1)), {})
    entries["variables"] = {name: value for name, value in entries["variables"].items() if name in load}
    found = search(build({**entries, "limits": {"yield": YIELD, "collapse": COLLAPSE}}))
    assert betas(found) == pytest.approx([beta, beta], abs=2e-3)
    assert not any(each.certified for each in found)


@pytest.mark.parametrize(("rise", "unsafe"), [(80, [True]), (-80, [False]), (2000, [])])
def test_a_nearly_flat_truss_is_cautioned(rise, unsafe):
    """Two bars at 0.1% of strain sink by 0.001 L^2 / rise."""
    model = {
        "type": "truss",
        "nodes": {"A": [0, 0], "B": [2000, rise], "C": [4000, 0]},
        "supports": {"A": ["x", "y"], "C": ["x", "y"]},
        "sections": {"s": {"E": 200, "area": 1000, "tension": 250, "compression": 250}},
        "members": {"a": [*"AB", "s"], "b": [*"BC", "s"]},
        "loads": [{"node": "B", "fy": "-P"}],
    }
    load = 400 * abs(rise) / math.hypot(2000, rise)
    problem = build({"variables": {"P": normal(load, 1)}, "model": model, "limits": {"g": COLLAPSE}})
    assert [caution.unsafe for caution in problem.cautions(0, np.array([load]))] == unsafe


@pytest.mark.parametrize("name", ["three_bar", "steel_dam", "girder", "space_tower"])
def test_the_examples_raise_no_doubt_and_no_unsafe_caution(name):
    problem = example(name).problem()
    assert problem.doubts() == []
    for check, found in enumerate(search(problem)):
        cautions = problem.cautions(check, problem.space.to_physical(found.modes[0].point))
        assert not any(caution.unsafe for caution in cautions)


@pytest.mark.parametrize(
    ("direction", "allowable", "said"), [("y", 0.003, True), ("y", 0.02, False), ("-y", 0.003, False)]
)
def test_a_limit_that_points_the_wrong_way_is_cautioned(direction, allowable, said):
    """The hub sinks by 0.01."""
    limits = {"sag": watch("hub", direction, allowable)}
    problem = build(fan([0, 90], {"E": 100}, {"fy": "-P"}, {"P": normal(1, 0.1)}, limits))
    found = problem.cautions(0, problem.space.mean)
    assert [("reverse 'direction'" in caution.text, caution.unsafe) for caution in found] == [(True, False)] * said


def test_an_idle_bar_that_governs_by_a_spent_capacity_is_named():
    sections = [{"E": 1e4, "tension": 9}, {"E": 1e4, "tension": "R"}]
    problem = build(fan([0, 90], sections, {"fy": -1}, {"R": normal(3, 1)}, {"g": COLLAPSE}))
    (caution,) = problem.cautions(0, problem.space.to_physical(search(problem)[0].modes[0].point))
    assert "section 't1' falls to zero" in caution.text and not caution.unsafe
    assert problem.cautions(0, problem.space.mean) == []
