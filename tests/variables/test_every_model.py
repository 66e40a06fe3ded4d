"""No model and no method passes over a copula, a variable given another, or a discrete one."""

import math

import numpy as np
import pytest
from scipy import special

import betafield
from betafield.errors import StudyError
from betafield.reliability.pool import Pool
from betafield.reliability.results import Status
from betafield.reliability.table import method_spec
from tests.check_dam.dams import POST, varied
from tests.first_order.support import formula, solve, variable

LOAD = variable("normal", 10, 2)
STATEMENTS = {
    "copula": {"variables": {"A": LOAD, "B": LOAD}, "copulas": [{"type": "gumbel", "of": ["A", "B"], "tau": 0.5}]},
    "conditional": {"variables": {"A": LOAD, "B": variable("normal", "A", "0.1 * abs(A)")}},
    "discrete": {
        "variables": {"A": LOAD, "B": {"dist": "discrete", "values": [10, 19], "probabilities": [0.99, 0.01]}}
    },
}
# Each fails exactly where A + B reaches 30, here through the named formula.
MODELS = {
    "function": ({"function": lambda total: 30 - total, "vectorised": True}, "margin"),
    "truss": (
        {
            "nodes": {"P": [0, 0], "Q": [1, 0]},
            "supports": {"P": ["x", "y"], "Q": ["y"]},
            "sections": {"s": {"E": 1000, "area": 1, "tension": 30}},
            "members": {"m": ["P", "Q", "s"]},
            "loads": [{"node": "Q", "fx": "total"}],
        },
        "collapse",
    ),
    "frame": (
        {
            "nodes": {"P": [0, 0], "Q": [1, 0]},
            "supports": {"P": ["x", "y", "rz"]},
            "sections": {"s": {"Mp": 30}},
            "members": {"m": ["P", "Q", "s"]},
            "loads": [{"node": "Q", "fy": "-total"}],
        },
        "collapse",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("statement", STATEMENTS)
@pytest.mark.parametrize("kind", MODELS)
def test_a_structure_agrees_with_its_formula(kind, statement):
    model, limit = MODELS[kind]
    entries = {**STATEMENTS[statement], "formulas": {"total": "A + B"}}
    problem = betafield.Study(model={"type": kind, **model}, limits={"g": {"type": limit}}, **entries).problem()
    plain = formula("30 - total", **entries)
    found, expected = solve(problem), solve(plain)
    assert not found.certified
    assert found.status == expected.status == (Status.NOT_APPLICABLE if statement == "discrete" else Status.OK)
    np.testing.assert_allclose(found.beta, expected.beta, atol=1e-4)
    assert solve(problem, "mc", samples=100_000).pf == pytest.approx(solve(plain, "mc", samples=400_000).pf, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", ["sorm", "system", "response_surface", "importance", "subset", "directional", "auto"]
)
@pytest.mark.parametrize("statement", STATEMENTS)
def test_every_method_agrees_with_crude_samples_or_declines(statement, method):
    problem = formula("30 - A - B", **STATEMENTS[statement])
    found, crude = solve(problem, method), solve(problem, "mc", samples=400_000)
    if statement == "discrete" and not method_spec(method).converges:
        assert found.status == Status.NOT_APPLICABLE and "'B' is discrete" in found.reason
    else:
        assert (found.status, found.beta) == (Status.OK, pytest.approx(crude.beta, abs=0.07))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_auto_finds_a_rare_state_that_no_slope_points_to(seed):
    rare = {"dist": "discrete", "values": [0, 7], "probabilities": [1 - 1e-6, 1e-6]}
    problem = formula("8 - x - y - A", {"x": variable("normal", 0, 1), "y": variable("normal", 0, 1), "A": rare})
    found = method_spec("auto")().estimate(problem, Pool(problem), seed)[0]
    expected = special.ndtr(-8 / math.sqrt(2)) + 1e-6 * special.ndtr(-1 / math.sqrt(2))
    assert (found.status, found.pf) == (Status.OK, pytest.approx(expected, rel=0.2))


def history(changes):
    changes = {
        "parameters.n": 1,
        "limits.next.cumulative": True,
        "model.loads": [{"node": "B", "fx": "P + Q"}],
        **changes,
    }
    return betafield.Study(**varied(POST, changes)).problem().space


def at(space, **u):
    return dict(zip(space.names, space.to_physical([u.get(name, 0.0) for name in space.names]), strict=True))


def test_each_flow_of_a_dam_draws_what_its_loads_are_given():
    changes = {"variables.H": LOAD, "variables.Q": variable("normal", "100 * H", 1)}
    x = at(history(changes), **{"H[flow 2]": 1})
    assert (x["Q"], x["Q[flow 2]"]) == (1000, 1200)
    x = at(history({**changes, "model.damage.persistent": ["H"]}), H=1)
    assert (x["Q"], x["Q[flow 2]"]) == (1200, 1200)


def test_each_flow_of_a_dam_keeps_the_copula_of_its_loads():
    changes = {"variables.Q": LOAD, "copulas": [{"type": "clayton", "of": ["P", "Q"], "tau": 0.5}]}
    space = history(changes)
    assert at(space, **{"P[flow 2]": 2})["Q[flow 2]"] == at(space, P=2)["Q"] > at(space)["Q"]
    with pytest.raises(StudyError, match="drawn anew"):
        history({**changes, "copulas": [{"type": "clayton", "of": ["fy", "Q"], "tau": 0.5}]})
