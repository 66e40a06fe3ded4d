"""The likely collapse modes of a frame, as the methods want them."""

import functools
import itertools
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import scipy.special

from betafield.arrays import Floats
from betafield.models.formula_shape import telling_directions, value_range, variable_ranges
from betafield.models.frame.catalogue import Catalogue
from betafield.models.frame.enumeration import enumerate_all
from betafield.models.frame.local_search import Findings, local_search
from betafield.models.frame.screening import SAFE
from betafield.reliability.first_order.budget import cap_of
from betafield.reliability.first_order.modes import added_probability, planes
from betafield.reliability.first_order.second_opinion import is_light_tailed, second_opinion
from betafield.reliability.pool import Pool
from betafield.reliability.problem import SearchRequest
from betafield.reliability.results import CannotFail, Field, Fields, Mode, Search, Status

if TYPE_CHECKING:
    from betafield.models.frame.problem import FrameProblem

#: Modes kept unless ``max_modes`` says otherwise, by the default search and by enumeration.
MOST_MODES, MOST_ENUMERATED = 500, 5000
#: With so few choices of locked sections, enumeration takes a moment, and the default search uses it as a proof.
_QUICK_CHOICES = 3_000_000
_HINGE_SAMPLES, _HINGE_TASKS = 250, 4
_NAMED_HINGES = 8
#: The ranges of so many loads have 4,096 corners.
_MOST_BOUNDED_LOADS = 12


def search_modes(problem: "FrameProblem", request: SearchRequest, pool: Pool) -> Search:
    """The mechanisms' design points. Where a mechanism may have several, the general search looks for more."""
    inputs, layout = problem.mechanics.inputs, problem.layout
    if problem.random_geometry:
        search = Search()
    elif proof := _proof_of_safety(problem):
        return proof
    else:
        search = _mechanisms(problem, request, pool)
    plain = inputs.normal or (inputs.affine and is_light_tailed(problem.space, search.beta + request.modes_within))
    if problem.random_geometry or not plain:
        formulas = [load.value for load in layout.loads] + list(problem.capacities.formulas)
        named = (lambda mode: mode) if problem.random_geometry else functools.partial(_as_mechanism, problem)
        search = second_opinion(problem, 0, request, search, telling_directions(formulas, problem.space), named)
    if problem.random_geometry or not np.isfinite(search.beta):
        return search
    return replace(search, fields=_hinge_probability(problem, *planes(search.modes), pool))


def _proof_of_safety(problem: "FrameProblem") -> CannotFail | None:
    """Safe loads form a convex set, so it is enough that the weakest frame carries each corner of their ranges."""
    inputs, ranges = problem.mechanics.inputs, variable_ranges(problem.space)
    ends = (
        np.array([value_range(formula, ranges) for formula in inputs.formulas]).reshape(-1, 2) * inputs.scale[:, None]
    )
    weakest, loads = ends[: inputs.hinges, 0], ends[inputs.hinges :]
    if np.isnan(weakest).any() or not np.isfinite(loads).all() or len(loads) > _MOST_BOUNDED_LOADS:
        return None
    if not len(loads):
        return CannotFail(reason="the loads do no work on any mechanism: axial forces alone carry them")
    corners = np.array([[*np.maximum(weakest, 0.0), *corner] for corner in itertools.product(*loads)])
    safe = (problem.mechanics.analysis.verdicts(corners.T) == SAFE).all()
    return CannotFail(reason="the weakest frame carries the greatest loads") if safe else None


def _mechanisms(problem: "FrameProblem", request: SearchRequest, pool: Pool) -> Search:
    """A design point of each likely mechanism: by the local search, and by enumeration if asked for or quick."""
    mechanics, within = problem.mechanics, request.modes_within
    exhaustive = request.search == "exhaustive"
    most = request.max_modes or (MOST_ENUMERATED if exhaustive else MOST_MODES)
    found = local_search(mechanics, pool, within, MOST_MODES if exhaustive else max(most, 64), cap_of(request))
    how = f"a local search looked at {found.evaluations:,} mechanisms"
    seen = found.catalogue[found.catalogue.converged & found.catalogue.distinct()]
    enumerated = exhaustive or problem.choices <= min(_QUICK_CHOICES, cap_of(request))
    if enumerated:
        every = enumerate_all(pool, problem.choices, found.catalogue.least + within, within, most)
        found = Findings(
            Catalogue.merged([found.catalogue, every.catalogue], within), every.evaluations, every.finished
        )
        how = f"all {every.evaluations:,} mechanisms were enumerated"
    listed = Catalogue.merged([found.catalogue], within)
    proven = enumerated and mechanics.inputs.normal and bool(listed.converged.all())
    if not len(listed) and proven:
        return CannotFail(evaluations=found.evaluations, reason=how)
    if not enumerated and found.evaluations >= cap_of(request):
        modes, cause = _modes(problem, listed[listed.converged]), f"no result within {found.evaluations:,} evaluations"
        return Search(modes, evaluations=found.evaluations, status=Status.BUDGET_EXHAUSTED, reason=cause)
    if len(listed) and not listed.converged[0]:
        cause = f"the design point of a mechanism did not converge ({_modes(problem, listed[:1])[0].label}); use mc"
        return Search(evaluations=found.evaluations, status=Status.NOT_CONVERGED, reason=cause)
    if not listed.converged.all():
        how += f"; {np.count_nonzero(~listed.converged)} are left out because their design points did not converge"
    listed = listed[listed.converged]
    listed = listed[listed.distinct()]
    if len(listed) > most or not found.finished:
        listed = listed.shortened(most)
        how += f"; the list of modes was cut short at {len(listed)} (max_modes raises the limit)"
    further = seen[~np.isin(seen.family, listed.family) & (seen.beta > -np.inf)]
    omitted = added_probability(
        np.vstack([listed.alpha, further.alpha]), np.append(listed.beta, further.beta), len(listed)
    )
    return Search(_modes(problem, listed), proven, found.evaluations, reason=how, omitted=omitted)


def _as_mechanism(problem: "FrameProblem", mode: Mode) -> Mode:
    """``mode`` with the name and the motion of the mechanism that forms just beyond it."""
    mechanics = problem.mechanics
    factor, tableau = mechanics.analysis.solve(mechanics.inputs.at((mode.point + 1e-3 * mode.alpha)[:, None])[:, 0])
    if not np.isfinite(factor):
        return mode
    ((label, fields),) = _described(problem, mechanics.analysis.with_work(tableau.rotations[None]))
    return replace(mode, label=label, fields=fields)


def _modes(problem: "FrameProblem", listed: Catalogue) -> tuple[Mode, ...]:
    rows = zip(listed.beta.tolist(), listed.alpha, _described(problem, listed.mechanisms), strict=True)
    return tuple(Mode(beta, alpha, *description) for beta, alpha, description in rows)


def _described(problem: "FrameProblem", mechanisms: Floats) -> list[tuple[str, Fields]]:
    """The label and the fields of each mechanism."""
    rotations = mechanisms[:, : len(problem.hinges)]
    at_nodes, at_hinges = problem.statics.displacements(rotations)
    hinges, nodes, axes = {"hinge": problem.hinges}, {"node": problem.skeleton.nodes}, {"axis": ("x", "y")}
    columns = {
        "hinge_rotation": (
            rotations,
            "plastic rotations of the mechanism, the largest being 1; sagging is positive",
            hinges,
        ),
        "node_motion": (at_nodes, "how the nodes move for those rotations", nodes | axes),
        "hinge_motion": (at_hinges, "how the sections move for those rotations", hinges | axes),
    }
    return [
        (
            _label(problem, rotations[row], at_nodes[row]),
            {name: Field(values[row], text, tuple(labels), labels) for name, (values, text, labels) in columns.items()},
        )
        for row in range(len(rotations))
    ]


def _label(problem: "FrameProblem", rotations: Floats, motion: Floats) -> str:
    """Such as ``beam mechanism: hinges at b@A (-), b@0.5 (+), b@B (-)``."""
    turning = np.flatnonzero(rotations)
    hinges = [problem.layout.hinges[hinge] for hinge in turning]
    inner = [hinge for hinge in hinges if hinge.end is None]
    joints = {problem.skeleton.ends[hinge.member, hinge.end] for hinge in hinges if hinge.end is not None}
    if not inner:
        sideways = np.abs(motion[:, 0]).max() > 5 * np.abs(motion[:, 1]).max()
        kind = "joint" if len(joints) == 1 and len(hinges) > 1 else "sway" if sideways else "frame"
    else:
        kind = "beam" if all(joints <= set(problem.skeleton.ends[hinge.member]) for hinge in inner) else "combined"
    names = [f"{problem.hinges[hinge]} ({'+' if rotations[hinge] > 0 else '-'})" for hinge in turning]
    if len(names) > _NAMED_HINGES:
        names[_NAMED_HINGES - 2 : -1] = [f"{len(names) - _NAMED_HINGES + 1} more"]
    return f"{kind} mechanism: hinge{'s' if len(hinges) > 1 else ''} at {', '.join(names)}"


def _hinge_probability(problem: "FrameProblem", alphas: Floats, betas: Floats, pool: Pool) -> Fields:
    """Which sections hinge at points drawn from beyond the modes' planes, each weighted by 1 / planes passed.

    Adding up the modes' own probabilities instead would count a way to collapse once for each of its variants.
    """
    generator, count = np.random.default_rng(0), _HINGE_SAMPLES * _HINGE_TASKS
    tails = scipy.special.log_ndtr(-betas)
    shares = np.cumsum(scipy.special.softmax(tails))
    chosen = np.searchsorted(shares, (np.arange(count) + 0.5) / count)
    depth = -scipy.special.ndtri_exp(tails[chosen] + np.log1p(-generator.random(count)))
    u, alpha = generator.standard_normal((count, problem.space.size)), alphas[chosen]
    u += (depth - (u * alpha).sum(axis=1))[:, None] * alpha
    weights = 1 / np.maximum(np.count_nonzero(u @ alphas.T >= betas, axis=1), 1)
    marks = np.vstack(pool.map(_hinged, np.split(u, _HINGE_TASKS)))
    text = "chance that the section hinges, given collapse in one of the listed modes"
    return {
        "form_hinge_probability": Field(weights @ marks / weights.sum(), text, ("hinge",), {"hinge": problem.hinges})
    }


def _hinged(problem: "FrameProblem", u: Floats) -> Floats:
    return problem.mechanics.analysis.hinged(problem.mechanics.inputs.at(u.T))
