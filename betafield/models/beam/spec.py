"""The keys of a ``beam`` model, and their checks."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

from pydantic import Field

from betafield.errors import StudyError
from betafield.formulas.tree import Formula
from betafield.models.beam.design import DESIGNS, allocate
from betafield.models.beam.statics import Beam
from betafield.models.scope import Scope
from betafield.models.spec import Check, LimitSpec, ModelSpec
from betafield.reliability.variables.fitting import NATIVE
from betafield.reliability.variables.marginals import Marginal, Scaled, Stretched
from betafield.reliability.variables.spec import VariableSpec
from betafield.schema import Name, Number, Spec

if TYPE_CHECKING:
    from betafield.reliability.problem import Problem

SUPPORTS = ("pin", "fixed", "roller")
# A design holds the moment in every element under every load, so its cost is the square of this.
MOST_ELEMENTS = 2000


class ResistanceSpec(Spec):
    """The scatter of each element's resistance about the mean that the design gives it."""

    dist: Name = Field("normal", description="The family, as under variables.")
    cov: Number = Field(description="Coefficient of variation.")
    lower: Number | None = Field(None, description="Lower end, as a fraction of the mean.")
    upper: Number | None = Field(None, description="Upper end, as a fraction of the mean.")

    def ratio(self, scope: Scope) -> Marginal:
        """The distribution of a resistance over its mean."""
        key = "model.resistance"
        given = {**vars(self), "dist": scope.word(self.dist, f"{key}.dist", NATIVE), "mean": 1.0}
        return scope.marginal(VariableSpec.model_validate(given), key)


class BeamSpec(ModelSpec):
    """A continuous beam whose elements are sized for a uniform load that moves in from either end."""

    first_order_caveat: ClassVar[str] = "a beam's modes are strongly curved in the load's position"
    limit_types: ClassVar = {"first_yield": LimitSpec, "collapse": LimitSpec}

    spans: tuple[Number, ...] = Field(description="Span lengths, from the left.")
    supports: tuple[Name, ...] = Field(description="pin (or roller) or fixed, from the left: one more than spans.")
    elements: Number = Field(description="Equal elements a span; each is judged at its midpoint.")
    load: Number = Field(description="Force per length on the covered part.")
    design_load: Number | None = Field(None, description="The load designed for; by default load at the mean values.")
    design: Name = Field(description="elastic, elastic_once or plastic: how the resistance is shared out.")
    central_factor: Number = Field(description="Summed mean resistances over a uniform beam's summed elastic envelope.")
    resistance: ResistanceSpec = Field(description="The scatter of each element's resistance.")

    def build(self, scope: Scope, checks: Sequence[Check]) -> "Problem":
        beam = self._beam(scope)
        design = scope.word(self.design, "model.design", DESIGNS)
        load = scope.quantity(self.load, "model.load")
        factor = scope.quantity(self.central_factor, "model.central_factor")
        central = _at_mean(factor, scope, "model.central_factor")
        if central <= 0:
            raise StudyError("model.central_factor", f"must be above zero, got {central:g}")
        design_load, ratio = self._design_load(scope, load), self.resistance.ratio(scope)

        resistances = central * design_load * allocate(beam, design)
        for element, mean in enumerate(resistances, 1):
            scope.add_variable(f"resistance[{element}]", _times(ratio, float(mean)))
        position = VariableSpec.model_validate({"dist": "uniform", "lower": 0, "upper": 2})
        scope.add_variable("load_position", scope.marginal(position, "model"))
        space = scope.space()

        from betafield.models.beam.problem import BeamProblem, Designed

        designed = Designed(beam, design, resistances, ratio, load, factor)
        return BeamProblem(space, designed, [check.limit.type for check in checks])

    def _beam(self, scope: Scope) -> Beam:
        spans = tuple(scope.number(span, f"model.spans.{at}") for at, span in enumerate(self.spans))
        if not spans:
            raise StudyError("model.spans", "give the length of at least one span")
        for at, span in enumerate(spans):
            if span <= 0:
                raise StudyError(f"model.spans.{at}", f"a span's length must be above zero, got {span:g}")
        if len(self.supports) != len(spans) + 1:
            wanted = f"{len(spans) + 1} supports, one at each end of each span"
            raise StudyError("model.supports", f"expected {wanted}, got {len(self.supports)}")
        supports = [scope.word(word, f"model.supports.{at}", SUPPORTS) for at, word in enumerate(self.supports)]
        elements = scope.whole(self.elements, "model.elements", least=1)
        if elements * len(spans) > MOST_ELEMENTS:
            total = elements * len(spans)
            raise StudyError("model.elements", f"a beam may have {MOST_ELEMENTS} elements in all, and this has {total}")
        beam = Beam(spans, tuple(word == "fixed" for word in supports), elements)
        if elements < beam.fewest_elements:
            cause = f"these supports need at least {beam.fewest_elements} elements a span, or no mechanism can form"
            raise StudyError("model.elements", cause)
        return beam

    def _design_load(self, scope: Scope, load: Formula) -> float:
        mean = _at_mean(load, scope, "model.load")
        if self.design_load is None:
            if mean == 0:
                raise StudyError("model.load", "is zero at the mean values, so it sizes nothing; give design_load")
            return abs(mean)
        given = scope.number(self.design_load, "model.design_load")
        if given == 0:
            raise StudyError("model.design_load", "must not be zero")
        return abs(given)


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
