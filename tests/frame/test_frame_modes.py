"""The search for modes: against the paper, enumeration, brute force and general optimisers."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize

from betafield.models.frame.modes import enumeration
from betafield.models.frame.modes.catalogue import Catalogue
from betafield.models.frame.modes.local_search import local_search
from betafield.reliability.pool import Pool
from betafield.reliability.problem import SearchRequest
from betafield.reliability.results import Status
from tests.frame.frames import FIXED, PINNED, ROLLER, beam, build, example, normal, portal, random_frame, search

TABLE_2 = {2.47239: 6, 2.50544: 4, 2.5349: 1, 2.56452: 2, 3.53345: 4}
TABLE_2 |= {3.56466: 1, 3.92525: 8, 4.13602: 5, 4.2911: 2, 4.40883: 2}
LOADS = [{"node": "B", "fx": "H"}, {"member": "top", "at": 0.5, "fy": "-V"}]


def local_betas(problem, within):
    found = local_search(problem.collapse.analysis, Pool(problem.collapse), within, 500)
    listed = Catalogue.merged([found.catalogue], within)
    assert found.finished
    return listed.beta[listed.distinct()]


def enumerated(problem, within, cutoff=math.inf):
    return enumeration.enumerate_all(Pool(problem.collapse), problem.frame.choices, cutoff, within, 5000)


def test_the_local_search_and_enumeration_each_find_the_whole_of_table_2():
    problem = example("two_storey_frame")
    default = search(problem, 2.0)
    for betas in (local_betas(problem, 2.0), enumerated(problem, 2.0).catalogue.beta, [m.beta for m in default.modes]):
        assert Counter(round(float(beta), 5) for beta in betas) == TABLE_2
    assert default.certified
    assert len({mode.label for mode in default.modes}) == 35


@pytest.mark.parametrize("seed", range(24))
def test_the_local_search_finds_what_enumeration_finds(seed):
    problem = build(*random_frame(seed, dists=("normal",) if seed % 6 else ("normal", "lognormal", "gumbel")))
    betas = local_betas(problem, 1.5)
    assert betas == pytest.approx(enumerated(problem, 1.5, betas[0] + 2).catalogue.beta, abs=1e-6)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_enumeration_visits_each_mechanism_once_however_it_is_split(seed, monkeypatch):
    problem = build(*random_frame(seed, sizes=((1, 2),), per=("hinge",)))
    rotations = problem.frame.statics.mechanisms.rotations.toarray()
    spaces = (
        null_space(rotations[:, locked].T)
        for locked in itertools.combinations(range(rotations.shape[1]), len(rotations) - 1)
    )
    hinge_sets = {tuple(np.abs(space[:, 0] @ rotations) > 1e-9) for space in spaces if space.shape[1] == 1}
    whole = enumerated(problem, 3.0)
    monkeypatch.setattr(enumeration, "_CHOICES_A_BLOCK", 100)
    monkeypatch.setattr(enumeration, "_ROOM", 16)
    split = enumerated(problem, 3.0)
    assert whole.evaluations == split.evaluations == len(hinge_sets)
    assert split.catalogue.beta == pytest.approx(whole.catalogue.beta)


def test_a_tall_frame_is_not_certified_and_its_design_point_is_on_the_limit_surface():
    problem = example("tall_frame")
    found = search(problem, 1.0)
    assert found.modes[0].beta == pytest.approx(3.347544, abs=1e-6)
    assert found.modes[0].label == "beam mechanism: hinges at beam_B8@B8 (-), beam_B8@0.5 (+), beam_B8@C8 (-)"
    assert not found.certified
    assert problem.margins(problem.space.to_physical(found.modes[0].point[:, None])) == pytest.approx(0, abs=1e-9)


def test_a_short_list_says_so_and_keeps_the_nearest_and_the_unlike():
    found = search(example("two_storey_frame"), 2.0, most=6)
    assert len(found.modes) == 6
    assert "cut short" in found.reason
    assert found.modes[0].beta == pytest.approx(2.47239, abs=1e-5)
    assert found.modes[-1].beta > 2.5


def test_mechanisms_with_the_same_margin_count_once():
    problem = build(portal(LOADS, Mp="M"), {"M": normal(1, 0.1), "H": normal(2, 0.2), "V": normal(2, 0.2)})
    sway, combined = 2 / math.hypot(0.4, 0.4), 2 / math.hypot(0.6, 0.4, 0.4)
    assert [mode.beta for mode in search(problem, 2.0).modes] == pytest.approx([combined, sway, sway])


def test_a_span_hinge_is_one_mode_at_its_likeliest_place():
    variables = {"M": normal(1, 0.1, per="hinge"), "q": normal(0.4, 0.2)}
    problem = build(beam([{"qy": "-q"}], end=ROLLER, Mp="M"), variables)
    assert problem.space.names == ("M[b@A]", "M[b@span]", "q")
    at = np.arange(1, 20) / 20
    betas = (2 - at - 0.4 * 8 * at * (1 - at)) / np.sqrt(0.01 * (1 - at) ** 2 + 0.01 + (0.08 * 8 * at * (1 - at)) ** 2)
    assert [mode.beta for mode in search(problem, 2.0).modes] == pytest.approx([betas.min()])


def test_a_frame_that_its_mean_loads_collapse_has_a_negative_beta():
    problem = build(portal(LOADS, Mp="M"), {"M": normal(1, 0.1), "H": normal(5, 0.2), "V": normal(0.5, 0.2)})
    mode = search(problem).modes[0]
    assert mode.beta == pytest.approx(-1 / math.hypot(0.4, 1.0))
    assert mode.alpha == pytest.approx(np.array([-0.4, 1, 0]) / math.hypot(0.4, 1.0))


def lognormal(mean, cov, **more):
    return normal(mean, cov, **more) | {"dist": "lognormal"}


def uniform(lower, upper):
    return {"dist": "uniform", "lower": lower, "upper": upper}


HARD = {
    "correlated": ({"M": lognormal(1, 0.15), "H": normal(1.5, 0.3) | {"dist": "gumbel"}, "V": uniform(1, 3)}, 0.5),
    "mean fails": ({"M": lognormal(1, 0.15), "H": lognormal(5, 0.3), "V": lognormal(0.1, 0.3)}, 0),
    "hidden heavy tail": ({"M": lognormal(1, 0.02), "H": normal(1.5, 0.33), "V": lognormal(0.2, 1.3)}, 0),
}


@pytest.mark.parametrize("name", HARD)
def test_design_points_agree_with_a_general_optimiser(name):
    variables, rho = HARD[name]
    problem = build(portal(LOADS, Mp="M"), variables, correlation=[["H", "V", rho]])
    mode = search(problem).modes[0]
    assert problem.margins(problem.space.to_physical(mode.point[:, None])) == pytest.approx(0, abs=1e-5)
    on_surface = {"type": "eq", "fun": lambda u: problem.margins(problem.space.to_physical(u[:, None]))[0]}
    starts = [1.05 * mode.point + 0.05, *(3 * np.eye(problem.space.size)[-2:])]
    tries = [minimize(lambda u: u @ u, start, jac=lambda u: 2 * u, constraints=on_surface) for start in starts]
    assert abs(mode.beta) == pytest.approx(min(math.sqrt(found.fun) for found in tries if found.success), abs=1e-3)
    assert (mode.beta < 0) == (name == "mean fails")


@pytest.mark.parametrize("load", [normal(0.3, 0.2), lognormal(0.3, 0.2)])
def test_a_plastic_moment_stops_at_zero_in_a_design_point_too(load):
    problem = build(beam([{"at": 0.5, "fy": "-V"}], Mp="M"), {"M": normal(1, 0.6, per="hinge"), "V": load})
    mode, physical = search(problem).modes[0], problem.space.to_physical
    # The last three unknowns are the plastic moments after the floor at zero.
    limits = {
        "type": "ineq",
        "fun": lambda y: [*(y[4:] - physical(y[:4])[:3]), *y[4:], 2 * physical(y[:4])[3] - y[4:] @ [1, 2, 1]],
    }
    nearest = minimize(lambda y: y[:4] @ y[:4], np.zeros(7), constraints=limits, tol=1e-12)
    assert mode.point == pytest.approx(nearest.x[:4], abs=1e-4)
    assert physical(mode.point)[1] == pytest.approx(0, abs=1e-6)


def test_a_load_that_jumps_is_not_taken_for_one_that_cannot_fail():
    problem = build(beam([{"at": 0.5, "fy": "where(v > 1.3, 3, 1)"}]), {"v": normal(1, 0.1)})
    for how in ("default", "exhaustive"):
        assert search(problem, how=how).beta == pytest.approx(3, abs=1e-4)


def post(load, variables, Mp=8):
    """The mechanism's margin is Mp - |load|."""
    return build(beam([{"node": "B", "fy": load}], Mp=Mp, span=(1, 0)) | {"supports": {"A": FIXED}}, variables)


STANDARD = {name: {"dist": "normal", "mean": 0, "std": 1} for name in "abcdefghijkl"}


@pytest.mark.parametrize(
    ("load", "betas"),
    [
        ("80 * max(0, a + b + c + d + e + f + g + h + i + j + k + l - 16)", [16.1 / math.sqrt(12)]),
        ("max(6 + 0.5 * a, b * c)", [4, 4, 4]),
        ("max(0, 4 * min(a, b))", [math.sqrt(8)]),
        ("5 + abs(a - 0.2)", [2.8, 3.2]),
        ("(a + 0.1)**2", [math.sqrt(8) - 0.1, math.sqrt(8) + 0.1]),
    ],
)
def test_one_mechanism_may_have_several_design_points_or_hide_its_only_one(load, betas):
    found = search(post(load, STANDARD), 1.0)
    assert [mode.beta for mode in found.modes] == pytest.approx(betas, abs=1e-4)
    assert not found.certified
    assert all("hinge at b@A" in mode.label and "node_motion" in mode.fields for mode in found.modes)


@pytest.mark.parametrize("cap", [0, 20, 400])
def test_a_cap_on_evaluations_holds(cap):
    for problem in (example("two_storey_frame"), post("max(6 + 0.5 * a, b * c)", STANDARD)):
        (found,) = problem.search(SearchRequest(2.0, max_evaluations=cap), Pool(problem))
        assert found.evaluations <= cap
        assert cap > 20 or found.status == Status.BUDGET_EXHAUSTED


def test_each_skewed_load_of_a_sum_has_its_own_design_point():
    found = search(post("a + b + c + d", dict.fromkeys("abcd", lognormal(1, 0.9)), 16), 0.01)
    assert [mode.beta for mode in found.modes] == pytest.approx([3.769275] * 4, abs=1e-5)


def test_a_load_that_is_never_seen_to_act_proves_nothing():
    assert search(post("max(0, a - 50)", STANDARD)).status == Status.NOT_CONVERGED
    assert search(post("sqrt(a + 1)", STANDARD)).status == Status.UNDEFINED_MARGIN


def test_formulas_that_are_not_linear():
    variables = {"fy": lognormal(2, 0.1), "Z": lognormal(1, 0.05), "v": lognormal(0.8, 0.2)}
    found = search(build(beam([{"at": 0.5, "fy": "-2 * v**2"}], PINNED, ROLLER, Mp="fy * Z * 2"), variables))
    spread = np.log1p(np.array([0.1, 0.05, 0.2]) ** 2)
    exact = (np.log([2, 1, 0.8]) - spread / 2) @ [1, 1, -2] / math.sqrt(spread @ [1, 1, 4])
    assert found.modes[0].beta == pytest.approx(exact, abs=1e-7)
    assert not found.certified
    even = search(build(beam([{"at": 0.5, "fy": "v**2"}], Mp=4.5), {"v": {"dist": "normal", "mean": 0, "std": 1}}), 1.0)
    assert even.modes[0].beta == pytest.approx(3)


def test_bounded_variables_can_put_mechanisms_out_of_reach():
    variables = {"M": uniform(0.9, 1.1), "H": uniform(0, 3.7), "V": uniform(0, 1)}
    found = search(build(portal(LOADS, Mp="M"), variables), 5.0)
    assert [mode.label.split(":")[0] for mode in found.modes] == ["sway mechanism"]
    found = search(build(portal(LOADS, Mp="M"), variables | {"H": uniform(0, 3)}), 5.0)
    assert (found.modes, found.status) == ((), Status.OK)


def test_the_motion_of_a_mode_balances_its_work():
    problem = build(portal(LOADS, Mp="M"), {"M": normal(1, 0.1), "H": normal(2, 0.2), "V": normal(2, 0.2)})
    fields = {name: field.values for name, field in search(problem).modes[0].fields.items()}
    assert np.abs(fields["hinge_rotation"]).sum() == pytest.approx(3)
    assert fields["node_motion"] == pytest.approx(np.array([[0, 0], [0.5, 0], [0.5, 0], [0, 0]]))
    assert fields["hinge_motion"][problem.hinges.index("top@0.5")] == pytest.approx([0.5, -0.5])


@pytest.mark.slow
def test_what_is_left_of_two_mechanisms_that_cancel_is_no_mode():
    """By the kinematic theorem, the frame collapses at the design point of any true mechanism."""
    model, variables = random_frame(1, sizes=((4, 2),), dists=("lognormal", "gumbel", "normal"), per=(None,))
    for section in model["sections"].values():
        section |= {"Mp": f"t*{section['Mp']}", "Np": f"20*t*{section['Mp']}"}
    problem = build(model, variables | {"t": normal(1, 0.05)})
    modes, analysis = search(problem, 0.5).modes, problem.collapse.analysis
    assert modes[0].beta == pytest.approx(2.81978, abs=1e-5)
    assert problem.margins(problem.space.to_physical(np.transpose([mode.point for mode in modes]))).max() < 1e-5
    noise = 1e-4 * np.random.default_rng(0).standard_normal(analysis.elementary.shape)
    assert analysis.limit.fits(analysis.elementary).all() and not analysis.limit.fits(analysis.elementary + noise).any()
