"""The density of a step's draw, given the core: toward failure, by as much as this core needs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betafield.arrays import Floats
from betafield.reliability.sampling.events import squared_norms
from betafield.reliability.sampling.mixture import Bell, Mixture, picked
from betafield.reliability.sampling.streams import Stream

#: The share of the draw's own density, which bounds the weights and serves the cores that fail anyway.
PLAIN_SHARE = 0.15
_LEAST_VARIANCE = 1e-14


def marginal(bell: Bell, size: int) -> Bell:
    """The density of the first ``size`` rows of a bell whose scale is one."""
    if bell.axes is None or bell.stretches is None or len(bell.centre) == size:
        return replace(bell, centre=bell.centre[:size])
    basis, parts = np.linalg.qr(bell.axes[:size])
    variances, turn = np.linalg.eigh(np.eye(len(parts)) + (parts * (bell.stretches**2 - 1)) @ parts.T)
    return Bell(bell.centre[:size], 1.0, basis @ turn, np.sqrt(np.maximum(variances, _LEAST_VARIANCE)))


class Tilt:
    """Bells over the core and a draw, with their marginals ``cores``, as a mixture for the draw alone.

    With covariance C, the draw z given the core c is normal with mean m_z + C_zc C_cc^-1 (c - m_c) and covariance
    C_zz - C_zc C_cc^-1 C_cz. Each bell has a say in proportion to its density at c.
    """

    def __init__(self, bells: Sequence[Bell], cores: Sequence[Bell], shares: Floats) -> None:
        size = len(cores[0].centre)
        self._cores, renewed = Mixture(cores, shares), len(bells[0].centre) - size
        slopes, covariances = np.zeros((len(bells), renewed, size)), np.array([np.eye(renewed)] * len(bells))
        for at, (bell, core) in enumerate(zip(bells, cores, strict=True)):
            if bell.axes is not None and bell.stretches is not None:
                scaled = bell.axes[size:] * (bell.stretches**2 - 1)
                across = bell.axes[:size] @ scaled.T
                slopes[at] = core.stretched(across, -2).T
                covariances[at] += scaled @ bell.axes[size:].T - slopes[at] @ across
        centres = np.array([bell.centre for bell in bells])[:, :, None]
        self._slopes, self._offsets = slopes, centres[:, size:] - slopes @ centres[:, :size]
        variances, axes = np.linalg.eigh(covariances)
        stds = np.sqrt(np.maximum(variances, _LEAST_VARIANCE))[:, :, None]
        self._roots, inverses = axes * stds.swapaxes(1, 2), axes.swapaxes(1, 2) / stds
        # All bells in one table, so that one product with (z, c, 1) gives the distances from their means.
        table = np.concatenate([inverses, -inverses @ slopes, -inverses @ self._offsets], axis=2)
        self._table, self._log_stds = table.reshape(-1, renewed + size + 1), np.log(stds).sum(axis=1)

    def draw(self, core: Floats, stream: Stream) -> tuple[Floats, Floats]:
        """A draw for each core, and its weight phi / q."""
        says = self._says(core)
        z = stream.normals(self._roots.shape[1], core.shape[1])
        chosen = picked(np.vstack([says, np.full(core.shape[1], PLAIN_SHARE)]), stream)
        for at in np.flatnonzero(np.bincount(chosen)[: len(says)]):
            own = np.flatnonzero(chosen == at)
            z[:, own] = self._offsets[at] + self._slopes[at] @ core[:, own] + self._roots[at] @ z[:, own]
        return z, self._weights(says, core, z)

    def weights(self, core: Floats, z: Floats) -> Floats:
        """phi / q of given draws."""
        return self._weights(self._says(core), core, z)

    def _says(self, core: Floats) -> Floats:
        return (1 - PLAIN_SHARE) * self._cores.says(core)

    def _weights(self, says: Floats, core: Floats, z: Floats) -> Floats:
        away = (self._table @ np.vstack([z, core, np.ones(z.shape[1])])).reshape(len(says), *z.shape)
        logs = (squared_norms(z) - np.einsum("kij,kij->kj", away, away)) / 2 - self._log_stds
        weights: Floats = 1 / (PLAIN_SHARE + np.einsum("kj,kj->j", says, np.exp(np.clip(logs, -600, 600))))
        return weights
