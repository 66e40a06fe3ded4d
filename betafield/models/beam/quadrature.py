"""Failure probabilities as integrals over the load's position and the first hinge (Nishino et al., eqs. 6-14, 20).

The paper finds P_f as one minus the chances of no hinge and of one hinge. The same integrals are arranged here as
sums of positive terms, so that a small probability keeps its digits.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from betafield.arrays import Floats
from betafield.models.beam.statics import ElasticBeam
from betafield.reliability.variables.marginals import Marginal

TOLERANCE = 1e-6
# After this many, a cell's ends are neighbouring floating-point numbers.
MOST_HALVINGS = 52
MOST_PANELS = 200_000
# Values held at once: positions times elements, each with some hundred points of an inner integral.
BATCH = 1 << 12
# Stands for an infinite hazard: exp(-CERTAIN) is zero, and differences of such sums stay finite.
CERTAIN = 800.0
# Keeps a divisor above zero.
_TINY = 1e-300
# Steps of load toward the first hinge (an even number, for Richardson's step), and of the relief that a hinge gives.
_LOAD_STEPS, _RELIEF_STEPS = 80, 400
# A cell whose sure bounds are further apart than this share of the whole is halved, however smooth it looks.
_WIDEST_BRACKET = 0.02


@dataclass(frozen=True)
class Hinges:
    """Chances at given load positions, for resistances that are ``means`` times independent copies of ``ratio``."""

    elastic: ElasticBeam
    load: float
    means: Floats
    ratio: Marginal

    def first_yield(self, positions: Floats) -> Floats:
        """P(some element yields) (eq. 9)."""
        hazard = self._hazard(np.abs(self._demands(positions))).sum(axis=1)
        return -np.expm1(-hazard - self._unloaded)

    def first_hinge(self, positions: Floats) -> Floats:
        """P(element k is the first to yield as the load grows), as (positions, elements); rows sum to first_yield."""
        demands = np.abs(self._demands(positions))
        greatest = np.maximum(demands.max(axis=1), _TINY)
        # Steps of load, equal in the normal score of the most stressed element, over the range where it may yield.
        last = np.clip(self.ratio.to_normal(greatest), -38, 6)
        scores = np.linspace(-np.sqrt(np.minimum(last, 0) ** 2 + 30), last, _LOAD_STEPS - 1, axis=1)
        inner = np.clip(self.ratio.from_normal(scores), 0, greatest[:, None]) / greatest[:, None]
        grown = np.pad(inner, ((0, 0), (1, 1)), constant_values=(0, 1))
        hazards = self._hazard(grown[..., None] * demands[:, None])
        # Richardson's step: the order of nearly tied elements within one step of load is otherwise blurred.
        shares = np.maximum(4 * _shares(hazards).sum(axis=1) - _shares(hazards[:, ::2]).sum(axis=1), 0) / 3
        return shares * np.exp(-self._unloaded) - np.expm1(-self._unloaded) / len(self.means)

    def single_hinge(self, positions: Floats) -> Floats:
        """P(element k is the only hinge, so the beam stands), as (positions, elements) (eqs. 12 and 20)."""
        demands, chances = self._demands(positions), np.zeros((len(positions), len(self.means)))
        for sign in (1, -1):
            # Such a hinge relieves its own side and loads the other; go back from where that side is free of moment.
            relief = np.maximum(sign * demands / self._unit, 0).max(axis=1)
            shifts = relief[:, None] * np.linspace(1, 0, _RELIEF_STEPS + 1) ** 3
            moments = sign * demands[:, None] - shifts[..., None] * self._unit
            hazards = self._hazard(np.abs(moments))
            other_holds = np.exp(-(hazards * (moments < 0)).sum(axis=2))
            weights = (other_holds[:, 1:] + other_holds[:, :-1]) / 2
            chances += np.einsum("ps,pse->pe", weights, _shares(hazards * (moments > 0)))
        return chances * np.exp(-self._unloaded)

    def collapse(self, positions: Floats) -> Floats:
        """P(a mechanism forms) in a beam with one redundant (eq. 13).

        Let the redundant move by X from its elastic value, in the sagging sense. The hogging elements hold for X
        above some L and the sagging ones below some U, so the beam collapses if L > U. At a given X these are
        different elements, and P_f = int P(U < X) dP(L < X). Both functions rise, so no peak can be missed.
        """
        demands = self._demands(positions)
        zeros = -demands / self._unit
        owner = np.arange(len(positions))
        shifts = np.linspace(zeros.min(axis=1), zeros.max(axis=1), 5, axis=1)
        hazards = self._side_hazards(demands, shifts)
        done = np.zeros(len(positions))
        for halvings in range(MOST_HALVINGS + 1):
            value, error, bracket = _stieltjes(hazards)
            total = (done + np.bincount(owner, value, len(done)))[owner] + self._unloaded + _TINY
            rough = (np.minimum(error, bracket) > TOLERANCE / 2 * total) | (bracket > _WIDEST_BRACKET * total)
            rough &= halvings < MOST_HALVINGS
            done += np.bincount(owner[~rough], value[~rough], len(done))
            if not rough.any():
                break
            owner, shifts, hazards = owner[rough], shifts[rough], hazards[rough]
            between = (shifts[:, 1:] + shifts[:, :-1]) / 2
            hazards = _halves(hazards, self._side_hazards(demands[owner], between))
            owner, shifts = np.tile(owner, 2), _halves(shifts, between)
        return done * np.exp(-self._unloaded) - np.expm1(-self._unloaded)

    def _side_hazards(self, demands: Floats, shifts: Floats) -> Floats:
        """Summed hazards of the (hogging, sagging) elements after each shift: (positions, shifts, 2)."""
        moments = demands[:, None] + shifts[..., None] * self._unit
        hazard = self._hazard(np.abs(moments))
        return np.stack([np.einsum("pse,pse->ps", hazard, side) for side in (moments < 0, moments > 0)], axis=-1)

    def _demands(self, positions: Floats) -> Floats:
        return self.elastic.moments(positions) * (self.load / self.means)

    def _hazard(self, demands: Floats) -> Floats:
        """-log P(ratio > demand, given that ratio > 0)."""
        hazard = np.minimum(-log_ndtr(-self.ratio.to_normal(demands)), CERTAIN)
        return np.maximum(hazard - self._unloaded / len(self.means), 0)

    @functools.cached_property
    def _unloaded(self) -> float:
        """-log P(every resistance is above zero): a normal one need not be."""
        return float(-log_ndtr(-self.ratio.to_normal(0.0))) * len(self.means)

    @functools.cached_property
    def _unit(self) -> Floats:
        """Each element's moment over its mean resistance, for a unit redundant."""
        beam = self.elastic.beam
        return beam.restraint_moments((beam.ends == 1)[None] * 1.0)[0] / self.means


def _shares(hazards: Floats) -> Floats:
    """P(element k is the first to give way, and in step s) from rising ``hazards`` (positions, steps + 1, elements)."""
    steps = np.maximum(np.diff(hazards, axis=1), 0)
    total = steps.sum(axis=2)
    chance = np.exp(-hazards[:, :-1].sum(axis=2)) * -np.expm1(-total)
    return steps * (chance / np.maximum(total, _TINY))[..., None]


def _stieltjes(hazards: Floats) -> tuple[Floats, Floats, Floats]:
    """Romberg's rule for int P(U < X) dP(L < X) on cells of five points, its error, and the gap of its sure bounds."""
    hogging, below = hazards[..., 0], -np.expm1(-hazards[..., 1])
    mass = np.exp(-hogging[:, 1:]) * -np.expm1(np.minimum(np.diff(hogging), 0))

    def trapezoid(step: int) -> Floats:
        heights = below[:, ::step]
        return np.einsum("cs,csk->c", heights[:, 1:] + heights[:, :-1], mass.reshape(len(mass), -1, step)) / 2

    fine, middle, coarse = trapezoid(1), trapezoid(2), trapezoid(4)
    simpson = (4 * fine - middle) / 3
    error = (simpson - (4 * middle - coarse) / 3) / 15
    bracket = (mass * np.abs(np.diff(below))).sum(axis=1)
    return np.clip(simpson + error, fine - bracket / 2, fine + bracket / 2), np.abs(error), bracket


def _halves(known: Floats, between: Floats) -> Floats:
    """Cells of five points as their left halves and then their right halves, given the four points between."""
    nine = np.empty((len(known), 9, *known.shape[2:]))
    nine[:, ::2], nine[:, 1::2] = known, between
    return np.concatenate([nine[:, :5], nine[:, 4:]])


def in_batches(chance: Callable[[Floats], Floats], positions: Floats, elements: int) -> Floats:
    """``chance(positions)`` in bounded memory."""
    step = max(1, BATCH // elements)
    return np.concatenate([chance(positions[at : at + step]) for at in range(0, len(positions), step)])


@dataclass(frozen=True)
class Integral:
    """A chance averaged over the load's position, as the ``parts`` due to panels with these ``centres``."""

    centres: Floats
    parts: Floats
    error: float
    evaluations: int


def over_positions(
    chance: Callable[[Floats], Floats], breaks: Floats, elements: int, tolerance: float = TOLERANCE
) -> Integral:
    """The mean of ``chance`` over positions 0 to 2 (eqs. 10 and 14), by Gauss's rule on panels that halve."""
    nodes, weights = np.polynomial.legendre.leggauss(3)

    def rule(left: Floats, width: Floats) -> Floats:
        positions = left[:, None] + width[:, None] * (nodes + 1) / 2
        chances = in_batches(chance, positions.ravel(), elements).reshape(*positions.shape, -1)
        return width[:, None] * (weights @ chances) / 4

    left, width = breaks[:-1], np.diff(breaks)
    whole = rule(left, width)
    centres, parts, done, error, panels = [], [], 0.0, 0.0, len(left)
    while len(left):
        left, width = np.concatenate([left, left + width / 2]), np.tile(width / 2, 2)
        halves = rule(left, width)
        panels += len(left)
        change = np.abs(halves.reshape(2, *whole.shape).sum(axis=0) - whole).sum(axis=1)
        rough = (change > tolerance * (done + halves.sum())) & (panels < MOST_PANELS)
        error, rough = error + change[~rough].sum(), np.tile(rough, 2)
        centres.append((left + width / 2)[~rough])
        parts.append(halves[~rough])
        done += halves[~rough].sum()
        left, width, whole = left[rough], width[rough], halves[rough]
    # The last term allows for an inner integral, whose cells are each good to the tolerance.
    error += 10 * tolerance * done
    return Integral(np.concatenate(centres), np.concatenate(parts), float(error), panels * len(nodes))
