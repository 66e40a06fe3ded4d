"""The outcome of ``verify`` for one limit in one cell, from the estimates of all its methods."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from betafield.analyses.agreement import WIDEST, Outcome, Span, counted_span, judge, weighted_span
from betafield.analyses.audit import Stored, contradictions, differences, has_number
from betafield.analyses.pairing import OF_ONE_MODE, SAMPLERS, Pairing, Partner
from betafield.analyses.sobol_check import judge_indices
from betafield.reliability.results import Status
from betafield.tasks.columns import CONFIRM, MEAN

#: A limit's name, and then a pair of a parameter and its value for each that is swept.
Key = tuple[Any, ...]
#: The estimates of one limit in one cell, by method.
Found = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Comparison:
    """One limit in one cell."""

    subject: str
    limit: str
    cell: dict[str, Any]
    outcome: Outcome
    reference_method: str
    reference: Span
    sampler: str
    sampled: Span
    note: str = ""


@dataclass(frozen=True)
class Judge:
    """``risk`` is the chance that one sampled range misses. If ``strict``, every method must give a result."""

    subject: str
    pairing: Pairing
    tolerance: float
    risk: float
    strict: bool

    def pair(self, key: Key, found: Found, sampler: str) -> Comparison:
        """``sampler`` beside the reference."""
        method = self.pairing.reference
        reference, sampled = self._span(method, found), self._span(sampler, found)
        outcome, note = judge(reference, sampled, self.tolerance), "; ".join(_lacks([method, sampler], found))
        if outcome == Outcome.INCONCLUSIVE and not note:
            vague = reference.high - reference.low > WIDEST
            note = "the reference's bounds are too wide to tell" if vague else "too few failures to tell"
            if math.isinf(reference.beta) and reference.beta == sampled.beta and found[method]["certified"]:
                outcome, note = Outcome.AGREES, "the outcome is proven, and no sample contradicts it"
        return Comparison(self.subject, key[0], dict(key[1:]), outcome, method, reference, sampler, sampled, note)

    def with_others(self, pair: Comparison, found: Found) -> Comparison:
        """``pair`` with the word on each further method. Any one that disagrees makes the cell disagree."""
        partners = {Partner.REFERENCE: pair.reference, Partner.SAMPLE: pair.sampled}
        partners[Partner.LIKELIEST] = self._span(Partner.LIKELIEST, found)
        methods: dict[Outcome, list[str]] = {outcome: [] for outcome in Outcome}
        faults = []
        for method, partner in self.pairing.others.items():
            outcome, fault = self._beside(method, found, partner, partners[partner])
            if partner == Partner.LIKELIEST and outcome == Outcome.AGREES != pair.outcome:
                outcome = Outcome.INCONCLUSIVE  # no sample vouches for that mode
            methods[outcome].append(method)
            faults += [fault] * (outcome == Outcome.DISAGREES)
        lacking = list(_lacks(list(self.pairing.others), found)) if self.strict else []
        headings = {Outcome.AGREES: "agreeing too", Outcome.INCONCLUSIVE: "left open"}
        lists = [f"{words}: {', '.join(methods[which])}" for which, words in headings.items() if methods[which]]
        outcome = Outcome.INCONCLUSIVE if lacking and pair.outcome == Outcome.AGREES else pair.outcome
        note = "; ".join(filter(None, [*faults, *lacking, pair.note, *lists]))
        return replace(pair, outcome=Outcome.DISAGREES if faults else outcome, note=note)

    def _beside(self, method: str, found: Found, partner: Partner, theirs: Span) -> tuple[Outcome, str]:
        """The outcome for one further method, and what to say if it disagrees."""
        own = self._span(method, found)
        outcome = judge(*((own, theirs) if partner == Partner.SAMPLE else (theirs, own)), self.tolerance)
        if math.isinf(own.beta) and own.beta == theirs.beta:
            outcome = Outcome.AGREES
        if method == "sobol" and outcome != Outcome.DISAGREES and not math.isnan(own.beta):
            return judge_indices(found[method].get("indices", {}), found[method].get("plain_indices", {}), self.risk)
        return outcome, f"{method} gives beta {own.beta:.3f}, but {partner} has {theirs.beta:.3f}"

    def fault(self, stored: Found, again: Found, edited: Sequence[str]) -> str:
        """What is wrong with stored numbers: in themselves, beside the same methods run again, or by their seals."""
        faults: list[str] = []
        for method, old in stored.items():
            faults += contradictions(method, old)
            if (new := again.get(method)) and has_number(old) and has_number(new):
                spans = (_span_of(method, old, self.risk), _span_of(method, new, self.risk))
                faults += differences(method, old, new, spans if method in SAMPLERS else None)
        for stage in edited:
            name = {MEAN: "response at the mean", CONFIRM: "confirming sample"}.get(stage, f"result of {stage}")
            faults.append(f"the stored {name} has been changed since it was written")
        return faults[0] if faults else ""

    def _span(self, method: str, found: Found) -> Span:
        if any(_lacks([method], found)):
            return Span()
        if method in (*OF_ONE_MODE, Partner.LIKELIEST) and method != self.pairing.reference:
            return Span(*[found[method]["beta"]] * 3)
        return _span_of(method, found[method], self.risk)


def _span_of(method: str, found: Stored, risk: float) -> Span:
    pf = found["pf"]
    if method in ("mc", "sobol") and 0 <= found["failures"] <= found["samples"] > 0:
        return counted_span(found["failures"], found["samples"], risk)
    if method in SAMPLERS:
        return weighted_span(pf, found["pf_std"], risk)
    if method == "form":  # without a system estimate: the likeliest mode, and the sum of the stored ones
        return Span.of_pf(pf, pf, pf + np.nansum(ndtr(-found.get("modes", np.zeros(1))[1:])))
    return Span.of_pf(pf, np.fmin(pf, found["pf_lower"]), np.fmax(pf, found["pf_upper"]))


def _lacks(methods: Sequence[str], found: Mapping[str, Stored]) -> Iterator[str]:
    for method in methods:
        if method not in found:
            yield f"there is no result of {method}" + "; name form among the study's methods" * (method == "system")
        elif found[method]["status"] != Status.OK:
            status = Status(found[method]["status"]).words
            yield f"{method}: {status}. {found[method]['reason']}".strip()
