"""The search for a non-circular slip, and searches in sections that are not plain. Their kernels compile slowly."""

import numpy as np
import pytest
from scipy.stats import norm

from betafield.mechanics.slices.slopes import NO_SOLUTION, STAND_IN
from tests.slope.plain import height
from tests.slope.plain_methods import plain_solution
from tests.slope.sections import factor_of, mirrored, normal, problem_of, random_slope, slip_of, soil
from tests.slope.test_cautions import said, surveyed
from tests.slope.test_reliability import estimate

pytestmark = pytest.mark.slow

ANY = {"analysis": "spencer", "search": {"shape": "noncircular"}}
PLAIN = {"ground": [[-30, 0], [0, 0], [20, 10], [60, 10]], "base": -9, "layers": [soil(15, 25)]}
SEAM = PLAIN | {"layers": [soil(15, 25), soil(0, 10, top=-1) | {"name": "seam"}, soil(15, 25, top=-1.5)]}
LEVEE = {
    "ground": [[-50, 0], [-20, 0], [-3, 7], [3, 7], [17, 0], [50, 0]],
    "base": -8,
    "layers": [soil(8, 28), soil(25, 0, top=-2)],
    "water_table": [[-6, 5], [17, -0.5]],
    "gamma_water": 10,
    "ponded": True,
}


@pytest.mark.parametrize("analysis", ["spencer", "morgenstern_price"])
def test_the_slip_follows_the_seam_and_has_the_factor_of_thin_slices(analysis):
    model = SEAM | ANY | {"analysis": analysis}
    slip = slip_of(model)
    line = slip.line()[::-1]
    assert np.ptp(line[np.isclose(line[:, 1], -1.5), 0]) > 10
    assert np.all(np.diff(np.diff(line[:, 1]) / np.diff(line[:, 0])) > -1e-8)
    assert slip.factor[0] < 0.9 * factor_of(SEAM)
    lifted = (line + np.array([0, 1e-9])).tolist()
    assert slip.factor[0] == pytest.approx(plain_solution(model, lifted, 6000), rel=1e-3)
    assert factor_of(SEAM | {"analysis": analysis, "surface": line}) == pytest.approx(slip.factor[0], rel=1e-6)


def test_no_worse_than_a_long_independent_search():
    from tests.slope.long_search import least_slip

    for model in [SEAM, *map(random_slope, (2, 7, 13, 20, 22, 41, 44, 45))]:
        assert factor_of(model | ANY) < 1.01 * least_slip(model, 6, 3000)[0]


@pytest.mark.parametrize("model", [SEAM, LEVEE, *map(random_slope, range(200, 206))])
def test_mirror_images_agree(model):
    assert factor_of(mirrored(model) | ANY) == pytest.approx(factor_of(model | ANY), rel=1e-9)


@pytest.mark.parametrize("method", [{}, {"analysis": "morgenstern_price"}, ANY])
@pytest.mark.parametrize("level", [6, 40])
def test_a_searched_slope_in_still_water_equals_its_buoyant_twin(method, level):
    wet = PLAIN | {"water_table": level, "gamma_water": 10, "ponded": True}
    twin = PLAIN | {"layers": [soil(15, 25), soil(15, 25, 10, level)]}
    assert factor_of(wet | method) == pytest.approx(factor_of(twin | method), rel=1e-3 if method is ANY else 1e-5)


@pytest.mark.parametrize("method", [{}, ANY])
def test_a_seam_drawn_as_a_zone_is_the_same_seam(method):
    zone = soil(0, 10) | {"polygon": [[-40, -1], [70, -1], [70, -1.5], [-40, -1.5]]}
    assert factor_of(PLAIN | method | {"zones": [zone]}) == pytest.approx(factor_of(SEAM | method), rel=1e-6)


def test_samples_do_not_depend_on_each_other_and_form_meets_monte_carlo():
    variables = {"c": normal(15, 3), "phi": normal(10, 2), "floor": normal(-1.5, 0.1), "w": normal(1, 1.5)}
    model = PLAIN | ANY | {"water_table": [[0, -0.5], [20, "w"]], "gamma_water": 10}
    model["layers"] = [soil("c", 25), soil(0, "phi", top=-1), soil("c", 25, top="floor")]
    problem = problem_of(model, variables)
    x = problem.space.to_physical(np.random.default_rng(0).standard_normal((4, 12)))
    margins = problem.margin(0, x)
    assert np.array_equal(problem.margin(0, x[:, ::-1])[::-1], margins)
    assert problem.margin(0, x[:, 5:6])[0] == margins[5]
    form, sampled = estimate(problem, "form"), estimate(problem, "mc", samples=500)
    assert norm.sf(form.beta) == pytest.approx(sampled.pf, abs=3 * sampled.pf_std)
    assert form.fields["design_slip_surface"].values[:, 1].min() == pytest.approx(-1.5, abs=0.2)


def test_limits_on_the_search_and_a_crack_hold():
    def searched(model=PLAIN, **limits):
        line = slip_of(model | {"analysis": "spencer", "search": {"shape": "noncircular", **limits}}).line()
        x = np.union1d(line[:, 0], np.clip([0, 20], line[-1, 0], line[0, 0]))
        return line, np.max(height(PLAIN["ground"], x) - np.interp(x, *line[::-1].T))

    assert searched(entry=[30, 40], exit=[-12, -5])[0][[0, -1], 0] == pytest.approx([30, -5])
    assert searched(max_depth=2)[1] == pytest.approx(2, rel=0.01)
    assert searched(min_depth=9)[1] == pytest.approx(9, rel=0.01)
    line = searched(PLAIN | {"tension_crack": {"depth": 2}})[0]
    assert line[0] - line[1] == pytest.approx([0, 2])


@pytest.mark.parametrize("method", [{}, ANY])
def test_strong_anchors_drive_the_slip_behind_their_tips_or_over_their_heads(method):
    anchors = [{"head": [x, x / 2], "tip": [x + 14, x / 2 - 5], "force": 400} for x in (3, 9, 15)]
    slip = slip_of(PLAIN | method | {"anchors": anchors})
    # This circle passes just behind all the tips, so it needs no anchors to be solved.
    behind = factor_of(PLAIN | {"circle": {"xc": 9, "yc": 23.5, "r": 29.1}})
    assert 1.1 * factor_of(PLAIN | method) < slip.factor[0] <= behind


@pytest.mark.parametrize("seed", range(6))
def test_no_circle_through_an_anchors_tip_is_weaker_than_the_searched_one(seed):
    rng = np.random.default_rng(seed)
    tips = rng.uniform([16, -4], [26, 2], (2, 2))
    anchors = [{"head": [x, x / 2], "tip": tip, "force": 300} for x, tip in zip((5, 11), tips.tolist(), strict=True)]
    model = PLAIN | {"layers": [soil(20, 15)], "anchors": anchors}
    variables = {"xc": normal(8, 1), "yc": normal(20, 1), "r": normal(24, 1)}
    given = problem_of(model | {"circle": {name: name for name in variables}}, variables)
    centres = rng.uniform([0, 10], [16, 35], (3000, 2))
    radii = 1.0001 * np.linalg.norm(centres[:, None] - tips, axis=2).max(axis=1)
    assert factor_of(model) < 1.003 * np.nanmin(given.slips(np.vstack([centres.T, radii])).factor)


def test_a_surveyed_ground_gives_the_same_slip():
    assert factor_of(surveyed(SEAM, 400, noise=0.005) | ANY) == pytest.approx(factor_of(SEAM | ANY), rel=3e-3)


@pytest.mark.parametrize("method", [{}, ANY])
def test_each_face_of_a_levee_is_a_limit_of_its_own(method):
    limits = {str(face): {"type": "slip", "face": face} for face in ("left", "right", None)}
    problem = problem_of(LEVEE | method, limits=limits)
    river, land, either = problem.margins(np.empty((0, 1)))[:, 0]
    assert river > 1.2 * land
    assert either == pytest.approx(land, abs=1e-3)
    slips = [problem.slips(np.empty((0, 1)), check) for check in (0, 1)]
    assert [np.sign(slip.exit[0, 0] - slip.entry[0, 0]) for slip in slips] == [-1, 1]
    assert [fields["safety_factor"].values - 1 for fields in problem.mean_fields()] == [river, land, either]


def test_bishop_stands_in_with_a_word_where_spencer_has_no_solution():
    cut = {"ground": [[-30, 0], [0, 0], [0, 10], [40, 10]], "base": -10, "layers": [soil(50, 0)]}
    slip = slip_of(cut | {"analysis": "spencer"})
    assert slip.factor[0] == pytest.approx(factor_of(cut), rel=1e-6)
    assert bool(slip.rules[0] & STAND_IN) == ("stands in" in said(cut | {"analysis": "spencer"})[1])


def test_a_given_slip_without_a_solution_is_never_safe():
    model = SEAM | {"analysis": "spencer", "surface": [["foot", 0], [0, -1.5], [14, -1.5], [24, 10]]}
    limits = {"low": {"type": "slip", "required": 0.1}, "high": {"type": "slip", "required": 50}}
    problem, steep = problem_of(model, {"foot": normal(-3, 1)}, limits=limits), np.array([[-0.2]])
    assert problem.slips(steep).rules[0] == NO_SOLUTION
    low, high = problem.margins(steep)[:, 0]
    assert np.isnan(low)
    assert high < 0
    assert any(each.unsafe and "no admissible" in each.text for each in problem.cautions(0, steep[0]))


def test_a_circular_study_is_told_of_a_seam_only_if_a_slip_along_it_is_weaker():
    assert "'seam' is thin and weak" in said(SEAM)[0]
    zone = soil(0, 10) | {"name": "lens", "polygon": [[-8, -1], [25, -1], [25, -1.5], [-8, -1.5]]}
    assert "'lens' is thin and weak" in said(PLAIN | {"zones": [zone]})[0]
    assert said(PLAIN | {"layers": [soil(15, 25), soil(8, 16, top=-8), soil(15, 25, top=-8.5)]}) == ("", "")
    assert said(SEAM | ANY) == ("", "")


def test_a_steep_face_without_a_crack_gets_a_word_and_a_sheer_one_near_failure_is_unsafe():
    cut = PLAIN | ANY | {"ground": [[-30, 0], [0, 0], [4, 10], [60, 10]]}
    assert "steeper than 45" in said(cut)[0]
    assert "steeper than 45" in said(cut | {"tension_crack": {"depth": 0.1}})[0]
    assert "steeper than 45" not in "".join(said(cut | {"tension_crack": {"depth": 2}}))
    for milder in ({"layers": [soil(60, 25)]}, {"ground": [[-30, 0], [0, 0], [8, 10], [60, 10]]}):
        unsafe, other = said(cut | milder)
        assert not unsafe
        assert "steeper than 45" in other


def test_an_anchor_near_the_crest_does_not_weaken_the_slope():
    model = PLAIN | ANY | {"layers": [soil(15, 12)]}
    anchor = {"head": [17, 8.5], "tip": [40, -2], "force": 400}
    assert factor_of(model | {"anchors": [anchor]}) > 0.99 * factor_of(model)


@pytest.mark.parametrize("method", [{}, ANY])
@pytest.mark.parametrize("fall", [-1, 1])
def test_more_water_over_an_anchored_slope_changes_nothing(method, fall):
    """It adds the same pressure everywhere. Spencer's shear is a share of the whole thrust, and so changes a little."""
    model = PLAIN | method | {"anchors": [{"head": [10, 5], "tip": [40, -5], "force": 150}], "gamma_water": 10}
    shallow, deep = (factor_of(model | {"ponded": True, "water_table": [[-30, y], [60, y + fall]]}) for y in (12, 40))
    assert deep == pytest.approx(shallow, rel=0.02 if method else 1e-4)


def test_a_given_slip_is_told_of_a_weaker_one():
    assert "noncircular" in said(SEAM | {"analysis": "spencer", "surface": [[0, 0], [12, 2], [26, 10]]})[1]


def test_a_crack_that_the_weakest_slip_does_not_reach_withholds_met():
    def cracked(depth, water):
        return PLAIN | {"tension_crack": {"depth": depth, "water": water}, "gamma_water": 9.81}

    assert factor_of(cracked(9, 1)) > 1.03 * factor_of(cracked(4.5, 1))
    weak = {"layers": [soil("c", 25)]}, {"c": normal(15, 2)}, [12]
    assert "crack is deeper" in said(cracked(9, 1) | weak[0], *weak[1:])[0]
    for sound in (cracked(2, 1), cracked(2, 0), cracked(9, 0), cracked("c / 6", 0.5)):
        assert said(sound | weak[0], *weak[1:]) == ("", "")


@pytest.mark.parametrize("analysis", ["spencer", "morgenstern_price"])
def test_sand_with_water_at_its_surface_is_an_infinite_slope(analysis):
    ground = [[-30, 0], [0, 0], [25, 10], [50, 10]]
    model = {"ground": ground, "base": -5, "layers": [soil(0, 35)], "water_table": ground, "gamma_water": 10}
    expected = (1 - 0.5 * (1 + 0.4**2)) * np.tan(np.radians(35)) / 0.4
    assert factor_of(model | ANY | {"analysis": analysis}) == pytest.approx(expected, rel=2e-3)
