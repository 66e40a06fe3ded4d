"""The likely collapse modes of a frame, as the methods want them."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.special

from betafield.arrays import Floats
from betafield.mechanics.screening import LIMIT
from betafield.models.elastoplastic.modes.candidates import TIE
from betafield.models.formula_shape import telling_directions, value_range, variable_ranges
from betafield.models.frame.analysis import Analysis, Posed
from betafield.models.frame.modes.catalogue import Catalogue
from betafield.models.frame.modes.enumeration import enumerate_all
from betafield.models.frame.modes.local_search import Findings, local_search
from betafield.models.frame.statics import Frame, Statics
from betafield.models.frame.structure import way_of
from betafield.reliability.first_order.budget import cap_of
from betafield.reliability.first_order.modes import added_probability, likeliest, planes
from betafield.reliability.first_order.second_opinion import is_light_tailed, second_opinion
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import CannotFail, Field, Fields, Mode, Search, Status
from betafield.reliability.sampling.weights import resample

#: Modes kept unless ``max_modes`` says otherwise, by the default search and by enumeration.
MOST_MODES, MOST_ENUMERATED = 500, 5000
#: With so few choices of locked sections, enumeration takes a moment, and the default search uses it as a proof.
_QUICK_CHOICES = 3_000_000
#: The points behind the chance of each hinge, the same where a solve is slow, and the tasks that share them.
_HINGE_POINTS, _FEW_HINGE_POINTS, _HINGE_TASKS = 1000, 100, 4
_NAMED_HINGES = 8
#: A mechanism is a sway if it moves sideways so many times more than up or down.
_SIDEWAYS = 5.0
_ROTATIONS = "plastic rotations of the mechanism, the largest being 1; sagging is positive"
_FURTHER_TURNS = {
    0: ("hinge_extension", "how much each section lengthens with those rotations"),
    2: ("hinge_rotation_y", "the same about each member's own y"),
    3: ("hinge_twist", "the same about each member's length"),
}
#: In standard deviations: farther than the error of a design point, so that its mechanism has formed.
_JUST_BEYOND = 1e-3
#: The ranges of so many loads have 4,096 corners.
_MOST_BOUNDED_LOADS = 12
#: The modes that a walk may visit, with planes and with curved rows. In a more redundant frame it would not finish.
_WALKED, _WALKED_CURVED, _MOST_WALKED_REDUNDANCY = 3000, 100, 24
#: A walk for a proof is first tried on so many modes, and goes on only if it has proven this share of beta by then.
_TRIED, _PROMISING = 200, 0.8


def search_modes(
    problem: Problem,
    frame: Frame,
    analysis: Analysis | None,
    walker: Problem | None,
    request: SearchRequest,
    pool: Pool,
) -> Search:
    """The mechanisms' design points. Where a mechanism may have several, the general search looks for more.

    Without an ``analysis`` there is no fixed table of mechanisms. The ``walker``, if there is one, walks from mode to
    mode of the same frame with a nominal stiffness: it proves what the table's search found, or stands in for it.
    """
    rigid = frame.rigid
    formulas = [*frame.loads.formulas, *(bound for plane in rigid.planes for bound in plane[2:] if bound)]
    named = functools.partial(_as_mechanism, frame, analysis) if analysis or not rigid.bends_only else lambda mode: mode
    search, plain = Search(), False
    if analysis:
        if proof := _proof_of_safety(frame, analysis):
            return proof
        search = _mechanisms(frame, analysis, request, pool)
        inputs, reach = analysis.inputs, search.beta + request.modes_within
        plain = inputs.normal or (inputs.affine and is_light_tailed(frame.space, reach))
        if walker and inputs.normal and rigid.redundancy <= _MOST_WALKED_REDUNDANCY:
            search = _proven(search, walker, request, named)
    elif walker and (walked := _walk(walker, request, frame.reshaped or not frame.space.normal)):
        search, plain = replace(walked, modes=tuple(map(named, walked.modes))), walked.status == Status.OK
        if not plain and request.max_evaluations is None:  # what it has found are mechanisms all the same
            search = Search(search.modes, evaluations=search.evaluations)
    if not plain:
        search = second_opinion(problem, 0, request, search, telling_directions(formulas, frame.space), named)
    if not analysis or not np.isfinite(search.beta):
        return search
    return replace(search, fields=_hinge_probability(frame, *planes(search.modes), pool))


def _walk(walker: Problem, request: SearchRequest, curved: bool) -> Search | None:
    most = request.max_modes or (_WALKED_CURVED if curved else _WALKED)
    found = walker.search(replace(request, search="default", max_modes=most), Pool(walker))
    return found[0] if found else None


def _proven(search: Search, walker: Problem, request: SearchRequest, named: Callable[[Mode], Mode]) -> Search:
    """``search``, certified if a walk proves its beta; with the walk's mechanism first if that is likelier."""
    if search.certified or not 0 < search.beta < np.inf or request.max_evaluations is not None:
        return search
    walked = _walk(walker, SearchRequest(max_modes=_TRIED), curved=False)
    if walked and (bound := walked.fields.get("beta_lower_bound")) and np.max(bound.values) > _PROMISING * search.beta:
        walked = _walk(walker, SearchRequest(), curved=False)
    if not (walked and walked.certified and 0 < walked.beta < search.beta + TIE):
        return search
    if walked.beta < search.beta - TIE:
        if (mode := named(walked.modes[0])) is walked.modes[0]:  # only a capacity that runs out
            return search
        search = replace(search, modes=likeliest([mode, *search.modes], request.modes_within)[0])
    reason = f"{search.reason}; a walk over {walked.evaluations:,} elastoplastic modes proved beta"
    return replace(search, certified=True, reason=reason)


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
    safe = (analysis.limit.rough_factors(corners.T) > LIMIT).all()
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


def _as_mechanism(frame: Frame, analysis: Analysis | None, mode: Mode) -> Mode:
    """``mode`` with the name and the motion of the mechanism that forms just beyond it."""
    if not np.isfinite(mode.beta):
        return mode
    u, statics = (mode.point + _JUST_BEYOND * mode.alpha)[:, None], frame.statics
    if analysis:
        factor, tableau = analysis.limit.solve(analysis.inputs.at(u)[:, 0])
        flows = tableau.rotations
    elif there := frame.at(frame.space.to_physical(u)[:, 0]):
        statics, (factor, flows, _) = there, there.own_collapse
    else:
        return mode
    if not (np.isfinite(factor) and flows.any()):
        return mode
    ((label, fields),) = _described(statics, flows[None] / np.abs(flows).max())
    return replace(mode, label=label, fields=fields)


def _modes(frame: Frame, listed: Catalogue) -> tuple[Mode, ...]:
    described = _described(frame.statics, listed.mechanisms[:, : len(frame.rigid.planes)])
    rows = zip(listed.beta.tolist(), listed.alpha, described, strict=True)
    return tuple(Mode(beta, alpha, *description) for beta, alpha, description in rows)


def _described(statics: Statics, flows: Floats) -> list[tuple[str, Fields]]:
    """The label and the fields of each mechanism."""
    layout, structure, turns = statics.layout, statics.structure, statics.turns(flows)
    largest = np.abs(turns / structure.turn_units).max(axis=(1, 2), initial=0.0)
    largest[largest == 0] = 1.0
    turns, (at_nodes, at_hinges) = turns / largest[:, None, None], statics.displacements(flows / largest[:, None])
    hinges, nodes = {"hinge": layout.names}, {"node": layout.skeleton.nodes}
    axes = {"axis": layout.skeleton.axes[: layout.skeleton.dimensions]}
    columns = {
        "hinge_rotation": (turns[:, 1], _ROTATIONS, hinges),
        "node_motion": (at_nodes, "how the nodes move for those rotations", nodes | axes),
        "hinge_motion": (at_hinges, "how the sections move for those rotations", hinges | axes),
    }
    for kind, (name, text) in _FURTHER_TURNS.items():
        if structure.factors[:, kind].any():
            columns[name] = turns[:, kind], text, hinges
    return [
        (
            _label(statics, turns[row], at_nodes[row]),
            {name: Field(values[row], text, tuple(labels), labels) for name, (values, text, labels) in columns.items()},
        )
        for row in range(len(flows))
    ]


def _label(statics: Statics, turns: Floats, motion: Floats) -> str:
    """Such as ``beam mechanism: hinges at b@A (-), b@0.5 (+), b@B (-)``."""
    layout, turning = statics.layout, np.flatnonzero(turns.any(axis=0)).tolist()
    hinges = [layout.hinges[hinge] for hinge in turning]
    inner = [hinge for hinge in hinges if hinge.end is None]
    joints = {layout.skeleton.ends[hinge.member, hinge.end] for hinge in hinges if hinge.end is not None}
    if not turns[1:].any():
        kind = "axial"
    elif not inner:
        sideways = np.abs(motion[:, :-1]).max() > _SIDEWAYS * np.abs(motion[:, -1]).max()
        kind = "joint" if len(joints) == 1 and len(hinges) > 1 else "sway" if sideways else "frame"
    else:
        kind = "beam" if all(joints <= set(layout.skeleton.ends[hinge.member]) for hinge in inner) else "combined"
    ways = zip(turning, turns[:, turning].T.tolist(), strict=True)
    names = [layout.names[hinge] + way_of(way, statics.members) for hinge, way in ways]
    if len(names) > _NAMED_HINGES:
        names[_NAMED_HINGES - 2 : -1] = [f"{len(names) - _NAMED_HINGES + 1} more"]
    return f"{kind} mechanism: hinge{'s' if len(hinges) > 1 else ''} at {', '.join(names)}"


def _hinge_probability(frame: Frame, alphas: Floats, betas: Floats, pool: Pool) -> Fields:
    """Which sections hinge at points drawn from beyond the modes' planes, each weighted by 1 / planes passed.

    Adding up the modes' own probabilities instead would count a way to collapse once for each of its variants.
    """
    generator, count = np.random.default_rng(0), _FEW_HINGE_POINTS if frame.many_planes else _HINGE_POINTS
    tails = scipy.special.log_ndtr(-betas)
    chosen = resample(scipy.special.softmax(tails), count)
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
    analysis = problem.analysis
    return analysis.statics.structure.hinges_marked(analysis.limit.hinged(analysis.inputs.at(u.T)))
