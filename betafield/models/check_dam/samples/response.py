"""Dents, member forces and stresses of a batch of samples, flow after flow."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.formulas.tree import Formula
from betafield.models.check_dam.frame import end_loads, influence
from betafield.models.check_dam.numbers import names_in
from betafield.models.check_dam.reading import Dam
from betafield.models.check_dam.samples.dents import grow
from betafield.models.check_dam.samples.section import ceilings
from betafield.models.check_dam.samples.stress import peak_shears, stress_ratios

SCREEN_BINS = 512
#: What the frame's analysis needs of a member: its chord, EA and EI.
FRAME = ("dx", "dy", "E * A", "E * A * (r**2 / 2 + t**2 / 8)")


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


class Response:
    """Every formula is one row of a table of values, worked out once for the steel and again for each flow's loads."""

    def __init__(self, dam: Dam) -> None:
        self.dam = dam
        self._formulas: dict[Formula, int] = {}
        self._spans = sorted(dam.loads.on_spans, key=lambda load: load.member)
        self.histories = list(dict.fromkeys(dam.growth))
        self.history_of = np.array([self.histories.index(each) for each in dam.growth])
        self._blows = list(dict.fromkeys(each.blows for each in self.histories))
        growth = [[*self._rows([each.start, each.gain]), self._blows.index(each.blows)] for each in self.histories]
        self._growth = np.array(growth, np.int64)
        rows = [self._rows(map(member.derive, ("L", "A * fy", "A * r / 2 * fy"))) for member in dam.members]
        first = np.searchsorted([load.member for load in self._spans], np.arange(len(rows) + 1))
        self._members = np.column_stack([rows, self.history_of, first[:-1], first[1:]])
        self._loads = np.array([self._rows([load.size, *load.shape]) for load in self._spans], np.int64).reshape(-1, 7)
        self._node_sizes = self._rows(load.size for load in dam.loads.at_nodes)
        self._loaded = np.unique(np.array([load.member for load in self._spans], np.int64))
        # One modulus throughout cancels from the forces, even if it is random.
        modulus = "1" if len({member.modulus for member in dam.members}) == 1 else "where(E > 0, E, nan)"
        frame = [[member.derive(text.replace("E", modulus)) for member in dam.members] for text in FRAME]
        self.random_frame = bool(names_in(part for row in frame for part in row))
        self._frame = np.array([self._rows(row) for row in frame])
        self._moving = [at for at, load in enumerate(self._spans) if self.random_frame or names_in(load.shape)]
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
        self._evaluate(self._steady, known, values)
        matrix = self._influence(values) if self.random_frame else self._fixed_influence[0]
        blows, forces = np.zeros((len(self._blows), samples)), None
        dents, ratios = np.empty((len(self._growth), samples)), np.empty((len(self._members), samples))
        for flows in range(max(wanted) + 1):
            known.update({name: x[rows[flows]] for name, rows in history.renewed.items() if flows < len(rows)})
            if flows in wanted:
                if forces is None or self._renewed:
                    self._evaluate(self._renewed, known, values)
                    forces = self._forces(matrix, values)
                grow(values, self._growth, blows, self.dam.power, dents)
                section = self.dam.section
                stress_ratios(forces, values, dents, self._members, self._loads, section, self._ceilings, floor, ratios)
                yield Stage(flows, dents, forces, ratios, values)
            if flows < max(wanted):
                for row, each in enumerate(self._blows):
                    blows[row] += each.evaluate(known)

    def peak_shears(self, stage: Stage) -> Floats:
        """The greatest shear force along each member, in the stage's first sample."""
        return peak_shears(stage.forces, stage.values, self._members, self._loads)

    @staticmethod
    def _evaluate(formulas: Iterable[tuple[int, Formula]], known: Mapping[str, Floats], values: Floats) -> None:
        for row, each in formulas:
            values[row] = each.evaluate(known)

    @cached_property
    def _ceilings(self) -> Floats:
        return ceilings(self.dam.section, SCREEN_BINS)

    def _influence(self, values: Floats) -> Floats:
        """(samples, forces, causes); NaN for a sample whose pipes make no frame."""
        properties = values[self._frame].transpose(0, 2, 1)
        valid = np.isfinite(properties).all(axis=(0, 2)) & (np.hypot(*properties[:2]) > 0).all(axis=1)
        nodal = np.array([load.freedom for load in self.dam.loads.at_nodes], np.int64)
        matrix = np.full((len(valid), 3 * len(self._members), len(nodal) + 6 * len(self._loaded)), np.nan)
        if valid.any() and matrix.size:
            matrix[valid] = influence(self.dam.skeleton, properties[:, valid], nodal, self._loaded)
        return matrix

    def _columns(self, load: int) -> slice:
        first = len(self._node_sizes) + 6 * int(np.searchsorted(self._loaded, self._spans[load].member))
        return slice(first, first + 6)

    def _end_loads(self, load: int, values: Floats) -> Floats:
        return end_loads(values[self._loads[load, 1:]], values[self._members[self._spans[load].member, 0]])

    @cached_property
    def _fixed_influence(self) -> tuple[Floats, Floats, Ints]:
        """The influence matrix; the forces for a unit of each size whose load has a fixed shape; those sizes' rows."""
        matrix = self._influence(self._constants[:, None])[0]
        patterns: dict[int, Floats] = {}
        for column, row in enumerate(self._node_sizes):
            patterns[row] = patterns.get(row, 0) + matrix[:, column]
        for load in sorted(set(range(len(self._spans))) - set(self._moving)):
            row = self._loads[load, 0]
            patterns[row] = patterns.get(row, 0) + matrix[:, self._columns(load)] @ self._end_loads(
                load, self._constants
            )
        return matrix, np.array(list(patterns.values())).reshape(-1, len(matrix)).T, np.array(list(patterns), np.int64)

    def _forces(self, matrix: Floats, values: Floats) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            if self.random_frame or self._moving:
                causes = np.zeros((matrix.shape[-1], values.shape[1]))
                for load in self._moving:
                    causes[self._columns(load)] += values[self._loads[load, 0]] * self._end_loads(load, values)
            if self.random_frame:
                causes[: len(self._node_sizes)] = values[self._node_sizes]
                return np.ascontiguousarray(np.einsum("sfc,cs->fs", matrix, causes))
            _, patterns, sizes = self._fixed_influence
            forces = np.dot(patterns, values[sizes])
            return forces + matrix @ causes if self._moving else forces
