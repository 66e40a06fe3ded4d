"""Labels beside points, each put where it covers no other label and as little of the drawing as it can."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation

from betafield.arrays import Floats

_TURNS = np.radians([45, 135, -45, -135, 90, 0, 180, -90])
_AROUND = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])


@dataclass(frozen=True)
class Label:
    """A text that prefers to lie in the direction ``toward`` of its point, ``gap`` points away."""

    text: Annotation
    toward: tuple[float, float]
    gap: float


def place(axes: Axes, labels: Sequence[Label], lines: Sequence[Floats]) -> int:
    """Place ``labels`` in order, off the segments ``lines``. Those with no room are removed; returns how many."""
    pixels, room = axes.figure.dpi / 72, axes.get_window_extent()
    room = room if axes.axison else room.padded(8 * pixels)
    ink = _ink(axes, lines, 2 * pixels)
    taken, dropped = np.empty((0, 4)), 0
    for label in labels:
        point, half = (
            axes.transData.transform(label.text.xy),
            np.array(label.text.get_window_extent().size) / 2 + pixels,
        )
        toward = np.array(label.toward) / (np.hypot(*label.toward) or 1)
        ways = np.tile(np.vstack([toward, _AROUND]), (3, 1))
        rings = np.repeat([0, 1, 2], len(ways) // 3)
        # As far along each way as it takes for the box's edge to clear the gap.
        clear = (half / np.maximum(np.abs(ways), 1e-9)).min(axis=1) * ways.any(axis=1)
        centres = point + ways * (clear + (label.gap + 5 * rings) * pixels)[:, None]
        boxes = np.hstack([centres - half, centres + half])
        near = ink[(np.abs(ink - point) < 2 * half + (label.gap + 12) * pixels).all(axis=1)]
        covered = (np.abs(near[None] - centres[:, None]) < half).all(axis=2).sum(axis=1)
        cost = 2.0 * np.minimum(covered, 1) + 0.3 * covered + 1.5 * rings - ways @ toward
        overlap = (boxes[:, None, :2] < taken[:, 2:]) & (boxes[:, None, 2:] > taken[:, :2])
        clash = np.any(np.all(overlap, axis=2), axis=1)
        cost[clash | (boxes[:, :2] < room.min).any(axis=1) | (boxes[:, 2:] > room.max).any(axis=1)] = np.inf
        if np.isfinite(cost.min()):
            label.text.xyann = tuple((centres[cost.argmin()] - point) / pixels)
            taken = np.vstack([taken, boxes[cost.argmin()]])
        else:
            label.text.remove()
            dropped += 1
    return dropped


def _ink(axes: Axes, lines: Sequence[Floats], step: float) -> Floats:
    """Points along segments of shape (n, 2, 2), in pixels."""
    if not lines:
        return np.empty((0, 2))
    ends = axes.transData.transform(np.concatenate(lines).reshape(-1, 2)).reshape(-1, 2, 2)
    ends = ends[np.isfinite(ends).all(axis=(1, 2))]
    counts = np.minimum(np.hypot(*(ends[:, 1] - ends[:, 0]).T) / step, 1000).astype(int) + 2
    owner = np.repeat(np.arange(len(ends)), counts)
    along = (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]) / (counts[owner] - 1)
    return ends[owner, 0] + along[:, None] * (ends[owner, 1] - ends[owner, 0])
