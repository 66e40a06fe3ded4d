"""Which of a subject's methods ``verify`` sets beside which, and what it must run for that."""

import enum
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from betafield.models.runs import RunSpec, starts_programs
from betafield.reliability.first_order.defaults import SYSTEM_REQUEST
from betafield.reliability.sampling.events import affordable
from betafield.study.study import Study

#: The methods whose result has a sampling error. A store's sample is that of the first that it holds.
SAMPLERS = ("mc", "auto", "importance", "directional", "subset", "active", "sobol")
#: Those whose beta is that of one mode, and so cannot be set beside a sample.
OF_ONE_MODE = ("form", "response_surface")
#: With evidence or over several steps there is no first-order result. These weigh histories, and give the reference.
WEIGHING = ("auto", "importance")
#: Only samplers that share nothing with those are a test of them; here with their options for settling a cell.
INDEPENDENT: dict[str, dict[str, Any]] = {"mc": {"samples": 10**6}, "subset": {"cov": 0.06, "cross_check": False}}
#: A model with blocks this large is quick enough for a million crude histories. Subset simulation over many steps
#: would take it minutes a cell, so that gets a budget for each group.
QUICK_BLOCK, MOST_SETTLING = 1 << 14, 50_000_000


class Partner(enum.StrEnum):
    """What a further method is set beside."""

    REFERENCE = "the reference"
    SAMPLE = "the sample"
    LIKELIEST = "the likeliest mode"


@dataclass(frozen=True)
class Pairing:
    """A cell's ``sampler`` is set beside its ``reference``, and each of the ``others`` beside its partner."""

    reference: str
    sampler: str
    others: dict[str, Partner]
    histories: bool

    @classmethod
    def of(cls, study: Study | None, stored: Collection[str] = ()) -> "Pairing":
        """For a study, for the methods in a store, or for both."""
        histories = bool(study and study.assessment.needs_histories)
        reference = _reference(study, stored)
        usable = [name for name in (INDEPENDENT if histories else SAMPLERS) if name not in (reference, "sobol")]
        sampler = next((name for name in usable if name in stored), "mc" if histories else _fresh_sampler(study))

        def partner(method: str) -> Partner:
            if method in OF_ONE_MODE:
                return Partner.LIKELIEST
            is_like_the_sample = method in SAMPLERS and not (histories and method in WEIGHING)
            return Partner.REFERENCE if is_like_the_sample else Partner.SAMPLE

        named = [*study.methods] if study else [*stored]
        if study and study.model.first_order_caveat and reference != "system":  # their results disown themselves
            named = [name for name in named if study.methods[name].converges]
        if study and set(named) & set(OF_ONE_MODE):  # which vouches for the modes
            named.append("system")
        others = {name: partner(name) for name in named if name not in (reference, sampler)}
        return cls(reference, sampler, others, histories)

    @property
    def methods(self) -> list[str]:
        """All that are judged."""
        return [self.reference, self.sampler, *self.others]

    @property
    def ranges(self) -> int:
        """The most sampled ranges that one cell is judged by. Sobol's indices count as one more."""
        sampled = sum(name in SAMPLERS for name in self.methods)
        return sampled + (len(INDEPENDENT) if self.histories else 1) + ("sobol" in self.others)

    def unnamed(self, study: Study) -> dict[str, Any]:
        """The methods to run beside the study's own. Their ``form`` shares the search of their ``system``."""
        methods: dict[str, Any] = {name: {} for name in self.methods if name not in study.methods}
        if "mc" in methods:  # a costly model starts with fewer samples, and settles what they leave
            methods["mc"] = {"samples": affordable(study.problem(), 64, 20_000, 200_000)}
        if "subset" in methods:
            methods["subset"] = {"cov": 0.02, "cross_check": False}
        if Partner.LIKELIEST in self.others.values():
            methods["form"] = {"modes_within": SYSTEM_REQUEST.modes_within}
        return methods

    def settling(self, study: Study) -> dict[str, Any]:
        """The samplers that take up, in turn, the cells that are still open."""
        if not self.histories:
            return {"auto": {"cov": 0.015}}
        if study.problem().block_size < QUICK_BLOCK:
            return {"subset": INDEPENDENT["subset"]}
        return INDEPENDENT | {"subset": INDEPENDENT["subset"] | {"max_evaluations": MOST_SETTLING}}


def _reference(study: Study | None, stored: Collection[str]) -> str:
    """Quadrature if there is one, else the first-order system. Where that does not serve, a second sampler."""
    if study is None:
        return next((name for name in ("exact", "system", "form") if name in stored), "system")
    if study.assessment.needs_histories:
        return "importance" if "importance" in stored and "auto" not in stored else "auto"
    if "exact" in study.methods:
        return "exact"
    has_fields = any(variable.field for variable in study.variables.values())  # which may be rough in some cells only
    spaces = (study.problem(group).space for group in (study.grid.probes() if has_fields else [0]))
    if any(space.rough or space.discrete for space in spaces):
        return "subset"
    claims_first_order = not all(method.converges for method in study.methods.values())
    return "subset" if study.model.first_order_caveat and not claims_first_order else "system"


def _fresh_sampler(study: Study | None) -> str:
    """Crude samples, but for a model that cannot afford them."""
    if study is None or "mc" in study.methods or not isinstance(study.model, RunSpec):
        return "mc"
    return "active" if starts_programs(study.model) or (study.model.costly and "active" in study.methods) else "mc"
