"""The second-order reliability method: each design point's paraboloid, integrated exactly, and then their union."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from betafield.arrays import Floats
from betafield.reliability.first_order.budget import Effort
from betafield.reliability.first_order.descent import length
from betafield.reliability.first_order.form import unanswered
from betafield.reliability.first_order.margin import CHEAP_BLOCK, Margin, OutOfBudgetError
from betafield.reliability.first_order.modes import Corner, KnownCuts, WaysToSafety, planes, tail
from betafield.reliability.first_order.search import find_modes, spread
from betafield.reliability.first_order.sphere import hessian, tangents
from betafield.reliability.first_order.system import system_estimate
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import Estimate, Field, Mode, Search, Status

# How far, in beta, the true surface may seem to move the result before the paraboloid is rejected.
_MOST_MISFIT = 0.1
#: The step of the Hessian's differences: for a cheap margin, and for one that may be noisy.
_FINE_STEP, _COARSE_STEP = 0.02, 0.2
#: A mode that adds this share of the governing one's probability, or less, may stay a plane.
_MINOR = 0.05
#: A design point is on the surface within the first distance. A plane is flat within the second.
_ON_SURFACE, _FLAT = 0.02, 1e-6
#: A point this near to another mode's plane may belong to that mode.
_NEARLY_COVERED = 0.3
#: Doubling the step may change 1 + beta k by this share.
_STEADY = 0.1
#: With 1 + beta k under this, the surface all but follows the sphere about the origin.
_LEAST_OPENING = 0.05


class _NoParaboloidError(Exception):
    """The surface at a design point is not a paraboloid; the text says how."""


def sorm_estimates(problem: Problem, pool: Pool, request: SearchRequest) -> list[Estimate]:
    """One estimate for each check, over the modes of ``request``."""
    return spread(problem, pool, _estimate, list(enumerate(find_modes(problem, pool, request))))


def _estimate(problem: Problem, item: tuple[int, Search], pool: Pool | None = None) -> Estimate:
    check, search = item
    if search.status != Status.OK:
        return unanswered(search)
    if math.isinf(search.beta):
        return system_estimate(search)
    margin = Margin(problem, check, 4 * Effort.suited_to(problem).budget, pool)
    safety = isinstance(search, WaysToSafety | KnownCuts) and margin.sign < 0
    try:
        if isinstance(search, KnownCuts) and any(len(cut) > 1 for cut in search.cuts):
            raise _NoParaboloidError("limits that must fail together meet at a corner")
        with np.errstate(all="ignore"):
            curvatures, shifted = _second_order(margin, search.modes, -1.0 if safety else 1.0)
    except (_NoParaboloidError, OutOfBudgetError) as error:
        status = Status.BUDGET_EXHAUSTED if isinstance(error, OutOfBudgetError) else Status.NOT_APPLICABLE
        evaluations = search.evaluations + margin.evaluations
        return Estimate(evaluations=evaluations, status=status, reason=f"{error}; use a sampler")
    kind = WaysToSafety if safety else Search
    joint = system_estimate(kind(tuple(shifted), reason=search.reason, omitted=search.omitted))
    text = "principal curvatures at the design point, positive where they make failure less likely"
    fields = {
        "curvatures": Field(curvatures, text, ("principal_axis",)),
        "pf_breitung": Field(breitung(search.modes[0].beta, curvatures), "Breitung's P_f of the governing mode alone"),
    }
    evaluations = search.evaluations + margin.evaluations
    return Estimate(joint.beta, joint.pf, evaluations=evaluations, reason=joint.reason, fields=fields)


def _second_order(margin: Margin, modes: Sequence[Mode], side: float) -> tuple[Floats, list[Mode]]:
    """The governing mode's curvatures, and each mode as the plane that has its paraboloid's probability."""
    alphas, betas = planes(modes)
    shifted, curvatures = [], []
    for at, mode in enumerate(modes):
        others = np.arange(len(modes)) != at
        surface = _Surface(margin, mode, side, alphas[others], betas[others])
        try:
            bends = surface.curvatures(may_be_hidden=at > 0)
        except _NoParaboloidError:
            if not at or tail(side * mode.beta) > _MINOR * tail(side * modes[0].beta):
                raise
            bends = np.zeros(margin.size - 1)
        curvatures.append(bends)
        shifted.append(Mode(paraboloid_beta(mode.beta, bends), mode.alpha, mode.label))
    return curvatures[0], sorted(shifted, key=lambda mode: side * mode.beta)


class _Surface:
    """The limit surface about one design point. Heights are measured from its tangent plane toward failure."""

    def __init__(self, margin: Margin, mode: Mode, side: float, alphas: Floats, betas: Floats) -> None:
        self.margin, self.mode, self.side, self.alphas, self.betas = margin, mode, side, alphas, betas
        self.step = _FINE_STEP if margin.problem.block_size >= CHEAP_BLOCK else _COARSE_STEP
        self.steepness = 1.0

    def heights(self, offsets: Floats) -> Floats:
        """How far toward failure the surface lies from each of ``offsets``, to first order."""
        return self.margin.sign * self.margin(self.mode.point[:, None] + offsets) / self.steepness

    def curvatures(self, may_be_hidden: bool) -> Floats:
        """The principal curvatures k of the surface height = sum(k y^2) / 2."""
        mode = self.mode
        if isinstance(mode, Corner):
            raise _NoParaboloidError("the design point is on a corner, which has no curvature")
        axes = tangents(mode.alpha)
        behind, centre, ahead = self.heights(mode.alpha[:, None] * self.step / 2 * np.array([-1.0, 0.0, 1.0]))
        self.steepness = (behind - ahead) / self.step
        if not (
            abs(centre) < _ON_SURFACE * self.steepness < math.inf
            and abs(behind + ahead - 2 * centre) < (behind - ahead) / 4
        ):
            if may_be_hidden and self._covered(np.zeros((len(mode.alpha), 1)))[0]:
                return np.zeros(axes.shape[1])
            raise _NoParaboloidError("the margin is not smooth at the design point")
        if not axes.size or self._is_flat(axes):
            return np.zeros(axes.shape[1])
        if axes.size > self.margin.budget - self.margin.evaluations:
            raise OutOfBudgetError(f"the curvatures of {len(axes):,} variables take {axes.size:,} evaluations")
        for _ in range(2):
            matrix = hessian(self.heights, axes, self.step, central=True)
            if np.isfinite(matrix).all():
                bends, principal = np.linalg.eigh(matrix)
                if self._is_steady(bends, axes @ principal):
                    self._check_fit(bends, axes @ principal)
                    return bends
            self.step *= 3  # noise fades with a longer step, and a kink does not
        raise _NoParaboloidError("the curvature at the design point changes with the step that measures it")

    def _covered(self, offsets: Floats) -> np.ndarray:
        """Which points belong to another mode, or nearly."""
        excess = self.alphas @ (self.mode.point[:, None] + offsets) - self.betas[:, None]
        return np.any(self.side * excess > -_NEARLY_COVERED, axis=0)

    def _is_flat(self, axes: Floats) -> bool:
        """Whether the surface is a plane, as for most modes of a structure, which spares the Hessian."""
        offsets = axes @ np.random.default_rng(6).standard_normal((axes.shape[1], 8))
        offsets *= np.geomspace(0.02, 1.5, 8) / np.linalg.norm(offsets, axis=0)
        heights = self.heights(np.hstack([offsets, -offsets]))
        level = np.abs(heights) < _FLAT
        others = (self.side * heights < 0) & self._covered(np.hstack([offsets, -offsets]))
        return bool((level | others).all() and level.sum() >= 8)

    def _is_steady(self, bends: Floats, axes: Floats) -> bool:
        offsets = 2 * self.step * axes
        values = self.heights(np.hstack([np.zeros((len(axes), 1)), offsets, -offsets]))
        again = (values[1:].reshape(2, -1).sum(axis=0) - 2 * values[0]) / (2 * self.step) ** 2
        weight = max(abs(self.mode.beta), 1.0)
        return length((again - bends) * weight / np.maximum(1 + weight * np.abs(bends), 1.0)) < _STEADY

    def _check_fit(self, bends: Floats, axes: Floats) -> None:
        """Compare the paraboloid with the surface where the probability lies: a three-point rule on each axis."""
        beta = self.mode.beta
        if (1 + beta * bends).min() < _LEAST_OPENING:
            raise _NoParaboloidError("the limit surface curves round the origin, so that no one design point rules")
        rate = math.exp(-beta * beta / 2 - log_ndtr(-abs(beta))) / math.sqrt(2 * math.pi)
        toward = math.copysign(1.0, beta)
        widths = np.sqrt(3 / np.maximum(1 + toward * rate * bends, 0.2))
        lift = self.mode.alpha[:, None] * (bends * widths**2 / 2)
        offsets = np.hstack([lift + axes * widths, lift - axes * widths])
        misses = self.heights(offsets)
        slopes = (misses - self.heights(offsets + 0.1 * self.mode.alpha[:, None])) / 0.1
        misses = np.where(slopes > 0.1, misses / slopes, misses)
        misses[(self.side * misses < 0) & self._covered(offsets)] = 0.0
        ratios = 2 / 3 + np.exp(-toward * rate * misses).reshape(2, -1).sum(axis=0) / 6
        if not abs(np.log(ratios).sum()) / rate <= _MOST_MISFIT:
            raise _NoParaboloidError("a paraboloid does not fit the limit surface near the design point")


def breitung(beta: float, curvatures: Floats) -> float:
    """Phi(-beta) / sqrt(prod(1 + beta k)), applied to the safe side if beta is negative."""
    far_side = tail(abs(beta)) * math.exp(min(-0.5 * float(np.log1p(beta * curvatures).sum()), 700))
    return math.nan if far_side > 1 else far_side if beta >= 0 else 1 - far_side


def paraboloid_beta(beta: float, curvatures: Floats) -> float:
    """-Phi^-1 of P(v > beta + sum(k y^2) / 2) for standard normals v and y, as Tvedt integrates it.

    With K(s) = s^2 / 2 - sum(log(1 + k s)) / 2, that is the integral of exp(K(s) - beta s) / (2 pi i s) up a
    vertical line through the saddle point.
    """
    if not curvatures.any():
        return beta
    if beta + curvatures.sum() / 2 < 0:
        return -paraboloid_beta(-beta, -curvatures)

    def exponent(s: np.ndarray) -> np.ndarray:
        return s * (s / 2 - beta) - np.log(1 + np.multiply.outer(s, curvatures)).sum(axis=1) / 2 - np.log(s)

    branch = -1 / curvatures.min() if curvatures.min() < 0 else math.inf
    places = np.geomspace(1e-3, 0.995, 200) * min(branch, abs(beta) + 2 + math.sqrt(len(curvatures)))
    saddle = places[exponent(places).argmin()]
    step = min(saddle, branch - saddle, 1.0) / 8
    peak = exponent(np.array([saddle]))[0]
    heights = np.exp(exponent(saddle + 1j * np.arange(step / 2, 9, step)) - peak).real
    return float(-ndtri_exp(peak + math.log(heights.sum() * step / math.pi)))
