"""The cost of one exact sample of the packaged tall_frame, against a warm-started HiGHS LP and NumPy's normals.

Ours is a whole Monte Carlo sample: drawing, transforming, classifying and counting hinges. HiGHS is given the smallest
form of the same problem (moments only, axial forces eliminated) and keeps its basis between samples; only its bounds
and right-hand sides change, and the faster of two forms counts: feasibility at a load factor of one, or the largest
load factor. Its samples are drawn beforehand. Both must agree on every sample. The rows near the limit surface use
samples centred on the design point, as importance sampling does. Times are CPU time on one thread.
"""

from importlib.resources import files

import highspy
import numpy as np
import scipy.sparse

import betafield
from benchmarks.harness import cost, normals_cost, table
from betafield.arrays import Bools, Floats
from betafield.reliability.pool import Pool
from betafield.reliability.problem import SearchRequest

SAMPLES, LP_SAMPLES = 200_000, 2000


def highs_collapses(mechanisms: Floats, hinges: int, inputs: Floats, maximise: bool) -> Bools:
    """Which columns of ``inputs`` collapse. Columns of the LP are the moments, and the load factor if ``maximise``."""
    solver, rows = highspy.Highs(), len(mechanisms)
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")
    matrix = scipy.sparse.csr_array(mechanisms[:, :hinges])
    solver.addVars(hinges + maximise, np.zeros(hinges + maximise), np.full(hinges + maximise, np.inf))
    solver.addRows(rows, np.zeros(rows), np.zeros(rows), matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    if maximise:
        solver.changeColCost(hinges, -1.0)
    columns, collapsed = np.arange(hinges, dtype=np.int32), []
    for capacity, work in zip(inputs[:hinges].T.copy(), (mechanisms[:, hinges:] @ inputs[hinges:]).T, strict=True):
        solver.changeColsBounds(hinges, columns, -capacity, capacity)
        for row in np.flatnonzero(work).tolist():
            if maximise:
                solver.changeCoeff(row, hinges, -work[row])
            else:
                solver.changeRowBounds(row, work[row], work[row])
        solver.run()
        solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        collapsed.append(-solver.getObjectiveValue() <= 1 if maximise else not solved)
    return np.array(collapsed)


def main() -> None:
    """Print the table."""
    problem = betafield.load(str(files("betafield") / "examples" / "tall_frame.yaml")).problem()
    inputs, size, generator = problem.collapse.analysis.inputs, problem.space.size, np.random.default_rng(1)
    u = generator.standard_normal((size, LP_SAMPLES))
    point = problem.search(SearchRequest(), Pool(problem))[0].modes[0].point
    crude, near = problem.space.to_physical(u), problem.space.to_physical(u + point[:, None])

    def peer(x: Floats, maximise: bool) -> float:
        values, found = inputs(x), []
        seconds = cost(lambda: found.append(highs_collapses(inputs.mechanisms, inputs.hinges, values, maximise)), 1)
        assert (found[0] == problem.classify(0, x)[0]).all()
        return seconds / LP_SAMPLES

    block = problem.block_size
    ours = cost(lambda: [problem.count(1, at, block) for at in range(SAMPLES // block)]) / (SAMPLES // block * block)
    normals = normals_cost(size, 400)
    verdict, margin = cost(lambda: problem.classify(0, near)), cost(lambda: problem.margins(crude))
    verdict, margin = verdict / LP_SAMPLES, margin / LP_SAMPLES
    largest = peer(crude, True)
    lp, lp_near = min(peer(crude, False), largest), min(peer(near, False), peer(near, True))
    rows = [
        ["Monte Carlo sample", ours * 1e6, "warm HiGHS", lp * 1e6, f"{lp / ours:.0f} times faster", "at least 20"],
        [
            "Monte Carlo sample",
            ours * 1e6,
            "NumPy's normals",
            normals * 1e6,
            f"{ours / normals:.2f} times",
            "at most 30",
        ],
        [
            "near the limit surface",
            verdict * 1e6,
            "warm HiGHS",
            lp_near * 1e6,
            f"{lp_near / verdict:.0f} times faster",
            "",
        ],
        ["load factor itself", margin * 1e6, "warm HiGHS", largest * 1e6, f"{largest / margin:.0f} times faster", ""],
    ]
    table("Frames: one tall_frame sample", ["work", "ours (us)", "peer", "peer (us)", "ratio", "target"], rows)


if __name__ == "__main__":
    main()
