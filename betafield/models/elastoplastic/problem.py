"""A structure as a reliability problem. The numerics are imported on first use, so a refusal or a plan costs little."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.errors import StudyError
from betafield.models.elastoplastic.structure import Structure
from betafield.models.state import mean_displacement
from betafield.reliability.pool import Pool, Tally
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import Fields, Search

if TYPE_CHECKING:
    from betafield.models.elastoplastic.analysis import Analysis
    from betafield.models.elastoplastic.samples.response import Responder

#: An enumeration of more modes than this is refused, unless ``max_modes`` allows it: planes, and curved rows.
MOST_ENUMERATED, MOST_ENUMERATED_CURVED = 10**7, 10**5
#: Beyond this load factor a structure is taken to be unable to collapse.
UNBREAKABLE = 1e9


class ElastoplasticProblem(Problem):
    """Displacement, first yield and collapse of a ``structure``: exact samples, and the walk over its modes."""

    def __init__(self, structure: Structure) -> None:
        Problem.__init__(self, structure.space, len(structure.criteria))
        self.structure = structure
        shape = [*structure.moduli, *structure.areas, *structure.geometry, *structure.ratios]
        shape += [part for gauge in structure.gauges for part in gauge.direction]
        others = [*structure.loads, *(side[2] for side in structure.sides), *(c.allowable for c in structure.criteria)]
        fixed = not any(formula.names for formula in shape)
        self._linear = fixed and self.space.normal and all(f.affine() is not None for f in others)
        cost = structure.size * (self.space.size + 8 if fixed else 400)
        self.block_size = 1 << min(20, max(8, round(math.log2(4e8 / cost))))

    @cached_property
    def analysis(self) -> "Analysis":
        """The elastic response and the solvers."""
        from betafield.models.elastoplastic.analysis import Analysis

        return Analysis(self.structure)

    @cached_property
    def responder(self) -> "Responder":
        """What classifies samples."""
        from betafield.models.elastoplastic.samples.response import Responder

        return Responder(self.analysis)

    def margins(self, x: Floats) -> Floats:
        return self.responder.margins(self.analysis.inputs.features(x), np.arange(self.checks))

    def margin(self, check: int, x: Floats) -> Floats:
        return self.responder.margins(self.analysis.inputs.features(x), np.array([check]))[0]

    def response(self, check: int, x: Floats) -> Floats:
        """The displacement that a check watches; infinite where the structure collapses."""
        gauge = self.analysis.gauge_of[self.analysis.watched.tolist().index(check)]
        moved: Floats = self.responder.respond(self.analysis.inputs.features(x))[gauge]
        return moved

    def classify(self, check: int, x: Floats) -> tuple[Bools, Bools]:
        failed, undefined = self.responder.classify(self.analysis.inputs.features(x), np.array([check]))
        return failed[0], undefined[0]

    def count(self, seed: int, block: int, samples: int) -> Tally:
        from betafield.reliability.sampling.streams import Stream

        return self.responder.count(Stream(seed, "mc", block), samples)

    def search(self, request: SearchRequest, pool: Pool) -> list[Search] | None:
        from betafield.models.elastoplastic.modes.search import search_modes

        self.check_search(request)
        return search_modes(self, self.responder, request, pool)

    def check_search(self, request: SearchRequest) -> None:
        most = request.max_modes or (MOST_ENUMERATED if self._linear else MOST_ENUMERATED_CURVED)
        if request.search == "exhaustive" and (count := self.structure.mode_count) > most:
            cause = (
                f"this {self.structure.noun} has {spelt(count)} modes, too many to enumerate (max_modes is {most:,}); "
                "the default search finds the same beta from few of them"
            )
            raise StudyError("search", cause)

    def mean_fields(self) -> list[Fields]:
        analysis, fields = self.analysis, super().mean_fields()
        if len(analysis.watched):
            moved = self.responder.respond(analysis.inputs.features(self.space.mean[:, None]))[:, 0]
            for check, gauge in zip(analysis.watched, analysis.gauge_of, strict=True):
                fields[check] = {**fields[check], **mean_displacement(float(moved[gauge]), self.structure.noun)}
        return fields


def spelt(count: int) -> str:
    """A count of any size, in a few characters."""
    if count < 10**15:
        return f"{count:,}"
    power = math.log10(count)
    return f"{10 ** (power % 1):.1f}e{int(power)}"
