"""The forces in the intact frame, for one frame or one for each sample.

Loads come as *causes*: three for each node (fx, fy, mz), and then the six ``span_causes`` of each member.
"""

import numpy as np

from betafield.arrays import Floats
from betafield.mechanics.elastic import Elastic
from betafield.mechanics.members import Members
from betafield.mechanics.spans import end_rotations, point_forces

#: What the analysis needs of a member: its chord, EA and EI.
PROPERTIES = ("dx", "dy", "E * A", "E * A * (r**2 / 2 + t**2 / 8)")


def span_causes(shape: Floats) -> Floats:
    """(6, loads): at a member's start and then its end, the forces along and across it and the turn times EI / L^2."""
    start, end, *forces = shape
    shares, weights = point_forces(np.zeros(()), np.ones(()), np.array([1.0, 0.0]), np.array([0.0, 1.0]))
    at, along, across = start + shares[:, None] * (end - start), weights.T @ forces[:2], weights.T @ forces[2:]
    turns = -across * end_rotations(at)
    causes = along * (1 - at), across * (1 - at), turns[0], along * at, across * at, turns[1]
    return np.sum(causes, axis=1)


class Frames:
    """Frames like ``mean``, side by side in one structure. ``properties`` is (4, frames, members)."""

    def __init__(self, mean: Members, properties: Floats) -> None:
        self._valid = np.isfinite(properties).all(axis=(0, 2)) & (np.hypot(*properties[:2]) > 0).all(axis=1)
        stand_in = np.vstack([mean.chords.T, mean.lengths, mean.lengths**3])[:, None]
        dx, dy, stretching, bending = np.where(self._valid[:, None], properties, stand_in).reshape(4, -1)
        ends = mean.ends + len(mean.moving) * np.arange(len(self._valid))[:, None, None]
        members = Members(np.column_stack([dx, dy]), ends.reshape(-1, 2), np.tile(mean.moving, (len(ends), 1)))
        self._members, self._elastic = members, Elastic(members, members.stiffness(stretching, bending))
        self._nodal, self._compliance = mean.moving.size, members.lengths**2 / bending

    def forces(self, causes: Floats) -> Floats:
        """(frames, 3 * members, cases): N, V and M at each member's start, for ``causes`` (frames, causes, cases).

        They are NaN for a sample whose pipes make no frame.
        """
        members, (frames, _, cases) = self._members, causes.shape
        # One undefined load must not spoil the frames beside it.
        valid = self._valid & np.isfinite(causes).all(axis=(1, 2))
        causes = np.where(valid[:, None, None], causes, 0.0)
        loads, on_spans = (
            causes[:, : self._nodal].reshape(-1, 3, cases),
            causes[:, self._nodal :].reshape(-1, 2, 3, cases),
        )
        axes = np.stack([members.along, members.across], axis=-1)[:, None]
        np.add.at(loads[:, :2], members.ends, axes @ on_spans[:, :, :2])
        imposed = np.pad(on_spans[:, :, 2] * self._compliance[:, None, None], ((0, 0), (1, 0), (0, 0)))
        axial, start, end = self._elastic.respond(loads[members.moving], imposed)[0].swapaxes(0, 1)
        shear = (end - start) / members.lengths[:, None] - on_spans[:, 0, 1]
        forces = np.stack([axial + on_spans[:, 0, 0], shear, start], axis=1).reshape(frames, -1, cases)
        return np.where(valid[:, None, None], forces, np.nan)
