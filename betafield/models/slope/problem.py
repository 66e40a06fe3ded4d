"""A slope as a limit state: the margin is model_factor * F - required, with F on the critical or the given circle."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.errors import StudyError
from betafield.formulas.quantities import Quantities
from betafield.models.scope import Scope
from betafield.models.slope.drawing import at_mean, checked_drawing
from betafield.models.slope.inputs import MODEL_FACTOR, Frame, Samples, draw, read_inputs
from betafield.models.slope.rules import COUNTS, LARGEST_FACTOR, NEGATIVE_COHESION, OUT_OF_RANGE, named
from betafield.models.slope.spec import SlipSpec, SlopeSpec
from betafield.models.spec import Check
from betafield.reliability.pool import Tally
from betafield.reliability.problem import Problem
from betafield.reliability.results import Field, Fields

_CHUNK = 4096


@dataclass(frozen=True)
class Slips:
    """The slip of each sample, in the user's axes. Points have the shape (2, samples); NaN where there is no slip."""

    factor: Floats  # the model factor included
    centre: Floats
    radius: Floats
    entry: Floats
    exit: Floats
    rules: Ints  # bits of ``rules.RULES``
    fault: Floats  # of a given circle: a code of ``fixed``


class SlopeProblem(Problem):
    """``drawing`` is the slope at the mean values, and ``slips(x)`` gives each sample's circle and factor."""

    def __init__(self, spec: SlopeSpec, scope: Scope, checks: Sequence[Check]) -> None:
        self._inputs = read_inputs(spec, scope)
        required = []
        for check in checks:
            assert isinstance(check.limit, SlipSpec)
            required.append(check.scope.quantity(check.limit.required, f"{check.key}.required"))
        super().__init__(scope.space(), len(checks))
        self._required = Quantities(required, self.space.names)
        for check, value in zip(checks, self._required(self.space.mean), strict=True):
            if not value > 0:
                raise StudyError(f"{check.key}.required", f"expected a positive factor of safety, got {value:g}")
        mean = dict(zip(self.space.names, self.space.mean[:, None], strict=True))
        self.drawing = checked_drawing(self._inputs, mean)
        self.layer_names = tuple(layer.name or f"layer {at + 1}" for at, layer in enumerate(spec.layers))
        self.searched = spec.circle is None
        self._frame = Frame.of([at_mean(table, mean, key) for key, table in self._inputs.lines.items()])
        points = sum(len(table.rows) for table in self._inputs.lines.values()) + 2 * len(spec.loads)
        self._sizes = (points, len(spec.layers), len(spec.loads), spec.water_table is not None)
        # A search costs some 5 us times the square of the lines' points, so a block takes about 50 ms.
        self.block_size = int(np.clip(2 ** round(np.log2(1e4 / points**2)), 8, 256)) if self.searched else 1 << 14
        if not self.searched or spec.search or np.ptp(self.drawing.ground[:, 1]) == 0:
            self._check_slip()

    def _check_slip(self) -> None:
        """Refuse a slope that has no slip at the mean."""
        from betafield.models.slope.fixed import MISSES, RUNS_OFF, UNDER_BASE

        slip = self.slips(self.space.mean[:, None])
        faults: dict[float, str] = {
            MISSES: "the circle misses the ground: its lower half cuts no soil",
            RUNS_OFF: "the circle runs off the end of the ground; extend 'ground' or move the circle",
            UNDER_BASE: "the circle goes under the base; lower 'base' or move the circle",
        }
        if slip.fault[0] in faults:
            raise StudyError("model.circle", faults[slip.fault[0]])
        if np.isnan(slip.radius[0]) and not self.searched:
            raise StudyError(
                "model.circle",
                "nothing drives the soil on this circle: it misses the slope, and lies under level ground",
            )
        if np.isnan(slip.radius[0]) and np.ptp(self.drawing.ground[:, 1]) == 0:
            raise StudyError("model.ground", "the ground is level and nothing drives a slip; add a load or a slope")
        if np.isnan(slip.radius[0]):
            raise StudyError(
                "model.search",
                "no circle within these limits can slide; 'entry' is the upper end of the slip and 'exit' the lower",
            )

    def _draw(self, x: Floats) -> Samples:
        with np.errstate(all="ignore"):
            return draw(self._inputs, self._frame, dict(zip(self.space.names, x, strict=True)), x.shape[1])

    def _solve(self, x: Floats) -> tuple[Floats, Floats, Ints]:
        """Each sample's factor with its model factor, the kernel's row, and the rules that it met."""
        from betafield.models.slope import blocks
        from betafield.models.slope.section import blank_section

        samples, rows = self._draw(x), np.full((x.shape[1], blocks.FAULT + 1), np.nan)
        (blocks.on_critical_circle if self.searched else blocks.on_given_circle)(
            blank_section(*self._sizes), samples, rows
        )
        factor = np.minimum(rows[:, blocks.FACTOR], LARGEST_FACTOR) * samples.scalars[:, MODEL_FACTOR]
        return factor, rows, np.maximum(samples.flags, 0)

    def slips(self, x: Floats) -> Slips:
        """The critical slip, or that on the given circle, for ``x`` of shape (variables, samples)."""
        factor, rows, rules = self._solve(x)
        rows[~np.isfinite(rows[:, 0]), :-1] = np.nan
        _, xc, yc, radius, left, right, direction, fault = rows.T

        def end(x: Floats) -> Floats:
            return self._frame.outward(x, yc - np.sqrt(np.maximum(radius**2 - (x - xc) ** 2, 0)))

        entry, exit_ = np.where(direction > 0, (right, left), (left, right))
        return Slips(factor, self._frame.outward(xc, yc), radius, end(entry), end(exit_), rules, fault)

    def margins(self, x: Floats) -> Floats:
        return self._solve(x)[0] - self._required(x)

    def count(self, seed: int, block: int, samples: int) -> Tally:
        from betafield.reliability.sampling.streams import Stream

        stream = Stream(seed, "mc", block)
        failures, undefined = np.zeros((2, self.checks), np.int64)
        met = np.zeros(len(COUNTS), np.int64)
        for start in range(0, samples, _CHUNK):
            x = self.space.to_physical(stream.normals(self.space.size, min(_CHUNK, samples - start)))
            factor, _, rules = self._solve(x)
            margins = factor - self._required(x)
            failures += np.count_nonzero(margins <= 0, axis=1)
            undefined += np.count_nonzero(np.isnan(margins), axis=1)
            met += [np.count_nonzero(rules & bit) for bit, _ in COUNTS.values()]
        return {"failures": failures, "undefined": undefined, "rules": met}

    def sampled_fields(self, check: int, tally: Tally, samples: int) -> Fields:
        counts = zip(COUNTS.items(), tally["rules"], strict=True)
        return {name: Field(count, f"Monte Carlo samples in which {words}") for (name, (_, words)), count in counts}

    def _slip_fields(self, x: Floats, prefix: str, where: str) -> dict[str, Field]:
        slip, axes = self.slips(x[:, None]), {"axis": ("x", "y")}
        fields = {
            "safety_factor": Field(slip.factor[0], f"Bishop's factor of safety times the model factor, {where}"),
            "circle_xc": Field(slip.centre[0, 0], f"x of the slip circle's centre {where}"),
            "circle_yc": Field(slip.centre[1, 0], f"y of the slip circle's centre {where}"),
            "circle_r": Field(slip.radius[0], f"radius of the slip circle {where}"),
            "circle_entry": Field(slip.entry[:, 0], f"head of the slip {where}", ("axis",), axes),
            "circle_exit": Field(slip.exit[:, 0], f"foot of the slip {where}", ("axis",), axes),
            "rules_applied": Field(named(slip.rules[0]), f"rules for unphysical samples that apply {where}"),
        }
        return {prefix + name: field for name, field in fields.items()}

    def design_fields(self, check: int, x: Floats) -> Fields:
        return self._slip_fields(x, "design_", "at the design point")

    def mean_fields(self) -> list[Fields]:
        fields = self._slip_fields(self.space.mean, "", "at the mean values")
        if self.space.size:
            # Methods other than mc keep no tally, so the inputs' own share is measured here, with no search.
            u = np.random.default_rng(0).standard_normal((self.space.size, 5 * _CHUNK))
            flags = np.maximum(self._draw(self.space.to_physical(u)).flags, 0)
            share = np.mean(flags & (NEGATIVE_COHESION | OUT_OF_RANGE) != 0)
            fields["clipped_share"] = Field(
                share, "share of draws with a negative cohesion or another value out of range"
            )
        return [fields] * self.checks

    def describe(self) -> dict[str, str]:
        ground, wet = self.drawing.ground, self.drawing.water_table is not None
        return {
            "section": f"{np.ptp(ground[:, 0]):g} wide, {np.ptp(ground[:, 1]):g} high",
            "layers": str(len(self.layer_names)),
            "water table": "yes" if wet else "no",
            "slip circle": "searched for every sample" if self.searched else "fixed, which can understate P_f",
        }
