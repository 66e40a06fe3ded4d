"""A mixture of densities in standard normal space, to draw from and to weigh against."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.reliability.sampling.cones import Cone
from betafield.reliability.sampling.events import squared_norms
from betafield.reliability.sampling.streams import Stream

VALUES_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Bell:
    """A normal density with deviation ``scale``, which is ``stretches`` times that along the columns of ``axes``."""

    centre: Floats
    scale: float = 1.0
    axes: Floats | None = None
    stretches: Floats | None = None

    def stretched(self, offsets: Floats, power: int) -> Floats:
        """``offsets`` with the stretches applied (power 1) or undone (power -1)."""
        if self.axes is None or self.stretches is None:
            return offsets
        return offsets + (self.axes * (self.stretches**power - 1)) @ (self.axes.T @ offsets)


def fitted_bell(u: Floats, weights: Floats) -> Bell | None:
    """The bell of weighted points, with only those axes that stand out from the noise; None for too few points."""
    size, effective = len(u), 1 / (weights @ weights)
    if effective < 2 * size + 20:
        return None
    centre = u @ weights
    offsets = (u - centre[:, None]) * np.sqrt(weights)
    variances, axes = np.linalg.eigh(offsets @ offsets.T)
    # Marchenko and Pastur: sampling alone spreads equal deviations by a factor of 1 +- sqrt(size / points).
    apart = np.abs(np.sqrt(np.abs(variances / np.median(variances))) - 1) > 1.3 * math.sqrt(size / effective)
    common = variances[~apart].mean() if not apart.all() else variances.mean()
    if not variances[0] > 1e-12 * common:
        return None
    return Bell(centre, math.sqrt(common), axes[:, apart], np.sqrt(variances[apart] / common))


def picked(shares: Floats, stream: Stream) -> Ints:
    """For each column of ``shares``, which sums to one, a row drawn by them."""
    rows: Ints = (np.cumsum(shares[:-1], axis=0) < stream.uniforms(shares.shape[1])).sum(axis=0)
    return rows


class Mixture:
    """q(u) = sum_k shares[k] * densities[k](u)."""

    def __init__(self, densities: Sequence[Bell | Cone], shares: Floats) -> None:
        self.shares = shares / shares.sum()
        self._cones = {at: cone for at, cone in enumerate(densities) if isinstance(cone, Cone)}
        bells = [Bell(np.zeros_like(one.apex)) if isinstance(one, Cone) else one for one in densities]
        self._centres = np.array([bell.centre for bell in bells])
        self._scales = np.array([bell.scale for bell in bells])
        self._shaped = {at: bell for at, bell in enumerate(bells) if bell.axes is not None}
        # All axes in one table, so that one product measures the points along each.
        owners, axes, stretches = [], [np.empty((0, self._centres.shape[1]))], [np.empty(0)]
        for at, bell in self._shaped.items():
            assert bell.axes is not None and bell.stretches is not None
            owners += [at] * bell.stretches.size
            axes.append(bell.axes.T)
            stretches.append(bell.stretches)
        self._axes, self._owners, stretch = np.vstack(axes), np.unique(owners).astype(int), np.concatenate(stretches)
        self._middles = np.sum(self._axes * self._centres[owners], axis=1, keepdims=True)
        owns = self._owners[:, None] == np.array(owners)
        self._extra_precision = owns * (stretch**-2.0 - 1) / self._scales[self._owners, None] ** 2
        self._log_stretches = owns @ np.log(stretch)[:, None]

    def draw(self, stream: Stream, samples: int) -> Floats:
        """Independent points, of shape (variables, samples)."""
        return self._drawn(np.searchsorted(np.cumsum(self.shares)[:-1], stream.uniforms(samples)), stream)

    def nudged(self, u: Floats, step: float, stream: Stream) -> Floats:
        """Each point moved within a bell that claims it. The move is reversible, and leaves the mixture unchanged."""
        chosen = picked(self.says(u), stream) if self.shares.size > 1 else np.zeros(u.shape[1], np.int64)
        centres = self._centres.T[:, chosen]
        moved: Floats = math.sqrt(1 - step * step) * (u - centres) + step * (self._drawn(chosen, stream) - centres)
        return moved + centres

    def says(self, u: Floats) -> Floats:
        """Each density's part of q at each point, of shape (densities, samples)."""
        return np.hstack([parts / parts.sum(axis=0) for _, _, parts in self._parts(u)])

    def _drawn(self, chosen: Ints, stream: Stream) -> Floats:
        u = stream.normals(self._centres.shape[1], chosen.size)
        for at, bell in self._shaped.items():
            u[:, chosen == at] = bell.stretched(u[:, chosen == at], 1)
        for at, cone in self._cones.items():
            if (own := np.flatnonzero(chosen == at)).size:
                u[:, own] = cone.moved_in(u[:, own], stream)
        u *= self._scales[chosen]
        u += self._centres.T[:, chosen]
        return u

    def log_weights(self, u: Floats) -> Floats:
        """log(phi(u) / q(u)) of each point."""
        return np.concatenate([[], *(-top - np.log(parts.sum(axis=0)) for _, top, parts in self._parts(u))])

    def claims(self, u: Floats, weights: Floats) -> Floats:
        """The ``weights`` of points, split among the densities by their part of q: one step of EM for the shares."""
        claims = np.zeros(self.shares.size)
        for span, _, parts in self._parts(u):
            claims += parts @ (weights[span] / parts.sum(axis=0))
        return claims

    def _parts(self, u: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """For runs of points: ``top`` and ``parts``, with shares[k] * densities[k] / phi = parts[k] * exp(top)."""
        precision = self._scales[:, None] ** -2.0
        constant = np.log(np.maximum(self.shares, 1e-300)) - len(u) * np.log(self._scales)
        offset = constant[:, None] - precision * squared_norms(self._centres.T)[:, None] / 2
        step = max(64, VALUES_AT_ONCE // max(self.shares.size, len(self._axes)))
        for start in range(0, u.shape[1], step):
            points = u[:, start : start + step]
            half_square = squared_norms(points) / 2
            logs = precision * (self._centres @ points) + (1 - precision) * half_square + offset
            if self._owners.size:
                along = np.square(self._axes @ points - self._middles)
                logs[self._owners] -= self._extra_precision @ along / 2 + self._log_stretches
            for at, cone in self._cones.items():
                logs[at] = constant[at] + cone.log_ratio(points)
            top = logs.max(axis=0)
            yield slice(start, start + step), top, np.exp(np.maximum(logs - top, -700))
