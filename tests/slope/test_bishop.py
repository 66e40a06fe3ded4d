"""The factor of safety on a given circle."""

import numpy as np
import pytest

from tests.slope.plain import factor_on_slip, plain_factor
from tests.slope.sections import factor_of, mirrored, problem_of, random_slope, slip_of, soil

GROUND = [[-30, 0], [0, 0], [16, 8], [50, 8]]
LAYERED = {
    "ground": GROUND,
    "base": -10,
    "layers": [soil(5, 30, 18), soil(12, 18, 21, [[-30, -3], [10, 3], [50, 5]]), soil(35, 0, 17, -3.5)],
    "circle": {"xc": 6, "yc": 14, "r": 19},
}


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"ru": 0.3},
        {"kh": 0.2},
        {"water_table": [[-30, -1], [0, 0], [20, 6], [50, 6.5]], "gamma_water": 9.81},
        {"loads": [{"x1": 12, "x2": 20, "q": 30}, {"x1": 18, "x2": 70, "q": 15}], "kh": 0.1, "ru": 0.2},
    ],
)
def test_agrees_with_thin_slices_and_with_its_mirror_image(more):
    model = LAYERED | more
    slip = slip_of(model)
    assert slip.factor[0] == pytest.approx(factor_on_slip(model, slip), rel=1e-4)
    assert factor_of(mirrored(model) | {"circle": {"xc": -6, "yc": 14, "r": 19}}) == slip.factor[0]


@pytest.mark.parametrize("seed", range(30))
def test_searched_circles_agree_with_thin_slices(seed):
    model = random_slope(seed)
    slip = slip_of(model)
    if slip.factor[0] > 0.3:  # under this the plain solver's iteration crawls
        assert slip.factor[0] == pytest.approx(factor_on_slip(model, slip), rel=1.5e-3)


def test_half_circle_under_a_strip_load_is_two_pi():
    model = {"ground": [[-9, 0], [9, 0]], "layers": [soil(10, 0)], "loads": [{"x1": 0, "x2": 9, "q": 50}]}
    assert factor_of(model | {"circle": {"xc": 0, "yc": 0, "r": 4}}) == pytest.approx(2 * np.pi * 10 / 50, rel=1e-5)


@pytest.mark.parametrize("rounding", [-0.002, 0, 0.002])
def test_the_mass_of_a_toe_circle_ends_at_the_toe(rounding):
    model = {"ground": [[-12, 0], [0, 0], [6, 12], [30, 12]], "base": -1, "layers": [soil(25, 25)]}
    slip = slip_of(model | {"circle": {"xc": -10, "yc": 24, "r": 26 + rounding}})
    assert slip.exit[:, 0] == pytest.approx([0, 0], abs=0.01)
    assert slip.factor[0] == pytest.approx(plain_factor(model, -10, 24, 26, 0, -10 + np.sqrt(532))[0], rel=1e-3)


def test_a_circle_through_the_foot_of_a_vertical_cut():
    model = {"ground": [[-30, 0], [0, 0], [0, 12], [30, 12]], "layers": [soil(60, 5)]}
    found = factor_of(model | {"circle": {"xc": -10, "yc": 24, "r": 26}})
    assert found == pytest.approx(plain_factor(model, -10, 24, 26, 0, -10 + np.sqrt(532))[0], rel=1e-5)


def test_a_centre_under_the_crest_gives_a_vertical_crack():
    model = {"ground": GROUND, "layers": [soil(20, 10)]}
    slip = slip_of(model | {"circle": {"xc": 8, "yc": 6, "r": 10}})
    assert slip.entry[0, 0] == pytest.approx(18)
    assert slip.factor[0] == pytest.approx(plain_factor(model, 8, 6, 10, 0, 18)[0], rel=1e-4)


def test_of_two_masses_the_weaker_counts():
    ground = [[-40, 9], [-12, 9], [-4, 0], [4, 0], [12, 7], [40, 7]]
    model = {"ground": ground, "layers": [soil(10, 20)]}
    slip = slip_of(model | {"circle": {"xc": 0, "yc": 25, "r": 24}})
    assert slip.entry[0, 0] < slip.exit[0, 0] < 0
    assert slip.factor[0] == pytest.approx(factor_on_slip(model, slip), rel=1e-4)


def test_a_random_circle_that_misses_the_ground_is_undefined():
    model = LAYERED | {"circle": {"xc": 6, "yc": 14, "r": "r"}}
    problem = problem_of(model, {"r": {"dist": "normal", "mean": 19, "std": 2}})
    margins = problem.margins(np.array([[19, 3, 30, -19, np.nan]]))[0]
    assert margins[0] == pytest.approx(factor_of(LAYERED) - 1)
    assert np.isnan(margins[1:]).all()
