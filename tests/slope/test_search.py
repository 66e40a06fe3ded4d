"""The search for the critical circle."""

import numpy as np
import pytest

from tests.slope.plain import brute_force, factor_on_slip, height
from tests.slope.sections import factor_of, mirrored, normal, problem_of, random_slope, slip_of, soil

PLAIN = {"ground": [[-30, 0], [0, 0], [20, 10], [60, 10]], "base": -8, "layers": [soil(8, 25)]}


def greatest_depth(model, slip):
    x = np.linspace(slip.entry[0, 0], slip.exit[0, 0], 20001)
    (xc, yc), r = slip.centre[:, 0], slip.radius[0]
    return np.max(height(model["ground"], x) - yc + np.sqrt(np.maximum(r**2 - (x - xc) ** 2, 0)))


@pytest.mark.parametrize(("angle", "number"), [(90, 0.261), (75, 0.219), (60, 0.191)])
def test_taylors_stability_numbers_for_toe_circles(angle, number):
    run = round(10 / np.tan(np.radians(angle)), 9)
    slip = slip_of({"ground": [[-30, 0], [0, 0], [run, 10], [40, 10]], "base": -10, "layers": [soil(50, 0)]})
    assert 50 / (slip.factor[0] * 20 * 10) == pytest.approx(number, abs=6e-4)
    assert slip.exit[:, 0] == pytest.approx([0, 0], abs=1e-6)


def test_undrained_circles_touch_the_base_and_tend_to_taylors_limit():
    model = {"ground": [[-900, 0], [0, 0], [20, 10], [900, 10]], "layers": [soil(50, 0)]}
    slip = slip_of(model | {"base": -6})
    assert slip.centre[1, 0] - slip.radius[0] == pytest.approx(-6)
    assert slip.centre[0, 0] == pytest.approx(10, abs=0.01)
    assert 50 / (factor_of(model) * 200) == pytest.approx(0.181, abs=5e-4)


def test_a_strip_load_on_clay_fails_at_felleniuss_pressure():
    model = {"ground": [[-20, 0], [20, 0]], "layers": [soil(10, 0)], "loads": [{"x1": 0, "x2": 5, "q": 50}]}
    assert factor_of(model) == pytest.approx(5.5202 * 10 / 50, rel=1e-4)


@pytest.mark.parametrize(("ru", "kh"), [(0, 0), (0.25, 0), (0, 0.15)])
def test_cohesionless_soil_fails_as_an_infinite_slope_on_its_steepest_face(ru, kh):
    ground = [[-30, 0], [0, 0], [30, 10], [34, 10], [35, 10.5], [60, 10.5]]
    sin, cos = np.array([1, 2]) / np.sqrt(5)
    expected = (cos - kh * sin - ru / cos) * np.tan(np.radians(35)) / (sin + kh * cos)
    assert factor_of({"ground": ground, "layers": [soil(0, 35)], "ru": ru, "kh": kh}) == pytest.approx(expected, 2e-4)


@pytest.mark.parametrize("seed", range(100, 116))
def test_no_worse_than_brute_force_on_random_sections(seed):
    model = random_slope(seed)
    assert factor_of(model) <= 1.005 * brute_force(model)


def test_every_sample_gets_its_own_minimum_shallow_or_deep():
    variables = {"c": normal(6, 2), "phi": normal(30, 3), "cu": normal(42, 9), "w": normal(3, 1.5), "h": normal(10, 1)}

    def model(c="c", phi="phi", cu="cu", w="w", h="h"):
        return {
            "ground": [[-30, 0], [0, 0], [16, h], [50, h]],
            "base": -9,
            "layers": [soil(c, phi), soil(cu, 0, 18, -1)],
            "water_table": [[0, -0.5], [16, w]],
            "gamma_water": 9.81,
        }

    problem = problem_of(model(), variables)
    x = problem.space.to_physical(np.random.default_rng(1).standard_normal((5, 8)))
    slips = problem.slips(x)
    assert slips.factor == pytest.approx([brute_force(model(*sample)) for sample in x.T], rel=0.005)
    assert {bool(low < -8) for low in slips.centre[1] - slips.radius} == {True, False}
    assert np.array_equal(problem.slips(x[:, ::-1]).factor[::-1], slips.factor)
    assert problem.slips(x[:, 3:4]).factor[0] == slips.factor[3]


def test_finds_a_thin_weak_layer():
    model = PLAIN | {"layers": [soil(25, 25), soil(0, 6, top=-2), soil(60, 35, top=-2.3)]}
    slip = slip_of(model)
    assert slip.centre[1, 0] - slip.radius[0] == pytest.approx(-2.3)
    assert slip.factor[0] <= brute_force(model) * 1.001


def test_surveyed_ground_with_many_corners():
    rng = np.random.default_rng(2)
    x = np.linspace(-25, 50, 76)
    model = PLAIN | {"ground": np.column_stack([x, np.clip(x / 2, 0, 10) + rng.normal(0, 0.12, 76)]).tolist()}
    slip = slip_of(model)
    assert slip.factor[0] == pytest.approx(factor_on_slip(model, slip), rel=1e-4)
    assert slip.factor[0] <= brute_force(model, stations=2) * 1.001


@pytest.mark.parametrize("seed", range(200, 220))
def test_mirroring_changes_nothing(seed):
    model = random_slope(seed)
    slip, image = slip_of(model), slip_of(mirrored(model))
    assert image.factor == pytest.approx(slip.factor, rel=1e-12)
    assert image.entry[:, 0] * [-1, 1] == pytest.approx(slip.entry[:, 0], abs=1e-6)


def test_an_embankment_fails_on_its_weaker_side_whichever_that_is():
    model = {
        "ground": [[-40, 0], [-20, 0], [-4, 8], [4, 8], [20, 0], [40, 0]],
        "base": -8,
        "layers": [soil(10, 30), soil(22, 0, top=[[-40, -7], [40, -0.5]])],
    }
    slip, image = slip_of(model), slip_of(mirrored(model))
    assert image.factor == pytest.approx(slip.factor, rel=1e-9)
    assert slip.exit[0, 0] == pytest.approx(-image.exit[0, 0], abs=1e-3)
    assert slip.factor[0] == pytest.approx(brute_force(model), rel=0.005)


@pytest.mark.parametrize(("length", "stress", "shift"), [(1 / 0.3048, 20.885, 0), (1000, 1e-3, 0), (1, 1, 4e6)])
def test_units_and_map_coordinates_change_nothing(length, stress, shift):
    model = {
        "ground": (np.array(PLAIN["ground"]) * length + shift).tolist()[::-1],
        "base": -8 * length + shift,
        "layers": [soil(8 * stress, 25, 20 * stress / length)],
    }
    assert factor_of(model) == pytest.approx(factor_of(PLAIN), rel=1e-9)


@pytest.mark.parametrize("name", ["c", "crest", "w", "top"])
def test_the_factor_is_smooth_enough_for_small_differences(name):
    values = {"c": 8, "crest": 20, "w": 6, "top": 3}
    model = {
        "ground": [[-30, 0], [0, 0], ["crest", 10], [60, 10]],
        "layers": [soil("c", 25), soil(14, 16, top="top")],
        "water_table": [[0, 0], [25, "w"]],
        "gamma_water": 9.81,
    }
    problem = problem_of(model, {key: normal(value, 1) for key, value in values.items()})
    steps = np.array([1e-2, 1e-4, 1e-6])
    moves = np.outer(np.array(list(values)) == name, steps)
    slopes = (
        problem.margin(0, problem.space.mean[:, None] + moves) - problem.margin(0, problem.space.mean[:, None] - moves)
    ) / steps
    assert slopes == pytest.approx(slopes[0], rel=1e-3)


@pytest.mark.parametrize("side", [1, -1])
def test_limits_on_entry_and_exit(side):
    model = PLAIN if side == 1 else mirrored(PLAIN)
    slip = slip_of(model | {"search": {"entry": [30 * side, 40 * side], "exit": [-12 * side, -5 * side]}})
    assert (slip.entry[0, 0], slip.exit[0, 0]) == pytest.approx((30 * side, -5 * side))
    assert slip.factor[0] == pytest.approx(factor_on_slip(model, slip), rel=1e-4)
    assert factor_of(model | {"search": {"exit": [0, 0]}}) == pytest.approx(factor_of(model), rel=1e-3)


def test_limits_on_depth():
    sand, clay = PLAIN | {"layers": [soil(0, 35)]}, PLAIN | {"layers": [soil(40, 0)]}
    for model, limit in ((sand, {"min_depth": 2}), (clay, {"max_depth": 6})):
        slip = slip_of(model | {"search": limit})
        assert greatest_depth(model, slip) == pytest.approx(*limit.values(), rel=1e-3)
        assert slip.factor[0] > 1.01 * factor_of(model)


def test_an_inclined_base_acts_like_a_very_strong_layer():
    rock = [[-30, -9], [10, -1], [60, 6]]
    clay = PLAIN | {"layers": [soil(40, 0)], "base": rock}
    assert factor_of(clay) == pytest.approx(factor_of(PLAIN | {"layers": [soil(40, 0), soil(1e6, 0, top=rock)]}))
