"""Member forces and peak stresses, against PyNite and against statics."""

import math

import numpy as np
import pytest
from Pynite import FEModel3D

from betafield.mechanics.spans import distributed
from betafield.models.check_dam.samples.frames import span_causes
from tests.check_dam.dams import FLOW, FRAME, POST, SEDIMENT, at_mean, dent, lognormal, problem, ring_stress, varied

MODEL = FRAME["model"]
DENTS = {"low": 0.1, "high": 0.1, "back": 0.2, "heel": 0.2}


def peer():
    frame = FEModel3D()
    for name, (x, y) in MODEL["nodes"].items():
        frame.add_node(name, x, y, 0)
        held = MODEL["supports"].get(name, [])
        frame.def_support(name, "x" in held, "y" in held, True, True, True, "rz" in held)
    for name, pipe in MODEL["sections"].items():
        outer, inner = pipe["diameter"], pipe["diameter"] - 2 * pipe["thickness"]
        inertia = math.pi * (outer**4 - inner**4) / 64
        frame.add_material(name, pipe["E"], pipe["E"] / 2.6, 0.3, 0)
        frame.add_section(name, math.pi * (outer**2 - inner**2) / 4, inertia, inertia, 2 * inertia)
    for name, (start, end, section) in MODEL["members"].items():
        frame.add_member(name, start, end, section, section)
    return frame


def peak_stress(name, member, kinks):
    """By looking along the member, and then more closely around the worst place."""
    pipe, peak = MODEL["sections"][MODEL["members"][name][2]], 0
    places = np.array([*np.linspace(0, 1, 101), *(kink + side for kink in kinks for side in (-1e-9, 1e-9))])
    for width in (1e-2, 1e-3, 1e-4, 1e-5, 0):
        forces = np.array([(member.axial(x), member.moment("Mz", x)) for x in places * member.L()])
        stress = ring_stress(*forces.T, DENTS.get(name, 0), pipe["diameter"], pipe["thickness"])
        peak, places = max(peak, stress.max()), np.clip(places[stress.argmax()] + np.linspace(-width, width, 21), 0, 1)
    return peak


def assert_agrees(ours, frame, kinks=()):
    frame.analyze_linear(check_stability=False)
    for at, (name, member) in enumerate(frame.members.items()):
        assert ours["start_axial_force"][at] == pytest.approx(-member.axial(0), rel=1e-9)
        assert abs(ours["start_moment"][at]) == pytest.approx(abs(member.moment("Mz", 0)), rel=1e-9, abs=1e-4)
        assert abs(ours["start_shear"][at]) == pytest.approx(abs(member.shear("Fy", 0)), rel=1e-9)
        assert ours["stress_ratio"][at] == pytest.approx(peak_stress(name, member, kinks) / 3e8, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_listed_loads_agree_with_pynite(seed):
    rng, frame = np.random.default_rng(seed), peer()
    loads = [{"node": "D", "fx": 2e4, "fy": -5e4, "mz": 3e4}]
    for direction, size in (("FX", 2e4), ("FY", -5e4), ("MZ", 3e4)):
        frame.add_node_load("D", direction, size)
    at = float(rng.uniform(0.1, 0.9))
    for name, member in frame.members.items():
        for axis in "xy":
            ends, between = rng.normal(0, 4e5, 2).tolist(), np.sort(rng.uniform(0, 1, 2))
            loads.append({"member": name, f"q{axis}": ends, "between": between.tolist()})
            frame.add_member_dist_load(name, f"F{axis.upper()}", *ends, *(between * member.L()))
            loads.append({"member": name, "at": at, f"f{axis}": ends[0] / 10})
            frame.add_member_pt_load(name, f"F{axis.upper()}", ends[0] / 10, at * member.L())
    assert_agrees(at_mean(FRAME, {"model.loads": loads}), frame, [at])


def test_physical_loads_agree_with_forces_worked_out_separately():
    changes = {"model.loads": [], "model.sediment": SEDIMENT | {"surcharge": 5000}, "model.debris_flow": FLOW}
    ours = at_mean(FRAME, changes | {"model.sections.small.unit_weight": 77000})
    frame, length = peer(), math.hypot(0.5, 2)
    per_length = 1.5 * 2 / length
    earth = [0.4 * (5000 + 18000 * depth) * per_length for depth in (1.4, 0)]
    flow = 17000 * 7.5**2 / 9.80665 * per_length
    frame.add_member_dist_load("low", "FX", *earth, 0, 0.7 * length)
    frame.add_member_dist_load("low", "FX", flow, flow, 0.7 * length, length)
    frame.add_member_dist_load("high", "FX", flow, flow, 0.7 * length, length)
    energy = 2650 * math.pi / 6 * 0.9**3 * 7.5**2 / 2
    frame.add_member_pt_load("high", "FX", 1.8 * energy / (dent(0.9, 7.5) * 0.6096), 0.7 * length)
    for name in ("top", "tie", "back"):
        weight = -77000 * math.pi * (0.4064 - 0.0127) * 0.0127
        frame.add_member_dist_load(name, "FY", weight, weight)
    assert_agrees(ours, frame, [0.7])


@pytest.mark.parametrize("load", [{"qx": 1e5}, {"qn": -1e5}, {"qx": 1e5, "projected": True}])
def test_stress_peaks_between_the_ends(load):
    changes = {"model.supports": {"A": ["x", "y"], "B": ["x"]}, "model.loads": [{"member": "post", **load}]}
    assert at_mean(POST, changes)["safety_factor"] == pytest.approx(3e8 / ring_stress(0, 1e5 * 9 / 8, 0.05))


@pytest.mark.parametrize("height", [0.0, 1.5, 3.0, 9.0])
def test_a_boulder_strikes_once_even_at_a_joint_or_above_the_crest(height):
    flow = FLOW | {"members": ["post", "lower"], "unit_weight": 0, "impact_height": height}
    members = {"lower": ["A", "M", "pipe"], "post": ["M", "B", "pipe"]}
    changes = {"model.nodes.M": [0, 1.5], "model.members": members, "model.loads": [], "model.debris_flow": flow}
    force = 1.8 * 2650 * math.pi / 12 * 0.9**3 * 7.5**2 / (dent(0.9, 7.5) * 0.6096)
    for side, sign in (("right", 1), ("left", -1)):
        found = at_mean(POST, changes | {"model.downstream": side})
        assert found["start_shear"][0] == pytest.approx(sign * force)
        assert found["start_moment"][0] == pytest.approx(-sign * force * min(height, 3), abs=1e-3)


@pytest.mark.parametrize("random", [["h"], ["h", "t"], ["E", "x", "y"]])
def test_random_depths_pipes_and_nodes_equal_the_same_values_as_constants(random):
    means = {"h": 1.2, "t": 0.022, "E": 2e11, "x": 0.5, "y": 2.0}
    changes = {"model.sediment": SEDIMENT, "model.debris_flow": FLOW | {"depth": "h"}, "model.nodes.B": ["x", "y"]}
    changes |= {"model.sections.pipe.thickness": "t", "model.sections.pipe.E": "E"}
    dam = varied(FRAME, changes | {"parameters": {"n": 1} | {k: v for k, v in means.items() if k not in random}})
    built = problem(dam, {f"variables.{name}": lognormal(means[name], means[name] / 3) for name in random})
    x = built.space.to_physical(np.random.default_rng(0).normal(size=(built.space.size, 6)))
    for point, margin in zip(x.T, built.margins(x)[0], strict=True):
        values = dict(zip(built.space.names, point, strict=True))
        fixed = problem(dam, {f"parameters.{name}": float(values[name]) for name in random})
        assert fixed.margins(np.array([[values[name]] for name in fixed.space.names])) == pytest.approx(margin)


def test_the_dams_own_span_loads_are_those_of_any_member():
    stretch, ramp = np.array([0.2, 0.7]), (3.0, -1.0)
    span = distributed(1.0, stretch, ramp, np.array([2.0, 5.0, 0, 0, 0, 0]), np.zeros(0))
    causes = span_causes(np.append(stretch, np.outer([2.0, 5.0], ramp) * np.ptp(stretch))[:, None])
    assert causes.reshape(2, 3) == pytest.approx(np.column_stack([span.ends[:, :2], span.turns[1:3]]))


@pytest.mark.parametrize("stub", [1e-2, 1e-4, 1e-6])
def test_a_very_short_member_gives_the_forces_of_statics_or_none(stub):
    nodes = {"A": [0, 0], "B": [0, 3], "C": [0, 3 + stub]}
    model = {"nodes": nodes, "members": {"post": ["A", "B", "pipe"], "tip": ["B", "C", "pipe"]}}
    model |= {"loads": [{"node": "C", "fx": 1e5}], "damage": {"check_units": False}}
    (moment, _) = at_mean(POST, {f"model.{key}": value for key, value in model.items()})["start_moment"]
    assert moment == pytest.approx(-1e5 * (3 + stub), rel=1e-8) or (stub < 1e-2 and np.isnan(moment))


def test_a_sample_whose_wall_is_no_wall_is_undefined():
    changes = {"variables.t": {"dist": "normal", "mean": 0.022, "std": 0.01}, "model.sections.pipe.thickness": "t"}
    built = problem(FRAME, changes)
    x = np.repeat(built.space.mean[:, None], 2, axis=1)
    x[built.space.names.index("t"), 0] = -0.001
    assert np.isnan(built.margins(x)[0]).tolist() == [True, False]
    assert built.count(1, 0, 1000)["undefined"][0] == pytest.approx(14, abs=13)


@pytest.mark.parametrize("ratio", [0, 1e-6, 0.05, 0.3, 0.7, 0.99, 0.9995, 0.99999])
def test_the_dented_section_agrees_with_quadrature(ratio):
    changes = {"model.damage.members.post.dent": ratio, "model.loads": [{"node": "B", "fx": 1e4, "fy": -1e6}]}
    assert at_mean(POST, changes)["stress_ratio"][0] == pytest.approx(ring_stress(1e6, 3e4, ratio) / 3e8, rel=1e-6)


@pytest.mark.parametrize(("ratio", "area", "modulus"), [(0.1, 0.95, 0.8), (0.3, 0.8, 0.45), (0.7, 0.35, 0.15)])
def test_the_users_table_is_interpolated(ratio, area, modulus):
    table = [{"dent": 0.2, "area": 0.9, "modulus": 0.6}, {"dent": 0.4, "area": 0.7, "modulus": 0.3}]
    changes = {"model.damage.members.post.dent": ratio, "model.loads": [{"node": "B", "fx": 1e4, "fy": -1e6}]}
    found = at_mean(POST, changes | {"model.damage.dented_section": table})
    assert found["stress_ratio"][0] == pytest.approx(ring_stress(1e6 / area, 3e4 / modulus, 0) / 3e8)
