"""The limit-state protocol: all that a method may know of a model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.errors import StudyError
from betafield.reliability.joints import Joint
from betafield.reliability.pool import Pool, Tally
from betafield.reliability.results import Caution, Estimate, Fields, Search
from betafield.reliability.variables.space import RandomSpace

# Values held at once while sampling, chosen to stay in a core's cache.
CHUNK_VALUES = 1 << 16


@dataclass(frozen=True)
class SearchRequest:
    """Which modes are wanted: all within ``modes_within`` of the least beta, looking at ``max_modes`` at most.

    ``max_evaluations`` is a hard cap on the evaluations of one check.
    """

    modes_within: float = 0.0
    search: Literal["default", "exhaustive"] = "default"
    max_modes: int | None = None
    max_evaluations: int | None = None


class Problem(ABC):
    """Random variables and the checks on them. A check is one limit in one cell; it fails where margin <= 0.

    Arrays of points have the shape (variables, samples): ``x`` in the user's units, ``u`` in independent standard
    normal space. Only ``margins`` is required. A model overrides the rest where it knows better.
    """

    #: Samples in one block of a stream, which is the unit of work: aim at 5 to 100 ms. Results depend on it.
    block_size: int = 1 << 16
    #: Whether a run may take minutes, so that none is spent unasked; and whether that is only a guess.
    costly: bool = False
    cost_is_guessed: bool = False
    #: The scatter of the margins that is known beforehand, as a distance in standard normal space.
    noise: float = 0.0
    #: Whether ``cautions`` depend on the point. If not, nothing is spent on finding where failure is likely.
    cautions_move: bool = True

    def __init__(self, space: RandomSpace, checks: int) -> None:
        self.space, self.checks = space, checks

    @abstractmethod
    def margins(self, x: Floats) -> Floats:
        """Margins of shape (checks, samples): finite and continuous where possible, and NaN where undefined."""

    def margin(self, check: int, x: Floats) -> Floats:
        """One row of ``margins``."""
        return self.margins(x)[check]

    def branches(self, x: Floats) -> Floats:
        """(branches, samples), at about the cost of ``margins``: the smoother margins that each ``joint`` joins."""
        return self.margins(x)

    def joint(self, check: int) -> Joint:
        """The ``branches`` joined to the sign of a check's margin. A design and a surrogate follow each on its own."""
        return Joint(True, (check,))

    def response(self, check: int, x: Floats) -> Floats:
        """For a check that ``ModelSpec.gauge`` has set up, the response that evidence names."""
        return self.margin(check, x)

    def measures(self, check: int, x: Floats, margin: Floats) -> dict[str, Floats]:
        """What a check holds against its limit, such as a displacement, at points that have this ``margin``."""
        return {}

    def slopes(self, check: int, x: Floats) -> Floats | None:
        """d margin / dx at the vector ``x``, if that costs less than a run for each of many variables."""
        return None

    def classify(self, check: int, x: Floats) -> tuple[Bools, Bools]:
        """Which samples fail and which are undefined; a sign is often cheaper than a margin."""
        margin = self.margin(check, x)
        return margin <= 0, np.isnan(margin)

    def signs(self, x: Floats) -> Floats:
        """Any numbers with the signs of ``margins``, which is all that ``count`` needs."""
        return self.margins(x)

    def count(self, seed: int, block: int, samples: int) -> Tally:
        """Crude Monte Carlo on one block: int64 ``failures`` and ``undefined`` by check, and sums of a model's own."""
        from betafield.reliability.sampling.streams import Stream

        stream = Stream(seed, "mc", block)
        failures, undefined = np.zeros((2, self.checks), np.int64)
        chunk = max(256, min(8192, CHUNK_VALUES // max(self.space.size, self.checks)))
        for start in range(0, samples, chunk):
            margins = self.signs(self.space.to_physical(stream.normals(self.space.size, min(chunk, samples - start))))
            failures += np.count_nonzero(margins <= 0, axis=1)
            undefined += np.count_nonzero(np.isnan(margins), axis=1)
        return {"failures": failures, "undefined": undefined}

    def sampled_fields(self, check: int, tally: Tally, samples: int) -> Fields:
        """What else the summed tallies of ``count`` say about a check."""
        return {}

    def search(self, request: SearchRequest, pool: Pool) -> list[Search] | None:
        """The modes of every check by the model's own search, or None to leave it to the general one."""
        return None

    def check_search(self, request: SearchRequest) -> None:
        """Refuse, before any work, a search that this model cannot finish."""
        if request.search == "exhaustive":
            raise StudyError("search", "this model has no modes to enumerate")

    def design_fields(self, check: int, x: Floats) -> Fields:
        """The model's state at the design point ``x``, a vector."""
        return {}

    def why_not_exact(self) -> str:
        """Why ``exact`` cannot be used, or nothing if it can."""
        return "this model has no exact solution; use mc or auto"

    def exact(self, pool: Pool) -> list[Estimate]:
        """P_f of every check by quadrature, for models that offer it."""
        raise StudyError("methods.exact", self.why_not_exact())

    def mean_fields(self) -> list[Fields]:
        """The response of every check at the mean values. Scalars among these are printed by ``check``."""
        return [{} for _ in range(self.checks)]

    def amounts(self) -> dict[str, float]:
        """What a design may make least, at the mean values: a structure's ``weight`` and ``volume``."""
        return {}

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        """The model's assumptions that fail at ``x``, a vector: the mean, or a likely point of failure."""
        return []

    def doubts(self) -> list[str]:
        """Input that is allowed but probably not meant, each in one line that names it and gives the remedy."""
        return []

    def all_doubts(self) -> list[str]:
        """Those about the variables, and then the model's own."""
        return [*self.space.doubts(), *self.doubts()]

    def describe(self) -> dict[str, str]:
        """Sizes and the like, in words: ``{"members": "28", "redundancy": "3"}``."""
        return {}
