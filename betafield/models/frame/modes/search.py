"""The likely collapse modes of a frame, as the methods want them."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import scipy.special

from betafield.arrays import Floats
from betafield.mechanics.screening import SAFE
from betafield.models.formula_shape import telling_directions, value_range, variable_ranges
from betafield.models.frame.analysis import Analysis, Posed
from betafield.models.frame.modes.catalogue import Catalogue
from betafield.models.frame.modes.enumeration import enumerate_all
from betafield.models.frame.modes.local_search import Findings, local_search
from betafield.models.frame.statics import Frame
from betafield.reliability.first_order.budget import cap_of
from betafield.reliability.first_order.modes import added_probability, planes
from betafield.reliability.first_order.second_opinion import is_light_tailed, second_opinion
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import CannotFail, Field, Fields, Mode, Search, Status

#: Modes kept unless ``max_modes`` says otherwise, by the default search and by enumeration.
MOST_MODES, MOST_ENUMERATED = 500, 5000
#: With so few choices of locked sections, enumeration takes a moment, and the default search uses it as a proof.
_QUICK_CHOICES = 3_000_000
_HINGE_SAMPLES, _HINGE_TASKS = 250, 4
_NAMED_HINGES = 8
#: In standard deviations: farther than the error of a design point, so that its mechanism has formed.
_JUST_BEYOND = 1e-3
#: The ranges of so many loads have 4,096 corners.
_MOST_BOUNDED_LOADS = 12


def search_modes(
    problem: Problem, frame: Frame, analysis: Analysis | None, request: SearchRequest, pool: Pool
) -> Search:
    """The mechanisms' design points. Where a mechanism may have several, the general search looks for more.

    That search works alone without an ``analysis``: if the geometry is random, or the frame is too large for one.
    """
    formulas, named = [*frame.loads.formulas, *frame.capacities.formulas], lambda mode: mode
    search, plain = Search(), False
    if analysis:
        if proof := _proof_of_safety(frame, analysis):
            return proof
        search, named = _mechanisms(frame, analysis, request, pool), functools.partial(_as_mechanism, frame, analysis)
        inputs, reach = analysis.inputs, search.beta + request.modes_within
        plain = inputs.normal or (inputs.affine and is_light_tailed(frame.space, reach))
    if not plain:
        search = second_opinion(problem, 0, request, search, telling_directions(formulas, frame.space), named)
    if not analysis or not np.isfinite(search.beta):
        return search
    return replace(search, fields=_hinge_probability(frame, *planes(search.modes), pool))


def _proof_of_safety(frame: Frame, analysis: Analysis) -> CannotFail | None:
    """Safe loads form a convex set, so it is enough that the weakest frame carries each corner of their ranges."""
    inputs, ranges = analysis.inputs, variable_ranges(frame.space)
    ends = (
        np.array([value_range(formula, ranges) for formula in inputs.formulas]).reshape(-1, 2) * inputs.scale[:, None]
    )
    weakest, loads = ends[: inputs.hinges, 0], ends[inputs.hinges :]
    if np.isnan(weakest).any() or not np.isfinite(loads).all() or len(loads) > _MOST_BOUNDED_LOADS:
        return None
    if not len(loads):
        return CannotFail(reason="the loads do no work on any mechanism: axial forces alone carry them")
    corners = np.array([[*np.maximum(weakest, 0.0), *corner] for corner in itertools.product(*loads)])
    safe = (analysis.limit.verdicts(corners.T) == SAFE).all()
    return CannotFail(reason="the weakest frame carries the greatest loads") if safe else None


def _mechanisms(frame: Frame, analysis: Analysis, request: SearchRequest, pool: Pool) -> Search:
    """A design point of each likely mechanism: by the local search, and by enumeration if asked for or quick."""
    within = request.modes_within
    exhaustive = request.search == "exhaustive"
    most = request.max_modes or (MOST_ENUMERATED if exhaustive else MOST_MODES)
    found = local_search(analysis, pool, within, MOST_MODES if exhaustive else max(most, 64), cap_of(request))
    how = f"a local search looked at {found.evaluations:,} mechanisms"
    seen = found.catalogue[found.catalogue.converged & found.catalogue.distinct()]
    enumerated = exhaustive or frame.choices <= min(_QUICK_CHOICES, cap_of(request))
    if enumerated:
        every = enumerate_all(pool, frame.choices, found.catalogue.least + within, within, most)
        found = Findings(
            Catalogue.merged([found.catalogue, every.catalogue], within), every.evaluations, every.finished
        )
        how = f"all {every.evaluations:,} mechanisms were enumerated"
    listed = Catalogue.merged([found.catalogue], within)
    proven = enumerated and analysis.inputs.normal and bool(listed.converged.all())
    if not len(listed) and proven:
        return CannotFail(evaluations=found.evaluations, reason=how)
    if not enumerated and found.evaluations >= cap_of(request):
        modes, cause = _modes(frame, listed[listed.converged]), f"no result within {found.evaluations:,} evaluations"
        return Search(modes, evaluations=found.evaluations, status=Status.BUDGET_EXHAUSTED, reason=cause)
    if len(listed) and not listed.converged[0]:
        cause = f"the design point of a mechanism did not converge ({_modes(frame, listed[:1])[0].label}); use mc"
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
    return Search(_modes(frame, listed), proven, found.evaluations, reason=how, omitted=omitted)


def _as_mechanism(frame: Frame, analysis: Analysis, mode: Mode) -> Mode:
    """``mode`` with the name and the motion of the mechanism that forms just beyond it."""
    factor, tableau = analysis.limit.solve(analysis.inputs.at((mode.point + _JUST_BEYOND * mode.alpha)[:, None])[:, 0])
    if not np.isfinite(factor):
        return mode
    ((label, fields),) = _described(frame, analysis.limit.with_work(tableau.rotations[None]))
    return replace(mode, label=label, fields=fields)


def _modes(frame: Frame, listed: Catalogue) -> tuple[Mode, ...]:
    rows = zip(listed.beta.tolist(), listed.alpha, _described(frame, listed.mechanisms), strict=True)
    return tuple(Mode(beta, alpha, *description) for beta, alpha, description in rows)


def _described(frame: Frame, mechanisms: Floats) -> list[tuple[str, Fields]]:
    """The label and the fields of each mechanism."""
    rotations = mechanisms[:, : len(frame.layout.names)]
    at_nodes, at_hinges = frame.statics.mechanisms.displacements(rotations)
    hinges, nodes, axes = {"hinge": frame.layout.names}, {"node": frame.layout.skeleton.nodes}, {"axis": ("x", "y")}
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
            _label(frame, rotations[row], at_nodes[row]),
            {name: Field(values[row], text, tuple(labels), labels) for name, (values, text, labels) in columns.items()},
        )
        for row in range(len(rotations))
    ]


def _label(frame: Frame, rotations: Floats, motion: Floats) -> str:
    """Such as ``beam mechanism: hinges at b@A (-), b@0.5 (+), b@B (-)``."""
    turning = np.flatnonzero(rotations)
    hinges = [frame.layout.hinges[hinge] for hinge in turning]
    inner = [hinge for hinge in hinges if hinge.end is None]
    joints = {frame.layout.skeleton.ends[hinge.member, hinge.end] for hinge in hinges if hinge.end is not None}
    if not inner:
        sideways = np.abs(motion[:, 0]).max() > 5 * np.abs(motion[:, 1]).max()
        kind = "joint" if len(joints) == 1 and len(hinges) > 1 else "sway" if sideways else "frame"
    else:
        kind = "beam" if all(joints <= set(frame.layout.skeleton.ends[hinge.member]) for hinge in inner) else "combined"
    names = [f"{frame.layout.names[hinge]} ({'+' if rotations[hinge] > 0 else '-'})" for hinge in turning]
    if len(names) > _NAMED_HINGES:
        names[_NAMED_HINGES - 2 : -1] = [f"{len(names) - _NAMED_HINGES + 1} more"]
    return f"{kind} mechanism: hinge{'s' if len(hinges) > 1 else ''} at {', '.join(names)}"


def _hinge_probability(frame: Frame, alphas: Floats, betas: Floats, pool: Pool) -> Fields:
    """Which sections hinge at points drawn from beyond the modes' planes, each weighted by 1 / planes passed.

    Adding up the modes' own probabilities instead would count a way to collapse once for each of its variants.
    """
    generator, count = np.random.default_rng(0), _HINGE_SAMPLES * _HINGE_TASKS
    tails = scipy.special.log_ndtr(-betas)
    shares = np.cumsum(scipy.special.softmax(tails))
    chosen = np.searchsorted(shares, (np.arange(count) + 0.5) / count)
    depth = -scipy.special.ndtri_exp(tails[chosen] + np.log1p(-generator.random(count)))
    u, alpha = generator.standard_normal((count, frame.space.size)), alphas[chosen]
    u += (depth - (u * alpha).sum(axis=1))[:, None] * alpha
    weights = 1 / np.maximum(np.count_nonzero(u @ alphas.T >= betas, axis=1), 1)
    marks = np.vstack(pool.map(_hinged, np.split(u, _HINGE_TASKS)))
    text = "chance that the section hinges, given collapse in one of the listed modes"
    return {
        "form_hinge_probability": Field(
            weights @ marks / weights.sum(), text, ("hinge",), {"hinge": frame.layout.names}
        )
    }


def _hinged(problem: Posed, u: Floats) -> Floats:
    return problem.analysis.limit.hinged(problem.analysis.inputs.at(u.T))
