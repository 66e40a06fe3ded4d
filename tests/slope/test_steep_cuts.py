"""Steep cuts in clay, with and without a crack, against toe circles and sliding blocks worked out here."""

import numpy as np
import pytest

import betafield
from betafield.views.cautions import stored_warnings
from tests.slope.sections import factor_of, mirrored, normal, slip_of, soil
from tests.slope.test_cautions import said, surveyed

HEIGHT, WATER = 5, 9.81


def cut(angle, c, **more):
    run = round(HEIGHT / np.tan(np.radians(angle)), 9)
    return {"ground": [[-20, 0], [0, 0], [run, HEIGHT], [25, HEIGHT]], "base": -5, "layers": [soil(c, 0)]} | more


def flooded(depth):
    return {"tension_crack": {"depth": depth, "water": 1}, "gamma_water": WATER}


def on_toe_circles(c, depth):
    """The least F of a vertical cut by moments, on arcs from its toe to the bottom of a full crack."""
    width, rise = np.linspace(1.5, 8, 200)[:, None], HEIGHT - depth
    chord = np.hypot(width, rise)
    away = np.geomspace(0.2, 300, 300) * chord
    xc, yc = width / 2 - away * rise / chord, rise / 2 + away * width / chord
    r = np.hypot(xc, yc)
    block = HEIGHT * width * (width / 2 - xc) - rise * width / 2 * (2 * width / 3 - xc)
    driving = 20 * (block + chord**2 * rise / 12) + WATER * depth**2 / 2 * (yc - rise - depth / 3)
    return (2 * c * r**2 * np.arcsin(chord / 2 / r) / driving)[yc >= HEIGHT].min()


@pytest.mark.slow
@pytest.mark.parametrize("flip", [dict, mirrored])
@pytest.mark.parametrize(("angle", "depth"), [(75, 2), (80, 1.5), (85, 1), (70, 3)])
def test_water_in_a_crack_pushes_a_slab_off_the_face(flip, angle, depth):
    """A block on a level base needs c times its width. A flat arc comes near that, and a tilted one may be weaker."""
    block = 40 * depth / np.tan(np.radians(angle)) / (WATER * depth**2 / 2)
    model = cut(angle, 40, **flooded(depth))
    assert factor_of(flip(model)) == pytest.approx(block, rel=0.06)
    assert "thin slab" in said(flip(model))[1]
    seeping = model | {"tension_crack": {"depth": depth}, "water_table": model["ground"]}
    for same in (seeping, surveyed(model, 300)):
        assert factor_of(flip(same)) == pytest.approx(factor_of(model), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("flip", [1, -1])
@pytest.mark.parametrize("depth", [1, 1.5, 2])
def test_the_range_of_the_entry_keeps_a_crack_from_a_vertical_face(flip, depth):
    model = (mirrored if flip < 0 else dict)(cut(90, 45, **flooded(depth)))
    assert factor_of(model) < 0.01
    kept = model | {"search": {"entry": sorted([1.5 * flip, 20 * flip])}}
    assert factor_of(kept) == pytest.approx(on_toe_circles(45, depth), rel=1e-3)
    near = slip_of(model | {"search": {"entry": sorted([0.05 * flip, 20 * flip])}})
    assert near.entry[0, 0] == pytest.approx(0.05 * flip, abs=1e-3)
    assert near.factor[0] == pytest.approx(45 * 0.05 / (WATER * depth**2 / 2), rel=0.06)


@pytest.mark.slow
def test_a_limit_that_stops_a_cracked_slip_withholds_met():
    model, variables = cut(60, "c", tension_crack={"depth": 1.5}), {"c": normal(40, 4)}
    assert "'search'" in said(model | {"search": {"entry": [0, 4.5]}}, variables, [25])[0]
    assert said(model | {"search": {"entry": [0, 12]}}, variables, [25])[0] == ""


@pytest.mark.slow
def test_a_sheer_face_without_a_crack_withholds_met_near_failure():
    assert "in tension" in said(cut(90, 38))[0]
    unsafe, other = said(cut(75, 60))
    assert not unsafe
    assert "in tension" in other
    assert "in tension" not in "".join(said(cut(60, 25)))


@pytest.mark.slow
def test_a_caution_that_is_unsafe_only_at_the_design_point_is_told_once():
    model, limits = {"type": "slope", **cut(75, "c")}, {"slip": {"type": "slip"}}
    study = betafield.Study(model=model, variables={"c": normal(60, 12)}, limits=limits, methods={"form": {}})
    (warning,) = stored_warnings(betafield.run(study, workers=1, threads=1))
    assert "May be unsafe: The soil behind" in warning


@pytest.mark.slow
def test_a_crack_of_no_depth_answers_that_caution():
    assert said(cut(90, 38, tension_crack={"depth": 0})) == ("", "")


@pytest.mark.slow
@pytest.mark.parametrize("flip", [dict, mirrored])
def test_a_river_over_the_crest_withholds_met(flip):
    levee = {"ground": [[-25, 0], [0, 0], [12, 5], [17, 5], [29, 0], [55, 0]], "base": -6, "layers": [soil(20, 25)]}
    levee |= {"ponded": True, "gamma_water": WATER}
    river = flip(levee | {"water_table": [[12, "h"], [29, 0]]}), {"h": normal(4, 0.4)}
    assert "flows over" not in "".join(said(*river) + said(*river, [5]))
    assert "flows over" in said(*river, [5.2])[0]
    assert "flows over" not in "".join(said(flip(levee | {"water_table": 7})))
