"""One stage on one group of cells: the response at the mean, a method, or the confirming sample.

Whatever goes wrong becomes a status.
"""

import functools
import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from betafield.errors import ClusterError, Interrupted, ModelError, StudyError
from betafield.reliability.pool import Pool
from betafield.reliability.results import Estimate, Field, Status
from betafield.reliability.sampling.confirming import Claim, Confirmation, Outcome, confirm
from betafield.study.study import Study
from betafield.tasks.assessing import assessed, yields_fields
from betafield.tasks.cautions import caution_field, with_cautions
from betafield.tasks.columns import CONFIRM, CONFIRM_NUMBERS, CONFIRMATION, MEAN, Row


def stages_of(study: Study) -> list[str]:
    """The stages that every group goes through, in order."""
    return [MEAN, *study.methods]


def keeps_totals(study: Study, stage: str) -> bool:
    """Whether a finished stage may be extended later, and so needs its running totals."""
    return stage in study.methods and bool(study.methods[stage].extendable)


def run_stage(
    study: Study, group: int, stage: str, open_pool: Callable[[], Pool], claims: Mapping[int, Claim]
) -> list[Row]:
    """The rows of ``stage``. ``open_pool`` builds the group's problem, which can fail too."""
    limits, cells = list(study.limits), study.grid.cells_of(group)
    places = [(limits.index(name), cell) for name in study.check_order for cell in cells]
    if stage == CONFIRM:
        return [Row(stage, *places[check], found) for check, found in _confirmed(study, open_pool, claims).items()]
    try:
        pool = open_pool()
        if stage == MEAN:
            estimates = [Estimate(fields=fields) for fields in pool.subject.mean_fields()]
            estimates = with_cautions(study, stage, pool.subject, estimates)
        else:
            ordinary = functools.partial(_estimated, study, stage)
            estimates = assessed(study, stage, pool, ordinary) if study.assessment else ordinary(pool)
    except (Interrupted, ClusterError):
        raise
    except Exception as error:
        estimates = [_failure(error)] * len(places)
    yields = stage != MEAN and study.methods[stage].yields_fields_to in study.methods
    prefix = f"{stage}_" if (yields_fields(study, stage) if study.evidence else yields) else ""
    return [Row(stage, *place, estimate, prefix) for place, estimate in zip(places, estimates, strict=True)]


def _estimated(study: Study, stage: str, pool: Pool) -> list[Estimate]:
    method = study.methods[stage]
    method.check(pool.subject)
    caveat = "" if method.converges else study.model.first_order_caveat
    estimates = [_vouched(found, caveat) for found in method.estimate(pool.subject, pool, study.seed)]
    return with_cautions(study, stage, pool.subject, estimates)


def _confirmed(study: Study, open_pool: Callable[[], Pool], claims: Mapping[int, Claim]) -> dict[int, Estimate]:
    def in_step(pool: Pool, checks: Mapping[int, int]) -> dict[int, Confirmation]:
        return confirm(pool.subject, pool, study.seed, {own: claims[at] for own, at in checks.items()}, study.confirm)

    try:
        pool = open_pool()
        if study.assessment:  # only checks of one step have first-order results
            found = pool.subject.step_by_step(pool, claims, in_step)
        else:
            found = confirm(pool.subject, pool, study.seed, claims, study.confirm)
    except (Interrupted, ClusterError):
        raise
    except Exception as error:
        found = dict.fromkeys(claims, Confirmation(Outcome.FAILED, _failure(error)))
    return {check: _as_fields(confirmation) for check, confirmation in found.items()}


def _as_fields(found: Confirmation) -> Estimate:
    fields = {
        f"confirm_{name}": Field(getattr(found.sample, name), f"{name} of the confirming sample")
        for name in (*CONFIRM_NUMBERS, "reason")
    }
    outcome = Field(found.outcome.value, "what the confirming sample says of the first-order beta")
    return Estimate(fields={**fields, **caution_field(found.cautions), CONFIRMATION: outcome})


def _vouched(estimate: Estimate, caveat: str) -> Estimate:
    if estimate.status != Status.OK:
        return estimate
    if math.isnan(estimate.beta) or math.isnan(estimate.pf):
        return Estimate(status=Status.NOT_CONVERGED, reason="the method gave no number")
    if caveat:
        warning = f"CAUTION, may be far from the true P_f, since {caveat}; use a sampler"
        return replace(estimate, reason="; ".join(filter(None, (warning, estimate.reason))))
    return estimate


def _failure(error: Exception) -> Estimate:
    if isinstance(error, StudyError):
        return Estimate(status=Status.INVALID_INPUT, reason=str(StudyError(error.key, error.cause)))
    if isinstance(error, ModelError):
        return Estimate(status=Status.MODEL_ERROR, reason=str(error))
    logging.getLogger("betafield").debug("A stage failed", exc_info=error)
    return Estimate(status=Status.MODEL_ERROR, reason=f"internal error, {type(error).__name__}: {error}")
