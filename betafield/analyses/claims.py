"""The first-order results in a store that need a confirming sample, group by group."""

import numpy as np
from scipy.special import ndtr, ndtri

from betafield.analyses.verdict import Evidence, open_evidence
from betafield.arrays import Bools, Floats, Ints
from betafield.reliability.sampling.confirming import Outcome
from betafield.store.place import Location
from betafield.study.study import Study


class Claims:
    """``open_groups`` marks the groups with a claim that has no outcome yet, or one whose model raised."""

    def __init__(self, study: Study, store: Location) -> None:
        # Only a user's code can be too costly to sample, and only then are its modes needed.
        result = open_evidence(store, *["mode_beta"] * study.model.runs_user_code)
        evidence, grid = Evidence(result), study.grid
        together = evidence.first_order
        if "mode_beta" in result:
            together = -ndtri(ndtr(-result.mode_beta).sum("mode").clip(max=1))
        parts = evidence.claimed, evidence.outcome, evidence.first_order, evidence.target, evidence.certified, together
        claimed, outcome, *numbers = (
            part.sel(limit=study.check_order).transpose("limit", *study.sweep).values.reshape(-1, grid.cells)
            for part in parts
        )
        waiting = claimed & ((outcome == "") | (outcome == Outcome.FAILED.value))
        self.open_groups: Bools = np.zeros(grid.groups, bool)
        self.open_groups[grid.groups_of(np.flatnonzero(waiting.any(axis=0)))] = True
        groups = grid.groups_of(np.arange(grid.cells))
        cells = np.argsort(groups, kind="stable")
        at, limits = np.nonzero(claimed[:, cells].T)
        self._groups, sizes = groups[cells[at]], np.bincount(groups)
        # A problem's checks run limit by limit, and within a limit cell by cell.
        checks = limits * sizes[self._groups] + at - (np.cumsum(sizes) - sizes)[self._groups]
        self._rows = np.stack([self._groups, checks, *(values[limits, cells[at]] for values in numbers)], axis=1)

    def of(self, groups: Ints) -> Floats:
        """All claims of these rising groups for a ``Batch``, settled ones too: a resumed run draws the same samples."""
        span = slice(*np.searchsorted(self._groups, [groups[0], groups[-1] + 1]))
        rows: Floats = self._rows[span][np.isin(self._groups[span], groups)]
        return rows
