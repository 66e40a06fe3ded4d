import itertools

import numpy as np
import pytest

from betafield import Study, StudyError
from betafield.study import grid as grid_module
from betafield.study.extension import difference
from betafield.study.grid import Grid
from betafield.study.loading import with_settings
from tests.support import r_minus_s

NORMAL = {"dist": "normal", "mean": 1, "std": 1}


def margin(text):
    return {"limits": {"g": {"type": "margin", "margin": text}}}


@pytest.mark.parametrize(
    ("change", "key", "words"),
    [
        ({"variabels": {}}, "variabels", "did you mean 'variables'"),
        ({"methods": {"from": {}}}, "methods.from", "did you mean 'form'"),
        ({"methods": {"mc": {"sample": 5}}}, "methods.mc.sample", "did you mean 'samples'"),
        ({"methods": {"mc": {"samples": 2.5}}}, "methods.mc.samples", "whole number"),
        ({"methods": {"exact": {}}}, "methods.exact", "no exact solution"),
        ({"model": {"type": "trus"}}, "model.type", "did you mean 'truss'"),
        ({"model": {"typ": "truss"}}, "model.typ", "did you mean 'type'"),
        ({"limits": {}}, "limits", "at least 1"),
        (margin("R - Sx"), "limits.g.margin", "unknown name 'Sx'; choose from"),
        (margin("R ^ 2"), "limits.g.margin", "write ** for a power"),
        ({"sweep": {"kk": [1, 2]}}, "sweep.kk", "did you mean 'k'"),
        ({"sweep": {"k": []}}, "sweep.k", "no value"),
        ({"sweep": {"k": [1, 1.0]}}, "sweep.k", "twice"),
        ({"sweep": {"k": [1, "two"]}}, "sweep.k", "'two' is not a number"),
        ({"sweep": {"k": 3}}, "sweep.k", "expected a list"),
        ({"parameters": {"k": 1, "beta": 1}, "sweep": {"beta": [1, 2]}}, "sweep.beta", "rename"),
        ({"parameters": {"k": 1, "R": 1}}, "parameters.R", "a variable has this name"),
        ({"parameters": {"k": 1, "a b": 1}}, "parameters.a b", "a name starts with"),
        ({"correlation": [["R", "T", 0.5]]}, "correlation.0", "unknown variable 'T'"),
        ({"correlation": [["R", "S", 0.5], ["S", "R", 0.4]]}, "correlation.1", "twice"),
        ({"correlation": [["R", "S", "R / 9"]]}, "correlation.0", "only parameters"),
        (
            {"variables": {"R": NORMAL, "S": {**NORMAL, "std": "k"}}, "sweep": {"k": [1, -1]}},
            "variables.S.std",
            "k = -1",
        ),
        ({"seed": -1}, "seed", "not negative"),
        (
            {"parameters": {"k": 1, "a": 1}, "sweep": {n: {"start": 0, "stop": 1, "num": 4000} for n in "ka"}},
            "sweep",
            "16,000,000 cells",
        ),
    ],
)
def test_bad_input_is_refused_by_key_and_cause(change, key, words):
    with pytest.raises(StudyError) as refusal:
        Study.from_document(r_minus_s(**change), "s.yaml").check()
    assert (refusal.value.file, refusal.value.key) == ("s.yaml", key)
    assert words in refusal.value.cause


def test_a_range_gives_the_numbers_that_a_user_would_type():
    study = Study(**r_minus_s(sweep={"k": {"start": -0.3, "stop": 0.7, "num": 11}}))
    assert study.sweep["k"] == (-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)


def test_a_superscript_is_a_power():
    problem = Study(**r_minus_s(**margin("10² - R"))).problem()
    assert problem.margins(np.array([[1.0], [0.0]])) == 99


@pytest.mark.parametrize("shared", [(), ("a",), ("b",), ("a", "c"), ("a", "b", "c")])
def test_groups_divide_the_grid_and_differ_only_in_shared_parameters(shared, monkeypatch):
    monkeypatch.setattr(grid_module, "MAX_GROUP", 5)
    axes = {"a": (1.0, 2.0, 3.0), "b": ("x", "y"), "c": (5.0, 6.0, 7.0, 8.0)}
    grid = Grid(axes, shared)
    groups = [grid.cells_of(group) for group in range(grid.groups)]
    assert sorted(itertools.chain(*groups)) == list(range(24))
    assert [tuple(grid.values_of(cell).values()) for cell in range(24)] == list(itertools.product(*axes.values()))
    for group, cells in enumerate(groups):
        assert (grid.groups_of(np.array(cells)) == group).all()
        assert len({tuple(v for name, v in grid.values_of(cell).items() if name not in shared) for cell in cells}) == 1


def test_a_parameter_is_shared_only_while_nothing_but_the_allowable_value_uses_it():
    def bar(area):
        return Study(
            parameters={"u": 1},
            variables={"P": NORMAL},
            model={
                "type": "truss",
                "nodes": {"A": [0, 0], "B": [1, 0]},
                "supports": {"A": ["x", "y"], "B": ["y"]},
                "sections": {"s": {"E": 1, "area": area}},
                "members": {"m": ["A", "B", "s"]},
                "loads": [{"node": "B", "fx": "P"}],
            },
            limits={"d": {"type": "displacement", "node": "B", "direction": 0, "allowable": "2*u"}},
            sweep={"u": [1, 2, 3]},
        )

    assert (bar(1).grid.groups, bar("u").grid.groups) == (1, 3)


def test_settings_fix_a_parameter_sweep_it_or_change_any_key():
    study = Study(**r_minus_s(sweep={"k": [1, 2]}))
    assert with_settings(study, {"k": 3}).sweep == {}
    assert with_settings(study, {"k": [4, 5]}).sweep == {"k": (4, 5)}
    changed = with_settings(study, {"methods.mc.samples": 7, "seed": 9, "variables.R.mean": 6})
    assert (changed.methods["mc"].samples, changed.seed, changed.problem().space.mean[0]) == (7, 9, 6)
    with pytest.raises(StudyError, match="did you mean 'k'"):
        with_settings(study, {"K": 1})


def test_the_hash_follows_what_decides_results():
    study = Study(**r_minus_s())
    assert Study.from_document(study.document).hash == study.hash
    assert study.replace(title="other", target_beta=3, units={"k": "m"}).hash == study.hash
    assert len({study.hash, study.replace(seed=2).hash, study.with_parameters(k=2).hash}) == 3


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"title": "other"}, ("", [])),
        ({"methods": {"form": {}, "mc": {"samples": 200_000}}}, ("", ["mc"])),
        ({"methods": {"form": {}, "mc": {"samples": 50_000}}}, ("methods.mc.samples", [])),
        ({"methods": {"form": {"modes_within": 3}, "mc": {"samples": 100_000}}}, ("methods.form.modes_within", [])),
        ({"methods": {"form": {}}}, ("methods", [])),
        ({"seed": 2}, ("seed", [])),
        ({"variables": dict(reversed(r_minus_s()["variables"].items()))}, ("variables", [])),
    ],
)
def test_only_more_samples_extend_a_study(change, expected):
    assert difference(Study(**r_minus_s(**change)), Study(**r_minus_s()).document) == expected
