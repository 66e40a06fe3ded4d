"""Random fields on their own: the covariance of their nodes, the error between nodes, and what is refused."""

import numpy as np
import pytest

import betafield
from betafield.errors import StudyError
from betafield.models.scope import Scope
from betafield.reliability.variables.fields import Autocorrelation, Lattice
from betafield.reliability.variables.spec import CopulaSpec, VariableSpec
from betafield.reliability.variables.spreading import MOST_NODES, Region, spread_fields
from betafield.schema import validate


def field(scale, correlation="exponential", cells=4, **law):
    law = law or {"dist": "normal", "mean": 0, "std": 1}
    return {**law, "field": {"scale": scale, "correlation": correlation, "cells": cells}}


def space_of(variables, correlation=(), copulas=(), regions=None):
    specs = {name: validate(VariableSpec, entry, f"variables.{name}") for name, entry in variables.items()}
    scope = Scope({}, specs, correlation, [validate(CopulaSpec, entry) for entry in copulas])
    laws = {name: one.field.autocorrelation(scope.number, scope.word, name) for name, one in specs.items() if one.field}
    return spread_fields(scope.space(), laws, regions or [Region(set(laws), (0, -5), (30, 5))])


def covariance(space, first, second):
    root = space.scores(np.eye(space.size))
    return root[space.fields[first][1]] @ root[space.fields[second][1]].T


def distances(space, name):
    lattice = space.fields[name][0].lattice
    return [np.abs(at.ravel()[:, None] - at.ravel()) for at in np.meshgrid(*map(lattice.places, (0, 1)), indexing="ij")]


@pytest.mark.parametrize(
    ("kind", "rho"),
    [
        ("exponential", lambda dx, dy: np.exp(-2 * dx / 40 - 2 * dy / 4)),
        ("gaussian", lambda dx, dy: np.exp(-np.pi * ((dx / 40) ** 2 + (dy / 4) ** 2))),
    ],
)
def test_nodes_have_the_stated_correlation(kind, rho):
    space = space_of({"q": {"dist": "normal", "mean": 0, "std": 1}, "a": field([40, 4], kind, 8)})
    assert covariance(space, "a", "a") == pytest.approx(rho(*distances(space, "a")), abs=1e-8)
    assert space.names[:3] == ("q", "a[0,0]", "a[0,1]")
    assert space.plain.tolist() == [0]


def test_like_fields_are_correlated_by_natafs_rule_at_every_point():
    laws = {name: field([40, 4], dist="lognormal", mean=10, cov=cov) for name, cov in (("a", 0.3), ("b", 0.2))}
    space = space_of(laws, [("a", "b", -0.5)])
    normal = np.log(1 - 0.5 * 0.3 * 0.2) / np.sqrt(np.log(1.09) * np.log(1.04))
    assert covariance(space, "a", "b") == pytest.approx(normal * covariance(space, "b", "b"), abs=1e-9)
    u = np.random.default_rng(0).standard_normal((space.size, 3))
    assert space.to_standard(space.to_physical(u)) == pytest.approx(u, abs=1e-8)
    assert space.named(space.mean)["a"] == pytest.approx(10)


@pytest.mark.parametrize("other", [field([10, 2]), field([40, 4], "gaussian"), field([1e6, 4])])
def test_unlike_fields_keep_their_scales_and_their_correlation(other):
    space = space_of({"a": field([40, 4]), "b": other}, [("a", "b", 0.6)])
    dx, dy = distances(space, "a")
    assert covariance(space, "a", "a") == pytest.approx(np.exp(-dx / 20 - dy / 2), abs=1e-8)
    assert np.diag(covariance(space, "b", "b")) == pytest.approx(1, abs=1e-8)
    assert np.diag(covariance(space, "a", "b")) == pytest.approx(0.6, abs=0.01)


def test_a_field_may_be_given_a_variable_or_another_field():
    laws = {
        "m": {"dist": "normal", "mean": 5, "std": 2},
        "a": field([40, 4], dist="normal", mean="m", std=1),
        "b": field([40, 4], dist="normal", mean="3 * a", std=0.001),
    }
    space = space_of(laws)
    root = space.to_physical(np.eye(space.size)) - space.mean[:, None]
    a, b = (root[space.fields[name][1]] for name in "ab")
    dx, dy = distances(space, "a")
    assert a @ a.T == pytest.approx(4 + np.exp(-dx / 20 - dy / 2), abs=1e-8)
    assert b == pytest.approx(3 * a, abs=0.002)


def test_the_reported_error_is_that_of_interpolation():
    """Against the weights of bilinear interpolation, applied to the covariance of five points."""
    of, lattice = Autocorrelation("exponential", (40, 4), 16), Lattice((0, 0), (5, 1), (2, 2))
    errors = []
    for s, t in np.random.default_rng(0).random((2000, 2)):
        points = np.array([[0, 0], [0, 1], [5, 0], [5, 1], [5 * s, t]])
        weights = np.array([(1 - s) * (1 - t), (1 - s) * t, s * (1 - t), s * t, -1])
        errors.append(weights @ np.exp(-np.abs(points[:, None] - points) @ [2 / 40, 2 / 4]) @ weights)
    assert lattice.error(of) == pytest.approx(np.mean(errors), rel=0.03)


def test_only_a_coarse_grid_is_cautioned():
    def cautions(**keys):
        space = space_of({"a": field(**keys)})
        assert space.size <= MOST_NODES
        return [caution.text for caution in space.fields["a"][0].cautions() if caution.unsafe]

    assert not cautions(scale=[40, 4], cells=None)
    assert "Raise its 'cells'" in cautions(scale=[40, 4], cells=2)[0]
    assert "all the nodes that are allowed" in cautions(scale=0.1, cells=None)[0]


def test_fields_that_are_read_apart_have_their_own_grids():
    regions = [Region({"a"}, (0, 0), (30, 10)), Region({"b"}, (0, 3), (30, 3.5)), Region({"c"}, (0, 0), (30, 10))]
    space = space_of({"a": field([40, 4]), "b": field([10, 1]), "c": field(1e5)}, regions=regions)
    assert {name: joint.lattice.shape for name, (joint, _) in space.fields.items()} == {"a": (4, 11), "b": (13, 4)}
    assert space.names[-1] == "c"


PLAIN = {"dist": "normal", "mean": 0, "std": 1}


@pytest.mark.parametrize(
    ("other", "ties", "words"),
    [
        (PLAIN, {"correlation": [("a", "b", 0.3)]}, "'a' is a random field and 'b' is not"),
        (field([40, 4]), {"copulas": [{"type": "frank", "of": ["a", "b"], "tau": 0.3}]}, "by correlation only"),
        ({**PLAIN, "mean": "a"}, {}, "needs a field too"),
        (field([1e5, 1e5]), {"correlation": [("a", "b", 0.9)]}, "scales too unlike"),
        ({**field([40, 4]), "per": "member"}, {}, "no copy per member"),
        (field([40, 0]), {}, "positive lengths"),
        (field([40, 4, 4]), {}, "horizontal, vertical"),
        (field([40, 4], "exponentail"), {}, "exponential"),
        (field([40, 4], cells=0), {}, "at least 1 cell"),
    ],
)
def test_refusals(other, ties, words):
    with pytest.raises(StudyError, match=words):
        space_of({"a": field([40, 4]), "b": other}, **ties)


@pytest.mark.parametrize(
    "entries",
    [
        {"model": {"type": "expression"}, "limits": {"g": {"type": "margin", "margin": "3 - twice"}}},
        {"model": {"type": "function", "function": lambda a: 3 - a}, "limits": {"g": {"type": "margin"}}},
    ],
)
def test_a_model_without_places_refuses_a_field(entries):
    with pytest.raises(StudyError, match="'a' is a random field, and only"):
        betafield.Study(variables={"a": field([40, 4])}, formulas={"twice": "2 * a"}, **entries).check()
