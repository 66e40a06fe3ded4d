"""Where a capacity cannot be relied on: thin walls, slender struts and beams, and buckling curves in frames."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.formulas.parser import parse
from betafield.models.sections import CURVES, Sections
from betafield.models.shapes import SHAPES
from betafield.models.skeleton import Skeleton
from betafield.models.state import State
from betafield.models.straight_runs import StraightRuns
from betafield.reliability.results import Caution
from betafield.reliability.variables.space import RandomSpace

#: Second-order effects under a tenth may be left out, as in EN 1993-1-1.
SECOND_ORDER = 0.1
#: A share of a capacity or of a limit that is too small to speak of.
SLIGHT = 0.02
#: A section of class 3 first yields at about this share of its plastic moment.
_ELASTIC_SHARE = 0.85
#: The epsilon of EN 1993-1-1, free of units.
_EPSILON = "sqrt(235 / 210000 * E / yield_stress)"
#: The resistance of a member by the best of the buckling curves.
_BEST_CURVE = f"buckling_resistance(squash, euler, {min(CURVES.values())})"
_STEEL_E_OVER_G = 2.6
#: A beam is long beyond so many radii of gyration, which are about 25 depths of an I-section.
_LONG = 64
_SIDEWAYS = (
    "buckle sideways and twist under its moments, which is left out; if a floor holds it all along, give "
    "restraint_spacing: 0, or else the distance between its braces; otherwise widen it, or give its resistance as Mp"
)


def by_section(skeleton: Skeleton, members: Ints, text: str, *, unsafe: bool = True) -> Iterator[Caution]:
    """A caution for each section that these ``members`` have, with its name in the braces of ``text``."""
    for name in dict.fromkeys(skeleton.sections[member] for member in members):
        yield Caution(text.format(f"section '{name}'"), unsafe)


class Slenderness:
    """The checks of one structure's sections in a ``State``."""

    def __init__(self, sections: Sections, space: RandomSpace, points: Floats) -> None:
        self.sections, self.skeleton, self.space, self.points = sections, sections.skeleton, space, points
        self.shapes = np.array([section.kind.shape_name for section in sections])
        self.curved = np.array([bool(section.kind.curve) for section in sections])
        # With I alone, a frame's buckling is the matter of its own analysis.
        unchecked = {
            name: kind.has("euler") and not (kind.curve or "compression" in kind.given)
            for name, kind in sections.kinds.items()
            if kind.shape or not self.skeleton.bending
        }
        #: The members whose buckling load is known, and yet has no part in their capacity.
        self.unchecked = np.array([unchecked.get(name, False) for name in self.skeleton.sections])
        told = {
            name: all(map(kind.has, ("most_E", "J", "Iw"))) and kind.stated.get("Iy") != "I"
            for name, kind in sections.kinds.items()
        }
        #: Whether enough is known of any beam to tell that it would buckle sideways.
        self.twisting = self.skeleton.bending and any(told.values())
        # In space, one I for both axes leaves no weak one to buckle about.
        untold = [
            name
            for name, kind in sections.kinds.items()
            if self.skeleton.bending and kind.has("Mp") and not (told[name] or kind.shape)
            if self.skeleton.dimensions == 2 or kind.stated.get("Iy") != "I"
        ]
        #: The other beams that call for that check: by the spacing of their braces, or by their length.
        self.braced = self.long = np.isin(self.skeleton.sections, untold)
        if untold:
            spacings, squares = (
                sections.values(rule, space, space.mean) for rule in ("restraint_spacing", "Iz / area")
            )
            self.braced, self.long = self.braced & (spacings > 0), self.long & np.isnan(spacings) & (squares > 0)
            if self.long.any():
                self.long &= self._runs.bays(spacings)[0] ** 2 > _LONG**2 * squares

    @property
    def matters(self) -> bool:
        """Whether any section can earn a caution."""
        thin = any(kind.shape and kind.shape.walls for kind in self.sections.kinds.values())
        flagged = self.unchecked | self.braced | self.long | (self.curved & self.skeleton.bending)
        return thin or self.twisting or bool(flagged.any())

    def cautions(self, state: State, x: Floats, limit: str, second_order: bool) -> list[Caution]:
        """Those of a ``limit`` of that type, whose structure is in ``state`` at ``x``."""
        with np.errstate(all="ignore"):
            found = list(self._thin_walls(state, x, plastic=limit != "first_yield"))
            found += self._slender_struts(state, x) if self.unchecked.any() else ()
            found += self._slender_beams(state, x) if self.twisting else ()
            found += self._untold_beams(state, x) if (self.braced | self.long).any() else ()
            if self.skeleton.bending and self.curved.any():
                found += self._buckling_lengths(state, x, second_order)
                found += () if second_order else self._first_order(state, x, limit)
        return found

    def _at(self, rule: str, state: State, x: Floats) -> Floats:
        return self.sections.values(rule, self.space, x)[state.owners]

    def _bent(self, state: State, x: Floats) -> Floats:
        """Each section's moments as a share of the plastic ones."""
        moments = [(name, state.force(name)) for name in ("Mz", "My") if name in state.components]
        shares = [np.abs(moment) / self._at(f"Mp{name[1]}", state, x) for name, moment in moments]
        return sum(map(np.nan_to_num, shares), np.zeros(len(state.owners)))

    def _each(self, flagged: Bools, state: State, text: str, *, unsafe: bool = True) -> Iterator[Caution]:
        return by_section(self.skeleton, state.owners[flagged], text, unsafe=unsafe)

    def _thin_walls(self, state: State, x: Floats, plastic: bool) -> Iterator[Caution]:
        """Walls in compression against the limits of classes 2 and 3, in table 5.2 of EN 1993-1-1."""
        epsilon, bent = self._at(_EPSILON, state, x), self._bent(state, x) > SLIGHT
        pressed = np.clip(-state.force("N") / self._at("area * yield_stress", state, x), 0, 1)
        # The share of a web that is in compression, if it holds about two fifths of the area.
        share = np.minimum(0.5 + 1.25 * pressed, 1)
        limits: dict[str, tuple[Floats | float, Floats | float]] = {
            "round": (70 * epsilon, 90 * epsilon),
            "outstand": (10, 14),
            "flange": (38, 42),
            "web": (456 / (13 * share - 1), 42 / (0.34 + 0.66 * pressed)),
        }
        over = np.zeros((2, len(bent)))
        for name, shape in SHAPES.items():
            here = (self.shapes[state.owners] == name) & (bent | (pressed > 0))
            for wall, ratio in shape.walls.items() if here.any() else ():
                for row, limit in zip(over, limits[wall], strict=True):
                    np.fmax(row, self._at(ratio, state, x) / epsilon / limit, out=row, where=here)
        # A wall that is k times too slender keeps at least 1 / k of its strength.
        slender = (over[1] > 1 + SLIGHT) & (state.utilisation * over[1] > 1)
        text = "{} has thin walls (class 4), which buckle before they yield; thicken them, or state lower capacities"
        yield from self._each(slender, state, text)
        compact = (over[0] <= 1) | (over[1] > 1 + SLIGHT) | ~bent | ~(state.utilisation > _ELASTIC_SHARE)
        text = (
            "{} is of class 3 unless its fillets help, and may then not reach its plastic moment; "
            "look up its class, or check first_yield too"
        )
        yield from self._each(~compact & plastic, state, text, unsafe=False)

    def _slender_struts(self, state: State, x: Floats) -> Iterator[Caution]:
        """Forces that not even the best buckling curve allows."""
        resistance = np.fmin(self._at(_BEST_CURVE, state, x), self._at("euler", state, x))
        force = -state.force("N") / state.overload
        text = (
            "a member of {} would buckle under its force, as a strut of its own length, and that is left out; "
            "give a buckling_curve, with buckling_length if it is braced, or state 'compression'"
        )
        yield from self._each(self.unchecked[state.owners] & (force > (1 + SECOND_ORDER) * resistance), state, text)

    def _slender_beams(self, state: State, x: Floats) -> Iterator[Caution]:
        """Moments that buckle a beam sideways between forks, or that not even the best curve allows, as for a strut.

        A uniform one does so at M^2 = P (G J + P Iw / I), where P = pi^2 E I / L^2 and I is that of the weak axis.
        """

        def each(rule: str) -> Floats:
            return self.sections.values(rule, self.space, x)

        spacings, modulus = each("restraint_spacing"), each("most_E")
        lengths, counts = self._runs.bays(spacings)
        twist = np.fmin(each("G"), modulus / _STEEL_E_OVER_G) * each("J")
        for strong, weak in (("z", "y"), ("y", "z"))[: self.skeleton.dimensions - 1]:
            sideways = np.pi**2 * modulus * each(f"I{weak}") / lengths**2
            critical = np.sqrt(sideways * (twist + sideways * each(f"Iw / I{weak}")))
            critical[~(each(f"I{strong} - I{weak}") > 0)] = np.nan
            best = parse(_BEST_CURVE).evaluate({"squash": each(f"Z{strong} * yield_stress"), "euler": critical})
            resistance = np.where(np.isfinite(critical), np.fmin(critical, (1 + SECOND_ORDER) * best), np.inf)
            moments = state.force(f"M{strong}") / state.overload
            if not (buckling := (peaks := np.abs(state.largest(moments))) > resistance).any():
                continue
            buckling &= self._runs.uniform(state, moments / resistance[state.owners], counts) > 1
            # A member that never yields is not being checked for its strength.
            unsafe = buckling & [section.has(f"Mp{strong}") for section in self.sections]
            doubtful = (buckling | ((peaks > critical) & np.isnan(spacings))) & ~unsafe
            named = np.isin(self.skeleton.sections, np.compress(unsafe, self.skeleton.sections))
            yield from by_section(self.skeleton, np.flatnonzero(unsafe), f"a member of {{}} would {_SIDEWAYS}")
            text = f"a member of {{}} may {_SIDEWAYS}"
            yield from by_section(self.skeleton, np.flatnonzero(doubtful & ~named), text, unsafe=False)

    def _untold_beams(self, state: State, x: Floats) -> Iterator[Caution]:
        """Beams in bending whose sections say too little for ``_slender_beams``."""
        bent = self._bent(state, x) > SECOND_ORDER
        remedy = "give a shape, or E, area, Iy, Iz and J; or restraint_spacing: 0 if it is held all along"
        text = f"{{}} has a restraint_spacing, but says too little to check it for lateral-torsional buckling; {remedy}"
        yield from self._each(bent & self.braced[state.owners], state, text)
        text = f"a long member of {{}} is bent, and was not checked for lateral-torsional buckling; {remedy}"
        yield from self._each(bent & self.long[state.owners], state, text, unsafe=False)

    def _euler_in_frame(self, state: State, x: Floats) -> Floats:
        """The buckling load about the axes that the frame bends about: in a plane, the strong one."""
        return self._at("euler" if self.skeleton.dimensions == 3 else "euler / least_I * Iz", state, x)

    def _buckling_lengths(self, state: State, x: Floats, second_order: bool) -> Iterator[Caution]:
        """By Rankine's formula, a longer buckling length adds about the growth of N / N_cr to the utilisation."""
        euler = self._at("euler", state, x)
        critical = np.where(self.curved[state.owners], -state.force("N") / euler, 0)
        taken = self._at("buckling_length * length", state, x)

        def matters(lengths: Floats, tolerance: float, stiffer: Floats | float = 1.0) -> Bools:
            growth = critical * ((lengths[state.owners] / taken) ** 2 / stiffer - 1)
            return (critical > 0) & (growth > tolerance) & (state.utilisation + growth > 1 + tolerance)

        split = matters(self._runs.lengths, SLIGHT)
        text = (
            "a member of {} is one part of a longer strut, but its buckling curve takes its own length; "
            "make the strut one member, or give buckling_length"
        )
        yield from self._each(split, state, text)
        unstated = np.array(["buckling_length" not in section.kind.given for section in self.sections])
        doubled = 2 * self._runs.lengths * (unstated & self._runs.swaying & (not second_order))
        swaying = matters(doubled, SECOND_ORDER, np.fmax(self._euler_in_frame(state, x) / euler, 1))
        text = (
            "a member of {} can sway, so it may buckle over more than its length; "
            "give buckling_length, or use second_order"
        )
        yield from self._each(swaying & ~split, state, text)

    def _first_order(self, state: State, x: Floats, limit: str) -> Iterator[Caution]:
        """Moments that the axial force would raise by 1 / (1 - N / N_cr), and struts that shed their load."""
        axial, curved = -state.force("N"), self.curved[state.owners]
        critical = np.clip(np.where(curved, axial / self._euler_in_frame(state, x), 0), 0, 1 - SLIGHT)
        growth = self._bent(state, x) * critical / (1 - critical)
        text = (
            "a member of {} is bent while it is compressed, and the growth of its moments is left out; use second_order"
        )
        yield from self._each((growth > SECOND_ORDER / 2) & (state.utilisation + growth > 1), state, text)
        buckled = state.yielded & (critical > SECOND_ORDER) & (axial > self._at("compression", state, x) / 2)
        several = np.unique(self._runs.numbers[state.owners[state.yielded]]).size > 1
        if limit == "displacement" or (limit == "collapse" and several):
            text = (
                "a member of {} buckles and is taken to keep its force while others take more, "
                "but a real one sheds load; check first_yield instead, or use second_order"
            )
            yield from self._each(buckled, state, text)

    @cached_property
    def _runs(self) -> StraightRuns:
        return StraightRuns(self.skeleton, self.points)
