"""A frame as a reliability problem. Every check is collapse: a load factor of at most one."""

import math
from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.errors import StudyError
from betafield.formulas.quantities import Quantities
from betafield.models.doubts import doubts, refuse_stray_nodes
from betafield.models.frame.layout import Layout, LineLoad
from betafield.models.frame.statics import Shape, Statics
from betafield.models.frame.validity import refuse_invalid
from betafield.reliability.pool import Pool, Tally
from betafield.reliability.problem import CHUNK_VALUES, Problem, SearchRequest
from betafield.reliability.results import Caution, Field, Fields, Search
from betafield.reliability.variables.space import RandomSpace

if TYPE_CHECKING:
    from betafield.models.frame.mechanics import Mechanics
    from betafield.models.frame.solvers import Solver

#: The most choices of locked sections that enumeration takes on.
MOST_CHOICES = 10**10
#: Collapses in each block whose hinges are counted. They are the first, which makes them a fair sample.
EXAMINED = 256


class FrameProblem(Problem):
    """For drawing, at the mean values: ``skeleton``, ``points`` (nodes, 2), ``layout.loads`` with ``mean_loads``, and
    by hinge its name in ``hinges``, ``hinge_members``, ``hinge_fractions``, ``hinge_points`` and ``mean_capacities``.
    """

    def __init__(self, layout: Layout, space: RandomSpace, checks: int) -> None:
        super().__init__(space, checks)
        self.layout, self.skeleton = layout, layout.skeleton
        self.points = self.skeleton.positions(space.names, space.mean)
        shape = Shape.of(layout, dict(zip(space.names, space.mean, strict=True)))
        self.hinges = tuple(hinge.name for hinge in layout.hinges)
        self.hinge_members, self.hinge_fractions, self.hinge_points = (
            shape.owner,
            shape.at,
            shape.at_hinges(self.points),
        )
        self.capacities = Quantities([hinge.capacity for hinge in layout.hinges], space.names)
        self.mean_capacities = self.capacities(space.mean)
        self.mean_loads = Quantities([load.value for load in layout.loads], space.names)(space.mean)
        refuse_invalid(shape, self.mean_capacities, self.mean_loads)
        refuse_stray_nodes(self.skeleton, self.points)
        self.statics = Statics(shape)
        self.statics.refuse_unstable()
        spread = {name for name, std in zip(space.names, space.std, strict=True) if std}
        self.random_geometry = any(formula.names & spread for formula in layout.geometry)
        self.block_size = 128 if self.random_geometry else 1 << max(10, min(16, 21 - len(self.hinges).bit_length()))

    @cached_property
    def mechanics(self) -> "Mechanics":
        """The analysis of the mean geometry."""
        from betafield.models.frame.mechanics import Mechanics

        return Mechanics(self.statics, self.space)

    @cached_property
    def solver(self) -> "Solver":
        """What solves samples."""
        from betafield.models.frame.solvers import FixedGeometry, RandomGeometry

        return RandomGeometry(self.layout, self.space) if self.random_geometry else FixedGeometry(self.mechanics)

    @property
    def choices(self) -> int:
        """The ways to lock all but one degree of freedom, which bounds the number of mechanisms."""
        return math.comb(len(self.hinges), max(len(self.statics.rotations) - 1, 0))

    def margins(self, x: Floats) -> Floats:
        """1 - 1 / (collapse load factor): the share of the frame's strength that is unused."""
        factors = np.concatenate([self.solver.load_factors(part) for part in self._chunks(x)])
        margins = 1 - 1 / np.maximum(factors, 1e-9)
        return np.tile(np.where(np.abs(margins) <= 1e-12, 0.0, margins), (self.checks, 1))

    def classify(self, check: int, x: Floats) -> tuple[Bools, Bools]:
        failed, undefined = zip(*map(self.solver.classify, self._chunks(x)), strict=True)
        return np.concatenate(failed), np.concatenate(undefined)

    def count(self, seed: int, block: int, samples: int) -> Tally:
        from betafield.reliability.sampling.streams import Stream

        stream, hinged = Stream(seed, "mc", block), np.zeros(len(self.hinges), np.int64)
        failures = undefined = 0
        for start in range(0, samples, self._chunk):
            x = self.space.to_physical(stream.normals(self.space.size, min(self._chunk, samples - start)))
            failed, unknown = self.solver.classify(x)
            if failures < EXAMINED and failed.any():
                hinged += np.count_nonzero(self.solver.hinged(x[:, np.flatnonzero(failed)[: EXAMINED - failures]]), 0)
            failures, undefined = failures + int(failed.sum()), undefined + int(unknown.sum())
        counts = {"failures": failures, "undefined": undefined, "examined": min(failures, EXAMINED)}
        return {"hinged": hinged} | {name: np.full(self.checks, value, np.int64) for name, value in counts.items()}

    def sampled_fields(self, check: int, tally: Tally, samples: int) -> Fields:
        examined = int(tally["examined"][check])
        shares = tally["hinged"] / (examined or math.nan)
        text = "chance that the section hinges, given collapse"
        return {
            "hinge_probability": Field(shares, text, ("hinge",), {"hinge": self.hinges}),
            "collapses_examined": Field(examined, "the number of sampled collapses behind hinge_probability"),
        }

    def search(self, request: SearchRequest, pool: Pool) -> list[Search]:
        from betafield.models.frame.search import search_modes

        self.check_search(request)
        return [search_modes(self, request, pool)] * self.checks

    def check_search(self, request: SearchRequest) -> None:
        if request.search != "exhaustive":
            return
        if self.random_geometry:
            raise StudyError("search", "with random coordinates or load positions there is no fixed list of mechanisms")
        if self.choices > MOST_CHOICES:
            count = f"{self.choices:,}" if self.choices < 10**15 else f"{Decimal(self.choices):.2e}"
            cause = f"this frame has up to {count} mechanisms, and enumeration stops at {MOST_CHOICES:,}"
            raise StudyError("search", cause + "; use the default search")

    def mean_fields(self) -> list[Fields]:
        factor = float(self.solver.load_factors(self.space.mean[:, None])[0])
        fields = {"safety_factor": Field(factor, "the collapse load factor at the mean values")}
        if any(isinstance(load, LineLoad) for load in self.layout.loads):
            text = "the most by which safety_factor is too high, as a fraction, because span hinges have fixed places"
            fields["discretisation_error"] = Field(self._overshoot(factor), text)
        return [fields] * self.checks

    def doubts(self) -> list[str]:
        return doubts(self.skeleton, self.points)

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        from betafield.models.frame.cautions import spent_hinges

        return [*self._lasting_cautions, *spent_hinges(self, x)]

    @cached_property
    def _lasting_cautions(self) -> list[Caution]:
        from betafield.models.frame.cautions import lasting_cautions

        return lasting_cautions(self)

    def describe(self) -> dict[str, str]:
        sizes = {
            "nodes": len(self.points),
            "members": len(self.skeleton.members),
            "possible hinges": len(self.hinges),
            "independent mechanisms": len(self.statics.rotations),
            "redundancy": len(self.hinges) - len(self.statics.rotations),
        }
        return {name: str(size) for name, size in sizes.items()}

    @property
    def _chunk(self) -> int:
        # Rows whose length is a power of two would all fall in the same sets of the cache.
        return max(256, min(8192, CHUNK_VALUES // max(self.space.size, len(self.hinges), 1))) // 16 * 16 + 8

    def _chunks(self, x: Floats) -> Iterator[Floats]:
        return (x[:, start : start + self._chunk] for start in range(0, max(x.shape[1], 1), self._chunk))

    def _overshoot(self, factor: float) -> float:
        """Between sections a distance d apart, a load q can raise the moment above Mp by q d**2 / 8 at most."""
        shape, excess = self.statics.shape, np.zeros(len(self.skeleton.members))
        for load, size in zip(self.layout.loads, self.mean_loads, strict=True):
            if isinstance(load, LineLoad):
                spacing = np.ptp(shape.stretch(load)) * shape.lengths[load.member] / self.layout.divisions
                excess[load.member] += abs(size * shape.direction(load) @ shape.across[load.member]) * spacing**2 / 8
        worst = float((excess[shape.owner] / self.mean_capacities).max(initial=0.0))
        return factor * worst if math.isfinite(factor) else 0.0
