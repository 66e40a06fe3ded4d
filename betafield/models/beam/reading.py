"""From a beam's keys to a designed beam. Nothing here is compiled, so a refusal is quick."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.formulas.tree import Formula
from betafield.models.beam.design import DESIGNS, allocate
from betafield.models.beam.spec import BeamSpec, ResistanceSpec
from betafield.models.beam.statics import Beam
from betafield.models.scope import Scope
from betafield.models.spec import Check
from betafield.reliability.variables.fitting import NATIVE
from betafield.reliability.variables.marginals import Marginal, Scaled, Stretched
from betafield.reliability.variables.space import RandomSpace
from betafield.reliability.variables.spec import VariableSpec

SUPPORTS = ("pin", "fixed", "roller")
# A design holds the moment in every element under every load, so its cost is the square of this.
MOST_ELEMENTS = 2000


@dataclass(frozen=True)
class Designed:
    """A beam with its mean ``resistances``, the distribution of each over its mean, and what acts on it."""

    space: RandomSpace
    limits: tuple[str, ...]
    beam: Beam
    design: str
    resistances: Floats
    ratio: Marginal
    load: Formula
    central_factor: Formula


def read(spec: BeamSpec, scope: Scope, checks: Sequence[Check]) -> Designed:
    """The beam in one cell."""
    beam = _beam(spec, scope)
    design = scope.word(spec.design, "model.design", DESIGNS)
    load = scope.quantity(spec.load, "model.load")
    factor = scope.quantity(spec.central_factor, "model.central_factor")
    central = _at_mean(factor, scope, "model.central_factor")
    if central <= 0:
        raise StudyError("model.central_factor", f"must be above zero, got {central:g}")
    design_load, ratio = _design_load(spec, scope, load), _ratio(spec.resistance, scope)

    resistances = central * design_load * _emphasised(allocate(beam, design), spec, scope)
    for element, mean in enumerate(resistances, 1):
        scope.add_variable(f"resistance[{element}]", _times(ratio, float(mean)))
    position = VariableSpec.model_validate({"dist": "uniform", "lower": 0, "upper": 2})
    scope.add_variable("load_position", scope.marginal(position, "model"))
    limits = tuple(check.limit.type for check in checks)
    return Designed(scope.space(), limits, beam, design, resistances, ratio, load, factor)


def _emphasised(shares: Floats, spec: BeamSpec, scope: Scope) -> Floats:
    """The same total, moved toward where the emphasis is greater."""
    factors = [scope.number(factor, f"model.emphasis.{at}") for at, factor in enumerate(spec.emphasis)]
    if not factors:
        return shares
    if min(factors) <= 0:
        raise StudyError("model.emphasis", f"every factor must be above zero, got {min(factors):g}")
    moved = shares * np.interp(np.linspace(0, 1, len(shares)), np.linspace(0, 1, len(factors)), factors)
    return moved * (shares.sum() / moved.sum())


def _beam(spec: BeamSpec, scope: Scope) -> Beam:
    spans = tuple(scope.number(span, f"model.spans.{at}") for at, span in enumerate(spec.spans))
    if not spans:
        raise StudyError("model.spans", "give the length of at least one span")
    for at, span in enumerate(spans):
        if span <= 0:
            raise StudyError(f"model.spans.{at}", f"a span's length must be above zero, got {span:g}")
    if len(spec.supports) != len(spans) + 1:
        wanted = f"{len(spans) + 1} supports, one at each end of each span"
        raise StudyError("model.supports", f"expected {wanted}, got {len(spec.supports)}")
    supports = [scope.word(word, f"model.supports.{at}", SUPPORTS) for at, word in enumerate(spec.supports)]
    elements = scope.whole(spec.elements, "model.elements", least=1)
    if elements * len(spans) > MOST_ELEMENTS:
        total = elements * len(spans)
        raise StudyError("model.elements", f"a beam may have {MOST_ELEMENTS} elements in all, and this has {total}")
    beam = Beam(spans, tuple(word == "fixed" for word in supports), elements)
    if elements < beam.fewest_elements:
        cause = f"these supports need at least {beam.fewest_elements} elements a span, or no mechanism can form"
        raise StudyError("model.elements", cause)
    return beam


def _design_load(spec: BeamSpec, scope: Scope, load: Formula) -> float:
    mean = _at_mean(load, scope, "model.load")
    if spec.design_load is None:
        if mean == 0:
            raise StudyError("model.load", "is zero at the mean values, so it sizes nothing; give design_load")
        return abs(mean)
    given = scope.number(spec.design_load, "model.design_load")
    if given == 0:
        raise StudyError("model.design_load", "must not be zero")
    return abs(given)


def _ratio(resistance: ResistanceSpec, scope: Scope) -> Marginal:
    """The distribution of a resistance over its mean."""
    given = {**vars(resistance), "dist": scope.word(resistance.dist, "model.resistance.dist", NATIVE), "mean": 1.0}
    return scope.marginal(VariableSpec.model_validate(given), "model.resistance")


def _at_mean(formula: Formula, scope: Scope, key: str) -> float:
    means = {name: scope.marginal(scope.variables[name], f"variables.{name}").mean for name in sorted(formula.names)}
    value = float(formula.evaluate(means))
    if not math.isfinite(value):
        raise StudyError(key, "has no finite value at the variables' means, which is where the beam is designed")
    return value


def _times(marginal: Marginal, factor: float) -> Marginal:
    """The distribution of ``factor`` times a variable, in its own family where it has one."""
    if isinstance(marginal, Scaled):
        return replace(marginal, location=factor * marginal.location, scale=factor * marginal.scale)  # type: ignore[type-var]
    return Stretched(0.0, factor, marginal)
