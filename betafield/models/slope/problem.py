"""A slope as a limit state: the margin is model_factor * F - required, with F on the critical or the given circle."""

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.mechanics.slices.slopes import AT_EDGE, CROSSED, MISSES, PONDED, RUNS_OFF, UNDER_BASE
from betafield.models.slope.cautions import cautions
from betafield.models.slope.reading import Slope
from betafield.models.slope.samples import NEGATIVE_COHESION, OUT_OF_RANGE, RULES, Sampler
from betafield.reliability.pool import Tally
from betafield.reliability.problem import Problem
from betafield.reliability.results import Caution, Field, Fields

_CHUNK = 4096
# What Monte Carlo counts. The last is their summary for the result table.
_COUNTS = {
    **RULES,
    "other_rules": (OUT_OF_RANGE | PONDED | CROSSED | AT_EDGE, "out_of_range, ponded, crossed or at_edge applied"),
}
_FAULTS: dict[float, str] = {
    MISSES: "the circle misses the ground: its lower half cuts no soil",
    RUNS_OFF: "the circle runs off the end of the ground; draw 'ground' farther, or check the circle",
    UNDER_BASE: "the circle goes under the base, which no slip may enter; check both",
}
_UNDRIVEN = "nothing drives the soil on this circle: it misses the slope, and lies under level ground"
_LEVEL = "the ground is level, and no load drives a slip"
_NO_CIRCLE = "no circle within these limits can slide; 'entry' is the upper end of the slip and 'exit' the lower"


class SlopeProblem(Problem):
    """``drawing`` is the slope at the mean values, and ``slips(x)`` gives each sample's circle and factor."""

    def __init__(self, slope: Slope) -> None:
        super().__init__(slope.space, len(slope.required))
        self._slope, self._sampler = slope, Sampler(slope)
        self.drawing, self.layer_names, self.slips = slope.drawing, slope.layer_names, self._sampler.slips
        self.searched = not slope.circle.constants.size
        # A search costs some 5 us times the square of the lines' points, so a block takes about 50 ms.
        searches = np.clip(2 ** round(np.log2(1e4 / self._sampler.points**2)), 8, 256)
        self.block_size = int(searches) if self.searched else 1 << 14
        level = np.ptp(self.drawing.ground[:, 1]) == 0
        if not self.searched or slope.limited or level:
            slip = self.slips(self.space.mean[:, None])
            if np.isnan(slip.radius[0]) and not self.searched:
                raise StudyError("model.circle", _FAULTS.get(slip.fault[0], _UNDRIVEN))
            if np.isnan(slip.radius[0]):
                raise StudyError(*(("model.ground", _LEVEL) if level else ("model.search", _NO_CIRCLE)))

    def _required(self, x: Floats) -> Floats:
        variables, samples = dict(zip(self.space.names, x, strict=True)), x.shape[1]
        return np.array([np.broadcast_to(each(variables, samples).ravel(), samples) for each in self._slope.required])

    def margins(self, x: Floats) -> Floats:
        return self._sampler.solve(x)[0] - self._required(x)

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        return list(cautions(self._sampler, x, lambda points: self._required(points)[check]))

    def doubts(self) -> list[str]:
        return list(self.drawing.doubts)

    def count(self, seed: int, block: int, samples: int) -> Tally:
        from betafield.reliability.sampling.streams import Stream

        stream = Stream(seed, "mc", block)
        failures, undefined = np.zeros((2, self.checks), np.int64)
        met = np.zeros(len(_COUNTS), np.int64)
        for start in range(0, samples, _CHUNK):
            x = self.space.to_physical(stream.normals(self.space.size, min(_CHUNK, samples - start)))
            factor, _, rules = self._sampler.solve(x)
            margins = factor - self._required(x)
            failures += np.count_nonzero(margins <= 0, axis=1)
            undefined += np.count_nonzero(np.isnan(margins), axis=1)
            met += [np.count_nonzero(rules & bit) for bit, _ in _COUNTS.values()]
        return {"failures": failures, "undefined": undefined, "rules": met}

    def sampled_fields(self, check: int, tally: Tally, samples: int) -> Fields:
        counts = zip(_COUNTS.items(), tally["rules"], strict=True)
        return {name: Field(count, f"Monte Carlo samples in which {words}") for (name, (_, words)), count in counts}

    def _slip_fields(self, x: Floats, prefix: str, where: str) -> dict[str, Field]:
        slip, axes = self.slips(x[:, None]), {"axis": ("x", "y")}
        named = ", ".join(name for name, (bit, _) in RULES.items() if slip.rules[0] & bit)
        fields = {
            "safety_factor": Field(slip.factor[0], f"Bishop's factor of safety times the model factor, {where}"),
            "circle_xc": Field(slip.centre[0, 0], f"x of the slip circle's centre {where}"),
            "circle_yc": Field(slip.centre[1, 0], f"y of the slip circle's centre {where}"),
            "circle_r": Field(slip.radius[0], f"radius of the slip circle {where}"),
            "circle_entry": Field(slip.entry[:, 0], f"head of the slip {where}", ("axis",), axes),
            "circle_exit": Field(slip.exit[:, 0], f"foot of the slip {where}", ("axis",), axes),
            "rules_applied": Field(named, f"rules for unphysical samples that apply {where}"),
        }
        return {prefix + name: field for name, field in fields.items()}

    def design_fields(self, check: int, x: Floats) -> Fields:
        return self._slip_fields(x, "design_", "at the design point")

    def mean_fields(self) -> list[Fields]:
        fields = self._slip_fields(self.space.mean, "", "at the mean values")
        if self.space.size:
            # Methods other than mc keep no tally, so the inputs' own share is measured here, with no search.
            x = self.space.to_physical(np.random.default_rng(0).standard_normal((self.space.size, 5 * _CHUNK)))
            parts = np.array_split(x, 1 + self._sampler.points // 32, axis=1)
            flags = np.maximum(np.concatenate([self._sampler.draw(part)[0].flags for part in parts]), 0)
            words = "share of draws with a negative cohesion or another value out of range"
            fields["clipped_share"] = Field(np.mean(flags & (NEGATIVE_COHESION | OUT_OF_RANGE) != 0), words)
        return [fields] * self.checks

    def describe(self) -> dict[str, str]:
        ground, wet = self.drawing.ground, self.drawing.water_table is not None
        return {
            "section": f"{np.ptp(ground[:, 0]):g} wide, {np.ptp(ground[:, 1]):g} high",
            "layers": str(len(self.layer_names)),
            "water table": "yes" if wet else "no",
            "slip circle": "searched for every sample" if self.searched else "fixed, which can understate P_f",
        }
