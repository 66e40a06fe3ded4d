"""Given slips by every method, with water, cracks, zones and anchors.

Compiling these kernels takes half a minute, so the quick tests run them as plain Python in a process of their own.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from betafield.errors import StudyError
from tests.slope.plain_methods import arc_of, plain_solution
from tests.slope.sections import factor_of, mirrored, soil

SLOPE = {
    "ground": [[-30, 0], [0, 0], [16, 8], [50, 8]],
    "base": -10,
    "layers": [soil(12, 28, 18), soil(16, 15, 21, [[-30, -3], [10, 3], [50, 5]])],
    "gamma_water": 10,
}
SLIPS = {
    "bishop": {"analysis": "bishop", "circle": {"xc": 6, "yc": 15, "r": 18}},
    "spencer_circle": {"analysis": "spencer", "circle": {"xc": 6, "yc": 15, "r": 18}},
    "spencer": {"analysis": "spencer", "surface": [[-4, 0], [1, -2.5], [13, -1], [23, 8]]},
    "half_sine": {"analysis": "morgenstern_price", "surface": [[-4, 0], [1, -2.5], [13, -1], [23, 8]]},
}
NOTCHED = [[2, -6], [12, -6], [14, 12], [9, 12], [9, 1], [7, 0], [6, 12], [3, 12]]
FEATURES = {
    "shaken": {"kh": 0.15},
    "tailwater": {"water_table": [[6, 3], [20, 6]], "ponded": True},
    "wet_crack": {"tension_crack": {"depth": 3, "water": 0.8}},
    "growth": {"layers": [soil(12, 28), soil(10, 5, top=2) | {"c_gradient": 6, "c_datum": 0.5}]},
    "zones": {
        "zones": [soil(3, 35, 23) | {"polygon": NOTCHED}, soil(30, 5, 15) | {"polygon": [[8, -4], [19, 0], [9, 3]]}]
    },
    "anchor": {"anchors": [{"head": [8, 4], "tip": [30, -2], "force": 120}]},
}
CASES = {f"{slip}-{name}": SLOPE | SLIPS[slip] | more for slip in SLIPS for name, more in FEATURES.items()}
CASES |= {f"mirrored-{name}": mirrored(model) for name, model in CASES.items()}

CLIFF = SLOPE | {"ground": [[-30, 0], [0, 0], [0, 2], [6, 4], [6, 6], [16, 8], [50, 8]]}
for slip in SLIPS:
    for level in (5, 9, 300):
        cliff = CLIFF | SLIPS[slip] | {"tension_crack": {"depth": 1.5}}
        CASES[f"{slip}-under-{level}"] = cliff | {"layers": [soil(12, 25)], "ponded": True, "water_table": level}
        CASES[f"{slip}-buoyant-{level}"] = cliff | {"layers": [soil(12, 25), soil(12, 25, 10, level)]}

CUT = {"ground": [[-9, 0], [0, 0], [0, 8], [30, 8]], "layers": [soil(25, 20)], "analysis": "spencer", "gamma_water": 10}
WEDGE = CUT | {"surface": [[0, 0], [8, 8]]}
SEAM = SLOPE | {"analysis": "spencer", "layers": [soil(20, 25), soil(0, 10, top=-1), soil(20, 25, top=-1.5)]}
CASES |= {
    "wedge": WEDGE | {"kh": 0.1, "anchors": [{"head": [0, 5], "tip": [12, 0], "force": 130}]},
    "wedge-cracked": WEDGE | {"tension_crack": {"depth": 2, "water": 1}},
    "wedge-drawn-crack": CUT | {"surface": [[0, 0], [6, 6], [6, 8]], "tension_crack": {"depth": 2, "water": 1}},
    "wedge-drawn-beyond": CUT | {"surface": [[11, 11], [0, 0]], "tension_crack": {"depth": 2, "water": 1}},
    "bare": SLOPE | SLIPS["spencer"],
    "anchor-short": SLOPE | SLIPS["spencer"] | {"anchors": [{"head": [8, 4], "tip": [12, 2], "force": 500}]},
    "anchor-through": SLOPE | SLIPS["spencer"] | {"anchors": [{"head": [-8, -1], "tip": [30, -1], "force": 500}]},
    "dry-pond": SLOPE | SLIPS["spencer"] | {"water_table": -1, "ponded": True},
    "no-pond": SLOPE | SLIPS["spencer"] | {"water_table": -1},
    "false-root": SEAM | {"surface": [[1, 0.5], [1.3, -1.5], [14, -1.5], [20, 8]]},
    "steep-circle": CUT | {"layers": [soil(40, 0)], "circle": {"xc": -3, "yc": 8, "r": 73**0.5}},
    "steep-bishop": CUT
    | {
        "layers": [soil(40, 0)],
        "circle": {"xc": -3, "yc": 8, "r": 73**0.5},
        "analysis": "bishop",
        "tension_crack": {"depth": 0},
    },
    "under-base": SEAM | {"surface": [[-14, 0], [5, -11], [30, 8]]},
    "runs-off": SEAM | {"surface": [[-40, 0], [5, -9], [30, 8]]},
    "in-the-air": SEAM | {"surface": [[-4, 1], [5, 9], [30, 10]]},
}
for y in (-0.999, -1.0, -1.001, -1.499, -1.5, -1.501):
    CASES[f"seam{y}"] = SEAM | {"surface": [[-3, 0], [0, y], [13, y], [21, 8]]}

UNCOMPILED = """
import json, sys
import numpy as np
from tests.slope.sections import outcome
np.seterr(all="ignore")
json.dump({name: outcome(model) for name, model in json.load(sys.stdin).items()}, sys.stdout)
"""


@pytest.fixture(scope="module")
def solved():
    run = {"env": os.environ | {"NUMBA_DISABLE_JIT": "1"}, "cwd": Path(__file__).parents[2], "input": json.dumps(CASES)}
    done = subprocess.run([sys.executable, "-c", UNCOMPILED], capture_output=True, text=True, check=False, **run)
    assert not done.returncode, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("slip", SLIPS)
def test_agrees_with_thin_slices_and_with_its_mirror_image(solved, slip, feature):
    model, factor = CASES[f"{slip}-{feature}"], solved[f"{slip}-{feature}"]
    assert factor == pytest.approx(plain_solution(model, model.get("surface") or arc_of(model)), rel=1e-3)
    assert solved[f"mirrored-{slip}-{feature}"] == pytest.approx(factor, rel=1e-9)


@pytest.mark.parametrize("level", [5, 9, 300])
@pytest.mark.parametrize("slip", SLIPS)
def test_a_slope_in_still_water_equals_its_buoyant_twin(solved, slip, level):
    assert solved[f"{slip}-under-{level}"] == pytest.approx(solved[f"{slip}-buoyant-{level}"], rel=1e-6)


def wedge(weight, length, push, down):
    """F on a plane at 45 degrees."""
    return (25 * length + (weight + down - push) / 2**0.5 * np.tan(np.radians(20))) / ((weight + down + push) / 2**0.5)


def test_wedges_meet_their_closed_forms(solved):
    assert solved["wedge"] == pytest.approx(wedge(640, 128**0.5, 64 - 120, 50))
    for name in ("cracked", "drawn-crack", "drawn-beyond"):
        assert solved[f"wedge-{name}"] == pytest.approx(wedge(600, 72**0.5, 20, 0))


def test_what_does_not_act_changes_nothing(solved):
    assert solved["anchor-short"] == solved["anchor-through"] == solved["bare"]
    assert solved["dry-pond"] == pytest.approx(solved["no-pond"], rel=1e-12)


def test_a_slip_along_either_side_of_a_seam_is_in_the_seam_despite_rounding(solved):
    for ys in ((-0.999, -1.0, -1.001), (-1.499, -1.5, -1.501)):
        inside = solved[f"seam{-1.001 if ys[1] == -1 else -1.499}"]
        assert [solved[f"seam{y}"] for y in ys] == pytest.approx([inside] * 3, rel=1e-3)


def test_a_circle_without_a_solution_gets_bishops_factor(solved):
    assert solved["steep-circle"] == pytest.approx(solved["steep-bishop"], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("false-root", "no admissible solution"),
        ("under-base", "under the base"),
        ("runs-off", "runs off"),
        ("in-the-air", "misses the ground"),
    ],
)
def test_a_slip_without_a_factor_is_refused(solved, name, words):
    assert solved[name].startswith("model.surface")
    assert words in solved[name]


@pytest.mark.slow
def test_compiled_kernels_give_the_same(solved):
    for name, model in CASES.items():
        if isinstance(solved[name], str):
            with pytest.raises(StudyError):
                factor_of(model)
        else:
            assert factor_of(model) == pytest.approx(solved[name], rel=1e-8), name
