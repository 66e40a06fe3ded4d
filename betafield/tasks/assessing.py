"""A method's stage on a problem with time or evidence."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from betafield.reliability.assessment.problem import Assessed, Finding
from betafield.reliability.pool import Pool
from betafield.reliability.results import Estimate, Status
from betafield.study.study import Study
from betafield.tasks.cautions import FARTHEST, caution_field, failure_cautions

#: The first of these in a study gives the updated variables their plain names.
SAMPLERS = ("auto", "importance", "subset", "mc")


def assessed(study: Study, stage: str, pool: Pool, ordinary: Callable[[Pool], Sequence[Estimate]]) -> list[Estimate]:
    """The method's own answers. If it has none, the ``ordinary`` ones of each step's model serve for plain checks."""
    problem: Assessed = pool.subject
    findings = study.methods[stage].assess(problem, pool, study.seed)
    if findings is not None:
        return [_cautioned(problem, check, finding) for check, finding in enumerate(findings)]
    plain = [check for check in range(problem.checks) if problem.is_plain(check)]
    found = problem.step_by_step(pool, plain, lambda part, _: ordinary(part))
    what = "take evidence into account" if study.evidence else "follow a structure through several steps"
    declined = Estimate(status=Status.NOT_APPLICABLE, reason=f"this method cannot {what}; use auto or mc")
    return [found.get(check, declined) for check in range(problem.checks)]


def yields_fields(study: Study, stage: str) -> bool:
    """Whether another sampler keeps the plain names of the fields that all of them have."""
    return stage in SAMPLERS and any(name in study.methods for name in SAMPLERS[: SAMPLERS.index(stage)])


def _cautioned(problem: Assessed, check: int, finding: Finding) -> Estimate:
    estimate, cautions, point = finding.estimate, list(finding.cautions), finding.point
    if point and estimate.beta > 0 and (problem.cautions_move or problem.space.fits):
        point = point._replace(u=point.u * min(1.0, FARTHEST / estimate.beta))
        cautions += failure_cautions(*problem.located(check, point))
    return replace(estimate, fields={**estimate.fields, **caution_field(cautions)})
