"""Closed forms for hinges with stiffness, with axial force and in space, and what such frames say of themselves."""

import numpy as np
import pytest

import betafield
from tests.frame.frames import (
    FIXED,
    PINNED,
    ROLLER,
    beam,
    build,
    draw,
    normal,
    portal,
    random_frame,
    safety_factor,
    search,
)
from tests.frame.test_frame_cautions import arch, cautions
from tests.frame.test_frame_yielding import searched

STIFF = {"E": 2e8, "area": 0.01, "I": 1e-4}
CLAMPED = ["x", "y", "z", "rx", "ry", "rz"]


def posed(model, variables, **limits):
    return betafield.Study(model={"type": "frame", **model}, variables=variables, limits=limits).problem()


def column(section, loads, top=(0, 4)):
    model = {"nodes": {"A": [0] * len(top), "B": top}, "supports": {"A": CLAMPED if top[2:] else FIXED}}
    return model | {"sections": {"s": section}, "members": {"c": ["A", "B", "s"]}, "loads": [{"node": "B", **loads}]}


def test_a_propped_cantilever_is_elastic_then_hinged_then_collapsed():
    """Span 6, EI 2e4: the sag is 7 P L^3 / 768 EI, then P L^3 / 48 EI - Mp L^2 / 16 EI, until P = 6 Mp / L."""
    model = arch(0, ends=(FIXED, ROLLER), loads=[{"node": "n1", "fy": "-P"}])
    model |= {"nodes": {f"n{at}": [3 * at, 0] for at in range(3)}, "sections": {"s": STIFF | {"Mp": "M"}}}
    sag = {"type": "displacement", "node": "n1", "direction": "-y"}
    limits = {f"sag{at}": sag | {"allowable": allowed} for at, allowed in enumerate([0.009, 0.012, 0.02])}
    problem = posed(
        model, {"M": normal(120, 1 / 12), "P": normal(70, 12 / 70)}, **limits, first={"type": "first_yield"}
    )
    exact = [
        (0.009 * 768 * 2e4 / 7 / 216 - 70) / 12,
        (0.012 * 2e4 - 4.5 * 70 + 2.25 * 120) / np.hypot(4.5 * 12, 2.25 * 10),
        50 / np.hypot(10, 12),
        (120 - 1.125 * 70) / np.hypot(10, 1.125 * 12),
    ]
    found = searched(problem)
    assert [each.beta for each in found] == pytest.approx(np.minimum(exact, exact[2]), abs=1e-6)
    assert all(each.certified for each in found)
    assert [found[at].modes[0].label for at in (0, 3)] == ["all members stay elastic", "m0@n0 (-) yields"]
    counted, x = problem.count(1, 0, 20_000)["failures"], draw(problem, 20_000)
    assert counted == pytest.approx([problem.classify(at, x)[0].sum() for at in range(4)], rel=0.2, abs=20)


@pytest.mark.parametrize(("ends", "divisor"), [((FIXED, FIXED), 12), ((PINNED, ROLLER), 8), ((PINNED, PINNED), 8)])
def test_a_single_span_first_yields_under_its_largest_moment(ends, divisor):
    model = beam([{"qy": "-q"}], *ends) | {"sections": {"s": STIFF | {"Mp": 40}}}
    problem = posed(model, {"q": normal(10, 0.5)}, first={"type": "first_yield"}, collapse={"type": "collapse"})
    exact = [(40 * share / 16 - 10) / 5 for share in (divisor, 16 if divisor == 12 else 8)]
    assert [found.beta for found in searched(problem)] == pytest.approx(exact)
    assert problem.mean_state(0).reactions[:, 1] == pytest.approx([20, 20])


def test_a_shape_first_yields_at_its_outer_fibre():
    section = {"shape": "rectangle", "width": 0.1, "depth": 0.2, "E": 2e8, "yield_stress": "fy", "interaction": "none"}
    problem = posed(column(section, {"fx": 20, "fy": -600}), {"fy": normal(2e5, 0.1)}, first={"type": "first_yield"})
    assert search(problem).beta == pytest.approx((2e5 - 600 / 0.02 - 80 / (0.1 * 0.2**2 / 6)) / 2e4)


@pytest.mark.parametrize(
    ("rule", "load", "used"),
    [
        ("linear", -600, 0.3 + 0.4),
        ("bilinear", -600, 0.3 + 0.4 * 8 / 9),
        ("bilinear", 100, 0.025 + 0.4),
        ("i_section", -600, 0.3 + 0.4 / 1.18),
        ("i_section", -100, 0.4),
        ("none", 1000, 0.5),
    ],
)
def test_each_rule_on_a_column(rule, load, used):
    section = {"Mp": "200 * f", "Np": "f * 2000", "interaction": rule}
    problem = build(column(section, {"fx": 20, "fy": load}), {"f": normal(1, 0.1)})
    found = search(problem)
    assert (safety_factor(problem), found.beta) == pytest.approx((1 / used, 10 * (1 - used)))
    assert found.certified and ["P-delta" in text for text in cautions(problem, False)] == [True] * (load == -600)
    assert np.sign(found.modes[0].fields["hinge_extension"].values.sum()) == np.sign(load) * (used != 0.4)


def test_capacities_that_vary_apart_are_not_certified():
    """The limit is 80 / M + 600 / N = 1."""
    variables = {"M": normal(200, 0.1), "N": normal(2000, 0.1)}
    problem = build(column({"Mp": "M", "Np": "N"}, {"fx": 20, "fy": -600}), variables)
    moments = np.linspace(100, 200, 100_001)
    exact = np.hypot((moments - 200) / 20, (600 / (1 - 80 / moments) - 2000) / 200).min()
    found = search(problem)
    assert found.beta == pytest.approx(exact, abs=1e-4) and not found.certified and "c@A (-)" in found.modes[0].label
    assert problem.classify(0, np.array([[200.0, -200, -200], [-2000, 2000, -2000]]))[0].all()
    with pytest.raises(betafield.StudyError, match="fixed ratios"):
        search(problem, how="exhaustive")


@pytest.mark.parametrize(("push", "capacity", "way"), [(1, 30, "tension"), (-1, 10, "compression")])
def test_a_brace_yields_one_way_and_buckles_the_other(push, capacity, way):
    model = portal([{"node": "B", "fx": f"{push} * H"}], PINNED, Mp=5)
    model["members"]["brace"], model["pinned"] = ["A", "C", "rod"], {"brace": ["A", "C"]}
    model["sections"]["rod"] = {"tension": 30, "compression": 10}
    found = search(build(model, {"H": normal(10, 0.5)}))
    assert found.beta == pytest.approx(capacity * 2 / np.sqrt(5) / 5) and found.certified
    assert found.modes[0].label.startswith("sway") and f"brace@A ({way})" in found.modes[0].label


def test_two_moments_add_up_and_torsion_stands_alone():
    section = {"Mpz": 200, "Mpy": 100, "Np": 2000, "Tp": 50}
    problem = build(column(section, {"fx": 10, "fy": 5, "fz": -200, "mz": 20}, (0, 0, 4)))
    assert safety_factor(problem) == pytest.approx(1 / (0.2 + 0.2 + 0.1))
    assert cautions(problem, False) == []
    found = search(build(column(section, {"fx": 1, "mz": "T"}, (0, 0, 4)), {"T": normal(20, 0.5)}))
    assert found.beta == pytest.approx(3) and np.abs(found.modes[0].fields["hinge_twist"].values).max() == 1


def test_a_force_without_a_capacity_is_named_with_its_key():
    axial, torque = cautions(build(column({"Mp": 200}, {"fx": 10, "fz": -200, "mz": 20}, (0, 0, 4))), False)
    assert "200 (compression in c)" in axial and "give it Np" in axial and "give it Tp" in torque


@pytest.mark.parametrize(("rise", "warned"), [(0.0, False), (0.001, True)])
def test_a_rounded_line_is_no_arch_unsaid(rise, warned):
    model = arch(rise, ends=(FIXED, FIXED)) | {"sections": {"s": STIFF | {"Mp": 100}}}
    problem = posed(model, {}, sag={"type": "displacement", "node": "n1", "direction": "-y", "allowable": 0.1})
    assert any("slight kink" in text for text in cautions(problem, True)) == warned


def test_a_rounded_line_of_random_length_is_straight():
    model = arch(0.001, ends=(FIXED, FIXED))
    model["nodes"]["n2"] = ["L", 0]
    factors = build(model, {"L": normal(10, 0.01)}).solver.load_factors(np.array([[10.0, 10.5]]))
    assert factors == pytest.approx([200 * (1 / 5 + 1 / rest) / 30 for rest in (5, 5.5)], rel=1e-5)


def test_a_strut_without_a_hinge_never_yields():
    model = beam([{"node": "B", "fx": "-P"}], PINNED, ROLLER) | {"sections": {"s": STIFF | {"Mp": 1}}}
    problem = posed(model, {"P": normal(1, 0.1)}, first={"type": "first_yield"})
    assert search(problem).beta == np.inf and problem.margins(np.ones((1, 1))) > 0


def test_a_design_sees_a_frame_as_any_problem():
    problem = build(column({"Mp": 200, "Np": 2000}, {"fx": "H", "fy": -600}), {"H": normal(20, 0.1)})
    assert problem.joint(0).in_series(problem.branches(np.array([[20.0]]))) == pytest.approx(0.3)


@pytest.mark.slow
def test_round_off_marks_no_hinge():
    """A section counts as a hinge only if weakening it lowers the load factor, whatever base the solve starts from."""
    model, variables = random_frame(3, sizes=((6, 3),), per=(None,))
    for section in model["sections"].values():
        section |= {"Np": f"12 * {section['Mp']}", "interaction": "bilinear"}
    problem = build(model, variables)
    analysis = problem.collapse.analysis
    limit, samples = analysis.limit, analysis.inputs(draw(problem, 12, spread=2.0))
    marks = limit.hinged(samples)
    for sample, marked in zip(samples.T, marks, strict=True):
        assert np.array_equal(limit.hinged(sample[:, None])[0], marked)
        weaker = sample[:, None] * (1 - 1e-4 * np.eye(len(sample))[:, marked.nonzero()[0]])
        assert marked.any() and (limit.load_factors(weaker) < (1 - 1e-12) * limit.solve(sample)[0]).all()
