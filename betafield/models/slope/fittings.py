"""Checks, at the mean values, of what is set into a slope's drawing: zones, water, a crack, anchors, a given slip."""

from collections.abc import Iterator, Sequence

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.mechanics.slices.slopes import OFF_FACE
from betafield.models.slope.drawing import Drawing, area_of, distance_to, in_order

# A given slip may stop this share of the slope's height under the ground, for the rounding of its points.
_BURIED = 0.01
# Whole unit weights of soils lie between these multiples of water's; buoyant ones are under the first.
_LIGHTEST, _HEAVIEST = 1.15, 3.5


def _depth(ground: Floats, point: Floats) -> float:
    """How far a point lies under the ground; on a vertical face, under the face's foot."""
    hair = 1e-9 * np.ptp(ground[:, 0])
    return float(np.interp([point[0] - hair, point[0] + hair], *ground.T).min() - point[1])


def check_zone(drawing: Drawing, corners: Floats, key: str) -> None:
    """Refuse a polygon that crosses itself, encloses nothing or misses the soil."""
    corners, size = corners - (origin := corners[0]), np.ptp(corners, axis=0).max()
    edges = np.roll(corners, -1, axis=0) - corners

    def side(points: Floats) -> Floats:
        """On which side of each edge (rows) each point (columns) lies."""
        away = points - corners[:, None]
        cross = edges[:, None, 0] * away[..., 1] - edges[:, None, 1] * away[..., 0]
        return np.where(np.abs(cross) > 1e-9 * size**2, np.sign(cross), 0)

    straddles = side(corners) * side(corners + edges) < 0
    if len(crossing := np.argwhere(straddles & straddles.T)):
        first, second = crossing[0]
        cause = f"the edges from corners {first} and {second} cross; list the corners in order around the zone"
        raise StudyError(f"model.{key}", cause)
    if 2 * area_of(corners) <= 1e-9 * size**2:
        raise StudyError(f"model.{key}", "this polygon encloses nothing; give three or more corners, not in a line")
    (left, low), (right, _) = corners.min(axis=0) + origin, corners.max(axis=0) + origin
    drawing.refuse_beside(np.nextafter([left, right], [right, left]), key, "zone")
    if low >= np.interp(np.clip(np.r_[left, right, drawing.ground[:, 0]], left, right), *drawing.ground.T).max():
        raise StudyError(
            f"model.{key}", "this zone lies wholly above the ground, which cuts it off; fill is drawn in 'ground'"
        )


def doubtful_weights(drawing: Drawing, keys: Sequence[str], gamma_water: float) -> Iterator[str]:
    """Unit weights that look buoyant, or in other units than the water's."""
    gamma, water, ground = drawing.soil[:, 2], drawing.water_table, drawing.ground
    if gamma_water > 0 and gamma.min() > _HEAVIEST * gamma_water:
        yield (
            f"model.gamma_water: every soil weighs over {_HEAVIEST:g} times as much as this water; "
            "give both in the same units"
        )
    if water is None:
        return
    floors = [*drawing.tops[1:], drawing.floor, *drawing.zones]
    for key, weight, under in zip(keys, gamma, floors, strict=True):
        x = np.clip(under[:, 0], ground[0, 0], ground[-1, 0])
        if weight < _LIGHTEST * gamma_water and (np.interp(x, *water.T) > under[:, 1]).any():
            yield (
                f"model.{key}.gamma: this soil is under water and hardly heavier, or lighter. Unless it is peat or a "
                "light fill, give its whole unit weight, not the buoyant one, in the units of gamma_water"
            )


def check_crack(depth: float, water: float) -> None:
    """Refuse a crack that cannot be."""
    if depth < 0:
        raise StudyError("model.tension_crack.depth", f"a depth cannot be negative, got {depth:g}")
    if not 0 <= water <= 1:
        raise StudyError(
            "model.tension_crack.water", f"expected the filled share of the depth, from 0 to 1, got {water:g}"
        )


def check_anchors(drawing: Drawing, anchors: Floats) -> None:
    """Refuse an anchor that pushes, or that holds nothing."""
    for at, anchor in enumerate(anchors):
        head, tip, force = anchor[:2], anchor[2:4], anchor[4]
        if force < 0:
            raise StudyError(f"model.anchors.{at}.force", f"an anchor pulls, and its force is positive; got {force:g}")
        if np.array_equal(head, tip):
            raise StudyError(f"model.anchors.{at}", "head and tip are one point, so the anchor has no direction")
        drawing.refuse_beside(anchor[[0, 2]], f"anchors.{at}", "anchor")
        if max(_depth(drawing.ground, point) for point in np.linspace(head, tip, 9)) <= 0:
            raise StudyError(f"model.anchors.{at}", "this anchor lies above the ground; y is up")
        slack = OFF_FACE * (np.ptp(drawing.ground[:, 1]) or np.hypot(*(tip - head)))
        if _depth(drawing.ground, head) > slack >= _depth(drawing.ground, tip):
            cause = "head and tip look swapped: the head is buried, and the tip is not. The head is the end at the face"
            raise StudyError(f"model.anchors.{at}", cause)
        for end, point, place in (("head", head, "on the face that it holds"), ("tip", tip, "in the soil; y is up")):
            if distance_to(drawing.ground, point) > slack and _depth(drawing.ground, point) < 0:
                raise StudyError(f"model.anchors.{at}.{end}", f"this lies in the air; put the {end} {place}")


def check_surface(drawing: Drawing, given: Floats, crack: float) -> None:
    """Refuse a slip that turns back, or that stops under the ground anywhere but at a crack."""
    points, ground = in_order(given, "surface"), drawing.ground
    drawing.refuse_beside(points[:, 0], "surface", "slip")
    head = len(given) - 1 if given[-1, 1] > given[0, 1] else 0
    for at in np.flatnonzero((np.diff(given[:, 0]) == 0) & (np.diff(given[:, 1]) != 0)).tolist():
        if head not in (at, at + 1) or given[head, 1] < given[at : at + 2, 1].max():
            raise StudyError(
                f"model.surface.{at + 1}", "a slip may be vertical only at its upper end, as an open crack"
            )
    for at in (0, len(given) - 1):
        depth, inside = _depth(ground, given[at]), ground[0, 0] <= given[at, 0] <= ground[-1, 0]
        if inside and depth > _BURIED * (np.ptp(ground[:, 1]) or np.ptp(given[:, 1])) + crack * (at == head):
            cause = f"the slip stops {depth:.4g} under the ground; draw it up to the ground or beyond"
            raise StudyError(f"model.surface.{at}", cause + ", or give a 'tension_crack' as deep" * (at == head))
