"""A designed beam as a reliability problem."""

import functools
from collections.abc import Sequence

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.errors import StudyError
from betafield.formulas.quantities import Quantities
from betafield.models.beam import fields
from betafield.models.beam.reading import Designed
from betafield.models.beam.samples import collapse_reserves, elastic_moments, elastic_reserves, tally_first_hinges
from betafield.models.beam.statics import ElasticBeam
from betafield.models.spent import is_spent, spent_caution
from betafield.reliability.pool import Pool, Tally
from betafield.reliability.problem import CHUNK_VALUES, Problem
from betafield.reliability.results import Caution, Estimate, Field, Fields

# So many peaks of the load's effect are followed, each until its bracket is a millionth as wide.
_PEAKS, _ZOOMS = 16, 10
# The moment at a support may pass that at the next midpoint by this ratio without comment. Ten elements give 1.3.
_COARSE = 1.5
_FEW = (
    "The elements are so long that the moment at a support, which is never checked, is over 1.5 times that at the "
    "nearest midpoint. Check the supports separately; more elements also stand for more independent resistances."
)


class BeamProblem(Problem):
    """The variables are the study's, then each element's resistance, then the load's position.

    A margin is the least reserve (R - |M|) / mean R of any element. Unlike a load factor, it stays finite as the
    loaded length goes to zero.
    """

    def __init__(self, designed: Designed) -> None:
        super().__init__(space := designed.space, len(designed.limits))
        self.designed, self.limits = designed, designed.limits
        self.beam, self.resistances = designed.beam, designed.resistances
        self.elastic = ElasticBeam(self.beam, self.resistances)
        self._own = space.size - self.beam.size - 1
        self._actions = Quantities([designed.load, designed.central_factor], space.names[: self._own])
        self.mean_load, self._mean_factor = map(float, self._actions(space.mean[: self._own]))
        self._chunk = max(256, min(2048, CHUNK_VALUES // space.size // 64 * 64))
        self.block_size = 128 * self._chunk

    @functools.cached_property
    def _polynomials(self) -> Floats:
        return self.elastic.end_moment_polynomials()

    def _state(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The elastic moments, the resistances and the first-yield margin, which is NaN for an undefined sample."""
        x = np.require(x, float, ["C", "W"])
        loads, factors = self._actions(x[: self._own])
        resistances, moments = x[self._own : -1], np.empty((self.beam.size, x.shape[1]))
        if self.designed.central_factor.names:
            # Two negative factors must not make a strong element.
            resistances = np.where(factors < 0, np.abs(resistances), resistances) * (factors / self._mean_factor)
        elastic_moments(self.beam.supports, self._polynomials, np.clip(x[-1], 0, 2), loads, moments)
        elastic_reserves(moments, resistances, self.resistances, reserves := np.full(x.shape[1], np.inf))
        reserves[~np.isfinite(loads + factors + x[-1])] = np.nan
        return moments, resistances, reserves

    def _margins(self, limit: str, state: tuple[Floats, Floats, Floats], sign_only: bool = False) -> Floats:
        moments, resistances, reserves = state
        if limit == "first_yield":
            return reserves
        chosen = np.flatnonzero(np.isfinite(reserves) & (reserves <= 0 if sign_only else True))
        reserves = reserves.copy()
        reserves[chosen] = collapse_reserves(moments, resistances, self.resistances, self.beam.ends, chosen, sign_only)
        return reserves

    def margins(self, x: Floats) -> Floats:
        state = self._state(x)
        found = {limit: self._margins(limit, state) for limit in set(self.limits)}
        return np.array([found[limit] for limit in self.limits]).reshape(self.checks, x.shape[1])

    def margin(self, check: int, x: Floats) -> Floats:
        return self._margins(self.limits[check], self._state(x))

    def classify(self, check: int, x: Floats) -> tuple[Bools, Bools]:
        signs = self._margins(self.limits[check], self._state(x), sign_only=True)
        return signs <= 0, np.isnan(signs)

    def count(self, seed: int, block: int, samples: int) -> Tally:
        from betafield.reliability.sampling.streams import Stream

        stream, bins = Stream(seed, "mc", block), len(fields.BIN_CENTRES)
        drawn, first = np.zeros(bins, np.int64), np.zeros(self.beam.size, np.int64)
        failed, undefined = np.zeros((self.checks, bins), np.int64), np.zeros(self.checks, np.int64)
        for start in range(0, samples, self._chunk):
            x = self.space.to_physical(stream.normals(self.space.size, min(self._chunk, samples - start)))
            moments, resistances, reserves = self._state(x)
            where, yielded = fields.bin_of(x[-1]), np.flatnonzero(reserves <= 0)
            drawn += np.bincount(where, minlength=bins)
            undefined += np.count_nonzero(np.isnan(reserves))
            tally_first_hinges(moments, resistances, self.resistances, yielded, first)
            for check, limit in enumerate(self.limits):
                signs = self._margins(limit, (moments, resistances, reserves), sign_only=True)
                np.add.at(failed[check], where[signs <= 0], 1)
        return {
            "failures": failed.sum(axis=1),
            "undefined": undefined,
            "drawn": drawn,
            "failed": failed,
            "first": first,
        }

    def sampled_fields(self, check: int, tally: Tally, samples: int) -> Fields:
        with np.errstate(invalid="ignore"):
            return fields.probability_fields(tally["failed"][check] / tally["drawn"], tally["first"] / samples)

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        whole, ends = np.ones(1), [0, -1]  # the load covers all
        nearest = self.elastic.moments(whole).reshape(-1, self.beam.elements)[:, ends]
        found, checked = [], np.abs(nearest[self.beam.ends > 0]).max(initial=0)
        if np.abs(self.elastic.end_moments(whole)).max() > _COARSE * checked:
            found.append(Caution(_FEW, unsafe=False))
        if is_spent(x[self._own : -1], self.resistances).any():
            found.append(spent_caution("an element's resistance", "fails the beam without any load"))
        return found

    def why_not_exact(self) -> str:
        for key in ("load", "central_factor"):
            if getattr(self.designed, key).names:
                return f"model.{key} is random, and the quadrature covers only resistances and load position; use mc"
        if self.designed.ratio.std == 0:
            return "the quadrature needs model.resistance.cov above zero; use mc"
        if "collapse" in self.limits and self.beam.redundancy > 1:
            return f"the quadrature for collapse covers one redundant, and this beam has {self.beam.redundancy}; use mc"
        return ""

    def exact(self, pool: Pool) -> list[Estimate]:
        if reason := self.why_not_exact():
            raise StudyError("methods.exact", reason)
        return pool.map(_integrate, [self.limits])[0]

    def mean_fields(self) -> list[Fields]:
        shared = {
            "mean_resistance": fields.by_element(self.resistances, "mean resisting moment that the design allocates"),
            "element_position": fields.by_element(self.beam.midpoints, "distance of the midpoint from the left end"),
        }
        description = "load factor at the mean values, with the load in its worst position"
        return [{"safety_factor": Field(self.safety_factor(limit), description), **shared} for limit in self.limits]

    def safety_factor(self, limit: str) -> float:
        """The least factor on the mean load that reaches ``limit``, over all positions, with mean resistances."""
        reserve = self.worst_positions(limit)[1].min(initial=1.0)
        return float(1 / (1 - reserve)) if reserve < 1 else np.inf

    def worst_positions(self, limit: str) -> tuple[Floats, Floats]:
        """The load's positions that leave the mean beam the least reserves, and those reserves."""
        positions = np.unique(np.concatenate([fields.BIN_EDGES, self.beam.whole_element_positions]))
        # A fully stressed design has many nearly equal peaks, so each one is followed.
        reserves = self._mean_reserves(limit, positions)
        peaks = np.flatnonzero((reserves[1:-1] <= reserves[:-2]) & (reserves[1:-1] <= reserves[2:]))
        peaks = peaks[np.argsort(reserves[peaks + 1])[:_PEAKS]]
        low, high, rows = positions[peaks], positions[peaks + 2], np.arange(len(peaks))
        for _ in range(_ZOOMS):
            grid = np.linspace(low, high, 9, axis=1)
            found = self._mean_reserves(limit, grid.ravel()).reshape(grid.shape)
            best = np.clip(found.argmin(axis=1), 1, 7)
            low, high = grid[rows, best - 1], grid[rows, best + 1]
        return np.append(grid[rows, best], positions[peaks + 1]), np.append(found.min(axis=1), reserves[peaks + 1])

    def _mean_reserves(self, limit: str, positions: Floats) -> Floats:
        x = np.repeat(self.space.mean[:, None], len(positions), axis=1)
        x[self._own : -1], x[-1] = self.resistances[:, None], positions
        return self._margins(limit, self._state(x))

    def describe(self) -> dict[str, str]:
        return {
            "spans": str(len(self.beam.spans)),
            "elements": str(self.beam.size),
            "redundancy": str(self.beam.redundancy),
            "design": self.designed.design,
            "total resistance": f"{self.resistances.sum():.6g}",
        }


def _integrate(problem: BeamProblem, limits: Sequence[str]) -> list[Estimate]:
    from betafield.models.beam.exact import estimates
    from betafield.models.beam.quadrature import Hinges

    hinges = Hinges(problem.elastic, problem.mean_load, problem.resistances, problem.designed.ratio)
    return estimates(hinges, limits, lambda limit: problem.worst_positions(limit)[0])
