"""Dents, member forces and stresses of a batch of samples, flow after flow."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from betafield.arrays import Floats, Ints
from betafield.formulas.tree import Formula
from betafield.mechanics.batches import Batch, Single
from betafield.mechanics.beam_columns import BeamColumns
from betafield.models.check_dam.numbers import names_in
from betafield.models.check_dam.reading import Dam
from betafield.models.check_dam.samples.dents import grow
from betafield.models.check_dam.samples.frames import PROPERTIES, Frames, span_causes
from betafield.models.check_dam.samples.section import ceilings
from betafield.models.check_dam.samples.stress import peak_shears, stress_ratios

SCREEN_BINS = 512


@dataclass(frozen=True)
class Stage:
    """The dam under the flow that follows ``flows`` others. The arrays are reused by the next stage.

    ``dents`` has a row for each distinct history of denting, ``forces`` three rows for each member (N, V and M at
    its start), ``ratios`` each member's stress over its yield stress, and ``values`` the rows of all formulas.
    """

    flows: int
    dents: Floats
    forces: Floats
    ratios: Floats
    values: Floats
    known: Mapping[str, Floats]  # the variables, with this flow's draws under the names of the first's


class Response:
    """Every formula is one row of a table of values, worked out once for the steel and again for each flow's loads."""

    def __init__(self, dam: Dam) -> None:
        self.dam = dam
        self._formulas: dict[Formula, int] = {}
        self._spans = sorted(dam.loads.on_spans, key=lambda load: load.member)
        histories = list(dict.fromkeys(dam.growth))
        self.history_of = np.array([histories.index(each) for each in dam.growth])
        self._blows = list(dict.fromkeys(each.blows for each in histories))
        growth = [[*self._rows([each.start, each.gain]), self._blows.index(each.blows)] for each in histories]
        self._growth = np.array(growth, np.int64)
        rows = [self._rows(map(member.derive, ("L", "A * fy", "A * r / 2 * fy"))) for member in dam.members]
        first = np.searchsorted([load.member for load in self._spans], np.arange(len(rows) + 1))
        self._members = np.column_stack([rows, self.history_of, first[:-1], first[1:]])
        self._loads = np.array([self._rows([load.size, *load.shape]) for load in self._spans], np.int64).reshape(-1, 7)
        self._node_sizes = self._rows(load.size for load in dam.loads.at_nodes)
        self._sizes = np.union1d(self._node_sizes, self._loads[:, 0])
        # One modulus throughout cancels from the forces, even if it is random.
        modulus = "1" if len({member.modulus for member in dam.members}) == 1 else "where(E > 0, E, nan)"
        frame = [[member.derive(text.replace("E", modulus)) for member in dam.members] for text in PROPERTIES]
        self.random_frame = bool(names_in(part for row in frame for part in row))
        self._frame = np.array([self._rows(row) for row in frame])
        self._moving = [at for at, load in enumerate(self._spans) if names_in(load.shape)]
        self._constants = np.array([each.value for each in self._formulas])
        renewed = dam.history.renewed.keys()
        self._steady = [(row, each) for each, row in self._formulas.items() if each.names and not each.names & renewed]
        self._renewed = [(row, each) for each, row in self._formulas.items() if each.names & renewed]

    def _rows(self, formulas: Iterable[Formula]) -> Ints:
        return np.array([self._formulas.setdefault(each, len(self._formulas)) for each in formulas], np.int64)

    @property
    def batch(self) -> int:
        """Samples to take at once, so that the working arrays stay in cache."""
        if self.random_frame:
            return int(np.clip((1 << 20) // self.dam.skeleton.held.size**2, 1, 2048))
        return int(np.clip((1 << 19) // (len(self._formulas) + 5 * len(self._members)), 256, 8192)) // 8 * 8 + 8

    def stages(self, x: Floats, wanted: Collection[int], floor: float = 0.0) -> Iterator[Stage]:
        """The stage after each of the ``wanted`` counts of flows, in order. Ratios below ``floor`` are only bounds."""
        history, samples = self.dam.history, x.shape[1]
        known = dict(zip(history.space.names, x, strict=True))
        values = np.repeat(self._constants[:, None], samples, axis=1)
        for row, each in self._steady:
            values[row] = each.evaluate(known)
        frames = self._frames(values) if self.random_frame else None
        blows, forces = np.zeros((len(self._blows), samples)), None
        dents, ratios = np.empty((len(self._growth), samples)), np.empty((len(self._members), samples))
        work = np.empty((3, samples)), np.empty(samples, np.uint64)
        for flows in range(max(wanted) + 1):
            known.update({name: x[rows[flows]] for name, rows in history.renewed.items() if flows < len(rows)})
            if flows in wanted:
                if forces is None or self._renewed:
                    for row, each in self._renewed:
                        values[row] = each.evaluate(known)
                    forces = self._forces(frames, values)
                grow(values, self._growth, blows, self.dam.power, dents)
                tables = self._members, self._loads, self.dam.section, self._ceilings
                stress_ratios(forces, values, dents, *tables, floor, ratios, *work)
                yield Stage(flows, dents, forces, ratios, values, known)
            if flows < max(wanted):
                for row, each in enumerate(self._blows):
                    blows[row] += each.evaluate(known)

    def peak_shears(self, stage: Stage) -> Floats:
        """The greatest shear force along each member, in the stage's first sample."""
        return peak_shears(stage.forces, stage.values, self._members, self._loads)

    @cached_property
    def _ceilings(self) -> Floats:
        return ceilings(self.dam.section, SCREEN_BINS)

    @cached_property
    def _equations(self) -> BeamColumns:
        return BeamColumns(self.dam.frame, self.random_frame, solver=Batch if self.random_frame else Single)

    @cached_property
    def stability(self) -> BeamColumns:
        """The frame's equations in second order, with a constant axial force in each member."""
        return BeamColumns(self.dam.frame, self.random_frame, np.zeros(len(self._members), bool), Single)

    def _frames(self, values: Floats) -> Frames:
        return Frames(self._equations, values[self._frame])

    @cached_property
    def _causes(self) -> csr_array:
        """The causes for a unit of each of ``_sizes``; and then six columns for each load whose shape is random."""
        nodal, sizes = self.dam.frame.moving.size, {size: at for at, size in enumerate(self._sizes)}
        moving = {load: len(sizes) + 6 * at for at, load in enumerate(self._moving)}
        loads = zip(self.dam.loads.at_nodes, self._node_sizes, strict=True)
        entries = [(1.0, load.freedom, sizes[size]) for load, size in loads]
        for at, causes in enumerate(span_causes(self._constants[self._loads[:, 1:].T]).T):
            first = nodal + 6 * self._spans[at].member
            for k in range(6):
                entries.append(
                    (1.0, first + k, moving[at] + k)
                    if at in moving
                    else (causes[k], first + k, sizes[self._loads[at, 0]])
                )
        values, *places = np.reshape(entries, (-1, 3)).T
        shape = nodal + 6 * len(self._members), len(sizes) + 6 * len(moving)
        return csr_array((values, tuple(np.array(places, int))), shape)

    @cached_property
    def _influence(self) -> Floats:
        """The forces for each column of ``_causes``, if all samples have one frame."""
        return self._frames(self._constants[:, None]).forces(self._causes.toarray())

    def _forces(self, frames: Frames | None, values: Floats) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            moving = [values[size] * span_causes(values[shape]) for size, *shape in self._loads[self._moving]]
            sizes = np.vstack([values[self._sizes], *moving]) if moving else values[self._sizes]
            if frames is None:
                return np.dot(self._influence, sizes)
            return frames.forces(self._causes @ sizes)
