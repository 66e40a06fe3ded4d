"""What a search finds without walking: first yield, lost capacity, a mode to start from, and likely mechanisms."""

import contextlib

import numpy as np
from scipy import sparse

from betafield.arrays import Floats
from betafield.mechanics.members import unresisted
from betafield.models.elastoplastic.analysis import Analysis
from betafield.models.elastoplastic.modes.candidates import EVERY_CHECK, Board, Candidate
from betafield.models.elastoplastic.modes.programme import (
    CURVED_HORIZON,
    Nearest,
    UnsolvedError,
    beyond,
    least_norm,
    nearest,
)
from betafield.models.elastoplastic.modes.region import Region
from betafield.models.elastoplastic.modes.visit import ROOM, collapse_label_at
from betafield.models.elastoplastic.structure import Sides

#: From an origin that collapses, the way to safety is given up after so many mechanisms.
_MOST_CUTS = 2000
#: Mechanisms are sought beyond so many of the members that yield first, at these distances from the origin.
_FIRST_TO_YIELD, _TRIED_RADII = 48, (4 * 1.5 ** np.arange(12)).astype(float)
#: Loads of unit size count as carried if only this much of them is left.
_CARRIED = 1e-11
#: This share of the way to a mechanism's design point is safe from it, by more than rounding.
_JUST_SHORT = 1 - 1e-9


def elastic_limits(analysis: Analysis, board: Board) -> Floats:
    """Add what the elastic mode settles alone: first yield, if nothing goes slack, and vital inputs that reach zero.

    Returns the least distance of each row that was too far to be listed.
    """
    origin, labels = np.zeros(board.size), dict(enumerate(analysis.vital.values(), len(analysis.members)))
    first_yield = np.flatnonzero(~board.walked)
    if not (len(first_yield) or labels):
        return np.zeros(0)
    if board.failing[first_yield].any() and (found := _nearest_elastic(analysis, origin, board.horizon)):
        board.add([_candidate(check, found, analysis.structure.in_words(())) for check in first_yield.tolist()])
    first_yield, region = first_yield[~board.failing[first_yield]], Region(analysis, (), -1.0)
    crossings = region.crossings(origin, np.inf)[: region.bounding]
    own = max(board.radii[first_yield], default=-1.0)
    shared = max(own, board.collapse_radius) if labels else own
    for row in np.argsort(crossings, kind="stable").tolist():
        if crossings[row] > shared:
            break
        radius = shared if row in labels else own
        if crossings[row] > radius:
            continue
        found = _nearest_row(Region(analysis, (), only=np.array([row])), 0, origin, radius)
        crossings[row] = np.inf if found else radius
        if found:
            label = labels.get(row) or analysis.structure.in_words([row])
            board.add(_candidate(check, found, label) for check in [*first_yield, *[EVERY_CHECK] * (row in labels)])
            own = max(board.radii[first_yield], default=-1.0)
            shared = max(own, board.collapse_radius) if labels else own
    return crossings


def _nearest_elastic(analysis: Analysis, origin: Floats, radius: float) -> Nearest | None:
    """The nearest point at which nothing yields. Rows beyond ``radius`` matter only if that point is too."""
    region = Region(analysis, (), radius)
    count = len(region.kept)
    found = nearest(region, lambda planes: (planes.offset[:count] - ROOM, planes.normals[:count]), origin, np.inf)
    return _nearest_elastic(analysis, origin, 2 * found.distance) if found and found.distance > radius else found


def _nearest_row(region: Region, row: int, start: Floats, radius: float) -> Nearest | None:
    if region.analysis.linear:
        return nearest(region, beyond(row), start, radius)
    with contextlib.suppress(UnsolvedError):  # left to the general search, which follows every nonlinear one
        return nearest(region, beyond(row), start, radius)
    return None


def _candidate(check: int, found: Nearest, label: str) -> Candidate:
    return Candidate(int(check), found.distance, found.distance, found.direction, label)


def first_mode(analysis: Analysis) -> tuple[Sides, Floats] | None:
    """The mode at the origin. If that collapses, the mode at the nearest point that does not, if there is one.

    Each mechanism that is met cuts off a half-space, and the next point is the nearest that is left.
    """
    u = np.zeros(analysis.structure.space.size)
    offsets: list[float] = []
    normals: list[Floats] = []
    for _ in range(_MOST_CUTS):
        mode, side = analysis.mode_at(u)
        if side is None:
            return mode, u
        rows = np.append(side, len(analysis.members) + np.arange(0 if offsets else len(analysis.vital)))
        planes = Region(analysis, mode, only=rows).planes(u)
        offsets += list(planes.offset[: len(rows)])
        normals += list(planes.normals[: len(rows)])
        found = least_norm(np.array(offsets), np.array(normals), np.inf if analysis.linear else CURVED_HORIZON)
        if found is None:
            return None
        u = found.point
    raise UnsolvedError


def likely_mechanisms(analysis: Analysis, horizon: float) -> list[Candidate]:
    """Local design points of collapse, sought beyond the members that yield first. They bound a long walk early."""
    region = Region(analysis, (), horizon)
    planes = region.planes(analysis.jitter)
    rows = np.argsort(planes.offset[: region.place(region.sides)], kind="stable")[:_FIRST_TO_YIELD]
    seen: set[tuple[Sides, int | None]] = set()
    radii = _TRIED_RADII[2 * horizon >= _TRIED_RADII]  # farther out, a large structure yields everywhere
    found = [_descend(analysis, -planes.normals[row], radii, seen) for row in rows if np.isfinite(planes.offset[row])]
    return [candidate for candidate in found if candidate]


def _descend(
    analysis: Analysis, direction: Floats, radii: Floats, seen: set[tuple[Sides, int | None]]
) -> Candidate | None:
    """If a point just short of one mechanism's design point collapses too, it does so by a nearer mechanism."""
    states = (analysis.mode_at(radius * direction) for radius in radii)
    (mode, side), best = next((state for state in states if state[1] is not None), ((), None)), None
    while side is not None:
        foot = nearest(Region(analysis, mode, only=np.array([side])), beyond(0), direction, np.inf)
        if foot is None or (best and foot.distance >= best[0].distance):
            break
        if (mode, side) in seen:  # from here on this descent is an earlier one
            return None
        seen.add((mode, side))
        best, (mode, side) = (foot, mode, side), analysis.mode_at(foot.point * _JUST_SHORT)
    return best and _candidate(EVERY_CHECK, best[0], collapse_label_at(analysis, *best[1:], best[0].point))


def cannot_collapse(analysis: Analysis) -> bool:
    """Whether the members that never yield can carry every load by themselves."""
    structure, inputs = analysis.structure, analysis.inputs
    if not len(analysis.members):
        return True
    lasting = np.flatnonzero(np.bincount(analysis.members, minlength=structure.size) == 0)
    if not len(lasting) or inputs.reshaped or len(structure.summed):
        return False
    unbreakable = structure.members.equilibrium[:, lasting]
    # A mix of all the load patterns does work on a mechanism of those members if any one of them does.
    loads = sparse.hstack([analysis.loads.offset[:, None], analysis.loads.slopes], format="csc")
    sizes = abs(loads).max(axis=0).toarray().ravel()
    mix = loads @ (np.random.default_rng(0).uniform(1, 2, len(sizes)) / np.where(sizes > 0, sizes, 1.0))
    return bool(np.abs(unresisted(unbreakable, mix)).max() <= _CARRIED)
