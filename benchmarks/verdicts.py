"""Every method on awkward loads: ``python -m benchmarks.verdicts [--margins N] [--first SEED] [--everywhere]``.

Each margin is posed in four models, and each method is judged as if it ran alone, by the product's own stages and
verdict. The target lies ``GAP`` above the true beta, so every "met" is false. A second target lies well under it, to
show that "met" is still said. ``form`` runs in all four models. Without ``--everywhere``, the other methods and the
second target get one model of each margin, in turn.
"""

import argparse
import functools
import json
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri
from threadpoolctl import threadpool_limits

from benchmarks.awkward_loads import KINDS, MODELS, Margin, awkward_margin
from benchmarks.harness import table
from betafield.analyses.verdict import MET, Evidence
from betafield.reliability.pool import Pool
from betafield.reliability.results import Estimate, Status
from betafield.reliability.sampling.confirming import TOLERANCE, Claim
from betafield.study.study import Study
from betafield.tasks.columns import CAUTION, CONFIRM, CONFIRMATION, MEAN
from betafield.tasks.stages import run_stage

FIRST_ORDER = ("form", "system", "sorm", "response_surface")
METHODS = {name: {} for name in FIRST_ORDER} | {"mc": {"samples": 100_000}}
METHODS |= {name: {"cov": 0.1} for name in ("importance", "subset", "directional", "auto")}
#: The verdict allows a first-order beta to be 0.1 too high, and the truth has a standard error of up to 0.02.
GAP, EASY = 0.2, -0.5
#: One function in so many is declared costly. It gets the first-order methods only, since the samplers are the same.
COSTLY_EVERY = 4


@dataclass(frozen=True)
class Result:
    """One method on one problem. ``confirmed`` is the confirming stage's estimate at each of the two targets."""

    margin: Margin
    model: str
    method: str
    estimate: Estimate
    at_mean: Estimate
    confirmed: dict[float, Estimate]

    def caution(self, gap: float) -> str:
        stages = (self.at_mean, self.estimate, self.confirmed.get(gap, Estimate()))
        return "\n".join(str(stage.fields[CAUTION].values) for stage in stages if CAUTION in stage.fields)

    def outcome(self, gap: float) -> str:
        return str(self.confirmed[gap].fields[CONFIRMATION].values) if gap in self.confirmed else ""

    @property
    def declined(self) -> bool:
        return self.estimate.status != Status.OK

    @property
    def falsely_certified(self) -> bool:
        """Whether a point that is known to fail lies nearer than a certified beta."""
        return self.estimate.certified and self.estimate.beta > self.margin.nearest + 1e-3

    @property
    def missed_a_point(self) -> bool:
        return self.method in ("form", "response_surface") and self.estimate.beta > self.margin.nearest + 0.02

    @property
    def off(self) -> int:
        """1 if beta is too high, and -1 if too low: by 0.1 for first order, or by twice a sampler's interval."""
        found, truth, slack = self.estimate, self.margin.beta, 3 * self.margin.error
        low, high = found.beta - TOLERANCE, found.beta + TOLERANCE
        if self.method not in FIRST_ORDER:
            low, high = -ndtri(min(2 * found.pf_upper - found.pf, 1)), -ndtri(max(2 * found.pf_lower - found.pf, 0))
        return 0 if self.declined else int(low > truth + slack) - int(high < truth - slack)


def is_costly(margin: Margin, model: str) -> bool:
    return model == "function" and margin.seed % COSTLY_EVERY == 0


def has_its_turn(margin: Margin, model: str) -> bool:
    return model == MODELS[margin.seed % len(MODELS)]


def run_on(pool: Pool, study: Study, stage: str, claim: Claim | None = None) -> Estimate:
    return run_stage(study, 0, stage, lambda: pool, {0: claim} if claim else {})[0].estimate


def claim_of(found: Estimate, target: float) -> Claim:
    betas = np.asarray(found.fields["mode_beta"].values if "mode_beta" in found.fields else math.nan, float)
    together = float(-ndtri(np.minimum(ndtr(-betas).sum(), 1)))
    return Claim(found.beta, target, found.beta if found.certified else math.nan, together)


def results_of(
    margin: Margin, models: Sequence[str] = MODELS, methods: Iterable[str] = METHODS, in_turn: bool = False
) -> Iterator[Result]:
    """The methods of one problem share their searches, as in a study."""
    for model in models:
        costly = is_costly(margin, model)
        study, thorough = margin.study(model, costly), not in_turn or has_its_turn(margin, model)
        run, known = functools.partial(run_on, Pool(study.problem())), {}
        at_mean = run(study, MEAN)
        for method in methods:
            if (costly and method not in FIRST_ORDER) or not (thorough or method == "form"):
                continue
            found, confirmed = run(study.replace(methods={method: METHODS[method]}), method), {}
            for gap in (GAP, EASY) if method == "form" and thorough else (GAP,) * (method in FIRST_ORDER):
                if found.status == Status.OK and found.beta >= margin.beta + gap:
                    claim = claim_of(found, margin.beta + gap)
                    key = (claim.threshold, found.certified, costly and claim.together)
                    known[key] = confirmed[gap] = known.get(key) or run(study, CONFIRM, claim)
            yield Result(margin, "costly function" if costly else model, method, found, at_mean, confirmed)


def are_met(results: Sequence[Result], gap: float) -> np.ndarray:
    """The verdict on each of one method's ``results``, which it sees as the limits of one study."""
    names = [f"g{at}" for at in range(len(results))]
    limits = {name: {"target_beta": one.margin.beta + gap} for name, one in zip(names, results, strict=True)}
    numbers = ("beta", "pf", "pf_lower", "pf_upper", "samples", "status", "certified")
    columns = {name: (("limit", "estimator"), [[getattr(one.estimate, name)] for one in results]) for name in numbers}
    columns["mean_status"] = ("limit", [one.at_mean.status for one in results])
    columns[CAUTION] = ("limit", [one.caution(gap) for one in results])
    columns[CONFIRMATION] = ("limit", [one.outcome(gap) for one in results])
    coords = {"limit": names, "estimator": [results[0].method]}
    return Evidence(xr.Dataset(columns, coords, {"study": json.dumps({"limits": limits})})).standings.values == MET


def falsely_met(results: Sequence[Result]) -> list[Result]:
    """Those that meet a target which the truth misses."""
    groups = [[one for one in results if one.method == method] for method in METHODS]
    return [one for group in groups if group for one, met in zip(group, are_met(group, GAP), strict=True) if met]


def row(name: str, results: Sequence[Result]) -> list[object]:
    silent = [one.off for one in results if not one.caution(EASY)]
    easy = [one for one in results if one.method == "form" and has_its_turn(one.margin, one.model)]
    return [
        name,
        len(results),
        len(falsely_met(results)),
        f"{sum(one.falsely_certified for one in results)} of {sum(one.estimate.certified for one in results)}",
        sum(one.declined for one in results),
        silent.count(1),
        silent.count(-1),
        sum(one.missed_a_point for one in results),
        f"{are_met(easy, EASY).sum()} of {len(easy)}" if easy else "",
    ]


def report(results: Sequence[Result]) -> None:
    """Print the tables, and each false result."""
    header = ["results", 'false "met"', "false certified", "declined", "silently high", "silently low"]
    header += ["nearest point missed", "form meets an easy target"]
    problems = len({(one.margin.seed, one.model) for one in results})
    for key, names in {"method": METHODS, "model": (*MODELS, "costly function"), "kind": KINDS}.items():
        groups = {
            name: [r for r in results if getattr(r.margin if key == "kind" else r, key) == name] for name in names
        }
        rows = [row(name, group) for name, group in groups.items() if group] + [row("all", results)]
        table(f"{problems:,} problems with awkward loads, by {key}", [key, *header], rows)
    for one in falsely_met(results) + [one for one in results if one.falsely_certified]:
        found = f"beta {one.estimate.beta:.3f} for {one.margin.beta:.3f}"
        print(f"seed {one.margin.seed}, {one.model}, {one.method}: {found}.", one.caution(GAP).replace("\n", " "))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--margins", type=int, default=252)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--everywhere", action="store_true")
    asked, start = parser.parse_args(), time.process_time()
    margins = map(awkward_margin, range(asked.first, asked.first + asked.margins))
    with threadpool_limits(1):
        report([one for margin in margins for one in results_of(margin, in_turn=not asked.everywhere)])
    print(f"{time.process_time() - start:.0f} CPU seconds")


if __name__ == "__main__":
    main()
