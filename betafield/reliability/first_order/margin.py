"""One check's margin in standard normal space, with a record of what its evaluations have shown."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.errors import ModelError
from betafield.reliability.first_order.descent import VALUES_AT_ONCE
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem
from betafield.reliability.variables.space import COMPILED_SAMPLES, COMPILED_VALUES, RandomSpace

#: A model with at most this ``block_size`` takes about a millisecond a run, or more.
COSTLY_BLOCK = 32
#: One with at least this takes microseconds.
CHEAP_BLOCK = 1 << 12


class OutOfBudgetError(Exception):
    """The search has used all that it may; the text says what."""


@dataclass(frozen=True)
class Sighting:
    """The nearest point of some kind that has been evaluated; ``error`` is what the model raised there."""

    distance: float = math.inf
    point: Floats | None = None
    error: str = ""


class Margin:
    """The margin of ``check``, turned by ``sign`` so that it is positive on the origin's side of the limit surface.

    ``crossed`` is the nearest point seen on the other side, so no beta beyond it can be right. ``undefined`` is
    the nearest point where the model gave NaN or raised. With a ``pool``, the points of a call are spread over it.
    """

    def __init__(self, problem: Problem, check: int, budget: float = math.inf, pool: Pool | None = None) -> None:
        self.problem, self.check, self.budget, self.pool = problem, check, budget, pool
        self.size, self.evaluations, self.calls, self.sign = problem.space.size, 0, 0, 1.0
        self.crossed = self.undefined = Sighting()
        origin = float(self._evaluate(np.zeros((self.size, 1)))[0])
        self.sign = -1.0 if origin <= 0 else 1.0
        self.origin = self.sign * origin
        self._remembered = {bytes(8 * self.size): self.origin}

    def __call__(self, u: Floats) -> Floats:
        if u.shape[1] != 1:
            return self._read(u)
        point = (u + 0.0).tobytes()  # solvers hand single points on to each other; adding zero turns -0 into 0
        if point not in self._remembered:
            self._remembered[point] = float(self._read(u)[0])
        return np.array([self._remembered[point]])

    def _read(self, u: Floats) -> Floats:
        values = self.sign * self._evaluate(u)
        beyond = self.beyond(values)
        if beyond.any():
            squares = np.where(beyond, np.einsum("ij,ij->j", u, u), np.inf)
            at = squares.argmin()
            if math.sqrt(squares[at]) < self.crossed.distance:
                self.crossed = Sighting(math.sqrt(squares[at]), u[:, at].copy())
        return values

    def gradient(self, u: Floats) -> Floats | None:
        """The gradient at the vector ``u``, if the model gives one."""
        slopes = self.problem.slopes(self.check, self.problem.space.to_physical(u))
        return None if slopes is None else self.sign * self.problem.space.gradient(u, slopes)

    def beyond(self, values: Floats) -> Bools:
        """Which ``values`` are across the surface. A margin of exactly zero fails."""
        return values <= 0 if self.sign > 0 else values < 0

    def _evaluate(self, u: Floats) -> Floats:
        count = u.shape[1]
        if self.evaluations + count > self.budget:
            raise OutOfBudgetError(f"no result within {self.budget:,} evaluations")
        self.evaluations += count
        self.calls += 1
        if self.pool is not None and count > 1:
            parts = self.pool.map(functools.partial(_run, check=self.check), np.hsplit(u, count))
        else:
            width = 1 if self.problem.block_size <= COSTLY_BLOCK else VALUES_AT_ONCE // max(self.size, 1)
            parts = [_run(self.problem, u[:, at : at + width], self.check) for at in range(0, count, width)]
        values = parts[0][0] if len(parts) == 1 else np.concatenate([part[0] for part in parts])
        if np.isnan(values).any():
            distances = np.where(np.isnan(values), np.linalg.norm(u, axis=0), np.inf)
            at = int(np.nan_to_num(distances, nan=np.inf).argmin())
            if distances[at] < self.undefined.distance:
                errors = [error for values, raised in parts for error in raised or [""] * len(values)]
                self.undefined = Sighting(float(distances[at]), u[:, at].copy(), errors[at])
        return values


def _run(problem: Problem, u: Floats, check: int) -> tuple[Floats, list[str]]:
    """The margins at ``u``, and if the model raised anywhere, each point's error. Such a point is undefined."""
    try:
        return problem.margin(check, _physical(problem.space, u)), []
    except ModelError as error:
        if u.shape[1] == 1:
            return np.array([np.nan]), [str(error)]
    halves = [_run(problem, half, check) for half in np.array_split(u, 2, axis=1)]
    errors = [error for values, raised in halves for error in raised or [""] * len(values)]
    return np.concatenate([values for values, _ in halves]), errors


def _physical(space: RandomSpace, u: Floats) -> Floats:
    """``u`` in the user's units, in batches that stay off the samplers' tables: differences need one smooth map."""
    width = max(COMPILED_SAMPLES, COMPILED_VALUES // max(space.size, 1)) - 1
    if u.shape[1] <= width:
        return space.to_physical(u)
    return np.hstack([space.to_physical(u[:, at : at + width]) for at in range(0, u.shape[1], width)])
