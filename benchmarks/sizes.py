"""Structures of real size in 4 GB: ten times the members may cost 15 times the time.

The trusses are the lattice girders of ``truss_growth``, with a random load on each top node; in the skewed ones each
bar has a lognormal strength, under a Gumbel load that is common to all nodes. The frames are those of ``frame_search``
with 10 bays. `form` includes reading the study and the response at the mean, and `check` is all that the command does
after it has read the file. Times are CPU time on one thread, without compilation.
"""

import functools
import gc
import resource
from typing import Any

import betafield
from benchmarks.frame_search import regular_frame
from benchmarks.harness import cost, table
from benchmarks.truss_growth import SECTIONS, lattice
from betafield.reliability.pool import Pool
from betafield.reliability.problem import SearchRequest
from betafield.reliability.results import Search
from betafield.views.cautions import study_warnings
from betafield.views.summary import study_summary

SPANS, STOREYS = (12, 118), (6, 60)


def girder(spans: int, skewed: bool) -> dict[str, Any]:
    """The entries of a study of first yield."""
    entries = lattice(spans).document | {"limits": {"yield": {"type": "first_yield"}}, "sweep": {}}
    if not skewed:
        return entries
    sections = {
        name: section | {key: f"{section[key]} * R" for key in ("tension", "compression")}
        for name, section in SECTIONS.items()
    }
    loads = [{"node": load["node"], "fy": "-P"} for load in entries["model"]["loads"]]
    strength, load = {"dist": "lognormal", "mean": 1, "cov": 0.07}, {"dist": "gumbel", "mean": 4, "cov": 0.2}
    variables = {"R": strength | {"per": "member"}, "P": load}
    return entries | {"variables": variables, "model": entries["model"] | {"sections": sections, "loads": loads}}


def form(entries: dict[str, Any]) -> Search:
    problem = betafield.Study(**entries).problem()
    problem.mean_fields()
    return problem.search(SearchRequest(), Pool(problem))[0]


def check(study: betafield.Study) -> None:
    study.check()
    study_summary(study)
    study_warnings(study)


def sample_cost(study: betafield.Study, samples: int) -> float:
    problem = study.problem()
    return cost(lambda: problem.count(1, 0, samples), 1) / samples * 1e3


def walk(spans: int) -> list[object]:
    problem, found = lattice(spans).problem(), []
    seconds = cost(lambda: found.extend(problem.search(SearchRequest(), Pool(problem))), 1, warm=False)
    last = found[-1]
    outcome = f"{last.beta:.4f}, certified" if last.certified else last.reason
    return [len(problem.skeleton.members), last.evaluations, seconds, outcome]


def main() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (4 << 30, resource.getrlimit(resource.RLIMIT_AS)[1]))
    gc.set_threshold(100_000)  # as in the command
    rows = []
    for skewed in False, True:
        entries = [girder(spans, skewed) for spans in SPANS]
        small, large = (cost(functools.partial(form, each), 2, warm=each is entries[0]) for each in entries)
        samples = [sample_cost(betafield.Study(**each), 256) for each in entries]
        rows.append([f"`form`, 2,044 and 20,064 bars{', skewed' * skewed}", small, large, large / small, *samples])
    for spread in False, True:
        studies = [regular_frame(storeys, 10, spread=spread) for storeys in STOREYS]
        small, large = (cost(functools.partial(check, each), 2, warm=each is studies[0]) for each in studies)
        samples = [sample_cost(study, count) for study, count in zip(studies, (256, 4 if spread else 64), strict=True)]
        rows.append(
            [f"`check`, 6 and 60 storeys{', distributed loads' * spread}", small, large, large / small, *samples]
        )
    header = ["work", "small (s)", "large (s)", "ratio (target: 15)", "small sample (ms)", "large sample (ms)"]
    table("Ten times the members", header, rows)
    walk(1)
    table("The walk for a sweep of sags", ["members", "modes", "seconds", "largest beta"], map(walk, SPANS))
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB")


if __name__ == "__main__":
    main()
