"""A truss as a reliability problem. The numerics are imported on first use, so a refusal or a plan costs little."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.errors import StudyError
from betafield.formulas.quantities import Quantities
from betafield.models.doubts import doubts
from betafield.models.truss.structure import Truss
from betafield.reliability.pool import Pool, Tally
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import Caution, Field, Fields, Search

if TYPE_CHECKING:
    from betafield.models.truss.analysis import Analysis
    from betafield.models.truss.samples.response import Responder

#: An enumeration of more modes than this is refused, unless ``max_modes`` allows it: planes, and curved rows.
MOST_ENUMERATED, MOST_ENUMERATED_CURVED = 10**7, 10**5
# Beyond this load factor a truss is taken to be unable to collapse.
_UNBREAKABLE = 1e9


class TrussProblem(Problem):
    """For pictures: ``skeleton`` (names, ``held``, ``ends``), and ``points`` and ``mean_loads`` by node and axis."""

    def __init__(self, truss: Truss) -> None:
        super().__init__(truss.space, len(truss.criteria))
        self.truss, self.skeleton, self.points = truss, truss.skeleton, truss.points
        self.mean_loads = truss.at_mean(truss.loads).reshape(self.points.shape)
        shape = [*truss.moduli, *truss.areas, *truss.skeleton.coordinates]
        shape += [part for gauge in truss.gauges for part in gauge.direction]
        others = [*truss.loads, *(side[2] for side in truss.sides), *(c.allowable for c in truss.criteria)]
        fixed = not any(formula.names for formula in shape)
        self._linear = fixed and self.space.normal and all(f.affine() is not None for f in others)
        members = len(truss.skeleton.members)
        cost = members * (self.space.size + 8) if fixed else 400 * members
        self.block_size = 1 << min(20, max(8, round(math.log2(4e8 / cost))))

    @cached_property
    def analysis(self) -> "Analysis":
        """The elastic response and the solvers."""
        from betafield.models.truss.analysis import Analysis

        return Analysis(self.truss)

    @cached_property
    def responder(self) -> "Responder":
        """What classifies samples."""
        from betafield.models.truss.samples.response import Responder

        return Responder(self.analysis)

    def margins(self, x: Floats) -> Floats:
        return self.responder.margins(self.analysis.inputs.features(x), np.arange(self.checks))

    def margin(self, check: int, x: Floats) -> Floats:
        return self.responder.margins(self.analysis.inputs.features(x), np.array([check]))[0]

    def classify(self, check: int, x: Floats) -> tuple[Bools, Bools]:
        failed, undefined = self.responder.classify(self.analysis.inputs.features(x), np.array([check]))
        return failed[0], undefined[0]

    def count(self, seed: int, block: int, samples: int) -> Tally:
        from betafield.reliability.sampling.streams import Stream

        return self.responder.count(Stream(seed, "mc", block), samples)

    def search(self, request: SearchRequest, pool: Pool) -> list[Search] | None:
        from betafield.models.truss.modes.search import search_modes

        self.check_search(request)
        return search_modes(self, self.responder, request, pool)

    def check_search(self, request: SearchRequest) -> None:
        most = request.max_modes or (MOST_ENUMERATED if self._linear else MOST_ENUMERATED_CURVED)
        if request.search == "exhaustive" and self.truss.mode_count > most:
            cause = (
                f"this truss has {_spelt(self.truss.mode_count)} modes, too many to enumerate (max_modes is {most:,}); "
                "the default search finds the same beta from few of them"
            )
            raise StudyError("search", cause)

    def mean_fields(self) -> list[Fields]:
        analysis = self.analysis
        features = analysis.inputs.features(self.space.mean[:, None])
        factor = analysis.load_factor(analysis.inputs.offset, _UNBREAKABLE)
        text = "the collapse load factor at the mean values"
        shared = {"safety_factor": Field(math.inf if factor >= _UNBREAKABLE else factor, text)}
        shared |= self.truss.sections.fields(self.space)
        fields: list[Fields] = [shared] * self.checks
        moved = self.responder.respond(features)[:, 0] if len(analysis.watched) else np.zeros(0)
        for check, gauge in zip(analysis.watched, analysis.gauge_of, strict=True):
            text = "the displacement at the mean values; infinite if the truss collapses"
            fields[check] = {**shared, "mean_displacement": Field(float(moved[gauge]), text)}
        return fields

    def design_fields(self, check: int, x: Floats) -> Fields:
        gauge = self.truss.criteria[check].gauge
        state = self.analysis.deformed(self.analysis.inputs.at(x), self.truss.gauges.index(gauge) if gauge else None)
        if state is None:
            return {}
        nodes, members = {"node": self.skeleton.nodes, "axis": self.skeleton.axes}, {"member": self.skeleton.members}
        loads = Quantities(self.truss.loads, self.space.names)(x).reshape(self.points.shape)
        signs = "at the design point: 1 for a member at its capacity in tension, -1 in compression, else 0"
        return {
            "node_displacement": Field(state.displacements, "displacements at the design point", (*nodes,), nodes),
            "node_load": Field(loads, "loads at the design point", (*nodes,), nodes),
            "member_force": Field(
                state.forces, "axial forces at the design point, tension positive", (*members,), members
            ),
            "member_yield": Field(state.yielded, signs, (*members,), members),
        }

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        from betafield.models.truss.cautions import cautions

        return cautions(self.analysis, check, x)

    def doubts(self) -> list[str]:
        return doubts(self.skeleton, self.points)

    def describe(self) -> dict[str, str]:
        return {
            "truss": "plane" if len(self.skeleton.axes) == 2 else "space",
            "nodes": f"{len(self.skeleton.nodes):,}",
            "members": f"{len(self.skeleton.members):,}",
            "redundancy": f"{self.truss.redundancy:,}",
            "modes": _spelt(self.truss.mode_count),
        }


def _spelt(count: int) -> str:
    if count < 10**15:
        return f"{count:,}"
    power = math.log10(count)
    return f"{10 ** (power % 1):.1f}e{int(power)}"
