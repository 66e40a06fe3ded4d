"""Sequential Monte Carlo (Del Moral, Doucet and Jasra): particles that are led to the evidence, and to failure.

Each stage has the density N(u; 0, spread^2) L(u)^power [gap, shortfall and margin <= their levels]. The mean
weights of the stages multiply to the probability of the last. Two paths lead there. One meets the evidence and then
follows the margin. The other starts from wide samples that fail, and so finds what the margin does not point to, and
modes that the evidence makes unlikely but that hold the failures. It asks last for survival of the earlier steps: under
wide loads only the strongest survive, and the weak ones that hold the failures would be lost.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.errors import ModelError
from betafield.reliability.assessment.clouds import WIDTHS, bells_of, parts_of
from betafield.reliability.assessment.evidence import Fit
from betafield.reliability.assessment.history import History
from betafield.reliability.first_order.margin import OutOfBudgetError
from betafield.reliability.sampling.events import UNLIMITED, affordable, squared_norms
from betafield.reliability.sampling.mixture import Bell, Mixture
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.sampling.subset import ACCEPTANCE, SMALLEST_LOG_PROBABILITY
from betafield.reliability.sampling.weights import effective, resample

#: The share of particles that a level keeps, and the effective share that a change of weights keeps.
LEVEL_SHARE, EFFECTIVE_SHARE = 0.15, 0.35
#: The spread of wide samples, and the largest space in which narrowing them again is affordable.
WIDE, WIDE_SIZE = 3.0, 200
#: A path is given up after so many stages, or so many deviations out.
MOST_STAGES, _FARTHEST = 120, 40.0
_STAGE_PARTS = 24
#: A stage moves its particles in this order: within the fitted bells, as the prior would, or to a fresh draw.
#: After the first three it stops once they keep less than this correlation with where they were.
_MOVES, _MIXED = ("fitted", "plain", "fresh", *("fitted", "fitted", "plain", "fitted") * 2), 0.2
#: Evaluations a particle that all pilots of a short history take, roughly.
_PILOT_MOVES = 600


def usual_particles(history: History, budget: int) -> int:
    """As many as the model's cost and the ``budget`` allow."""
    usual = affordable(history.model, 1 / 8, 250, max(1200, min(8 * (history.size + history.renewed), 3000)))
    return max(min(usual, budget // (_PILOT_MOVES * (1 + history.evidence_runs))), 40)


@functools.lru_cache(maxsize=8)
def prior_density(size: int, spread: float = 1.0) -> Mixture:
    """Independent normals."""
    return Mixture([Bell(np.zeros(size), spread)], np.ones(1))


class Aim:
    """The evidence, survival of ``limit`` in the steps ``standing``, and its failure in any of ``failing``.

    A point is the core, and then the draws of those steps. The evaluations never pass ``budget``.
    """

    def __init__(
        self,
        history: History,
        limit: int = 0,
        failing: Sequence[int] = (),
        standing: Sequence[int] = (),
        budget: int = UNLIMITED,
    ) -> None:
        self.history, self.limit, self.budget, self.evaluations = history, limit, budget, 0
        self.failing, self.standing = history.possible(limit, failing), history.possible(limit, standing)
        self._free = [step for step in (*self.standing, *self.failing) if history.is_free(step)]
        self.size = history.size + len(self._free) * history.renewed
        self.is_conditional = bool(history.occasions or self.standing)

    def draws(self, u: Floats) -> dict[int, Floats]:
        """Those of the free steps."""
        rows = u[self.history.size :].reshape(len(self._free), self.history.renewed, u.shape[1])
        return dict(zip(self._free, rows, strict=True))

    def _spend(self, evaluations: int) -> None:
        if self.evaluations + evaluations > self.budget:
            raise OutOfBudgetError
        self.evaluations += evaluations

    def margins(self, steps: Sequence[int], u: Floats) -> Floats:
        """By step. An undefined margin counts as a failure."""
        self._spend(self.history.runs(steps) * u.shape[1])
        found = self.history.margins([(self.limit, step) for step in steps], u[: self.history.size], self.draws(u))[0]
        return np.where(np.isnan(found), -np.inf, found)

    def fit(self, u: Floats) -> tuple[Floats, Floats]:
        """The gap and the log likelihood."""
        self._spend(self.history.evidence_runs * u.shape[1])
        fit = self.history.fit(u[: self.history.size])
        return fit.gap, fit.log_likelihood

    def shortfall(self, u: Floats) -> Floats:
        """By how much the worst of the steps ``standing`` fails; zero if all hold."""
        least, fit = self.margins(self.standing, u).min(axis=0), Fit.perfect(u.shape[1])
        fit.require(least <= 0, -least, False)
        return fit.gap

    def undefined(self, u: Floats) -> Bools:
        """Which points rest on a NaN."""
        self._spend((self.history.evidence_runs + self.history.runs(self.failing)) * u.shape[1])
        core, keys = u[: self.history.size], [(self.limit, step) for step in self.failing]
        margins = self.history.margins(keys, core, self.draws(u), signs=True)[0]
        return np.isnan(margins).any(axis=0) & ~(margins <= 0).any(axis=0) | self.history.fit(core, True).undefined


class Particles(NamedTuple):
    """Points with what is known of them; zeros for what no stage has asked yet."""

    u: Floats
    gap: Floats
    log_likelihood: Floats
    margin: Floats
    shortfall: Floats


@dataclass(frozen=True)
class Stage:
    """A density, in which a level of None is not looked at; and the moves that stir particles in it."""

    spread: float = 1.0
    gap: float | None = None
    power: float = 0.0
    margin: float | None = None
    shortfall: float | None = None
    bells: Mixture | None = None
    moves: tuple[tuple[str, float], ...] = ()

    def log_density(self, points: Particles) -> Floats:
        """Over the standard normal density."""
        logs = self.power * points.log_likelihood
        if self.spread != 1:
            logs = logs + squared_norms(points.u) * (1 - self.spread**-2) / 2 - len(points.u) * math.log(self.spread)
        for values, level in ((points.gap, self.gap), (points.margin, self.margin), (points.shortfall, self.shortfall)):
            logs = logs if level is None else np.where(values <= level, logs, -np.inf)
        return logs


@dataclass(frozen=True)
class Path:
    """Stages that reached an aim, its rough probability, and the particles there.

    The first ``conditioned`` stages meet all evidence.
    """

    spread: float
    stages: tuple[Stage, ...]
    log_probability: float
    cloud: Particles
    conditioned: int = 0


class Walk:
    """Particles on their way. ``log_probability`` is that of their present stage."""

    def __init__(self, aim: Aim, stream: Stream, count: int, spread: float = 1.0) -> None:
        self.aim, self.stream, self.stage = aim, stream, Stage(spread)
        self.points = Particles(spread * stream.normals(aim.size, count), *np.zeros((4, count)))
        self.stages: list[Stage] = []
        self.log_probability, self._steps = 0.0, {"fitted": 0.8, "plain": 0.6, "fresh": 1.0}

    def enter(self, stage: Stage) -> bool:
        """Weigh, resample and stir; by the stage's own moves if it has them. False if no particle is left."""
        self._look(stage)
        logs = stage.log_density(self.points) - self.stage.log_density(self.points)
        if (top := logs.max()) == -np.inf:
            self.log_probability = -math.inf
            return False
        weights, self.stage = np.exp(logs - top), stage
        self.log_probability += top + math.log(weights.mean())
        chosen = resample(weights, logs.size, self.stream.uniforms(1))
        self.points = Particles(*(values[..., chosen] for values in self.points))
        for kind, step in stage.moves:
            self._move(kind, step)
        if stage.bells is None and logs.min() < top:
            self._tune()
        self.stages.append(self.stage)
        return True

    def _look(self, stage: Stage) -> None:
        """Work out what ``stage`` is the first to ask."""
        if stage.gap is not None and self.stage.gap is None:
            gap, log_likelihood = self.aim.fit(self.points.u)
            self.points = self.points._replace(gap=gap, log_likelihood=log_likelihood)
            self.stage = replace(self.stage, gap=math.inf)
        if stage.margin is not None and self.stage.margin is None:
            self.points = self.points._replace(margin=self.aim.margins(self.aim.failing, self.points.u).min(axis=0))
            self.stage = replace(self.stage, margin=math.inf)
        if stage.shortfall is not None and self.stage.shortfall is None:
            self.points = self.points._replace(shortfall=self.aim.shortfall(self.points.u))
            self.stage = replace(self.stage, shortfall=math.inf)

    def _tune(self) -> None:
        bells = Mixture(*bells_of(parts_of(self.points.u, _STAGE_PARTS), self.stage.spread, WIDTHS[:2]))
        self.stage, moves, correlation = replace(self.stage, bells=bells), list[tuple[str, float]](), 1.0
        for kind in _MOVES:
            if len(moves) >= 3 and correlation < _MIXED:
                break
            moves.append((kind, step := self._steps[kind]))
            accepted = self._move(kind, step)
            correlation *= 1 - accepted * (1 - math.sqrt(1 - step * step))
            if kind != "fresh":
                self._steps[kind] = min(1.0, step * math.exp(2 * (accepted - ACCEPTANCE)))
        self.stage = replace(self.stage, moves=tuple(moves))

    def _move(self, kind: str, step: float) -> float:
        """One step of Metropolis and Hastings, whose proposal leaves a mixture unchanged. The share that moved."""
        old, stage = self.points, self.stage
        mixture = prior_density(len(old.u), stage.spread) if kind == "plain" else stage.bells
        assert mixture is not None
        count = old.u.shape[1]
        u = mixture.draw(self.stream, count) if kind == "fresh" else mixture.nudged(old.u, step, self.stream)
        new = Particles(u, *np.zeros((4, count)))
        needed = np.log(self.stream.uniforms(count)) + stage.log_density(old)
        needed += mixture.log_weights(old.u) - mixture.log_weights(u)
        # The model is spared the points that are turned down whatever it says.
        asked = np.flatnonzero(Stage(stage.spread).log_density(new) > needed) if not stage.power else np.arange(count)
        if stage.margin is not None and asked.size:
            new.margin[asked] = self.aim.margins(self.aim.failing, u[:, asked]).min(axis=0)
            asked = asked[new.margin[asked] <= stage.margin]
        if stage.gap is not None and asked.size:
            new.gap[asked], new.log_likelihood[asked] = self.aim.fit(u[:, asked])
        if stage.shortfall is not None and (asked := asked[(stage.log_density(new) > needed)[asked]]).size:
            new.shortfall[asked] = self.aim.shortfall(u[:, asked])
        moved = np.zeros(count, bool)
        moved[asked] = (stage.log_density(new) > needed)[asked]
        self.points = Particles(*(np.where(moved, now, before) for now, before in zip(new, old, strict=True)))
        return float(moved.mean())

    def _toward(self, **changes: float) -> bool:
        stage = replace(self.stage, bells=None, moves=(), **changes)
        is_lost = squared_norms(self.points.u).mean() > 2 * self.aim.size * stage.spread**2 + _FARTHEST**2
        return len(self.stages) < MOST_STAGES and not is_lost and self.enter(stage)

    def tighten(self, name: str) -> bool:
        """Lower the level of the "gap", the "shortfall" or the "margin" to zero, if that can be done."""
        self._look(replace(self.stage, **{name: math.inf}))  # type: ignore[arg-type]
        floor = self.log_probability + SMALLEST_LOG_PROBABILITY
        while getattr(self.stage, name) > 0:
            values = np.sort(getattr(self.points, name))
            level = values[int(LEVEL_SHARE * values.size)]
            if level > 0 and level == values[-1]:  # a plateau
                if level == values[0]:
                    return False
                level = values[values < level][-1]
            if not self._toward(**{name: max(float(level), 0.0)}) or self.log_probability < floor:
                return False
        return True

    def stand(self) -> bool:
        """Survive the earlier steps, if any are asked for."""
        return not self.aim.standing or self.tighten("shortfall")

    def temper(self) -> bool:
        """Raise the likelihood's power to one."""
        while self.stage.power < 1:
            left = 1 - self.stage.power
            share = _bearable(left * self.points.log_likelihood)
            if not self._toward(power=1.0 if share == 1 else self.stage.power + share * left):
                return False
        return True

    def narrow(self) -> bool:
        """Bring the spread down to one."""
        while self.stage.spread > 1:
            left = 1 - self.stage.spread**-2
            share = _bearable(-left * squared_norms(self.points.u) / 2)
            if not self._toward(spread=(1 - left * (1 - share)) ** -0.5):
                return False
        return True


def _bearable(logs: Floats) -> float:
    """The largest share of these log weights that keeps enough particles effective."""

    def is_bearable(share: float) -> bool:
        return effective(share * logs) >= EFFECTIVE_SHARE * logs.size

    logs = logs - logs.max()
    if is_bearable(1.0):
        return 1.0
    low, high = -math.log(-logs.min()), 0.0
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if is_bearable(math.exp(middle)) else (low, middle)
    return math.exp(low)


def evidence_first(aim: Aim, stream: Stream, count: int, posterior: Path | None = None) -> Path | None:
    """To the evidence, or from a ``posterior`` that has met it; and then down the margin."""
    walk = Walk(aim, stream, count)
    if posterior:
        u = np.vstack([posterior.cloud.u, walk.points.u[aim.history.size :]])
        walk.points, walk.stage = posterior.cloud._replace(u=u), Stage(gap=0.0, power=1.0)
        walk.log_probability = posterior.log_probability
    elif aim.is_conditional and not (walk.tighten("gap") and walk.stand() and walk.temper()):
        return None
    conditioned = len(walk.stages)
    if aim.failing and not walk.tighten("margin"):
        return None
    return Path(1.0, tuple(walk.stages), walk.log_probability, walk.points, conditioned)


def failure_first(aim: Aim, stream: Stream, count: int) -> Path | None:
    """From wide samples to failure, then to the evidence, then back to the true spread, and only then to survival."""
    if aim.size > WIDE_SIZE:
        return None
    walk = Walk(aim, stream, count, WIDE)
    try:
        failed = not aim.failing or walk.tighten("margin")
        agreed = failed and (not aim.history.occasions or (walk.tighten("gap") and walk.temper()))
        reached = agreed and walk.narrow() and walk.stand()
    except ModelError:  # a user's code may well refuse values this far out
        return None
    return Path(WIDE, tuple(walk.stages), walk.log_probability, walk.points) if reached else None


def retraced(aim: Aim, stream: Stream, count: int, spread: float, stages: Sequence[Stage]) -> tuple[Floats, float]:
    """The log probability before the first and after each of fixed ``stages``, whose exponential is unbiased.

    With it comes the share of the last particles whose margin or evidence is undefined.
    """
    walk, logs = Walk(aim, stream, count, spread), np.full(len(stages) + 1, -np.inf)
    logs[0] = 0.0
    for at, stage in enumerate(stages, 1):
        if not walk.enter(stage):
            break
        logs[at] = walk.log_probability
    return logs, float(aim.undefined(walk.points.u).mean()) if aim.failing else 0.0
