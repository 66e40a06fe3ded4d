"""How the search for a frame's likely modes, and the cost of a sample, grow with the frame.

The frames are regular, with an independent plastic moment at every hinge and an independent load on every beam and
floor. Each storey is sized for its own shear, so that sways of all storeys compete: a hard case for the search. It is
asked for all modes within 2 of the least beta, as `system` and `importance` ask. Times are CPU time on one thread,
with set-up and without compilation; memory is the peak of a process that builds the frame and searches it.
"""

from typing import Any

import betafield
from benchmarks.harness import cost, peak_memory, table
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import Search

SIZES = [(2, 1), (4, 2), (8, 3), (12, 4), (16, 5), (20, 5)]


def regular_frame(
    storeys: int, bays: int, strength: str = "normal", load: str = "normal", spread: bool = False
) -> betafield.Study:
    """The study of its collapse."""
    return betafield.Study(**regular_entries(storeys, bays, strength, load, spread))


def regular_entries(
    storeys: int, bays: int, strength: str = "normal", load: str = "normal", spread: bool = False
) -> dict[str, Any]:
    """Storeys of 3.5 m and bays of 6 m, in kN. A beam's load stands at its middle, or twice as much is ``spread``."""
    variables, sections, members, loads = {}, {}, {}, []
    for level in range(1, storeys + 1):
        sway_moment = 10 * (storeys + 1 - level) * 3.5 / 2
        for name, mean in ((f"column{level}", 60 + 1.4 * sway_moment), (f"beam{level}", 150 + 1.4 * sway_moment)):
            variables[name] = {"dist": strength, "mean": mean, "cov": 0.1, "per": "hinge"}
            sections[name] = {"Mp": name}
        variables[f"H{level}"] = {"dist": load, "mean": 10 * (bays + 1), "cov": 0.3}
        loads.append({"node": f"n{level}_0", "fx": f"H{level}"})
        for line in range(bays + 1):
            members[f"c{level}_{line}"] = [f"n{level - 1}_{line}", f"n{level}_{line}", f"column{level}"]
        for bay in range(bays):
            members[f"b{level}_{bay}"] = [f"n{level}_{bay}", f"n{level}_{bay + 1}", f"beam{level}"]
            variables[f"V{level}_{bay}"] = {"dist": load, "mean": 80, "cov": 0.4}
            size = {"qy": f"-V{level}_{bay} / 3"} if spread else {"at": 0.5, "fy": f"-V{level}_{bay}"}
            loads.append({"member": f"b{level}_{bay}", **size})
    nodes = {f"n{level}_{line}": [6 * line, 3.5 * level] for level in range(storeys + 1) for line in range(bays + 1)}
    supports = {f"n0_{line}": ["x", "y", "rz"] for line in range(bays + 1)}
    model = {"type": "frame", "nodes": nodes, "supports": supports, "sections": sections, "members": members}
    limits = {"collapse": {"type": "collapse"}}
    return {"variables": variables, "model": model | {"loads": loads}, "limits": limits}


def search(problem: Problem) -> Search:
    """The modes within 2 of the least beta."""
    return problem.search(SearchRequest(2.0), Pool(problem))[0]


def row(storeys: int, bays: int, strength: str = "normal", load: str = "normal") -> list[object]:
    """The figures of one frame."""
    problem, found = regular_frame(storeys, bays, strength, load).problem(), []
    seconds = cost(lambda: found.append(search(problem)), repeats=1, warm=False)
    sample = cost(lambda: problem.count(1, 0, 20_000), repeats=1) / 20_000 * 1e6
    modes = f"{len(found[0].modes)}{' (cut short)' if 'cut short' in found[0].reason else ''}"
    size = f"{storeys} x {bays}{'' if load == 'normal' else f', {strength} and {load}'}"
    return [size, problem.space.size, found[0].modes[0].beta, modes, seconds, sample]


def main() -> None:
    """Print the tables."""
    search(regular_frame(2, 1).problem())
    rows = [row(*size) for size in SIZES] + [row(*size, "lognormal", "gumbel") for size in (SIZES[2], SIZES[-1])]
    header = ["storeys x bays", "variables", "beta", "modes", "search (s; target: seconds)", "sample (us)"]
    table("Frames: the mode search against size", header, rows)
    code = "from benchmarks.frame_search import *; search(regular_frame({}, {}).problem())"
    rows = [[f"{storeys} x 5", peak_memory(code.format(storeys, 5))[0]] for storeys in (2, 20)]
    table("Frames: memory of the search at ten times the size", ["storeys x bays", "peak (MB)"], rows)


if __name__ == "__main__":
    main()
