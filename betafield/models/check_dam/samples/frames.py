"""The forces in the intact frame, for one frame or one for each sample.

Loads come as *causes*: three for each node (fx, fy, mz), and then the six ``span_causes`` of each member.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array

from betafield.arrays import Floats
from betafield.mechanics.beam_columns import BeamColumns
from betafield.mechanics.spans import CURVATURES

#: What the analysis needs of a member: its chord, EA and EI.
PROPERTIES = ("dx", "dy", "E * A", "E * A * (r**2 / 2 + t**2 / 8)")
# Gauss's three points, and the weight at each of a load's first and last intensity. They integrate a quintic.
_POINTS = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
_WEIGHTS = (np.array([5.0, 8.0, 5.0]) / 18 * [1 - _POINTS, _POINTS]).T


def span_causes(shape: Floats) -> Floats:
    """(6, loads): at a member's start and then its end, the forces along and across it and the turn times EI / L^2.

    This is the part of ``spans.distributed`` that a plane frame needs, quick enough for a load that moves by sample.
    """
    start, end, *forces = shape
    at, along, across = start + _POINTS[:, None] * (end - start), _WEIGHTS @ forces[:2], _WEIGHTS @ forces[2:]
    turns = -across * (at * (1 - at) * np.array([2 - at, 1 + at]) / 6)
    causes = along * (1 - at), across * (1 - at), turns[0], along * at, across * at, turns[1]
    return np.sum(causes, axis=1)


class Frames:
    """Samples of the frame that has these ``equations``. ``properties`` is (4, members, samples or 1)."""

    def __init__(self, equations: BeamColumns, properties: Floats) -> None:
        self._equations, self._members = equations, replace(equations.members, chords=properties[:2].T)
        with np.errstate(all="ignore"):
            self.structure = equations.structure(properties[2:], np.zeros((0, 1)), self._members)

    def forces(self, causes: Floats) -> Floats:
        """(3 * members, samples): N, V and M at each member's start, for ``causes`` (causes, samples).

        They are NaN for a sample whose pipes make no frame.
        """
        members, lengths, samples = self._members, self.structure.lengths, causes.shape[1]
        nodal, on_spans = np.split(causes, [members.moving.size])
        loads, (along, across, turns) = (
            nodal.reshape(-1, 3, samples).copy(),
            on_spans.reshape(-1, 3, samples).swapaxes(0, 1),
        )
        cos, sin = np.repeat(members.along.T, 2, axis=1)
        joints = csc_array((np.ones(len(cos)), members.ends.ravel(), np.arange(len(cos) + 1)), (len(loads), len(cos)))
        loads[:, :2] += np.stack([joints @ (along * cos - across * sin), joints @ (along * sin + across * cos)], axis=1)
        series = np.zeros((len(lengths), 2, 2, samples))
        series[:, :, 1] = CURVATURES @ turns.reshape(-1, 2, samples) * lengths[:, None]
        axial, start, end = self._equations.respond(self.structure, loads[members.moving], series).forces.swapaxes(0, 1)
        return np.stack([axial + along[::2], (end - start) / lengths - across[::2], start], axis=1).reshape(-1, samples)
