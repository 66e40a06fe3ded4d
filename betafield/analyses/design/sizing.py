"""The design with the least objective at which every limit meets its target, by one method."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import qmc

from betafield.analyses.design.catalogue import best_design, is_tried_in_full
from betafield.analyses.design.space import Space, Values, values_at
from betafield.analyses.design.terrain import MORE_BETA, ROUNDING, Betas, Directions, Point, Terrain
from betafield.analyses.design.trials import Trial, Trials
from betafield.reliability.results import Status

#: The methods whose beta is the distance of a design point.
BY_DESIGN_POINTS = ("form", "response_surface")
MOST_ROUNDS, NUDGES = 40, 3
#: Optima whose objectives differ by less than this share are taken as one.
SAME = 1e-3


@dataclass(frozen=True)
class Sized:
    """The ``best`` point, whose slacks are those of the checks and then of the inequalities.

    ``others`` are the worse optima of other ``starts``, and ``safer`` is the objective at ``MORE_BETA`` more.
    """

    best: Point
    others: tuple[Point, ...] = ()
    starts: int = 1
    safer: float = math.nan
    in_full: bool = False


def starts_of(space: Space) -> Iterator[Values]:
    """The study's own values, and then points that are spread over the ranges and catalogues."""
    yield space.first
    size = len(space.ranges)
    for shares in qmc.Halton(size + len(space.catalogues), seed=0).random(space.spec.starts - 1):
        values = space.first | values_at(space.ranges, shares[:size])
        for rows, share in zip(space.catalogues.values(), shares[size:], strict=True):
            values |= [*rows.values()][int(share * len(rows))]
        yield values


def tidied(trials: Trials, values: Values) -> Values:
    """In seven figures, so that what is printed is what was tried; unless that alone would break an inequality."""
    spans = trials.space.ranges.items()
    rounded = values | {name: min(max(float(f"{values[name]:.7g}"), span.low), span.high) for name, span in spans}
    if not trials.space.spec.subject_to or rounded == values:
        return rounded
    (_, before), (_, after) = trials.judged([values, rounded])
    return values if after.min() < -ROUNDING <= before.min() else rounded


class Sizing:
    """Design points lead the way wherever there are some. Any other method then goes on from their optimum."""

    def __init__(self, trials: Trials) -> None:
        self.trials, self.space = trials, trials.space

    def by(self, method: str, start: Values | None = None, above: float = 0.0) -> Sized:
        """``start`` is a design that is nearly right, and ``above`` a further allowance on every target."""
        has_points = method in BY_DESIGN_POINTS
        is_led = not (start or self.trials.costly) and (has_points or not self.space.study.model.first_order_caveat)
        led = self._by_design_points(method if has_points else "form") if is_led else None
        if led and has_points:
            return led
        if led and led.best.shortfall < math.inf:
            start = led.best.values
        starts = [start] if start else self._starts(None)
        terrain = Betas(self.trials, method, starts[0])
        terrain.above += above
        found = [self._checked(terrain, one) for one in starts]
        sized = self._sized(terrain, found)
        return replace(sized, others=led.others, starts=led.starts) if led and start else sized

    def _starts(self, terrain: Terrain | None) -> list[Values]:
        is_settled = not self.space.ranges and terrain is not None and is_tried_in_full(self.space, terrain)
        return list(starts_of(self.space))[: 1 if is_settled or self.trials.costly else None]

    def _checked(self, terrain: Betas, start: Values) -> Point:
        """The optimum, with the slack of the method's lowest beta. Where noise has left it just short, aim higher."""
        for _ in range(NUDGES):
            point = best_design(self.space, terrain, start)
            (trial,) = self.trials.by(terrain.method, [start := tidied(self.trials, point.values)])
            slack = np.append(terrain.lowest(trial) - self.trials.targets, trial.slack)
            found = Point(trial.values, trial.objective, slack, point.safer)
            if not ROUNDING < found.shortfall < 10 * (terrain.noise + terrain.step):
                break
            terrain.above += found.shortfall + terrain.noise
        return found

    def _sized(self, terrain: Terrain, found: list[Point]) -> Sized:
        best, *rest = sorted(found, key=lambda point: point.rank)
        others: list[Point] = []
        for point in rest:
            last = others[-1] if others else best
            if point.shortfall <= ROUNDING and not _are_alike(point, last, terrain.noise):
                others.append(point)
        safer = best.safer if best.shortfall <= ROUNDING else math.nan
        if best.shortfall <= ROUNDING and not (self.space.ranges or self.trials.costly):
            terrain.above += MORE_BETA
            point = best_design(self.space, terrain, best.values)
            safer = point.objective if point.shortfall <= ROUNDING + terrain.noise else math.inf
        in_full = bool(self.space.catalogues) and is_tried_in_full(self.space, terrain)
        return Sized(best, tuple(others), len(found), safer, in_full)

    def _by_design_points(self, method: str) -> Sized | None:
        """None if the method does not apply to this study."""
        terrain, found = Directions(self.trials), list[Point]()
        (first,) = self.trials.by(method, [self.space.first])
        if any(one["status"] == Status.NOT_APPLICABLE for one in first.found):
            return None
        terrain.learn(first)
        for start in self._starts(terrain):
            point = best_design(self.space, terrain, start)
            known = next((one for one in found if one.shortfall <= ROUNDING and _are_alike(point, one, 0)), None)
            found.append(known or self._fenced_in(terrain, method, point))
        return self._sized(terrain, found)

    def _fenced_in(self, terrain: Directions, method: str, point: Point) -> Point:
        """Try the optimum under the directions so far, and add its own, until it is sound or they change nothing."""
        seen: list[Point] = []
        for _ in range(MOST_ROUNDS):
            (trial,) = self.trials.by(method, [tidied(self.trials, point.values)])
            is_new = terrain.learn(trial)
            seen.append(found := self._as_point(trial, point.safer))
            if found.shortfall == 0 or (found.shortfall <= ROUNDING and (trial.beta >= self.trials.targets).all()):
                return found
            # Like parts fall short alike, one after the other.
            if seen[1:] and not (is_new or abs(found.shortfall - seen[-2].shortfall) > 0.01 * min(found.shortfall, 1)):
                if not found.shortfall < 100 * terrain.above < 1:
                    break
                terrain.above *= 4  # the method's own error, or the rounding of the parameters
            point = best_design(self.space, terrain, found.values)
        return min(seen, key=lambda one: one.shortfall)

    def _as_point(self, trial: Trial, safer: float) -> Point:
        return Point(trial.values, trial.objective, np.append(trial.beta - self.trials.targets, trial.slack), safer)


def _are_alike(first: Point, second: Point, noise: float) -> bool:
    return abs(first.objective - second.objective) <= (SAME + 2 * noise) * max(abs(second.objective), 1e-12)
