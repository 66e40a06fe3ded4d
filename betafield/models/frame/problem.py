"""A frame as a reliability problem. Every check is collapse: a load factor of at most one."""

import math
from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.errors import StudyError
from betafield.models.doubts import doubts
from betafield.models.frame.elastic.problem import ElasticProblem, stays_elastic
from betafield.models.frame.statics import Frame
from betafield.models.frame.structure import LineLoad
from betafield.reliability.pool import Pool, Tally
from betafield.reliability.problem import CHUNK_VALUES, Problem, SearchRequest
from betafield.reliability.results import Caution, Field, Fields, Search

if TYPE_CHECKING:
    from betafield.models.frame.analysis import Analysis
    from betafield.models.frame.samples import OneByOne, Together

#: The most choices of locked sections that enumeration takes on.
MOST_CHOICES = 10**10
#: Collapses in each block whose hinges are counted. They are the first, which makes them a fair sample.
EXAMINED = 256
#: Each dense table of so many possible hinges takes up to 200 MB. A larger frame solves each sample sparsely.
MOST_TABULATED = 5000


def pose(frame: Frame) -> Problem:
    """The problem that suits a frame."""
    return ElasticProblem(frame) if stays_elastic(frame) else FrameProblem(frame)


class FrameProblem(Problem):
    """For drawing, at the mean values: the ``frame``, its ``skeleton`` and ``points``, and the names of ``hinges``."""

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame.space, frame.checks)
        self.frame, self.skeleton, self.points, self.hinges = (
            frame,
            frame.layout.skeleton,
            frame.points,
            frame.layout.names,
        )
        self._one_by_one = frame.random_geometry or len(self.hinges) > MOST_TABULATED
        self.block_size = 128 if frame.random_geometry else 1 << max(10, min(16, 21 - len(self.hinges).bit_length()))
        if len(self.hinges) > MOST_TABULATED:
            self.block_size = 8

    @cached_property
    def analysis(self) -> "Analysis":
        """The dense tables of the mean geometry."""
        from betafield.models.frame.analysis import Analysis

        return Analysis(self.frame.statics, self.space)

    @cached_property
    def solver(self) -> "OneByOne | Together":
        """What solves samples."""
        from betafield.models.frame.samples import OneByOne, Together

        return OneByOne(self.frame) if self._one_by_one else Together(self.analysis)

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
        from betafield.models.frame.modes.search import search_modes

        self.check_search(request)
        return [
            search_modes(self, self.frame, None if self._one_by_one else self.analysis, request, pool)
        ] * self.checks

    def check_search(self, request: SearchRequest) -> None:
        if request.search != "exhaustive":
            return
        if self.frame.random_geometry:
            raise StudyError("search", "with random coordinates or load positions there is no fixed list of mechanisms")
        if (choices := self.frame.choices) > MOST_CHOICES:
            count = f"{choices:,}" if choices < 10**15 else f"{Decimal(choices):.2e}"
            cause = f"this frame has up to {count} mechanisms, and enumeration stops at {MOST_CHOICES:,}"
            raise StudyError("search", cause + "; use the default search")

    def mean_fields(self) -> list[Fields]:
        fields = {"safety_factor": Field(self.frame.safety_factor, "the collapse load factor at the mean values")}
        if any(isinstance(load, LineLoad) for load in self.frame.layout.loads):
            text = "the most by which safety_factor is too high, as a fraction, because span hinges have fixed places"
            fields["discretisation_error"] = Field(self.frame.discretisation_error, text)
        return [fields] * self.checks

    def doubts(self) -> list[str]:
        return doubts(self.skeleton, self.points)

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        from betafield.models.frame.cautions import spent_hinges

        return [*self._lasting_cautions, *spent_hinges(self.frame, x)]

    @cached_property
    def _lasting_cautions(self) -> list[Caution]:
        from betafield.models.frame.cautions import lasting_cautions

        return lasting_cautions(self.frame)

    def describe(self) -> dict[str, str]:
        mechanisms = self.frame.statics.mechanisms.rotations.shape[0]
        sizes = {
            "nodes": len(self.points),
            "members": len(self.skeleton.members),
            "possible hinges": len(self.hinges),
            "independent mechanisms": mechanisms,
            "redundancy": len(self.hinges) - mechanisms,
        }
        return {name: str(size) for name, size in sizes.items()}

    @property
    def _chunk(self) -> int:
        # Rows whose length is a power of two would all fall in the same sets of the cache.
        return max(256, min(8192, CHUNK_VALUES // max(self.space.size, len(self.hinges), 1))) // 16 * 16 + 8

    def _chunks(self, x: Floats) -> Iterator[Floats]:
        return (x[:, start : start + self._chunk] for start in range(0, max(x.shape[1], 1), self._chunk))
