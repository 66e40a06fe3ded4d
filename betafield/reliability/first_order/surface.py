"""The response-surface method of Cho et al.: fit the margin in the user's units, solve the fit, and repeat.

The fit leaves the distributions' own curvature to FORM, so a margin that is nearly linear in its variables takes
two or three fits. Its answer goes through the same tests as any other, at the frugal effort.
"""

import functools
from dataclasses import replace

import numpy as np

from betafield.arrays import Floats
from betafield.reliability.first_order.budget import Effort
from betafield.reliability.first_order.descent import Descent, MarginFunction, find_design_point, is_stationary, length
from betafield.reliability.first_order.explore import Explorer
from betafield.reliability.first_order.local import Abandon, LocalSolver
from betafield.reliability.first_order.margin import COSTLY_BLOCK, Margin
from betafield.reliability.first_order.search import declined, search_check, spread
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import Search, Status

_MOST_FITS = 8
#: A fit stands in for the model at a crossing that it places within this share of its distance.
_FITS_THERE = 0.02
#: The runs of a fit close in with its steps, but no further than this, where rounding would show.
_LEAST_SPACING = 1e-3
#: Terms of a fit with a relative singular value under this repeat others, as under full correlation.
_DEPENDENT = 1e-6


def surface_searches(problem: Problem, pool: Pool, quadratic: bool, spacing: float) -> list[Search]:
    """The design points of every check, with each model run counted."""
    task = functools.partial(_fit_check, quadratic=quadratic, spacing=spacing)
    return declined(problem) or spread(problem, pool, task, range(problem.checks))


def _fit_check(problem: Problem, check: int, quadratic: bool, spacing: float, pool: Pool | None = None) -> Search:
    effort = Effort.frugal(problem.space.size)
    solver = _FittingSolver(Margin(problem, check, effort.budget, pool), effort, quadratic, spacing)
    explorer = Explorer(solver, SearchRequest(), effort)
    search = explorer.run()
    if problem.block_size <= COSTLY_BLOCK or (search.status == Status.OK and not explorer.is_intricate):
        return search
    # No one fit describes this surface, and the model is quick enough for the full search.
    full = search_check(problem, (check, [found.point for found in explorer.found]), SearchRequest())
    return replace(full, evaluations=search.evaluations + full.evaluations)


class _FittingSolver(LocalSolver):
    def __init__(self, margin: Margin, effort: Effort, quadratic: bool, spacing: float) -> None:
        super().__init__(margin, effort.resolution, thorough=False)
        self.space, self.quadratic, self.spacing = margin.problem.space, quadratic, spacing
        self.final_fit: MarginFunction | None = None
        # Steps that move one variable each, whatever the correlation.
        factor = self.space.factor if self.space.nataf else None
        axes = np.eye(margin.size) if factor is None else factor.inverse.toarray()
        axes = axes / np.maximum(np.linalg.norm(axes, axis=0), 1e-300)
        self.axes = np.hstack([axes, -axes]) if quadratic else axes

    def descend(
        self, start: Floats, abandon: Abandon | None = None, stride: float = 1.0, slope: Floats | None = None
    ) -> Descent:
        """Fit and solve while that closes in quickly; then go on with planes that also learn the curvature."""
        if self.noise:
            return super().descend(start, abandon, stride, slope)
        before, u, last = self.margin.evaluations, start, np.inf
        widest = self.spacing if self.final_fit is None else self.resolution.step  # a lead is already near its goal
        for fits in range(_MOST_FITS):
            # A wide fit finds the way; only a narrow one can say that a point is the design point.
            spacing = max(min(self.spacing, widest, last), min(self.spacing, self.resolution.step))
            values = self.margin(u[:, None])
            fit = self._fit(u, float(values[0]), spacing) if np.isfinite(values[0]) else None
            if fit is None:
                break
            here = find_design_point(fit, u, iterations=0)
            steepness = length(here.gradient)
            if not steepness > 0:
                break
            normal, gap = here.gradient / steepness, here.value / steepness
            narrow = spacing <= self.resolution.step
            if narrow and not fits:
                slope = here.gradient
            if narrow and is_stationary(u, normal, gap, self.resolution.tolerance):
                self.final_fit = fit
                return Descent(u - gap * normal, 0.0, here.gradient, True, self.margin.evaluations - before)
            solved = find_design_point(fit, u)
            if solved.converged and abandon is not None and abandon(solved.point):
                return replace(solved, converged=False)
            moved = length(solved.point - u)
            if not solved.converged or moved > (0.5 * last if fits > 1 else min(last, 2 * stride)):
                break
            u, last = solved.point, max(moved, _LEAST_SPACING)
        return super().descend(u, abandon, stride) if fits > 1 else super().descend(start, abandon, stride, slope)

    def foresee(self, crossing: Floats) -> Floats | None:
        """The last fit stands in for the model where it has the surface in the right place."""
        if self.final_fit is None:
            return None
        here = find_design_point(self.final_fit, crossing, iterations=0)
        if not abs(here.value) < _FITS_THERE * length(crossing) * length(here.gradient):
            return None
        return find_design_point(self.final_fit, crossing, stride=0.3 * length(crossing)).point

    def _fit(self, u: Floats, value: float, spacing: float) -> MarginFunction | None:
        """g(x0) + sum(a dx), or that plus sum(b dx^2), through runs beside ``u``."""
        points = u[:, None] + spacing * self.axes
        centre = self.space.to_physical(u[:, None])
        scale = np.abs(self.space.to_physical(points) - centre).max(axis=1, keepdims=True)
        scale[scale == 0] = np.inf

        def terms(at: Floats) -> Floats:
            steps = (self.space.to_physical(at) - centre) / scale
            return np.vstack([steps, steps * steps]) if self.quadratic else steps

        rises = self.margin(points) - value
        if not (np.isfinite(rises).all() and np.isfinite(terms(points)).all()):
            return None
        coefficients = np.linalg.lstsq(terms(points).T, rises, rcond=_DEPENDENT)[0]
        return lambda at: value + coefficients @ terms(at)
