"""What a search finds without walking: first yield, lost capacity, a mode to start from, and likely mechanisms."""

import contextlib

import numpy as np

from betafield.arrays import Floats
from betafield.models.truss.candidates import EVERY_CHECK, Board, Candidate
from betafield.models.truss.mechanics import Mechanics
from betafield.models.truss.programme import CURVED_HORIZON, Nearest, UnsolvedError, beyond, least_norm, nearest
from betafield.models.truss.region import Region
from betafield.models.truss.structure import Sides
from betafield.models.truss.visit import ROOM, collapse_label_at

_MOST_CUTS = 2000
_SCOUTS = 48


def elastic_limits(mechanics: Mechanics, board: Board) -> None:
    """Add what the elastic mode settles alone: all of each first-yield check, and vital inputs that reach zero."""
    region, origin = Region(mechanics, ()), np.zeros(mechanics.truss.space.size)
    count, labels = region.bounding, dict(enumerate(mechanics.vital.values(), region.sides))
    first_yield = np.flatnonzero(~board.walked)
    if not (len(first_yield) or labels):
        return
    if board.failing[first_yield].any():
        found = nearest(region, lambda planes: (planes.offset[:count] - ROOM, planes.normals[:count]), origin, np.inf)
        if found:
            board.add([_candidate(check, found, mechanics.truss.in_words(())) for check in first_yield.tolist()])
    first_yield = first_yield[~board.failing[first_yield]]
    crossings = region.crossings(origin, np.inf)[:count]
    for row in np.argsort(crossings, kind="stable").tolist():
        checks = [*first_yield, *([EVERY_CHECK] if row in labels else [])]
        radius = max([board.collapse_radius if c == EVERY_CHECK else board.radii[c] for c in checks], default=-1.0)
        if crossings[row] <= radius and (found := _nearest_row(region, row, origin, radius)):
            label = labels.get(row) or mechanics.truss.in_words([row])
            board.add(_candidate(check, found, label) for check in checks)


def _nearest_row(region: Region, row: int, start: Floats, radius: float) -> Nearest | None:
    if region.mechanics.linear:
        return nearest(region, beyond(row), start, radius)
    with contextlib.suppress(UnsolvedError):  # left to the general search, which follows every nonlinear one
        return nearest(region, beyond(row), start, radius)
    return None


def _candidate(check: int, found: Nearest, label: str) -> Candidate:
    return Candidate(int(check), found.distance, found.distance, found.direction, label)


def first_mode(mechanics: Mechanics) -> tuple[Sides, Floats] | None:
    """The mode at the origin. If that collapses, the mode at the nearest point that does not, if there is one.

    Each mechanism that is met cuts off a half-space, and the next point is the nearest that is left.
    """
    u = np.zeros(mechanics.truss.space.size)
    offsets: list[float] = []
    normals: list[Floats] = []
    for _ in range(_MOST_CUTS):
        mode, side = mechanics.mode_at(u)
        if side is None:
            return mode, u
        region = Region(mechanics, mode)
        planes = region.planes(u)
        rows = [side, *(() if offsets else range(region.sides, region.bounding))]
        offsets += list(planes.offset[rows])
        normals += list(planes.normals[rows])
        found = least_norm(np.array(offsets), np.array(normals), np.inf if mechanics.linear else CURVED_HORIZON)
        if found is None:
            return None
        u = found.point
    raise UnsolvedError


def likely_mechanisms(mechanics: Mechanics) -> list[Candidate]:
    """Local design points of collapse, sought beyond the members that yield first. They bound a long walk early."""
    region = Region(mechanics, ())
    planes = region.planes(mechanics.jitter)
    rows = np.argsort(planes.offset[: region.sides], kind="stable")[:_SCOUTS]
    found = [_descend(mechanics, -planes.normals[row]) for row in rows if np.isfinite(planes.offset[row])]
    return [candidate for candidate in found if candidate]


def _descend(mechanics: Mechanics, direction: Floats) -> Candidate | None:
    """If a point just short of one mechanism's design point collapses too, it does so by a nearer mechanism."""
    found = None
    point = next(
        (r * direction for r in 4 * 1.5 ** np.arange(12) if mechanics.mode_at(r * direction)[1] is not None), None
    )
    while point is not None:
        mode, side = mechanics.mode_at(point)
        foot = None if side is None else nearest(Region(mechanics, mode), beyond(side), point, np.inf)
        if side is None or foot is None or (found and foot.distance >= found.distance):
            break
        found = _candidate(EVERY_CHECK, foot, collapse_label_at(mechanics, mode, side, foot.point))
        point = foot.point * (1 - 1e-9)
    return found


def cannot_collapse(mechanics: Mechanics) -> bool:
    """Whether the members that never yield can carry every load by themselves."""
    truss, inputs = mechanics.truss, mechanics.inputs
    if not len(mechanics.members):
        return True
    if inputs.random[inputs.points].any():
        return False
    unbreakable = np.delete(truss.equilibrium(truss.points)[0], mechanics.members, axis=1)
    if not unbreakable.size:
        return False
    loads = np.column_stack([inputs.offset[inputs.loads], inputs.slopes[inputs.loads].toarray()])
    left = loads - unbreakable @ np.linalg.lstsq(unbreakable, loads, rcond=1e-9)[0]
    return bool(np.all(np.abs(left) <= 1e-11 * np.abs(loads).max(axis=0)))
