"""Bad dams are refused with their key and cause."""

import pytest

from betafield import StudyError
from tests.check_dam.dams import FLOW, FRAME, POST, SEDIMENT, lognormal, problem

ANY = {"limits.next.cumulative": True}


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        ({"model.damage.rows.front.dent": 26.3}, "damage.rows.front.dent", "per cent, write 0.263"),
        ({"model.damage.rows.front.dent": lognormal(26.3, 13)}, "damage.rows.front.dent", "per cent"),
        ({"model.damage.members.top.dent": -0.1}, "damage.members.top.dent", "from 0 to 1"),
        ({"model.damage.rows.front.exposure": 30}, "damage.rows.front.exposure", "from 0 to 1"),
        ({"model.damage.rows.frnt": {}}, "damage.rows.frnt", "did you mean 'front'"),
        ({"model.damage.members.tip": {}}, "damage.members.tip", "unknown member"),
        ({"model.damage.rows": {}}, "damage", "no member is exposed"),
        ({"model.damage.repair": "reer"}, "damage.repair", "did you mean 'rear'"),
        ({"model.damage.flows": 1.5}, "damage.flows", "whole number"),
        ({"model.damage.flows": 1e9}, "damage.flows", "at most"),
        ({"model.damage.flows": 900, "model.damage.boulders_per_flow": 50}, "damage.flows", "variables"),
        ({"model.damage.flows": "P"}, "damage.flows", "random variable"),
        ({"model.damage.velocity": None}, "damage.velocity", "required"),
        ({"model.damage.velocity.std": -1}, "damage.velocity.std", ""),
        ({"model.damage.velocity.sdt": 1}, "damage.velocity.sdt", "unknown key"),
        ({"model.damage.accumulation": "sum"}, "damage.accumulation", "energy"),
        ({"model.damage.persistent": "Q"}, "damage.persistent", "unknown variable"),
        ({"model.damage.boulder_diameter": "P / 2e5", "model.damage.boulders_per_flow": 2}, "boulder_diameter", "own"),
        ({"model.damage.boulder_density": 2.65}, "damage.boulder_density", "units"),
        ({"model.damage.boulder_density": 26000}, "damage.boulder_density", "not weight"),
        ({"variables.fy": lognormal(300, 15)}, "damage.boulder_density", "yield stress of 300"),
        ({"model.damage.boulder_diameter": 90}, "damage.boulder_diameter", "out of scale"),
        ({"model.damage.velocity": 750}, "damage.velocity", "units"),
        ({"model.sections.pipe.thickness": 22}, "sections.pipe.thickness", "same unit"),
        ({"model.sections.pipe.diameter": 609.6, "model.sections.pipe.thickness": 22}, "members.low", "units"),
        ({"model.sections.pipe.E": 0}, "sections.pipe.E", "above 0"),
        ({"model.debris_flow": FLOW | {"unit_weight": 17}}, "debris_flow.unit_weight", "units"),
        ({"model.debris_flow": FLOW | {"members": "top"}}, "debris_flow.members", "level"),
        ({"model.debris_flow": FLOW, "model.sediment": SEDIMENT | {"depth": 4}}, "debris_flow", "load nothing"),
        ({"model.damage.dented_section": [{"dent": 0.2, "area": 90, "modulus": 60}]}, "dented_section.0", "shares"),
        ({"model.supports.A": ["y"], "model.supports.F": ["y"]}, "model", "mechanism"),
        ({"model.loads": []}, "loads", "no load"),
        ({"model.loads": [{"member": "top", "qy": 1, "between": [0.8, 0.2]}]}, "loads.0.between", "from, to"),
        ({"model.loads": [{"member": "top", "fy": 1, "at": 2}]}, "loads.0.at", "from 0 to 1"),
        ({"correlation": [["P", "fy", 0.3]], **ANY}, "correlation", "persistent"),
    ],
)
def test_refusal(changes, key, words):
    with pytest.raises(StudyError) as refusal:
        problem(FRAME, {"parameters.n": 1, **changes})
    assert refusal.value.key.endswith(key) and words in refusal.value.cause


def test_millimetres_need_their_own_gravity():
    changes = {"model.nodes.B": [0, 3000], "model.sections.pipe.diameter": 609.6, "model.sections.pipe.thickness": 22}
    flow = {"members": "post", "width": 1500, "depth": 1200, "unit_weight": 1.7e-5, "velocity": 7500, "impact": 0}
    with pytest.raises(StudyError, match=r"gravity: .* not in metres"):
        problem(POST, changes | {"model.damage": None, "model.debris_flow": flow})


def test_odd_sizes_may_be_insisted_on():
    changes = {"parameters.n": 1, "model.damage.boulder_density": 2.65, "model.damage.check_units": False}
    assert problem(FRAME, changes).checks == 1
