"""The first-order results in a store that need a confirming sample, group by group."""

import numpy as np

from betafield.analyses.verdict import Evidence, open_evidence
from betafield.arrays import Bools
from betafield.reliability.sampling.confirming import Claim, Outcome
from betafield.store.place import Location
from betafield.study.study import Study


class Claims:
    """``open_groups`` marks the groups with a claim that has no outcome yet, or one whose model raised."""

    def __init__(self, study: Study, store: Location) -> None:
        evidence, grid = Evidence(open_evidence(store)), study.grid
        parts = (evidence.claimed, evidence.outcome, evidence.first_order, evidence.target, evidence.certified)
        self._claimed, outcome, *self._numbers = (
            part.sel(limit=study.check_order).transpose("limit", *study.sweep).values.reshape(-1, grid.cells)
            for part in parts
        )
        waiting = self._claimed & ((outcome == "") | (outcome == Outcome.FAILED.value))
        self._grid = grid
        self.open_groups: Bools = np.zeros(grid.groups, bool)
        self.open_groups[grid.groups_of(np.flatnonzero(waiting.any(axis=0)))] = True

    def of(self, group: int) -> dict[int, Claim]:
        """All claims of a group by check, settled ones too: a resumed run must draw the same samples."""
        cells = self._grid.cells_of(group)
        beta, target, certified = (values[:, cells].ravel().tolist() for values in self._numbers)
        checks = np.flatnonzero(self._claimed[:, cells]).tolist()
        return {check: Claim(beta[check], target[check], certified[check]) for check in checks}
