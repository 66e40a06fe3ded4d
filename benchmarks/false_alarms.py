"""How often ``verify`` raises a false alarm, and how often it sees an error of 0.2 in beta.

Real nights verify the three_bar example, settling included, with a new seed each. Simulated nights draw binomial
counts for 100 cells whose true beta differs from the reference by the whole tolerance, which is the worst case.
"""

import numpy as np
from scipy.special import ndtr

import betafield
from benchmarks.harness import table
from betafield.analyses.agreement import FALSE_ALARM, TOLERANCE, Outcome, Span, counted_span, judge
from betafield.analyses.verify import compare_all
from betafield.cluster.choice import Cluster
from betafield.cluster.connection import connect
from betafield.study.examples import example


def real_nights(nights: int) -> list[list[object]]:
    study = betafield.load(example("three_bar")).replace(methods={"mc": {"samples": 200_000}})
    with connect(Cluster()) as window:
        found = [compare_all([study], Cluster(window.client), seed=night).comparisons for night in range(nights)]
    alarms = sum(any(one.outcome != Outcome.AGREES for one in night) for night in found)
    seeded = [
        judge(Span(*(beta + error for beta in vars(one.reference).values())), one.sampled, TOLERANCE)
        for night in found
        for one in night
        for error in (-0.2, 0.2)
    ]
    caught = sum(outcome == Outcome.DISAGREES for outcome in seeded)
    return [
        ["real nights with any cell that does not agree", f"{alarms} of {nights}", "under 1%"],
        ["their cells that disagree once the reference is moved by 0.2", f"{caught:,} of {len(seeded):,}", ""],
    ]


def simulated_nights(nights: int, samples: int = 1_000_000) -> list[object]:
    betas, generator = np.linspace(1, 4, 100), np.random.default_rng(1)
    references = [Span(*[beta + TOLERANCE] * 3) for beta in betas]
    alarms = 0
    for counts in generator.binomial(samples, ndtr(-betas), (nights, len(betas))):
        spans = (counted_span(failures, samples, FALSE_ALARM / (2 * len(betas))) for failures in counts)
        alarms += any(judge(*pair, TOLERANCE) == Outcome.DISAGREES for pair in zip(references, spans, strict=True))
    return ["simulated worst-case nights with a disagreement", f"{alarms} of {nights:,}", "under 1%"]


if __name__ == "__main__":
    table("Alarms of verify", ["what", "count", "target"], [*real_nights(300), simulated_nights(5000)])
