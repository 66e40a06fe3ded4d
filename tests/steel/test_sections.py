"""Sections by shape and size: against integration over the outline, published tables and statics by hand."""

import math

import numpy as np
import pytest

from betafield import Study, StudyError
from betafield.formulas.parser import parse
from betafield.models.shapes import SHAPES

TUBE = {"shape": "tube", "diameter": 0.1143, "thickness": 0.005, "E": 2.1e8, "yield_stress": 355e3}
OUTLINES = {
    "tube": ({"diameter": 1, "thickness": 0.2}, lambda y, z: (np.hypot(y, z) < 0.5) & (np.hypot(y, z) > 0.3)),
    "circle": ({"diameter": 1}, lambda y, z: np.hypot(y, z) < 0.5),
    "rectangle": ({"width": 0.4, "depth": 1}, lambda y, z: z < 0.2),
    "box": ({"width": 0.6, "depth": 1, "thickness": 0.1}, lambda y, z: (z < 0.3) & ((y > 0.4) | (z > 0.2))),
    "i_section": (
        {"width": 0.6, "depth": 1, "flange_thickness": 0.1, "web_thickness": 0.08},
        lambda y, z: (z < 0.04) | ((y > 0.4) & (z < 0.3)),
    ),
}


def struts(section, model=None, **entries):
    """Two bars of length 5 that meet 3 above their supports. Each carries 5/6 of the load."""
    return Study(
        **{
            "model": {
                "type": "truss",
                "nodes": {"A": [0, 0], "B": [8, 0], "C": [4, 3]},
                "supports": {"A": ["x", "y"], "B": ["x", "y"]},
                "sections": {"s": section},
                "members": {"AC": ["A", "C", "s"], "BC": ["B", "C", "s"]},
                "loads": [{"node": "C", "fy": -120}],
                **(model or {}),
            },
            "variables": {},
            "limits": {"g": {"type": "collapse"}},
            **entries,
        }
    )


def at_mean(study, name, group=0):
    return study.problem(group).mean_fields()[0][name].values


@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_equals_the_integrals_over_its_outline(name):
    sizes, inside = OUTLINES[name]
    y, z = np.meshgrid(*[(np.arange(500) + 0.5) / 1000] * 2)
    area = 4e-6 * inside(y, z)
    wanted = {"area": area.sum()}
    for axis, arm, extent in ("z", y, 1), ("y", z, sizes.get("width", 1)):
        inertia = (area * arm**2).sum()
        wanted |= {f"I{axis}": inertia, f"W{axis}": 2 * inertia / extent, f"Z{axis}": (area * arm).sum()}
    assert {key: parse(SHAPES[name].properties[key]).evaluate(sizes) for key in wanted} == pytest.approx(wanted, 2e-4)


@pytest.mark.parametrize(
    ("name", "sizes", "wanted", "within"),
    [
        ("circle", [2], [math.pi / 2, math.pi / 2, 2 * math.pi / 3], 1e-12),
        # Saint-Venant's coefficients for sides of 2 to 1 are 0.229 and 0.246.
        ("rectangle", [1, 2], [0.458, 0.492, 5 / 6], 0.003),
        ("box", [101, 101, 1], [1e6, 2e4, 2e4], 1e-12),
        ("i_section", [1000, 1000, 1, 1], [1000, 1000, 1500], 1e-3),
    ],
)
def test_torsion(name, sizes, wanted, within):
    sizes = dict(zip(SHAPES[name].sizes, sizes, strict=True))
    found = [parse(SHAPES[name].properties[key]).evaluate(sizes) for key in ("J", "Wt", "Zt")]
    assert found == pytest.approx(wanted, within)


@pytest.mark.parametrize(
    ("curve", "slenderness", "reduction"),
    [("a0", 1, 0.7253), ("a", 1, 0.6656), ("b", 1, 0.5970), ("c", 1, 0.5399), ("D", 1, 0.4671), ("b", 0.1, 1)],
)
def test_the_buckling_curves_are_those_of_the_code(curve, slenderness, reduction):
    inertia = 100 * (0.7 * 5 / math.pi / slenderness) ** 2 / 2e8
    section = {"E": 2e8, "area": 1, "Np": 100, "Iy": inertia, "Iz": 1, "buckling_curve": curve, "buckling_length": 0.7}
    assert at_mean(struts(section, parameters={"b": 3}), "safety_factor") == pytest.approx(reduction, abs=1e-4)


def test_a_catalogue_value_beside_a_shape_leaves_its_weak_axis_alone():
    flat = {"shape": "rectangle", "width": 0.02, "depth": 0.1, "E": 2e8, "yield_stress": 3e5, "buckling_curve": "c"}
    assert at_mean(struts(flat | {"I": 1.7e-6}), "safety_factor") == at_mean(struts(flat), "safety_factor")


def test_self_weight_loads_the_nodes_and_is_summed():
    study, area = struts(TUBE | {"unit_weight": 78.5}), math.pi * 0.005 * 0.1093
    assert at_mean(study, "volume") == pytest.approx(10 * area)
    assert at_mean(study, "weight") == pytest.approx(785 * area)
    assert at_mean(study, "safety_factor") == pytest.approx(1.2 * 355e3 * area / (120 + 785 * area / 2))


def test_members_of_one_section_differ_by_their_lengths_and_their_copies():
    members = {"members": {"AC": ["A", "C", "s"], "BC": ["B", "C", "s"], "AB": ["A", "B", "s"]}}
    variables = {"R": {"dist": "normal", "mean": 100, "std": 1, "per": "member"}}
    section = {"E": 1, "area": "length", "tension": "Nt"}
    study = struts(section, members, variables=variables, formulas={"Nt": "2 * R"})
    assert at_mean(study, "volume") == pytest.approx(25 + 25 + 64)
    assert [bar.get("compression").names for bar in study.problem().sections] == [{"R[AC]"}, {"R[BC]"}, {"R[AB]"}]


def test_length_is_the_members_own_unless_the_study_has_that_name():
    section = {"E": 1, "area": 1, "tension": "Ncr"}
    named = {"formulas": {"Ncr": "5000 / length**2"}}
    assert at_mean(struts(section, **named), "safety_factor") == pytest.approx(2)
    assert at_mean(struts(section, **named, parameters={"length": 10}), "safety_factor") == pytest.approx(0.5)
    nodes = {"nodes": {"A": [0, 0], "B": [8, 0], "C": [4, "h"]}}
    truss = struts(section, nodes, **named, variables={"h": {"dist": "normal", "mean": 3, "std": 0.1}}).problem().truss
    assert truss.sections[0].get("tension").evaluate({"h": 4}) == pytest.approx(5000 / 32)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"thickness": 5}, "thickness: expected at most diameter / 2"),
        ({"thickness": None}, "thickness: this is required"),
        ({"diameter": -1}, "diameter: expected a positive number"),
        ({"width": 1}, "takes diameter, thickness"),
        ({"shape": None}, "a size needs a shape"),
        ({"shape": "tub"}, "tube"),
        ({"E": None}, "s.E: this is required"),
        ({"buckling_length": 2}, "needs a buckling_curve"),
        ({"buckling_curve": "e"}, "unknown choice"),
        ({"buckling_curve": "a", "compression": 5}, "give one of the two"),
        ({"buckling_curve": "a", "yield_stress": None}, "needs yield_stress or Np"),
        ({"unit_weight": -78}, "unit_weight: expected zero or more"),
    ],
)
def test_a_section_that_makes_no_sense_is_refused(change, words):
    with pytest.raises(StudyError, match=words):
        struts(TUBE | change).check()
