"""A slope as a limit state: the margin is model_factor * F - required, with F on the critical or the given slip."""

from collections.abc import Sequence

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.errors import StudyError
from betafield.mechanics.slices.slopes import (
    AT_EDGE,
    BISHOP,
    CROSSED,
    MISSES,
    NO_SOLUTION,
    PONDED,
    RUNS_OFF,
    UNDER_BASE,
)
from betafield.models.slope.cautions import cautions
from betafield.models.slope.reading import Slope
from betafield.models.slope.samples import NEGATIVE_COHESION, OUT_OF_RANGE, RULES, UNSOLVED_RULES, Sampler, Slips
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
    MISSES: "the {0} misses the ground: it cuts no soil",
    RUNS_OFF: "the {0} runs off the end of the ground; draw 'ground' farther, or check the {0}",
    UNDER_BASE: "the {0} goes under the base, which no slip may enter; check both",
}
_UNDRIVEN = "nothing drives the soil on this {0}{1}: it misses the slope and lies under level ground, or it is held"
_LEVEL = "the ground is level, and no load drives a slip"
_NO_CIRCLE = "no {0} within these limits can slide{1}; 'entry' is the upper end of the slip and 'exit' the lower"
_NO_FACE = "no slip can move to the {}; 'face' names the side toward which the mass slides"
_UNSOLVED = (
    "{} has no admissible solution on this slip: no root has m_alpha of 0.2 or more in every slice. A foot that "
    "rises steeply, a notch or a head in tension is the usual cause; check the points, or give a 'tension_crack'"
)
_METHODS = "Bishop's method", "Spencer's method", "the method of Morgenstern and Price"
# Searches that a sample of each kind costs, in circles of a plain slope.
_COST_OF_EXTRAS, _COST_OF_SHAPES = 4, 16


class SlopeProblem(Problem):
    """``drawing`` is the slope at the mean values, and ``slips(x, check)`` gives each sample's slip and factor."""

    def __init__(self, slope: Slope) -> None:
        super().__init__(slope.space, len(slope.required))
        self._slope, self._samplers = slope, {face: Sampler(slope, face) for face in dict.fromkeys(slope.faces)}
        self.drawing, self.layer_names, self.searched = slope.drawing, slope.layer_names, not slope.given
        self._sampler, self.varied_soils = self._samplers[slope.faces[0]], slope.varied
        self._circular = slope.given != "surface" and not slope.additions.noncircular
        self._counts = _COUNTS | (UNSOLVED_RULES if slope.additions.method != BISHOP else {})
        plain = self._sampler.draw(self.space.mean[:, None])[0].plain
        cost = len(self._samplers) * (1 if plain else _COST_OF_EXTRAS if self._circular else _COST_OF_SHAPES)
        # A plain search costs some 5 us times the square of the lines' points, so a block takes about 50 ms.
        searches = np.clip(2 ** round(np.log2(1e4 / self._sampler.points**2 / cost)), 8, 256)
        self.block_size = int(searches) if self.searched else 1 << 14
        if slope.varied:
            self.block_size = max(8, min(self.block_size, self._sampler.fitting))
        for face in self._samplers:
            self._refuse_without_slip(face)

    def _refuse_without_slip(self, face: str | None) -> None:
        slope, level = self._slope, np.ptp(self.drawing.ground[:, 1]) == 0
        if self.searched and not (slope.limited or level or face):
            return
        slip, words = (
            self._samplers[face].slips(self.space.mean[:, None]),
            (slope.given or ("circle" if self._circular else "slip"), f" to the {face}" * bool(face)),
        )
        if slope.given == "surface" and slip.rules[0] & NO_SOLUTION:
            raise StudyError("model.surface", _UNSOLVED.format(_METHODS[slope.additions.method]))
        if slip.found[0]:
            return
        if slope.given:
            raise StudyError(f"model.{slope.given}", _FAULTS.get(slip.fault[0], _UNDRIVEN).format(*words))
        if level:
            raise StudyError("model.ground", _LEVEL)
        raise StudyError(
            *("model.search", _NO_CIRCLE.format(*words)) if slope.limited else ("limits", _NO_FACE.format(face))
        )

    def slips(self, x: Floats, check: int = 0) -> Slips:
        """The slips that count for a check, at ``x`` of shape (variables, samples)."""
        return self._samplers[self._slope.faces[check]].slips(x)

    def _required(self, x: Floats) -> Floats:
        variables, samples = self.space.named(x), x.shape[1]
        return np.array([np.broadcast_to(each(variables, samples).ravel(), samples) for each in self._slope.required])

    def _judged(self, x: Floats, checks: Sequence[int]) -> tuple[Floats, Ints]:
        """The margins of these checks, and the rules that each sample met."""
        faces = [self._slope.faces[check] for check in checks]
        solved = {face: self._samplers[face].solve(x) for face in dict.fromkeys(faces)}
        margins = np.array([solved[face][0] for face in faces]) - self._required(x)[list(checks)]
        rules = np.array([solved[face][2] for face in faces])
        if self._slope.given == "surface":  # Janbu's factor may show that such a slip fails, but not that it is safe
            margins[(rules & NO_SOLUTION != 0) & (margins > 0)] = np.nan
        return margins, rules

    def measures(self, check: int, x: Floats, margin: Floats) -> dict[str, Floats]:
        return {"safety_factor": margin + self._required(x)[check]}

    def margins(self, x: Floats) -> Floats:
        return self._judged(x, range(self.checks))[0]

    def margin(self, check: int, x: Floats) -> Floats:
        return self._judged(x, [check])[0][0]

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        sampler = self._samplers[self._slope.faces[check]]
        return list(cautions(sampler, x, lambda points: self._required(points)[check]))

    def doubts(self) -> list[str]:
        return list(self.drawing.doubts)

    def count(self, seed: int, block: int, samples: int) -> Tally:
        from betafield.reliability.sampling.streams import Stream

        stream = Stream(seed, "mc", block)
        failures, undefined = np.zeros((2, self.checks), np.int64)
        met = np.zeros(len(self._counts), np.int64)
        for start in range(0, samples, _CHUNK):
            x = self.space.to_physical(stream.normals(self.space.size, min(_CHUNK, samples - start)))
            margins, rules = self._judged(x, range(self.checks))
            failures += np.count_nonzero(margins <= 0, axis=1)
            undefined += np.count_nonzero(np.isnan(margins), axis=1)
            met += [np.count_nonzero((rules & bit).any(axis=0)) for bit, _ in self._counts.values()]
        return {"failures": failures, "undefined": undefined, "rules": met}

    def sampled_fields(self, check: int, tally: Tally, samples: int) -> Fields:
        counts = zip(self._counts.items(), tally["rules"], strict=True)
        return {name: Field(count, f"Monte Carlo samples in which {words}") for (name, (_, words)), count in counts}

    def _slip_fields(self, check: int, x: Floats, prefix: str, where: str) -> dict[str, Field]:
        slip, axes = self.slips(x[:, None], check), {"axis": ("x", "y")}
        named = ", ".join(name for name, (bit, _) in (RULES | UNSOLVED_RULES).items() if slip.rules[0] & bit)
        circle = {
            "circle_xc": Field(slip.centre[0, 0], f"x of the slip circle's centre {where}"),
            "circle_yc": Field(slip.centre[1, 0], f"y of the slip circle's centre {where}"),
            "circle_r": Field(slip.radius[0], f"radius of the slip circle {where}"),
            "circle_entry": Field(slip.entry[:, 0], f"head of the slip {where}", ("axis",), axes),
            "circle_exit": Field(slip.exit[:, 0], f"foot of the slip {where}", ("axis",), axes),
        }
        surface = Field(
            slip.line(), f"points of the slip from its head to its foot, {where}", ("slip_point", "axis"), axes
        )
        fields = {
            "safety_factor": Field(slip.factor[0], f"factor of safety times the model factor, {where}"),
            **(circle if self._circular else {"slip_surface": surface}),
            "rules_applied": Field(named, f"rules for unphysical samples that apply {where}"),
        }
        return {prefix + name: field for name, field in fields.items()}

    def design_fields(self, check: int, x: Floats) -> Fields:
        return self._slip_fields(check, x, "design_", "at the design point")

    def mean_fields(self) -> list[Fields]:
        faces, fields = self._slope.faces, {}
        slips = {
            face: self._slip_fields(faces.index(face), self.space.mean, "", "at the mean values")
            for face in self._samplers
        }
        if self.space.size:
            # Methods other than mc keep no tally, so the inputs' own share is measured here, with no search.
            draws = min(5 * _CHUNK, 4 * self._sampler.fitting) if self.varied_soils else 5 * _CHUNK
            x = self.space.to_physical(np.random.default_rng(0).standard_normal((self.space.size, draws)))
            parts = np.array_split(x, min(1 + self._sampler.points // 32, draws), axis=1)
            flags = np.maximum(np.concatenate([self._sampler.draw(part)[0].flags for part in parts]), 0)
            words = "share of draws with a negative cohesion or another value out of range"
            fields["clipped_share"] = Field(np.mean(flags & (NEGATIVE_COHESION | OUT_OF_RANGE) != 0), words)
        if errors := {name: joint.errors[name] for name, (joint, _) in self.space.fields.items()}:
            words = "share of a random field's variance that its grid misses; the greatest among the fields"
            fields["field_error"] = Field(max(errors.values()), words)
        return [slips[face] | fields for face in faces]

    def describe(self) -> dict[str, str]:
        ground, wet = self.drawing.ground, self.drawing.water_table is not None
        return {
            "section": f"{np.ptp(ground[:, 0]):g} wide, {np.ptp(ground[:, 1]):g} high",
            "layers": str(len(self.drawing.tops)),
            **{name: str(len(each)) for name in ("zones", "anchors") if len(each := getattr(self.drawing, name))},
            "water table": "yes, ponded where above the ground" if self.drawing.ponded else "yes" if wet else "no",
            **{name: text for joint, _ in self.space.fields.values() for name, text in joint.describe().items()},
            "analysis": _METHODS[self._slope.additions.method],
            "slip circle" if self._circular else "non-circular slip": (
                "searched for every sample" if self.searched else "fixed, which can understate P_f"
            ),
        }
