"""Where a slope's assumptions fail, and sections of a surveyor's size."""

from importlib.resources import files

import numpy as np
import pytest

import betafield
from betafield.errors import StudyError
from tests.slope.plain import brute_force, factor_on_slip
from tests.slope.sections import factor_of, mirrored, normal, problem_of, random_slope, slip_of, soil

WIDE = {"ground": [[-40, 0], [0, 0], [18, 9], [60, 9]], "base": -9, "layers": [soil(10, 25)]}
CLAY = {"layers": [soil(40, 0)]}


def said(model, variables=None, x=None):
    """The unsafe cautions, and the others, as two texts."""
    problem = problem_of(model, variables)
    found = problem.cautions(0, problem.space.mean if x is None else np.array(x, float))
    return tuple(" ".join(each.text for each in found if each.unsafe == unsafe) for unsafe in (True, False))


@pytest.mark.parametrize("flip", [dict, mirrored])
@pytest.mark.parametrize(
    "ground", [[[0, 0], [18, 9], [22, 9]], [[-40, 0], [0, 0], [18, 9]], [[0, 0], [18, 9], [60, 9]]]
)
def test_a_short_section_is_unsafe_and_a_wide_one_is_not(flip, ground):
    assert "end of the drawn ground" in said(flip(WIDE | CLAY | {"ground": ground}))[0]
    assert said(flip(WIDE | CLAY))[0] == ""


@pytest.mark.parametrize("flip", [dict, mirrored])
def test_a_circle_deep_in_clay_is_told_of_other_shapes(flip):
    assert "undrained" in said(flip(WIDE | CLAY))[1]
    assert said(flip(WIDE)) == ("", "")
    assert "undrained" not in said(flip(WIDE | CLAY | {"ground": [[-40, 0], [0, 0], [3, 9], [60, 9]], "base": -2}))[1]
    assert "undrained" not in said(flip(WIDE | {"layers": [soil(10, 25), soil(90, 0, top=-1)]}))[1]


def test_the_soil_at_a_point():
    zone = soil(5, 0) | {"polygon": [[10, -4], [30, -4], [30, 4], [20, -2], [10, 4]]}
    drawing = problem_of(WIDE | {"layers": [soil(10, 25), soil(9, 24, top=-1)], "zones": [zone]}).drawing
    points = np.array([[20, 3], [20, -1.5], [20, -3], [11, 2], [40, -3], [20, -5]], float)
    assert drawing.soil_at(points).tolist() == [0, 1, 2, 2, 1, 1]


def test_unit_weights_that_look_buoyant_or_in_other_units():
    wet = WIDE | {"water_table": -1, "gamma_water": 9.81}
    assert problem_of(wet).doubts() == []
    assert "layers.1.gamma" in problem_of(wet | {"layers": [soil(10, 25), soil(10, 25, 10.2, top=-1)]}).doubts()[0]
    assert problem_of(wet | {"layers": [soil(10, 25, 4), soil(10, 25, top=0)]}).doubts() == []  # a dry, light fill
    assert "same units" in problem_of(wet | {"gamma_water": 1}).doubts()[0]
    assert "units of gamma_water" in problem_of(wet | {"gamma_water": 9810}).doubts()[0]


def test_a_toe_circle_may_end_where_the_ground_does():
    unsafe, other = said(WIDE | {"ground": [[0, 0], [6, 9], [40, 9]]})
    assert not unsafe
    assert "end of the drawn ground" in other


def test_a_deep_slip_that_does_not_fit_is_found_although_the_critical_one_is_clear_of_the_ends():
    model = {"ground": [[-2, 0], [0, 0], [12, 9], [20, 9]], "base": -15}
    model["layers"] = [soil("c", 32), soil("cu", 0, top=-4)]
    variables = {"c": normal(10, 2), "cu": normal(80, 5)}
    assert not problem_of(model, variables).slips(np.array([[10.0], [35]])).rules[0]
    assert said(model, variables) == ("", "")
    assert "held back" in said(model, variables, [10, 35])[0]
    # The design point of the shallow slip leaves the clay at its mean.
    assert "held back" in said(model, variables | {"cu": normal(80, 22)}, [4, 80])[0]


def test_a_load_that_reaches_the_end_goes_on_with_the_ground():
    assert said(WIDE | {"layers": [soil(2, 35)], "loads": [{"x1": 30, "x2": 60, "q": 5}]}) == ("", "")


def test_water_that_would_pond():
    model = WIDE | {"water_table": "w", "gamma_water": 9.81}
    assert said(model, {"w": normal(-4, 1)}) == ("", "")
    assert "pond" in said(model, {"w": normal(-4, 1)}, [0.5])[0]
    assert said(model, {"w": normal(-2, 1)})[0] == ""
    assert "pond" in said(model, {"w": normal(-2, 1)})[1]
    assert "ponded" in problem_of(model | {"water_table": [[9, 3], [60, 6]]}).doubts()[0]
    assert problem_of(model | {"water_table": [[0, 0], [60, 6]]}).doubts() == []


def test_a_submerged_slope_is_not_told_to_lower_its_water():
    with pytest.raises(StudyError, match="ponded: true") as refusal:
        problem_of(WIDE | {"water_table": 12, "gamma_water": 9.81})
    assert "draw" not in refusal.value.cause


def test_slips_that_the_study_leaves_out():
    model, variables = WIDE | {"layers": [soil("c", 25)]}, {"c": normal(10, 1)}
    slip = slip_of(WIDE)
    critical = {"circle": {"xc": slip.centre[0, 0], "yc": slip.centre[1, 0], "r": slip.radius[0]}}
    assert said(model | critical, variables, [8]) == ("", "")
    deep = {"circle": {"xc": 8, "yc": 16, "r": 24}}
    assert "given circle" in said(model | deep, variables)[1]
    assert "given circle" in said(model | deep, variables, [8])[0]
    assert "'search'" in said(model | {"search": {"entry": [35, 50]}}, variables, [8])[0]
    assert said(model | {"search": {"entry": [15, 50], "min_depth": 2}}, variables, [8]) == ("", "")
    assert "'search'" in said(model | {"search": {"max_depth": 1.5}}, variables, [8])[0]


def test_weaker_slips_over_the_least_depth_are_named_with_their_factor():
    model, variables = WIDE | {"layers": [soil("c", 25)], "search": {"min_depth": 12}}, {"c": normal(10, 1)}
    factors = f"{factor_of(WIDE):.3f} with them, and {factor_of(model | {'layers': WIDE['layers']}):.3f} without"
    assert factors in said(model, variables)[1]
    assert factors in said(model, variables, [8])[0]
    skin = said(WIDE | {"layers": [soil(0, "phi")], "search": {"min_depth": 1.8}}, {"phi": normal(35, 2)}, [27])
    assert skin[0] == ""
    assert f"{2 * np.tan(np.radians(35)):.3f} with them" in skin[1]


def test_a_layer_with_no_thickness_at_the_foot_does_not_count():
    model = {"ground": [[-30, 0], [0, 0], [12, 6], [50, 6]], "base": -8}
    model["layers"] = [soil(10, 32, 19), soil(21, 0, 19, top=0)]
    slip = slip_of(model)
    assert said(model)[0] == ""
    assert slip.factor[0] == pytest.approx(factor_on_slip(model | {"base": -9}, slip), rel=1e-4)


def test_finding_no_circle_is_no_proof():
    assert "no proof" in said(WIDE | {"search": {"min_depth": "d"}}, {"d": normal(3, 1)}, [40])[0]


@pytest.mark.parametrize(("seam", "top", "bottom"), [((9, 24), -1, -1.5), ((0, 10), -1, -8)])
def test_a_layer_that_is_not_both_thin_and_weak_is_no_seam(seam, top, bottom):
    assert "thin" not in said(WIDE | {"layers": [soil(10, 25), soil(*seam, top=top), soil(10, 25, top=bottom)]})[0]


def test_the_example_has_no_caution():
    problem = betafield.load(files("betafield") / "examples" / "slope.yaml").problem()
    for u in ([0, 0, 0, 0, 0], [0.1, -0.6, -0.9, 0.3, -0.3]):
        assert problem.cautions(0, problem.space.to_physical(u)) == []


def surveyed(model, points, noise=0.0):
    """The same ground through many more points, with its corners."""
    ground = np.array(model["ground"], float)
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(ground, axis=0).T))]
    x, y = (np.interp(np.union1d(along, np.linspace(0, along[-1], points)), along, column) for column in ground.T)
    return model | {"ground": np.column_stack([x, y + np.random.default_rng(0).normal(0, noise, len(y))]).tolist()}


@pytest.mark.parametrize("seed", range(300, 312))
def test_more_points_on_the_same_ground_change_nothing(seed):
    model = random_slope(seed)
    assert factor_of(surveyed(model, 300)) == pytest.approx(factor_of(model), rel=1e-3, abs=1e-3)


def test_rough_ground_that_crosses_a_level_top_again_and_again():
    model = WIDE | {"layers": [soil(10, 30), soil(25, 0, top=0)]}
    rough = surveyed(model, 2000, noise=0.02)
    slip = slip_of(rough)
    assert slip.factor[0] == pytest.approx(factor_on_slip(rough | {"base": -9.000001}, slip), rel=2e-4)
    assert slip.factor[0] <= brute_force(model)  # some bump of 2 cm favours the slip


def test_too_many_points_are_refused():
    with pytest.raises(StudyError, match="20,000") as refusal:
        problem_of(surveyed(WIDE, 20_001))
    assert refusal.value.key == "model.ground"
