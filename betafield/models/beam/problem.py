"""A designed beam as a reliability problem."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.errors import StudyError
from betafield.formulas.quantities import Quantities
from betafield.formulas.tree import Formula
from betafield.models.beam import fields, kernels
from betafield.models.beam.statics import Beam, ElasticBeam
from betafield.reliability.pool import Pool, Tally
from betafield.reliability.problem import CHUNK_VALUES, Problem
from betafield.reliability.results import Estimate, Field, Fields
from betafield.reliability.variables.marginals import Marginal
from betafield.reliability.variables.space import RandomSpace


@dataclass(frozen=True)
class Designed:
    """A beam with its mean ``resistances``, the distribution of each over its mean, and what acts on it."""

    beam: Beam
    design: str
    resistances: Floats
    ratio: Marginal
    load: Formula
    central_factor: Formula


class BeamProblem(Problem):
    """The variables are the study's, then each element's resistance, then the load's position.

    A margin is the least reserve (R - |M|) / mean R of any element. Unlike a load factor, it stays finite as the
    loaded length goes to zero.
    """

    def __init__(self, space: RandomSpace, designed: Designed, limits: Sequence[str]) -> None:
        super().__init__(space, len(limits))
        self.designed, self.limits = designed, tuple(limits)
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
        kernels.elastic_moments(self.beam.supports, self._polynomials, np.clip(x[-1], 0, 2), loads, moments)
        reserves = kernels.elastic_reserves(moments, resistances, self.resistances)
        reserves[~np.isfinite(loads + factors + x[-1])] = np.nan
        return moments, resistances, reserves

    def _margins(self, limit: str, state: tuple[Floats, Floats, Floats], sign_only: bool = False) -> Floats:
        moments, resistances, reserves = state
        if limit == "first_yield":
            return reserves
        chosen = np.flatnonzero(np.isfinite(reserves) & (reserves <= 0 if sign_only else True))
        reserves = reserves.copy()
        reserves[chosen] = kernels.collapse_reserves(
            moments, resistances, self.resistances, self.beam.ends, chosen, sign_only
        )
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
            np.add.at(first, kernels.first_hinges(moments, resistances, self.resistances, yielded), 1)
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
        positions = np.unique(np.concatenate([fields.BIN_EDGES, self.beam.whole_element_positions]))
        worst = np.inf
        # A fully stressed design has many nearly equal peaks, so each one is followed.
        reserves = self._mean_reserves(limit, positions)
        peaks = np.flatnonzero((reserves[1:-1] <= reserves[:-2]) & (reserves[1:-1] <= reserves[2:]))
        peaks = peaks[np.argsort(reserves[peaks + 1])[:16]]
        low, high, rows = positions[peaks], positions[peaks + 2], np.arange(len(peaks))
        for _ in range(10):
            grid = np.linspace(low, high, 9, axis=1)
            found = self._mean_reserves(limit, grid.ravel()).reshape(grid.shape)
            best, worst = np.clip(found.argmin(axis=1), 1, 7), min(worst, found.min(), reserves.min())
            low, high = grid[rows, best - 1], grid[rows, best + 1]
        return float(1 / (1 - worst)) if worst < 1 else np.inf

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

    return estimates(Hinges(problem.elastic, problem.mean_load, problem.resistances, problem.designed.ratio), limits)
