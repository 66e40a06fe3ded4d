"""What a slope study may not say, and what it may leave out."""

import pytest

from betafield.errors import StudyError
from tests.slope.sections import factor_of, problem_of, soil

GROUND = [[0, 0], [10, 0], [30, 10], [50, 10]]
MODEL = {"ground": GROUND, "base": -5, "layers": [soil(5, 30)]}
SLIP = [[8, 0], [20, -2], [35, 10]]


@pytest.mark.parametrize(
    ("change", "key", "words"),
    [
        ({"ground": [[0, 0], [10, 0], [8, 10], [50, 10]]}, "ground.2", "overhang"),
        ({"ground": [[0, 0], [10]]}, "ground.1", "[x, y]"),
        ({"ground": [[0, 0], [0, 10]]}, "ground", "same x"),
        ({"ground": [[0, 0], [50, 0]]}, "ground", "level"),
        ({"base": 3}, "base", "above the ground"),
        ({"layers": [soil(5, 30), soil(5, 30)]}, "layers.1.top", "required"),
        ({"layers": [soil(5, 30, top=4)]}, "layers.0.top", "no soil"),
        ({"layers": [soil(5, 30), soil(5, 30, top=-1), soil(5, 30, top=[[0, -3], [50, 2]])]}, "layers.2.top", "cross"),
        ({"layers": [soil(5, 30, top=GROUND), soil(5, 30, top=[[0, -3], [50, 14]])]}, "layers.1.top", "cross"),
        ({"layers": [soil(5, 30, top=GROUND), soil(5, 30, top=12)]}, "layers.1.top", "cross"),
        ({"layers": [soil(-5, 30)]}, "layers.0.c", "negative"),
        ({"layers": [soil(5, 90)]}, "layers.0.phi", "degrees"),
        ({"water_table": [[0, 2], [50, 6]], "gamma_water": 9.81}, "water_table", "ponded"),
        ({"water_table": 3, "gamma_water": 9.81}, "water_table", "ponded"),
        ({"water_table": -1}, "gamma_water", "units"),
        ({"water_table": -1, "gamma_water": 9.81, "ru": 0.2}, "ru", "not both"),
        ({"kh": -0.1}, "kh", "either face"),
        ({"loads": [{"x1": 60, "x2": 70, "q": 5}]}, "loads.0", "off the ground"),
        ({"circle": {"xc": 15, "yc": 40, "r": 10}}, "circle", "misses the ground"),
        ({"circle": {"xc": 40, "yc": 4, "r": 2}}, "circle", "misses the ground"),
        ({"circle": {"xc": 42, "yc": 14, "r": 5}}, "circle", "nothing drives"),
        ({"circle": {"xc": 18, "yc": 11, "r": 18}}, "circle", "under the base"),
        ({"circle": {"xc": 25, "yc": 60, "r": 62}}, "circle", "runs off"),
        ({"circle": {"xc": 15, "yc": 20, "r": 21}, "search": {"min_depth": 1}}, "search", "fixed"),
        ({"search": {"entry": [0, 10], "exit": [30, 50]}}, "search", "upper end"),
        ({"search": {"entry": [70, 80]}}, "search.entry", "off the ground"),
        ({"search": {"min_depth": 40}}, "search", "no circle"),
        ({"analysis": "spenser"}, "analysis", "spencer"),
        ({"surface": SLIP}, "analysis", "circles only"),
        ({"search": {"shape": "noncircular"}}, "analysis", "circles only"),
        ({"analysis": "spencer", "surface": SLIP, "search": {"min_depth": 1}}, "search", "fixes the slip"),
        ({"analysis": "spencer", "surface": [[8, 0], [20, -2], [18, 1], [35, 10]]}, "surface.2", "turns back"),
        ({"analysis": "spencer", "surface": [[8, 0], [8, -2], [20, -2], [35, 10]]}, "surface.1", "vertical only"),
        ({"analysis": "spencer", "surface": [[8, 0], [20, -2], [35, 7]]}, "surface.2", "stops 3 under"),
        ({"ponded": True}, "water_table", "'ponded' needs it"),
        ({"tension_crack": {"depth": -1}}, "tension_crack.depth", "negative"),
        ({"tension_crack": {"depth": 3, "water": 1}}, "gamma_water", "units"),
        ({"tension_crack": {"depth": 3, "water": 3}, "gamma_water": 10}, "tension_crack.water", "share"),
        ({"layers": [soil(5, 0) | {"c_gradient": 2}]}, "layers.0.c_datum", "level"),
        ({"layers": [soil(5, 0) | {"c_datum": 2}]}, "layers.0.c_gradient", "required"),
        ({"zones": [soil(-1, 0) | {"polygon": SLIP}]}, "zones.0.c", "negative"),
        ({"zones": [soil(5, 0) | {"polygon": [[0, 0], [9, 0], [0, -4], [9, -3]]}]}, "zones.0.polygon", "cross"),
        ({"zones": [soil(5, 0) | {"polygon": [[0, 0], [9, -3]]}]}, "zones.0.polygon", "encloses nothing"),
        ({"zones": [soil(5, 0) | {"polygon": [[0, 1], [9, 1], [5, 4]]}]}, "zones.0.polygon", "above the ground"),
        ({"anchors": [{"head": [20, 5], "tip": [35, 0], "force": -1}]}, "anchors.0.force", "pulls"),
        ({"anchors": [{"head": [20, 6], "tip": [35, 20], "force": 1}]}, "anchors.0", "above the ground"),
        ({"anchors": [{"head": [35, 0], "tip": [20, 5], "force": 1}]}, "anchors.0", "swapped"),
        ({"anchors": [{"head": [20, 5], "tip": [60, 12], "force": 1}]}, "anchors.0.tip", "in the air"),
    ],
)
def test_refused_with_key_and_cause(change, key, words):
    with pytest.raises(StudyError) as refusal:
        problem_of(MODEL | change)
    assert refusal.value.key == f"model.{key}"
    assert words in refusal.value.cause


@pytest.mark.parametrize("top", [4, [[0, 4], [50, 4]], [[18, 4], [50, 4]], [[50, 4], [18, 4], [10, 0], [0, 0]]])
def test_ways_to_draw_a_layer_that_crops_out(top):
    drawn = MODEL | {"layers": [soil(5, 30, top=GROUND), soil(9, 15, top=[[0, 0], [10, 0], [18, 4], [50, 4]])]}
    expected = factor_of(drawn)
    for first in (None, GROUND):
        assert factor_of(MODEL | {"layers": [soil(5, 30, top=first), soil(9, 15, top=top)]}) == pytest.approx(expected)


def test_a_layer_without_thickness_has_no_effect():
    layers = [soil(0, 1), soil(5, 30, top=GROUND), soil(0, 1, top=-1), soil(5, 30, top=-1)]
    assert factor_of(MODEL | {"layers": layers}) == pytest.approx(factor_of(MODEL), rel=1e-5)
