"""Evidence and time: how often the 95% interval holds the true probability, and what a sweep of ages costs.

The true values are closed forms or quadratures. ``auto`` runs to a cov of 5%, pilots included, and ``mc`` draws 50,000
histories. A result whose status is not ok counts as a miss. Where a problem has several checks, the worst is shown.

    python -m benchmarks.assessment [SEEDS]
"""

import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.assessed_problems import Case, ageing, assess, conjugate, inspected, proof_load, two_modes
from benchmarks.coverage import covered
from benchmarks.harness import table
from betafield import Study
from betafield.reliability.assessment.counting import Counter
from betafield.reliability.assessment.methods import Assessor, answers
from betafield.reliability.pool import Pool
from betafield.reliability.results import Estimate, Status
from betafield.reliability.sampling.averages import Goal

PERIODS = ("", "cumulative", "given_survival")


def repeated(case: Case, method: str, seeds: int) -> list[tuple[Estimate, ...]]:
    """For each check, its estimate with each seed. The prior beside it is left out, to save time."""
    history = case.study.problem().history  # type: ignore[attr-defined]
    found = []
    for seed in range(seeds):
        if method == "mc":
            found.append(Counter(Pool(history), history.questions, seed).estimates(50_000))
        else:
            answered = answers(Pool(history), 10**8, seed, Goal(0.05, 10**8), Assessor.auto).found
            found.append([answered[question][0] for question in history.questions])
    return list(zip(*found, strict=True))


def coverage(seeds: int) -> None:
    cases = [
        ("five readings of a mean", "auto", conjugate(load=255)),
        ("a proof load with a chance of 1e-9", "auto", proof_load(16, 12)),
        ("failure from an unlikely second mode", "auto", two_modes(3, 3)),
        ("12 steps of decay, all three periods", "auto", ageing([12], PERIODS)),
        ("5 steps survived, a reading, 3 more", "auto", inspected([8], PERIODS)),
        ("five readings of a mean", "mc", conjugate()),
        ("5 steps survived, a reading, 3 more", "mc", inspected([8], PERIODS[1:2])),
    ]
    rows = []
    for name, method, case in cases:
        checks = zip(repeated(case, method, seeds), case.pf, strict=True)
        found, pf = min(checks, key=lambda check: covered(list(check[0]), check[1]))
        errors = np.array([one.pf for one in found]) / pf - 1
        bias = f"{np.nanmean(errors):+.1%} ± {np.nanstd(errors) / np.sqrt(seeds):.1%}"
        rows.append([name, method, float(pf), f"{covered(list(found), pf):.1%}", "90%", bias])
    header = ["problem", "method", "P_f", "covered", "target", "bias"]
    table(f"Coverage of the 95% interval over {seeds} seeds", header, rows)


def _spent(study: Study, seed: int) -> tuple[int, float]:
    """Evaluations and CPU seconds of ``auto``, the building of the problem included."""
    start, found = time.process_time(), assess(study, seed=seed)
    assert all(one.estimate.status == Status.OK for one in found)
    return found[-1].estimate.evaluations, time.process_time() - start


def sweep_of_ages() -> None:
    rows = []
    for periods in (PERIODS, *zip(PERIODS, strict=True)):
        studies = [ageing(steps, periods).study for steps in ([100], list(range(1, 101)))]
        # One run is too short to time, so the two take turns.
        runs, seconds = np.mean([[_spent(study, seed) for study in studies] for seed in range(1, 11)], axis=0).T
        rows.append(
            [
                ", ".join(period or "in the step" for period in periods),
                float(runs[0]),
                runs[1] / runs[0],
                seconds[1] / seconds[0],
                "at most 3",
            ]
        )
    header = ["period", "evaluations of the last age", "100 ages, in evaluations", "in CPU time", "target"]
    table("A sweep of 100 ages over its last age alone, to a cov of 2%, over 10 seeds", header, rows)


def rare_failure() -> None:
    case = ageing([50], strength=8.47)
    found = assess(case.study)[0].estimate
    row = [float(case.pf[0]), found.pf, f"{found.pf_std / found.pf:.1%}", float(found.evaluations), "under 1e7"]
    table("A cumulative P_f over 50 steps", ["true P_f", "found", "cov", "evaluations", "target"], [row])


if __name__ == "__main__":
    with threadpool_limits(1):
        rare_failure()
        sweep_of_ages()
        coverage(int(sys.argv[1]) if sys.argv[1:] else 200)
