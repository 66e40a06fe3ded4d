"""The collapse of a rigid-plastic frame: a load factor of at most one."""

import math
from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.errors import StudyError
from betafield.models.elastoplastic.problem import ElastoplasticProblem
from betafield.models.frame.statics import FLAT, Frame
from betafield.reliability.pool import Pool, Tally
from betafield.reliability.problem import CHUNK_VALUES, Problem, SearchRequest
from betafield.reliability.results import Field, Fields, Search

if TYPE_CHECKING:
    from betafield.models.frame.analysis import Analysis
    from betafield.models.frame.samples import OneByOne, Together

#: The most choices of locked sections that enumeration takes on.
MOST_CHOICES = 10**10
#: Collapses in each block whose hinges are counted. They are the first, which makes them a fair sample.
#: They are few where each is slow, or needs its own statics; a block then has so many samples.
_EXAMINED, _FEW_EXAMINED, _BLOCK_WITHOUT_TABLES = 256, 16, 4096
#: Each dense table of so many possible hinges takes up to 200 MB. A larger frame solves each sample sparsely.
MOST_TABULATED = 5000
#: A frame without strength has the margin of this load factor, and a margin this near to zero is zero.
_LEAST_FACTOR, _AT_THE_LIMIT = 1e-9, 1e-12


class CollapseProblem(Problem):
    """So many ``checks``, which are all the same."""

    def __init__(self, frame: Frame, checks: int) -> None:
        super().__init__(frame.space, checks)
        self.frame, self.hinges, rigid = frame, frame.layout.names, frame.rigid
        self._large = len(rigid.planes) > MOST_TABULATED
        self._examined = _FEW_EXAMINED if frame.many_planes else _EXAMINED
        self._one_by_one = frame.reshaped or self._large or not rigid.symmetric
        self.block_size = 1 << max(10, min(16, 21 - len(rigid.planes).bit_length()))
        if self._large or frame.random_geometry:
            self.block_size = 8 if self._large else 128
        elif self._one_by_one:
            self.block_size, self._examined = _BLOCK_WITHOUT_TABLES, _FEW_EXAMINED

    @cached_property
    def elastoplastic(self) -> ElastoplasticProblem | None:
        """The same check on the frame with a nominal stiffness, unless that would take a slight kink for an arch."""
        return None if self._large or self.frame.is_kinked(FLAT) else ElastoplasticProblem(self.frame.rigid)

    @cached_property
    def analysis(self) -> "Analysis":
        """The dense tables of the mean geometry."""
        from betafield.models.frame.analysis import Analysis

        return Analysis(self.frame.statics, self.space)

    @cached_property
    def solver(self) -> "OneByOne | Together":
        """What solves samples."""
        from betafield.models.frame.samples import OneByOne, Together

        return OneByOne(self.frame, self.elastoplastic) if self._one_by_one else Together(self.analysis)

    def margins(self, x: Floats) -> Floats:
        """1 - 1 / (collapse load factor): the share of the frame's strength that is unused."""
        factors = np.concatenate([self.solver.load_factors(part) for part in self._chunks(x)])
        margins = 1 - 1 / np.maximum(factors, _LEAST_FACTOR)
        return np.tile(np.where(np.abs(margins) <= _AT_THE_LIMIT, 0.0, margins), (self.checks, 1))

    def classify(self, check: int, x: Floats) -> tuple[Bools, Bools]:
        from betafield.mechanics.screening import LIMIT

        factors = np.concatenate([self.solver.rough_factors(part) for part in self._chunks(x)])
        return factors <= LIMIT, np.isnan(factors)

    def count(self, seed: int, block: int, samples: int) -> Tally:
        from betafield.reliability.sampling.streams import Stream

        stream, hinged = Stream(seed, "mc", block), np.zeros(len(self.hinges), np.int64)
        failures = undefined = 0
        for start in range(0, samples, self._chunk):
            x = self.space.to_physical(stream.normals(self.space.size, min(self._chunk, samples - start)))
            failed, unknown = self.classify(0, x)
            if failures < self._examined and failed.any():
                hinged += np.count_nonzero(
                    self.solver.hinged(x[:, np.flatnonzero(failed)[: self._examined - failures]]), 0
                )
            failures, undefined = failures + int(failed.sum()), undefined + int(unknown.sum())
        counts = {"failures": failures, "undefined": undefined, "examined": min(failures, self._examined)}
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
        from betafield.models.frame.modes.search import search_modes

        self.check_search(request)
        analysis, walker = None if self._one_by_one else self.analysis, None
        if not (self.frame.rigid.bends_only or self.frame.random_geometry):
            walker = self.elastoplastic
        return [search_modes(self, self.frame, analysis, walker, request, pool)] * self.checks

    def check_search(self, request: SearchRequest) -> None:
        if request.search != "exhaustive":
            return
        if self.frame.random_geometry:
            raise StudyError("search", "with random coordinates or load positions there is no fixed list of mechanisms")
        if self.frame.reshaped or not self.frame.rigid.symmetric:
            cause = "enumeration needs capacities in fixed ratios, and the same in tension and compression"
            raise StudyError("search", cause + "; use the default search")
        if (choices := self.frame.choices) > MOST_CHOICES:
            count = f"{choices:,}" if choices < 10**15 else f"{Decimal(choices):.2e}"
            cause = f"this frame has up to {count} mechanisms, and enumeration stops at {MOST_CHOICES:,}"
            raise StudyError("search", cause + "; use the default search")

    @property
    def _chunk(self) -> int:
        # Rows whose length is a power of two would all fall in the same sets of the cache.
        return max(256, min(8192, CHUNK_VALUES // max(self.space.size, len(self.frame.rigid.planes), 1))) // 16 * 16 + 8

    def _chunks(self, x: Floats) -> Iterator[Floats]:
        return (x[:, start : start + self._chunk] for start in range(0, max(x.shape[1], 1), self._chunk))
