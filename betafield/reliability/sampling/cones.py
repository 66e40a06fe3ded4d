"""A density for a corner of the failure region. A bell there would put 1 / 2^faces of its points inside."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from betafield.arrays import Floats
from betafield.reliability.sampling.streams import Stream


@dataclass(frozen=True)
class Cone:
    """Normals w = axes.T @ u with means ``tilts``, each truncated in turn so that ``faces @ w >= offsets``.

    ``faces`` is lower triangular with a unit diagonal. This is Genz's separation of variables with Botev's tilt.
    """

    apex: Floats
    axes: Floats
    faces: Floats
    offsets: Floats
    tilts: Floats

    @classmethod
    def between(cls, normals: Floats, offsets: Floats) -> "Cone | None":
        """The cone ``normals @ u >= offsets``, whose apex is its design point; None if the faces are dependent."""
        axes, upper = np.linalg.qr(normals.T)
        diagonal = np.diag(upper)
        if len(diagonal) < len(offsets) or np.abs(diagonal).min() < 1e-4:
            return None
        signs, sizes = np.sign(diagonal), np.abs(diagonal)
        axes, faces, offsets = axes * signs, upper.T * signs / sizes[:, None], offsets / sizes
        apex = np.linalg.solve(faces, offsets)
        # Each normal is pushed as far as the Lagrange multipliers of the later faces ask.
        return cls(axes @ apex, axes, faces, offsets, (apex - np.linalg.solve(faces.T, apex)).astype(float))

    @property
    def log_probability(self) -> float:
        """A rough one: the weight at the apex."""
        return -float(self._log_ratio(self.axes.T @ self.apex[:, None])[0])

    def moved_in(self, u: Floats, stream: Stream) -> Floats:
        """Points of this density, from the standard normal points ``u``."""
        w = np.zeros((len(self.offsets), u.shape[1]))
        for row, tilt in enumerate(self.tilts):
            log_mass = special.log_ndtr(tilt + self.faces[row] @ w - self.offsets[row])
            w[row] = tilt - special.ndtri_exp(log_mass + np.log(stream.uniforms(u.shape[1])))
        return u + self.axes @ (w - self.axes.T @ u)

    def log_ratio(self, u: Floats) -> Floats:
        """log(this density / phi) of each point."""
        w = self.axes.T @ u
        inside = (self.faces @ w >= self.offsets[:, None] - 1e-10).all(axis=0)
        logs = np.full(inside.size, -np.inf)
        logs[inside] = self._log_ratio(w[:, inside])
        return logs

    def _log_ratio(self, w: Floats) -> Floats:
        log_masses = special.log_ndtr((self.tilts - self.offsets)[:, None] + self.faces @ w - w)
        return self.tilts @ w - self.tilts @ self.tilts / 2 - log_masses.sum(axis=0)
