"""Elastic frames in first and second order, against closed forms, and under changes that must change nothing."""

import copy

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from betafield.errors import StudyError
from betafield.reliability.pool import Pool
from betafield.reliability.table import method_spec
from tests.frame.elastic_frames import SPACE, build, column, drift, mean, random_frame, state, study
from tests.frame.frames import FIXED, PINNED, draw, normal, portal

DOWN, PUSHED = [{"node": "B", "fy": -1}], [{"node": "B", "fx": "H", "fy": "-P"}]
SWAYING = {"H": normal(0.1, 0.2), "P": normal(1, 0.2)}
SHORTENING, TOP = drift(direction="-y"), {2: drift("n12"), 3: drift("n112")}
KINDS = [(size, order) for size in (2, 3) for order in (False, True)]


@pytest.mark.parametrize(
    ("foot", "head", "loads", "factor"),
    [
        (FIXED, [], DOWN, np.pi**2 / 4),
        (PINNED, ["x"], DOWN, np.pi**2),
        (FIXED, ["x"], DOWN, 20.190729),
        (FIXED, ["x", "rz"], DOWN, 4 * np.pi**2),
        (FIXED, [], [{"member": "c", "qy": -1}], 7.837347),  # Greenhill's column, under its own weight
        (FIXED, [], [{"node": "B", "fy": 1}], np.inf),
    ],
)
def test_a_single_member_buckles_at_its_exact_load(foot, head, loads, factor):
    problem = build(column(loads, foot, head), limit=SHORTENING)
    assert mean(problem, "buckling_factor") == pytest.approx(factor, rel=2e-5)
    assert mean(problem, "safety_factor") == pytest.approx(factor, rel=2e-5)


def test_a_distant_buckling_load_is_found_among_many_like_it():
    model = column([{"node": f"B{at}", "fy": -1e-3 + 2e-5 * at} for at in range(12)])
    model["nodes"] = {f"{end}{at}": [at, height] for height, end in enumerate("AB") for at in range(12)}
    model["members"] = {at: [f"A{at}", f"B{at}", "s"] for at in range(12)}
    problem = build(model | {"supports": {f"A{at}": FIXED for at in range(12)}}, limit=drift("B0"))
    assert mean(problem, "buckling_factor") == pytest.approx(1e3 * np.pi**2 / 4, rel=1e-6)


@pytest.mark.parametrize(("load", "push"), [(1.5, 0.0), (1.5, -0.1), (0.3, 0.0)])
def test_form_follows_the_margin_to_the_buckling_load(load, push):
    variables = {"E": normal(1, 0.1), "P": {"dist": "normal", "mean": load, "std": 0.5}}
    problem = build(column([{"node": "B", "fx": push, "fy": "-P"}], E="E"), variables)
    (found,) = method_spec("form")().estimate(problem, Pool(problem), 1)
    assert found.beta == pytest.approx((np.pi**2 / 4 - load) / np.hypot(np.pi**2 / 40, 0.5), abs=1e-4)


@pytest.mark.parametrize("load", [2.0, -30.0])
def test_a_cantilever_sways_as_the_beam_column_equation_says(load):
    found, k = state(build(column([{"node": "B", "fx": 1, "fy": -load}]))), np.sqrt(complex(load))
    assert found.displacements[1, 0] == pytest.approx(((np.tan(k) - k) / k**3).real, rel=1e-7)
    assert found.forces[:, 1] == pytest.approx(-(np.sin(k * (1 - found.at)) / k / np.cos(k)).real, abs=1e-6)
    assert found.reactions[0] == pytest.approx([-1, load, (np.tan(k) / k).real])


def test_a_pinned_member_bows_between_its_ends_and_its_first_hinge_is_failure():
    model = column([{"node": "B", "fy": -5}, {"member": "c", "qx": 1}], PINNED, ["x"], Mp=0.5, Np=20)
    problem = build(model, limit={"type": "collapse"})

    def used(factor):
        return factor * 5 / 20 + (1 / np.cos(np.sqrt(5 * factor) / 2) - 1) / 5 / 0.5

    assert np.nanmax(state(problem).utilisation) == pytest.approx(used(1), rel=1e-7)
    assert used(mean(problem, "safety_factor")) == pytest.approx(1, rel=1e-6)
    assert "first hinge" in mean(problem, "second_order_rule")
    assert [each.unsafe for each in problem.cautions(0, problem.space.mean) if "safe side" in each.text] == [False]


def test_the_axial_force_is_checked_on_both_sides_of_a_bracket():
    loads = [{"member": "c", "at": 0.5, "fy": 0.2, "fx": 0.1}, {"node": "B", "fy": -0.2}]
    found = state(build(column(loads, Mp=1, Np=1)))
    assert found.forces[found.at == 0.5, 0] == pytest.approx([0, -0.2], abs=1e-9)


@pytest.mark.parametrize("push", [0.1, 0.0, -0.1])
def test_every_load_past_buckling_fails_whichever_way_the_column_leans(push):
    problem, loads = build(column(PUSHED), SWAYING), np.linspace(0.1, 60, 600)
    x = np.array([np.full(600, push), loads])
    sway = push * (np.tan(np.sqrt(loads)) - np.sqrt(loads)) / loads**1.5
    failed = (loads >= np.pi**2 / 4) | (sway >= 1)
    assert np.array_equal(problem.margins(x)[0] <= 0, failed)
    assert np.array_equal(problem.classify(0, x)[0], failed)
    assert (np.diff(problem.margins(x)[0, failed]) < 0).all()


def test_a_sample_without_stiffness_fails_and_an_undefined_one_spoils_no_other():
    problem = build(column([{"node": "B", "fx": "sqrt(H)"}], I="P"), SWAYING)
    margins = problem.margins(np.array([[0.1, -1, 0.1, 0.1], [1, 1, -1, 1]]))[0]
    assert margins[0] == margins[3] > 0 > margins[2]
    assert np.isnan(margins[1])


@pytest.mark.parametrize(("given", "value"), [(1, 0), ("True", 0), ("on_off", 1), ("on_off", "yes")])
def test_second_order_is_switched_by_a_word_a_number_or_a_parameter(given, value):
    assert build(column(DOWN, second_order=given), parameters={"on_off": value}).second_order


def test_a_limit_that_looks_the_wrong_way_is_pointed_out():
    (caution,) = build(column([{"node": "B", "fx": -6}])).cautions(0, np.zeros(0))
    assert "reverse 'direction'" in caution.text


def test_a_load_that_leaves_its_member_is_undefined():
    problem = build(column([{"member": "c", "at": "a", "fx": 3}]), {"a": normal(0.5, 0.2)})
    margins = problem.margins(np.array([[0.5, 1.2, 1.0]]))[0]
    assert margins[0] > 0.4
    assert margins[1:] == pytest.approx([np.nan, 0], nan_ok=True, abs=1e-12)


def test_a_rigid_beam_keeps_its_digits():
    model = column([{"node": "B", "fx": 24}], second_order=False, area=1e11)
    model["nodes"] |= {"C": [2, 1], "D": [2, 0]}
    model["supports"]["D"], model["sections"]["rigid"] = FIXED, {"E": 1, "area": 1e12, "I": 1e11}
    model["members"] |= {"top": ["B", "C", "rigid"], "right": ["D", "C", "s"]}
    assert mean(build(model), "mean_displacement") == pytest.approx(1, rel=1e-8)
    assert mean(build(model, limit=drift(relative_to="C")), "mean_displacement") == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("turn", "stiff"), [(None, 3), (90, 1), ("y", 1), ([1, 0, 5], 3)])
def test_a_section_in_space_faces_as_it_is_told(turn, stiff):
    model = column([{"node": "B", "fx": 3}], SPACE, second_order=False, I=None, Iz=3, Iy=1, G=1, J=1)
    model |= {"nodes": {"A": [0, 0, 0], "B": [0, 0, 1]}, "orientation": {"c": turn} if turn else {}}
    assert mean(build(model), "mean_displacement") == pytest.approx(1 / stiff)


@pytest.mark.parametrize(("size", "second_order"), KINDS)
def test_each_sample_is_the_frame_that_is_drawn_with_its_values(size, second_order):
    model = random_frame(0, size, second_order)
    model["nodes"][TOP[size]["node"]][0] = "4 + a"
    model["sections"]["m1"] |= {"E": "2e8 * b", "Mp": "900 * b" if second_order else None}
    model["loads"].append({"member": "m1", "at": "a", "fx": "20 * b"})
    problem = build(model, {"a": normal(0.33, 0.1), "b": normal(1, 0.1)}, TOP[size])
    x = draw(problem, 40)
    drawn = build(model, limit=TOP[size], parameters={"a": x[0, 37], "b": x[1, 37]})
    if size == 3:  # a section's axes are those of the mean, turned no more than they must be
        drawn.frame.layout.toward[:] = problem.frame.layout.toward
    assert problem.margins(x)[0, 37] == pytest.approx(drawn.margins(np.zeros((0, 1)))[0, 0], rel=1e-9)


def scaled(model, length, force):
    model, powers = copy.deepcopy(model), {"E": -2, "G": -2, "area": 2, "Iz": 4, "Iy": 4, "J": 4}
    model["nodes"] = {name: (length * np.array(point)).tolist() for name, point in model["nodes"].items()}
    for section in model["sections"].values():
        section |= {key: value * length ** powers[key] * force ** (key in "EG") for key, value in section.items()}
    for load in model["loads"]:
        for key in load.keys() - {"node", "member", "at", "between"}:
            load[key] = (np.array(load[key]) * force * length ** "qfm".index(key[0]) / length).tolist()
    for springs in model["springs"].values():
        springs |= {axis: value * force * length ** (1 if "r" in axis else -1) for axis, value in springs.items()}
    return model


def turned(model, turn):
    model, axes = copy.deepcopy(model), "xyz"[: len(turn)]
    for table in ("nodes", "orientation")[: len(turn) - 1]:
        model[table] = {name: (turn @ vector).tolist() for name, vector in model[table].items()}
    for load, kind in ((load, kind) for load in model["loads"] for kind in "fqm"[: len(turn)]):
        if given := {axis: load.pop(kind + axis) for axis in axes if kind + axis in load}:
            parts = sum(np.multiply.outer(turn[:, axes.index(axis)], value) for axis, value in given.items())
            load |= {kind + axis: part.tolist() for axis, part in zip(axes, parts, strict=True)}
    return model


@pytest.mark.parametrize(("size", "second_order"), KINDS)
@pytest.mark.slow
def test_units_rotation_order_and_splitting_change_nothing(size, second_order):
    model = random_frame(1, size, second_order)

    def shifts(model):
        problem = build(model, limit=TOP[size])
        return state(problem).displacements[np.argsort(problem.skeleton.nodes)][: 3 * 2 ** (size - 1), :size]

    wanted = shifts(model)
    assert shifts(scaled(model, 1e3, 1e-4)) / 1e3 == pytest.approx(wanted, rel=1e-8)
    backwards = {table: dict(reversed(model[table].items())) for table in ("nodes", "members")}
    assert shifts(model | backwards) == pytest.approx(wanted, rel=1e-8)

    model |= {"springs": {}, "supports": dict.fromkeys(model["supports"], SPACE if size == 3 else FIXED)}
    model["loads"] = [load for load in model["loads"] if load.get("member") != "m1"] + [{"member": "m1", "qy": -20}]
    wanted, turn = shifts(model), Rotation.from_rotvec([0.3 * (size - 2), 0, 2]).as_matrix()[:size, :size]
    assert shifts(turned(model, turn)) @ turn == pytest.approx(wanted, rel=1e-8)
    start, end, section = model["members"]["m1"]
    model["nodes"]["split"] = ([0.7, 0.3] @ np.array([model["nodes"][start], model["nodes"][end]])).tolist()
    model["members"] |= {"m1": [start, "split", section], "rest": ["split", end, section]}
    model["loads"].append({"member": "rest", "qy": -20})
    if size == 3:
        model["orientation"]["rest"] = model["orientation"]["m1"]
    assert shifts(model) == pytest.approx(wanted, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 3])
def test_the_two_solvers_of_first_order_frames_agree(size):
    model = random_frame(2, size, False)
    ours, walked = state(build(model, limit=TOP[size])), state(study(model, limit=TOP[size]).problem())
    assert walked.displacements == pytest.approx(ours.displacements, abs=1e-10)
    assert walked.reactions == pytest.approx(ours.reactions, abs=1e-6)


def test_a_load_on_a_bracket_acts_as_on_a_node_there_within_the_stated_error():
    loads = [{"node": "B", "fx": 0.1, "fy": -1}, {"member": "c", "at": 0.6, "fx": 0.1, "fy": -2}]
    whole, model = state(build(column(loads, Mp=1))), column([loads[0], {"node": "M", "fx": 0.1, "fy": -2}], Mp=1)
    model["nodes"]["M"], model["members"] = [0, 0.6], {"c": ["A", "M", "s"], "d": ["M", "B", "s"]}
    split = state(build(model))
    assert whole.displacements == pytest.approx(split.displacements[:2], rel=5e-4)  # the series rounds the step in N
    moments = np.interp(whole.at, np.where(split.owners, 0.6 + 0.4 * split.at, 0.6 * split.at), split.forces[:, 1])
    assert whole.forces[:, 1] == pytest.approx(moments, abs=0.02 * np.abs(moments).max())


@pytest.mark.parametrize(("load", "words"), [(0.1, None), (0.6, "more than a tenth"), (3, "buckles before")])
def test_a_first_order_frame_says_when_second_order_matters(load, words):
    problem = build(column(PUSHED, second_order=False), SWAYING)
    cautions = problem.cautions(0, np.array([3, load]))
    assert [(words in each.text, each.unsafe) for each in cautions] == [(True, True)] * bool(words)


@pytest.mark.parametrize(("rise", "warned"), [(0.06, True), (0.5, False)])
def test_second_order_says_when_its_axial_forces_are_in_doubt(rise, warned):
    model = column([{"node": "B", "fy": -0.3}], PINNED, area=5e3)
    model |= {"nodes": {"A": [0, 0], "B": [1, rise], "C": [2, 0]}, "supports": {"A": PINNED, "C": PINNED}}
    model |= {"members": {"c": ["A", "B", "s"], "d": ["B", "C", "s"]}, "pinned": {"c": ["B"]}}
    problem = build(model, limit=drift(direction="-y", allowable=0.01))
    assert any("flat arch" in each.text for each in problem.cautions(0, np.zeros(0))) == warned


@pytest.mark.parametrize(
    ("model", "limit", "key", "words"),
    [
        (column(DOWN, I=None), None, "model.sections.s.I", "needs every member's stiffness"),
        (column(DOWN, E=None, Mp=1, second_order=False), None, "model.sections.s.E", "limits.g needs"),
        (column(DOWN, I=-1), None, "model.sections.s.I", "positive"),
        (column(DOWN, second_order=False), {"type": "collapse"}, "limits.g", "every member is elastic"),
        (column(DOWN), {"type": "first_yield"}, "limits.g", "every member is elastic"),
        (column(DOWN, PINNED), None, "model", "mechanism"),
        (column(DOWN), drift("A"), "limits.g.direction", "never moves"),
        (column(DOWN), drift(direction="rz"), "limits.g.direction", "measured along x, y"),
        (column(DOWN), drift(relative_to="B"), "limits.g.relative_to", "itself"),
        (column(DOWN, second_order="maybe"), None, "model.second_order", "unknown choice"),
        (column([{"node": "B", "fz": 1}]), None, "model.loads.0.fz", "3 coordinates"),
        (column(DOWN) | {"orientation": {"c": 90}}, None, "model.orientation", "plane frame"),
        (column(DOWN) | {"springs": {"B": {"x": -1}}}, None, "model.springs.B.x", "positive"),
    ],
)
def test_refusals_name_the_key_and_the_cause(model, limit, key, words):
    with pytest.raises(StudyError) as refusal:
        study(model, limit=limit).problem()
    assert refusal.value.key == key
    assert words in refusal.value.cause


@pytest.mark.slow
@pytest.mark.parametrize(("braced", "load", "warned"), [(False, 100, False), (False, 400, True), (True, 400, False)])
def test_a_frame_that_collapses_is_cautioned_only_if_it_sways_near_buckling(braced, load, warned):
    model = portal([{"node": "B", "fx": 3, "fy": -load}, {"node": "C", "fy": -load}])
    model["sections"] = {"s": {"E": 500, "area": 1e3, "I": 1, "Mp": 1}}
    model["supports"] |= {"C": ["x"]} if braced else {}
    cautions = study(model, limit={"type": "collapse"}).problem().cautions(0, np.zeros(0))
    assert any(each.unsafe and "second_order" in each.text for each in cautions) == warned
