"""What a large truss does differently must give what a small one does."""

import numpy as np
import pytest

import betafield
from betafield.mechanics import stiffness, yielding
from betafield.models import skeleton
from betafield.models.elastoplastic import rows
from betafield.models.elastoplastic.modes import programme, region
from betafield.models.elastoplastic.modes.separable import separable_first_yield
from betafield.models.elastoplastic.samples import response, solver
from tests.truss.trusses import betas, build, correlated, example, fan, normal, random_truss, search


@pytest.fixture
def as_if_large(monkeypatch):
    def switch():
        for module, name in [
            *((yielding, name) for name in ("_FEW", "_MANY", "_QUICK_YIELDS")),
            (region, "_FEW"),
            (programme, "_FEW_VARIABLES"),
            (solver, "_MOST_SUPERPOSED"),
            (rows, "WHOLE"),
            (response, "WHOLE"),
        ]:
            monkeypatch.setattr(module, name, 0)

    return switch


def answers(problem):
    x = problem.space.to_physical(1.5 * np.random.default_rng(0).standard_normal((problem.space.size, 3)))
    factor = problem.mean_fields()[0]["safety_factor"].values
    return np.concatenate([betas(search(problem)), problem.margins(x).ravel(), [factor]])


@pytest.mark.parametrize("seed", range(400, 406))
def test_rows_on_demand_and_far_rows_left_out_change_nothing(seed, as_if_large):
    entries = random_truss(seed, 3)
    entries = correlated(entries, seed) if seed % 3 == 0 else entries
    whole = answers(build(entries))
    as_if_large()
    assert answers(build(entries)) == pytest.approx(whole, abs=1e-6, rel=1e-7)


def test_a_small_store_of_rows_is_reused_and_then_refused(monkeypatch):
    study, u = example("girder"), np.random.default_rng(0).standard_normal((100, 60))
    problem = study.problem()
    x, members = problem.space.to_physical(2 * u[: problem.space.size]), len(problem.skeleton.members)
    whole = problem.responder.respond(problem.analysis.inputs.features(x))
    monkeypatch.setattr(yielding, "_FEW", 0)
    monkeypatch.setattr(stiffness, "MOST_COUPLING", 24 * members)
    problem = study.problem()
    assert problem.responder.respond(problem.analysis.inputs.features(x)) == pytest.approx(whole)
    monkeypatch.setattr(stiffness, "MOST_COUPLING", members)
    with pytest.raises(betafield.StudyError, match="more than 1 members yield"):
        study.problem().margins(x)


def hangers(betas):
    """Bars side by side, each of a capacity of 10 and with a load of its own."""
    count = range(len(betas))
    model = {
        "type": "truss",
        "nodes": {f"{end}{at}": [at, height] for at in count for end, height in (("top", 1), ("hook", 0))},
        "supports": {f"{end}{at}": axes for at in count for end, axes in (("top", ["x", "y"]), ("hook", ["x"]))},
        "sections": {"s": {"E": 1e5, "area": 1, "tension": 10}},
        "members": {f"m{at}": [f"top{at}", f"hook{at}", "s"] for at in count},
        "loads": [{"node": f"hook{at}", "fy": f"-P{at}"} for at in count],
    }
    limits = {"yield": {"type": "first_yield"}, "collapse": {"type": "collapse"}}
    return {
        "variables": {f"P{at}": normal(10 - beta, 1) for at, beta in enumerate(betas)},
        "model": model,
        "limits": limits,
    }


def test_modes_too_far_to_be_listed_are_added_up():
    for found in search(build(hangers([1.5] + [3.51] * 120)), within=2.0):
        assert len(found.modes) == 1 and found.omitted == pytest.approx(120 * 2.2405e-4, rel=1e-3)


def test_too_many_members_are_refused(monkeypatch):
    monkeypatch.setattr(skeleton, "MOST_MEMBERS", 2)
    with pytest.raises(betafield.StudyError, match="3 members, and the limit is 2"):
        build(hangers([3, 3, 3]))


@pytest.mark.parametrize("whole", [0, rows.WHOLE])
def test_first_yield_side_by_side_equals_the_search_in_all_variables(whole, monkeypatch):
    entries = fan(
        [-50, -10, 20, 60],
        {"tension": "R", "compression": "0.4 * R - 0.01 * H"},
        {"fx": "H", "fy": "-P"},
        {"R": {"dist": "lognormal", "mean": 1, "cov": 0.1, "per": "member"}}
        | {"H": {"dist": "gumbel", "mean": 0.4, "cov": 0.3}, "P": {"dist": "gumbel", "mean": 0.8, "cov": 0.2}},
        {"yield": {"type": "first_yield"}},
    )
    (usual,) = search(build(entries), within=2.0)
    monkeypatch.setattr(rows, "WHOLE", whole)
    found = separable_first_yield(build(entries).analysis, 2.0)
    assert len(found.modes) > 2 and [mode.label for mode in found.modes] == [mode.label for mode in usual.modes]
    assert np.array([mode.point for mode in found.modes]) == pytest.approx(
        np.array([mode.point for mode in usual.modes]), abs=1e-3
    )
