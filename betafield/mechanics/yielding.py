"""An elastic structure with yield planes: it feeds the compiled solver the rows of the coupling as it needs them."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from betafield.arrays import Floats, Ints
from betafield.errors import StudyError
from betafield.mechanics import plastic
from betafield.mechanics.bundles import bundled
from betafield.mechanics.collapse import collapse
from betafield.mechanics.elastic import Equations
from betafield.mechanics.plastic import ELONGATIONS, LOAD_FACTOR, SETTLE, WANTING
from betafield.mechanics.stiffness import fixed_stiffness

#: With so few members, the whole coupling costs less than asking for its rows.
_FEW = 400
#: Beyond so many members, a load factor at which more than the second number yield is left to :mod:`collapse`.
_MANY, _QUICK_YIELDS = 1000, 200
_ROWS_A_ROUND = 16


class Yielding:
    """``equations`` in which each force, and each row of ``planes @ forces`` after them, may have bounds.

    All are the solver's *members*. Each is in the units of :mod:`elastic`, and times its ``root`` in the user's.
    """

    def __init__(self, equations: Equations, root: Floats, planes: sparse.csr_array | None = None) -> None:
        basic, freedoms = equations.weights.shape
        self.equations, self.root, self.stiffness = equations, root, bundled(fixed_stiffness(root))
        #: Whoever has a kernel around this one may put it here, so that the solver is compiled only once.
        self.solve = plastic.solve
        self._planes, self._diagonal = planes, np.full(len(root), np.nan)
        self._flowing = None if planes is None else planes.T
        self.state = plastic.new_state(len(root), basic, basic - freedoms, len(self.stiffness.coupling))
        #: The same work space for load factors, which gives up where another method is quicker.
        self.quick_state = self.state
        if len(root) > _MANY:
            self.quick_state = bundled(self.state._replace(yielded=self.state.yielded[: _QUICK_YIELDS + 1]))
        if len(root) <= _FEW:
            self._store(np.arange(len(root)), self._rows(np.eye(len(root))).T)

    def carry(self, loads: Floats) -> Floats:
        """The elastic forces of the members: a vector, or a column for each case."""
        return self.respond(loads)[0]

    def respond(self, loads: Floats, flows: Floats | None = None) -> tuple[Floats, Floats]:
        """The members' forces, and the displacements, after plastic ``flows``.

        ``loads`` act on the freedoms. Any further rows are what loads add to each plane, such as a free moment.
        """
        freedoms = self.equations.weights.shape[1]
        forces, moved = self.equations.solve(loads[:freedoms], None if flows is None else self._imposed(flows))
        forces = self._with_planes(forces)
        if len(loads) > freedoms:
            forces[self.state.basic :] += (loads[freedoms:].T / self.root[self.state.basic :]).T
        return forces, moved

    def coupling(self, members: Ints) -> Floats:
        """The rows of these members."""
        stiffness = self.stiffness
        if (slots := stiffness.slot[members]).min(initial=0) >= 0:
            return stiffness.coupling[slots]
        return np.array([stiffness.coupling[self._slot(member)].copy() for member in members])

    def diagonal(self, members: Ints) -> Floats:
        """The coupling of each of these members with itself."""
        for member in members[np.isnan(self._diagonal[members])]:
            self._slot(member)
        return self._diagonal[members]

    def settle(self, gauge: Floats | None = None) -> int:
        """The outcome for the elastic forces and the bounds in ``state``."""
        outcomes, self.state.gauge[:] = [], 0.0 if gauge is None else gauge

        def attempt(_: int) -> int:
            outcomes.append(self.solve(self.state, self.stiffness, SETTLE, 0.0))
            return int(outcomes[-1] != WANTING)

        self.complete(attempt, 1)
        return int(outcomes[-1])

    def flows(self) -> Floats:
        """The plastic elongation of each member in the settled ``state``."""
        state, flows = self.state, np.zeros(len(self.root))
        self.solve(state, self.stiffness, ELONGATIONS, 0.0)
        flows[state.yielded[: state.size[0]]] = state.shares[: state.size[0]]
        return flows

    def load_factor(self, ceiling: float) -> float:
        """The collapse load factor for the elastic forces and the bounds in ``state``, or ``ceiling`` if less."""
        state, factors = self.quick_state, [math.nan]

        def attempt(_: int) -> int:
            factors.append(self.solve(state, self.stiffness, LOAD_FACTOR, float(ceiling)))
            return int(factors[-1] != -1)

        if len(self.root) <= _MANY or ceiling <= 1:  # far past the loads, all of a large structure would yield
            self.complete(attempt, 1)
        if not math.isnan(factors[-1]):
            return factors[-1]
        matrix = self.equations.weights.T.tocsr()
        if self._planes is not None:
            matrix = sparse.block_array([[matrix, None], [self._planes, -sparse.eye_array(self._planes.shape[0])]])
        factor = collapse(matrix, matrix @ state.elastic, state.lower, state.upper)[0]
        return float(np.minimum(factor, ceiling))

    def complete(self, attempt: Callable[[int], int], count: int) -> None:
        """Solve ``count`` samples in ``state``. ``attempt`` starts at one, and returns that at which it is wanting."""
        at, cleared, state, stiffness = 0, -1, self.state, self.stiffness
        while (at := attempt(at)) < count:
            if stiffness.used[0] == len(stiffness.coupling):
                if cleared == at:
                    raise too_many_yield(len(stiffness.coupling))
                cleared = at
                self._clear()
            overload = np.maximum(state.forces - state.upper, state.lower - state.forces)
            wanted = np.flatnonzero((overload > state.excused) & (stiffness.slot < 0))
            # Most members that are pushed against a bound of zero stay slack, so that refusal need not wait.
            if np.count_nonzero((state.upper[wanted] == 0) | (state.lower[wanted] == 0)) > 2 * len(stiffness.coupling):
                raise too_many_yield(len(stiffness.coupling))
            # Rounds that grow with the mode keep the restarts few.
            most = min(max(_ROWS_A_ROUND, state.size[0]), len(stiffness.coupling) - stiffness.used[0])
            for member in wanted[np.argsort(-overload[wanted], kind="stable")[:most]]:
                self._slot(member)

    def _slot(self, member: int) -> int:
        """Rows are solved for one by one, so that their bits never depend on what else was asked for."""
        if self.stiffness.slot[member] < 0:
            if self.stiffness.used[0] == len(self.stiffness.coupling):
                self._clear()
            self._store(np.array([member]), self._rows(1.0 * (np.arange(len(self.root)) == member))[None])
        return int(self.stiffness.slot[member])

    def _store(self, members: Ints, rows: Floats) -> None:
        stiffness, places = self.stiffness, np.arange(len(members))
        stiffness.slot[members] = slots = stiffness.used[0] + places
        stiffness.coupling[slots], self._diagonal[members] = rows, rows[places, members]
        stiffness.used[0] += len(members)

    def _clear(self) -> None:
        self.stiffness.slot[:], self.stiffness.used[0] = -1, 0

    def _rows(self, flows: Floats) -> Floats:
        return self._with_planes(self.equations.self_stress(self._imposed(flows)))

    def _imposed(self, flows: Floats) -> Floats:
        basic = self.state.basic
        return flows if self._flowing is None else flows[:basic] + self._flowing @ flows[basic:]

    def _with_planes(self, forces: Floats) -> Floats:
        return forces if self._planes is None else np.concatenate([forces, self._planes @ forces])


def too_many_yield(most: int) -> StudyError:
    """The refusal of a state whose rows of the coupling do not fit in memory."""
    cause = f"more than {most:,} members yield or fall slack at once, which is the limit at this number of members"
    return StudyError("model", cause + "; model a part of the structure, or leave out cables that are always slack")
