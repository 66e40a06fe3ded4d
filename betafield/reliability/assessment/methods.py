"""The samplers under time and evidence: what each does, and the prior that is stored beside its answers."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from betafield.reliability.assessment.anchors import find_anchors
from betafield.reliability.assessment.counting import Counter
from betafield.reliability.assessment.history import History, Point, Question
from betafield.reliability.assessment.particles import usual_particles
from betafield.reliability.assessment.problem import Assessed, Finding
from betafield.reliability.assessment.runs import NEVER_FAILED, subset_runs
from betafield.reliability.assessment.updating import Updated, posterior, updated
from betafield.reliability.assessment.weighing import Weigher
from betafield.reliability.part_pool import PartPool
from betafield.reliability.pool import Pool
from betafield.reliability.results import Estimate, Field, Status
from betafield.reliability.sampling.averages import UNPREPARED, Goal, withdrawn
from betafield.reliability.sampling.events import UNLIMITED, affordable
from betafield.reliability.sampling.methods import CONTRADICTION

#: The variance / P^2 of a weighted history beyond which subset simulation is cheaper, and weights are hopeless.
SUBSET_VARIANCE, WORST_VARIANCE = 1000.0, 1e5
#: The share of a budget that is kept for the prior, and the cov at which a cross-check stops.
PRIOR_SHARE, ROUGH = 0.25, 0.1
#: A long history may take up to so many times a method's usual budget.
LONGEST = 5
RULED_OUT = Estimate(math.inf, 0.0, 0.0, 0.0, 0.0, certified=True, reason="what was survived rules this failure out")
TOO_COSTLY = Estimate(
    status=Status.BUDGET_EXHAUSTED,
    reason="with time or evidence this takes 100,000 runs or more of a costly model; allow them by max_evaluations",
)

Answer = tuple[Estimate, Point | None]


@dataclass(frozen=True)
class Answers:
    """For each question of a history; with what is known of the variables, and the evaluations of it all."""

    found: dict[Question, Answer]
    updated: Updated
    evaluations: int


#: Takes the pool of a history, and a budget.
Answering = Callable[[Pool, int], Answers]


def _assessed(problem: Assessed, pool: Pool, answer: Answering, without: Answering, budget: int) -> list[Finding]:
    """The answers with the evidence, and beside them those without."""
    history, prior = problem.history, None
    kept = int(PRIOR_SHARE * budget) if history.occasions else 0
    given = answer(PartPool(pool, "history", operator.attrgetter("history")), budget - kept)
    if history.occasions and not given.updated.refusal:
        prior = without(PartPool(pool, "prior", operator.attrgetter("history.prior")), budget - given.evaluations)
    findings = []
    for question in history.questions:
        estimate, point = given.found[question]
        fields = dict(given.updated.fields)
        for name in ("beta", "pf", "pf_std") if prior else ():
            value = getattr(prior.found[question][0], name) if prior else math.nan
            fields[f"prior_{name}"] = Field(value, f"{name} without the evidence")
        evaluations = given.evaluations + (prior.evaluations if prior else 0)
        cautions = given.updated.cautions
        if prior and estimate.pf == 0 and not estimate.certified and prior.found[question][0].pf > estimate.pf_upper:
            cautions += (problem.if_cleared,) * (problem.if_cleared.unsafe or estimate.status != Status.OK)
        findings.append(Finding(replace(estimate, evaluations=evaluations, fields=fields), cautions, point))
    return findings


def counted(
    problem: Assessed, pool: Pool, seed: int, most: int, cov: float | None, cap: str = "max_samples"
) -> list[Finding]:
    """``mc``: ``most`` histories, or fewer once all checks have reached ``cov``. The option ``cap`` raises ``most``."""

    def answer(pool: Pool, _: int) -> Answers:
        history: History = pool.subject
        counter = Counter(pool, list(dict.fromkeys(history.questions)), seed, cap)
        estimates, variables = counter.estimates(most, cov), Updated({})
        if history.occasions and any(one.samples for one in estimates):
            variables = pool.map(updated, [(seed, min(counter.drawn, 1 << 22))])[0]
        found = zip([variables.refusal or one for one in estimates], counter.points(), strict=True)
        spent = counter.evaluations + variables.evaluations
        return Answers(dict(zip(counter.questions, found, strict=True)), variables, spent)

    return _assessed(problem, pool, answer, answer, UNLIMITED)


class Assessor:
    """One run of a rare-event sampler on a history. Each of its methods answers some open questions."""

    def __init__(self, pool: Pool, seed: int, goal: Goal) -> None:
        self.pool, self.seed, self.goal = pool, seed, goal
        self.history: History = pool.subject
        self.count = usual_particles(self.history, goal.evaluations)
        item = (seed, self.count, goal.evaluations // 4)
        self.posterior, self.updated = pool.once(f"posterior {item}", lambda: pool.map(posterior, [item])[0])
        self.spent = self.updated.evaluations

    def importance(
        self, questions: Sequence[Question], goal: Goal | None = None, worst: float = WORST_VARIANCE
    ) -> list[Answer]:
        """Weighted histories. Where no pilot finds a failure, crude ones give a bound."""
        goal = goal or self.goal
        given = (questions, self.posterior, self.seed, self.count, (self.goal.evaluations - self.spent) // 2)
        anchors = self.pool.once(f"anchors {given[2:]}", lambda: find_anchors(self.pool, *given))
        self.spent += anchors.evaluations
        if not anchors.complete:
            return [(UNPREPARED, None)] * len(questions)
        weigher = Weigher(self.pool, self.posterior, anchors, [one for one in questions if anchors.parts(one)])
        answers = zip(weigher.estimates(self.seed, goal.after(self.spent), worst), weigher.points(), strict=True)
        found = dict(zip(weigher.questions, answers, strict=True))
        self.spent += weigher.evaluations
        if unseen := [one for one in questions if one not in found or not found[one][0].failures]:
            found |= zip(unseen, self._last_look(unseen), strict=True)
        return [found[one] for one in questions]

    def _last_look(self, questions: Sequence[Question]) -> list[Answer]:
        """A small region may still be hit by chance; and if none is, the bound may be enough for a verdict."""
        steps = sorted({step for one in questions for step in (*one.standing, *one.failing)})
        # A likelihood's ceiling may have to be raised, so there is room to draw them more than once.
        cost = (self.history.evidence_runs + self.history.runs(steps)) * (8 if self.history.is_weighed else 1)
        most = min(affordable(self.history.model, 16, 1000, 1 << 20), (self.goal.evaluations - self.spent) // cost)
        if most < 100:
            return [(UNPREPARED, None)] * len(questions)
        counter = Counter(self.pool, questions, self.seed)
        estimates = counter.estimates(most)
        self.spent += counter.evaluations
        reason = "no pilot found a way to fail, so this rests on crude samples; P_f is zero or very small"
        bound = functools.partial(replace, status=Status.BUDGET_EXHAUSTED, reason=reason)
        found = [bound(one) if one.status == Status.OK else one if one.samples else NEVER_FAILED for one in estimates]
        return list(zip(found, counter.points(), strict=True))

    def subset(self, questions: Sequence[Question], count: int | None = None, check: bool = False) -> list[Answer]:
        """Runs for each question in turn. With ``check``, a short run of weighted histories may contradict them."""
        others = self.importance(questions, replace(self.goal, cov=ROUGH, terms=None), SUBSET_VARIANCE) if check else []
        found = []
        for at, question in enumerate(questions):
            goal = replace(self.goal, evaluations=(self.goal.evaluations - self.spent) // (len(questions) - at))
            estimate, point = subset_runs(self.pool, question, self.seed, goal, self.count, count)
            self.spent += estimate.evaluations
            found.append((_held_against(estimate, others[at][0]) if others else estimate, point))
        return found

    def auto(self, questions: Sequence[Question]) -> list[Answer]:
        """Weighted histories, and subset simulation where their weights are too uneven."""
        found = dict(zip(questions, self.importance(questions, worst=SUBSET_VARIANCE), strict=True))
        short = (Status.BUDGET_EXHAUSTED, Status.NOT_CONVERGED)
        left = [one for one, (estimate, _) in found.items() if estimate.status in short and estimate.failures]
        for question, (estimate, point) in zip(left, self.subset(left), strict=True):
            weighted = found[question][0]
            estimate = _held_against(estimate, weighted)
            # Uneven weights err low, so an estimate well above theirs is the one to believe.
            is_higher = estimate.pf - CONTRADICTION * estimate.pf_std > weighted.pf_upper
            if estimate.status == Status.OK or is_higher or (math.isnan(weighted.pf) and estimate.pf > 0):
                found[question] = estimate, point
        return list(found.values())


def _held_against(estimate: Estimate, weighted: Estimate) -> Estimate:
    """Particles that miss a region come out low with a small error; weighted histories may know better."""
    if weighted.pf - CONTRADICTION * weighted.pf_std > estimate.pf + CONTRADICTION * estimate.pf_std:
        reason = f"this gave {estimate.pf:.2g}, but weighted histories give {weighted.pf:.2g}: a region was missed"
        return withdrawn(estimate, reason + "; use importance or mc")
    return estimate


def sampled(
    problem: Assessed, pool: Pool, seed: int, goal: Goal, method: Callable[[Assessor, Sequence[Question]], list[Answer]]
) -> list[Finding]:
    """``importance``, ``subset`` or ``auto``, as one of the methods of an ``Assessor``."""
    if problem.costly and not problem.cost_is_guessed and not goal.capped and not goal.terms:
        return [Finding(TOO_COSTLY)] * problem.checks
    steps = problem.history.runs(list(problem.history.settings)) + problem.history.evidence_runs
    budget = goal.evaluations if goal.capped else min(goal.evaluations * min(steps, LONGEST), UNLIMITED)
    answer = functools.partial(answers, seed=seed, goal=goal, method=method)
    prior = functools.partial(answers, seed=seed, goal=replace(goal, terms=None), method=Assessor.auto)
    return _assessed(problem, pool, answer, prior, budget)


def answers(
    pool: Pool, budget: int, seed: int, goal: Goal, method: Callable[[Assessor, Sequence[Question]], list[Answer]]
) -> Answers:
    """All questions of the history that is the subject of ``pool``."""
    assessor = Assessor(pool, seed, replace(goal, evaluations=budget))
    variables = assessor.updated
    found: dict[Question, Answer] = dict.fromkeys(assessor.history.questions, (variables.refusal or RULED_OUT, None))
    if not variables.refusal and (asked := [one for one in found if not assessor.history.is_ruled_out(one)]):
        found |= zip(asked, method(assessor, asked), strict=True)
    return Answers(found, variables, assessor.spent)
