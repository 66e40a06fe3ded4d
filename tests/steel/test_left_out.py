"""Ways to fail that the models leave out: each is named just beyond its closed form, and not just short of it."""

import math

import numpy as np
import pytest

from tests.steel.test_forces import frame
from tests.steel.test_sections import TUBE, struts

CLAMPED = ["x", "y", "z", "rx", "ry", "rz"]
STEEL = {"E": 2.1e8, "G": 8.1e7, "yield_stress": 355e3}
PIPE = STEEL | {"shape": "tube", "diameter": 0.2, "thickness": 0.01}
SIZES = ("depth", "width", "flange_thickness", "web_thickness")
IPE400 = STEEL | {"shape": "i_section", **dict(zip(SIZES, (0.4, 0.18, 0.0135, 0.0086), strict=True))}
HEB240 = STEEL | {"shape": "i_section", **dict(zip(SIZES, (0.24, 0.24, 0.017, 0.01), strict=True))}


def said(study, words):
    """For each caution with these words at the mean, whether it is unsafe."""
    problem = study.problem()
    return [caution.unsafe for caution in problem.cautions(0, problem.space.mean) if words in caution.text]


def cantilever(section, tip, load, limit="collapse", **model):
    nodes, supports = {"A": [0] * len(tip), "B": tip}, {"A": CLAMPED if tip[2:] else ["x", "y", "rz"]}
    return frame(section, nodes, supports, [{"node": "B", **load}], {"type": limit}, **model)


@pytest.mark.parametrize(("stiffness", "unsafe"), [(99, [True]), (101, [])])
@pytest.mark.parametrize("space", [False, True])
def test_a_strut_that_a_spring_holds(stiffness, unsafe, space):
    """Two bars of length 4 under 100 buckle at k L / 2."""
    model = {
        "nodes": {name: [0, 4 * at] + [0] * space for at, name in enumerate("ABC")},
        "supports": {"A": ["x", "y"] + ["z"] * space, "C": ["x"] + ["z"] * space},
        "springs": {"B": {"x": 1e4, "z": stiffness} if space else {"x": stiffness}},
        "members": {"AB": [*"AB", "s"], "BC": [*"BC", "s"]},
        "loads": [{"node": "C", "fy": -100}],
    }
    assert said(struts(TUBE, model), "as a whole") == unsafe


@pytest.mark.parametrize(("share", "unsafe"), [(0.55, [True]), (0.45, []), (-0.55, [])])
def test_a_lattice_mast(share, unsafe):
    """Chords 1 apart and 40 high have Euler's load, with I = A / 2."""
    load, levels = share * math.pi**2 * 2e8 * 0.005 / 80**2, range(40)
    bars = [
        (f"{a}{at + up}", f"{b}{at + 1}")
        for at in levels
        for a, b, up in (("L", "L", 0), ("R", "R", 0), ("L", "R", 0), ("L", "R", 1))
    ]
    model = {
        "nodes": {f"{side}{at}": [x, at] for at in range(41) for x, side in enumerate("LR")},
        "supports": {"L0": ["x", "y"], "R0": ["x", "y"]},
        "members": {a + b: [a, b, "s"] for a, b in bars},
        "loads": [{"node": node, "fy": -load / 2} for node in ("L40", "R40")],
    }
    assert said(struts({"E": 2e8, "area": 0.01, "tension": 3000}, model), "as a whole") == unsafe


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "second_order"), [("collapse", False), ("first_yield", False), ("collapse", True)])
def test_a_tube_that_is_twisted_and_bent(limit, second_order):
    plastic, elastic = (0.2**3 - 0.18**3) / 6, math.pi * (0.2**4 - 0.18**4) / 32 / 0.2
    moment, torque = 355e3 * np.array(
        [plastic, math.pi / 2 * plastic] if limit == "collapse" else [elastic, 2 * elastic]
    )
    torque /= math.sqrt(3)

    def at(bent, twisted, section=PIPE):
        load = {"fz": bent * moment / 2, "mx": twisted * torque}
        return said(cantilever(section, [2, 0, 0], load, limit, second_order=second_order), "carries a torque")

    assert at(0.6, 0.9) == at(0.9, 0.6) == [True]
    assert at(0.7, 0.7) == at(0, 0.99) == at(0.99, 0.25) == at(2, 0.5) == []
    assert at(0.9, 0.9, PIPE | {"Tp": 116}) == [False]


@pytest.mark.slow
def test_a_bent_of_open_sections_does_not_need_its_torque():
    nodes, supports = {"A": [4, 0, 0], "O": [0, 0, 0], "B": [0, 3, 0]}, {"A": CLAMPED, "B": CLAMPED}
    study = frame(IPE400, nodes, supports, [{"node": "O", "fz": "-P"}]).replace(
        variables={"P": {"dist": "normal", "mean": 1, "std": 1}}
    )
    problem = study.problem()
    x = np.array([problem.safety_factor()])
    assert not any("torque" in caution.text for caution in problem.cautions(0, x))


@pytest.mark.slow
def test_a_moment_without_a_capacity():
    for section, across, along in ({"Mpz": 100}, "fy", "fz"), ({"Mpy": 100, "Np": 1e3}, "fz", "fy"):
        assert said(cantilever(section, [2, 0, 0], {along: 10, across: 10}), "never yields that way") == [True]
        assert said(cantilever(section, [2, 0, 0], {along: 10}), "never yields that way") == []


@pytest.mark.slow
@pytest.mark.parametrize(("length", "load", "unsafe"), [(0.3, 730, [True]), (0.3, 700, []), (1, 900, [])])
def test_a_web_that_yields_in_shear(length, load, unsafe):
    """The web carries 705. The longer bracket has hinged at 440."""
    assert said(cantilever(IPE400, [length, 0], {"fy": -load}), "in shear") == unsafe
    assert said(cantilever(IPE400, [length, 0, 0], {"fz": -load}, "first_yield"), "in shear") == unsafe


def critical_moment(length):
    """The uniform one of an IPE 400 between forks, with Iy = 1314 cm4, J = 37.4 cm4 and Iw = 0.49 dm6."""
    return math.pi / length * math.sqrt(2.1e8 * 1314e-8 * (8.1e7 * 37.4e-8 + math.pi**2 * 2.1e8 * 0.49e-6 / length**2))


def span(section, loads, length=12, stops=(0, 1), limit=None, **model):
    nodes = {name: [length * at, 0] for name, at in zip("AB" if len(stops) == 2 else "AMB", stops, strict=True)}
    return frame(section, nodes, {"A": ["x", "y"], "B": ["y"]}, loads, limit or {"type": "collapse"}, **model)


def bent(moment, ratio=1):
    return [{"node": "A", "mz": -moment}, {"node": "B", "mz": ratio * moment}]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("factor", "stops", "loads"),
    [
        (1, (0, 1), bent),
        (1.13, (0, 1), lambda moment: [{"member": "AB", "qy": -8 * moment / 12**2}]),
        (1.35, (0, 0.5, 1), lambda moment: [{"node": "M", "fy": -4 * moment / 12}]),
        (1.84, (0, 0.2, 1), lambda moment: bent(moment, 0)),
        (2.72, (0, 1), lambda moment: bent(moment, -1)),
    ],
)
def test_a_beam_buckles_sideways_at_its_critical_moment(factor, stops, loads):
    """With the classical factors for the shape of the moments. A node in the span holds nothing."""
    for share, unsafe in (1.04, True), (0.97, False):
        study = span(IPE400, loads(share * factor * critical_moment(12)), stops=stops)
        assert any(said(study, "buckle sideways")) == unsafe


@pytest.mark.slow
@pytest.mark.parametrize(("spacing", "unsafe"), [(0, []), (1.5, []), ("length / 8", []), (6, [True]), (12, [True])])
def test_braces_that_hold_a_beam_sideways(spacing, unsafe):
    assert said(span(IPE400 | {"restraint_spacing": spacing}, bent(400)), "buckle sideways") == unsafe


@pytest.mark.slow
def test_a_beam_that_yields_as_it_buckles_sideways():
    """Over 3.5 m, Mcr is 1.19 Mp, and curve a0 leaves 0.77 of the Mp of 440."""
    assert said(span(IPE400, bent(390), 3.5), "buckle sideways") == [True]
    assert said(span(IPE400, bent(350), 3.5), "buckle sideways") == []
    assert said(span(IPE400 | {"Mp": 300}, bent(390), 3.5), "buckle sideways") == []


@pytest.mark.slow
def test_other_sections_that_buckle_sideways():
    """Prandtl's cantilever buckles at P L^2 = 4.013 sqrt(E Iy G J), whichever way it is turned."""
    load = 4.013 / 5**2 * math.sqrt(2.1e8 * 0.3 * 0.01**3 / 12 * 8.1e7 * 0.3 * 0.01**3 / 3 * (1 - 0.63 / 30))
    for sizes, tip, force in (
        ((0.3, 0.01), [5, 0], "fy"),
        ((0.3, 0.01), [5, 0, 0], "fz"),
        ((0.01, 0.3), [5, 0, 0], "fy"),
    ):
        plate = STEEL | {"shape": "rectangle", "depth": sizes[0], "width": sizes[1]}
        for share, unsafe in (1.1, True), (0.97, False):
            assert any(said(cantilever(plate, tip, {force: share * load}), "buckle sideways")) == unsafe
    listed = {"E": 2.1e8, "area": 8.45e-3, "Iz": 2.31e-4, "Iy": 1.32e-5, "J": 5.1e-7, "Mp": 464}
    without_modulus = {key: value for key, value in IPE400.items() if key not in ("E", "G")}
    for section in listed, without_modulus:
        assert said(span(section, bent(200)), "buckle sideways") == [True]
        assert said(span(section, bent(80)), "buckle sideways") == []
    assert said(span(PIPE, bent(120), 40), "buckle sideways") == []


@pytest.mark.slow
def test_a_beam_without_strength_only_gets_a_warning():
    section = {key: value for key, value in IPE400.items() if key != "yield_stress"}
    sag = {"type": "displacement", "node": "M", "direction": "-y", "allowable": 0.1}
    assert said(span(section, bent(200), stops=(0, 0.5, 1), limit=sag), "buckle sideways") == [False]


@pytest.mark.slow
@pytest.mark.parametrize(("load", "unsafe"), [(700, []), (1800, [True])])
def test_a_plane_frame_sways_about_its_strong_axis(load, unsafe):
    """N / Ncr is N / 5070 about the weak axis, and over twice the length N / 3530 about the strong one."""
    study = cantilever(HEB240 | {"buckling_curve": "c"}, [0, 4], {"fx": 55, "fy": -load}, "first_yield")
    assert said(study, "can sway") == unsafe


def test_sizes_in_another_unit_than_the_coordinates():
    in_mm = TUBE | {"diameter": 114.3, "thickness": 5}
    assert "deeper than" in struts(in_mm | {"buckling_curve": "a"}).problem().doubts()[0]
    assert not struts(in_mm).problem().doubts() and not struts(TUBE | {"buckling_curve": "a"}).problem().doubts()


@pytest.mark.slow
@pytest.mark.parametrize(("share", "unsafe"), [(1.04, True), (0.97, False)])
def test_a_hanger_holds_nothing_sideways(share, unsafe):
    nodes = {"A": [0, 0], "M": [6, 0], "B": [12, 0], "H": [6, -0.5], "K": [6, -1]}
    members = {ends: [*ends, "s"] for ends in ("AM", "KH", "MB", "MH")}
    loads = [{"node": "K", "fy": -share * 1.35 * critical_moment(12) / 3}]
    study = frame(IPE400, nodes, {"A": ["x", "y"], "B": ["y"]}, loads, {"type": "collapse"}, members=members)
    assert any(said(study, "buckle sideways")) == unsafe


@pytest.mark.slow
@pytest.mark.parametrize("at", "MB")
def test_nor_does_it_hold_a_cantilever(at):
    nodes = {"A": [0, 0], "M": [3, 0], "B": [6, 0], "H": [3 if at == "M" else 6, -1]}
    members = {ends: [*ends, "s"] for ends in ("AM", "BM", at + "H")}
    for share, unsafe in (1.04, True), (0.97, False):
        loads = [{"node": "B", "mz": share * critical_moment(12)}]
        study = frame(IPE400, nodes, {"A": ["x", "y", "rz"]}, loads, {"type": "collapse"}, members=members)
        assert any(said(study, "buckle sideways")) == unsafe


@pytest.mark.slow
def test_sections_that_say_little():
    listed = {"E": 2.1e8, "area": 8.45e-3, "I": 2.31e-4, "Mp": 464}
    for more, length, unsafe in ({}, 12, [False]), ({}, 6, []), ({"restraint_spacing": 6}, 6, [True]):
        assert said(span(listed | more, bent(200), length), "lateral-torsional") == unsafe
    assert said(span(listed | {"restraint_spacing": 0}, bent(200)), "lateral-torsional") == []
    shape = {key: value for key, value in IPE400.items() if key not in STEEL} | {"Mp": 464}
    assert said(span(shape, bent(200)), "buckle sideways") == [True]
    assert said(span(shape, bent(80)), "buckle sideways") == []
