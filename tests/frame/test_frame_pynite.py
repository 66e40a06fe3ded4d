"""Seeded random frames against PyNite, whose members are cut into pieces for second order."""

import itertools

import numpy as np
import pytest
from Pynite import FEModel3D

from tests.frame.elastic_frames import SPACE, build, drift, random_frame, state

pytestmark = pytest.mark.slow


def peer(model, pieces):
    frame, points = FEModel3D(), {name: np.append(point, 0)[:3] for name, point in model["nodes"].items()}
    for name, (start, end, _) in model["members"].items():
        # PyNite condenses a pin out of its geometric stiffness on its own, which is right only for a short piece.
        cuts = [*np.arange(1, pieces) / pieces, *([0.005, 0.995] * (name in model["pinned"] and pieces > 1))]
        points |= {f"{name}@{at}": points[start] + (points[end] - points[start]) * at for at in cuts}
    aside = [] if "orientation" in model else ["z", "rx", "ry"]
    for name, point in points.items():
        frame.add_node(name, *point)
        frame.def_support(name, *(axis in model["supports"].get(name, []) + aside for axis in SPACE))
        for axis, stiffness in model["springs"].get(name, {}).items():
            frame.def_support_spring(name, axis.upper().rjust(2, "D"), stiffness)
    for name, (start, end, _) in model["members"].items():
        section, pins = model["sections"][name], model["pinned"].get(name, [])
        frame.add_material(name, section["E"], section["G"], 0.25, 0)
        frame.add_section(name, section["area"], section.get("Iy", 1), section["Iz"], section.get("J", 1))
        frame.add_member(name, start, end, name, name)
        if not aside:
            y, z = frame.members[name].T()[1:3, :3] @ model["orientation"][name]
            frame.members[name].rotation = np.degrees(np.arctan2(z, y))
        released = {
            f"R{axis}{side}": pin in pins for axis in "yz" for side, pin in zip("ij", ("start", "end"), strict=True)
        }
        frame.def_releases(name, Rxi=bool(pins), **released)
    for load in model["loads"]:
        for key in load.keys() - {"node", "member", "at", "between"}:
            way = key.upper().replace("Q", "F")
            if "node" in load:
                frame.add_node_load(load["node"], way, load[key])
            elif "at" in load:
                frame.add_member_pt_load(load["member"], way, load[key], load["at"] * frame.members[load["member"]].L())
            else:
                # Piece by piece, as PyNite's own answer moves when it has to cut a tapered load.
                places = np.linspace(*load["between"], max(1, 3 * pieces // 5), endpoint=False)
                for part in itertools.pairwise([*places, load["between"][1]]):
                    sizes, length = np.interp(part, load["between"], load[key]), frame.members[load["member"]].L()
                    frame.add_member_dist_load(load["member"], way, *sizes, *np.multiply(part, length))
    (frame.analyze_PDelta if model["second_order"] else frame.analyze_linear)(check_stability=False)
    return frame


@pytest.mark.parametrize(("second_order", "pieces", "error"), [(False, 1, 1e-8), (True, 5, 5e-4)])
@pytest.mark.parametrize(("size", "seed"), [(2, 0), (2, 1), (2, 2), (3, 3), (3, 4)])
def test_displacements_and_reactions_are_those_of_pynite(size, seed, second_order, pieces, error):
    model = random_frame(seed, size, second_order)
    limit, frame = drift(list(model["nodes"])[-1]), peer(model, pieces)
    found, axes = state(build(model, limit=limit)), [0, 1, 5] if size == 2 else slice(None)

    def theirs(names):
        nodes = [frame.nodes[name] for name in model["nodes"]]
        return np.array([[getattr(node, name)["Combo 1"] for name in names] for node in nodes])[:, axes]

    moved = theirs(["DX", "DY", "DZ", "RX", "RY", "RZ"])
    assert found.displacements == pytest.approx(moved, abs=error * np.abs(moved).max())
    if second_order:
        first = state(build(model | {"second_order": False}, limit=limit)).displacements
        assert np.abs(first - moved).max() > 20 * error * np.abs(moved).max()
    else:
        reactions = theirs([f"Rxn{kind}{axis}" for kind in "FM" for axis in "XYZ"])
        assert np.abs(found.reactions) == pytest.approx(np.abs(reactions), abs=error * np.abs(reactions).max())
