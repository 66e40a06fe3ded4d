"""First yield of a dented check dam, after each number of flows."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.models.check_dam.cautions import PIPE_TERMS, cautions, doubts
from betafield.models.check_dam.reading import Dam
from betafield.models.check_dam.samples.dents import BINS, QUANTILES, distribution, tally_dents
from betafield.models.check_dam.samples.response import Response, Stage
from betafield.models.check_dam.samples.stress import tally_failures
from betafield.models.doubts import doubts as skeleton_doubts
from betafield.models.tables import Table
from betafield.reliability.pool import Tally
from betafield.reliability.problem import Problem
from betafield.reliability.results import Caution, Field, Fields
from betafield.reliability.sampling.streams import Stream

# Keeps the margin finite for a flattened pipe and for one without stress.
_RATIO_RANGE = (1e-30, 1e30)


class CheckDam(Problem):
    """The margin is ln(yield stress / stress) of the worst member, which is nearly linear in lognormal inputs.

    Check ``k`` loads the dam with the flow after ``flows[k]`` others; if ``cumulative[k]``, with those others too. The
    check of a gauge gives its reading in place of a margin.
    """

    def __init__(self, dam: Dam) -> None:
        super().__init__(dam.history.space, len(dam.flows))
        self.dam, self.skeleton, self.positions = dam, dam.skeleton, dam.positions
        self.flows, self.cumulative = dam.flows, dam.cumulative
        self._response = Response(dam)
        self._counts = sorted(set(dam.flows))
        work = len(dam.members) * len(self._needed(range(self.checks))) + self.space.size
        work += self._response.random_frame * dam.skeleton.held.size**2
        self._batch = min(self._response.batch, max(64, (1 << 21) // max(self.space.size, 1)))
        self.block_size = 1 << int(np.clip(np.log2((1 << 22) / work), 8, 17))

    def _needed(self, checks: Sequence[int]) -> set[int]:
        last = max((self.flows[check] for check in checks if self.cumulative[check]), default=-1)
        return {self.flows[check] for check in checks} | set(range(last + 1))

    def _judge(self, checks: Sequence[int], x: Floats, floor: float = 0.0) -> Iterator[tuple[int, Stage, Floats]]:
        """Each check's place in ``checks``, its stage, and the stress ratios (members, samples) that decide it."""
        remember, worst = any(self.cumulative[check] for check in checks), None
        for stage in self._response.stages(x, self._needed(checks), floor):
            if remember:
                worst = stage.ratios.copy() if worst is None else np.maximum(worst, stage.ratios, out=worst)
            for at, check in enumerate(checks):
                if self.flows[check] == stage.flows:
                    yield at, stage, worst if worst is not None and self.cumulative[check] else stage.ratios

    def _margins(self, checks: Sequence[int], x: Floats, floor: float = 0.0) -> Floats:
        margins = np.empty((len(checks), x.shape[1]))
        for start in range(0, x.shape[1], self._batch):
            part = slice(start, start + self._batch)
            for at, stage, by_member in self._judge(checks, x[:, part], floor):
                if (gauge := self.dam.gauges.get(checks[at])) is None:
                    margins[at, part] = -np.log(np.clip(by_member.max(axis=0), *_RATIO_RANGE))
                elif isinstance(gauge, int):
                    margins[at, part] = stage.dents[self._response.history_of[gauge]]
                else:
                    margins[at, part] = gauge.evaluate(stage.known)
        return margins

    def drawn_for(self, check: int) -> dict[str, str]:
        """For each variable that is drawn anew, the name of its copy in the flow that ``check`` loads the dam with."""
        renewed, flow = self.dam.history.renewed, self.flows[check]
        return {name: self.space.names[rows[flow]] for name, rows in renewed.items() if flow < len(rows)}

    def margins(self, x: Floats) -> Floats:
        """ln(yield stress / stress), by check and sample."""
        return self._margins(range(self.checks), x)

    def margin(self, check: int, x: Floats) -> Floats:
        """One check's margin, from no more flows than it needs."""
        return self._margins([check], x)[0]

    def classify(self, check: int, x: Floats) -> tuple[Bools, Bools]:
        """The signs alone, which a bound on the stress settles for most members."""
        margin = self._margins([check], x, floor=1.0)[0]
        return margin <= 0, np.isnan(margin)

    @cached_property
    def _centres(self) -> Floats:
        """Typical dents, by count of flows and history."""
        stages = self._response.stages(self.space.mean[:, None], self._counts)
        return np.nan_to_num([stage.dents[:, 0].copy() for stage in stages])

    def count(self, seed: int, block: int, samples: int) -> Tally:
        """Failures by check and by member, and the dents after each count of flows, from one history a sample."""
        stream = Stream(seed, "mc", block)
        failures, undefined = np.zeros((2, self.checks), np.int64)
        by_member = np.zeros((self.checks, len(self.dam.members)), np.int64)
        sums, histogram = np.zeros((*self._centres.shape, 2)), np.zeros((*self._centres.shape, BINS + 1), np.int64)
        for start in range(0, samples, self._batch):
            x = self.space.to_physical(stream.normals(self.space.size, min(self._batch, samples - start)))
            waiting = {flows: at for at, flows in enumerate(self._counts)}
            for check, stage, ratios in self._judge(range(self.checks), x, floor=1.0):
                failed, unknown = tally_failures(ratios, by_member[check], np.zeros(x.shape[1], np.int64))
                failures[check] += failed
                undefined[check] += unknown
                if (at := waiting.pop(stage.flows, None)) is not None:
                    tally_dents(stage.dents, self._centres[at], sums[at], histogram[at])
        return {"failures": failures, "undefined": undefined, "members": by_member, "sums": sums, "dents": histogram}

    def sampled_fields(self, check: int, tally: Tally, samples: int) -> Fields:
        """The distribution of each member's dent, and its part in the failures."""
        at, history = self._counts.index(self.flows[check]), self._response.history_of
        mean, std, quantiles = distribution(self._centres[at], tally["sums"][at], tally["dents"][at])
        failures = tally["members"][check]
        labels: dict[str, Sequence[str] | Sequence[float]] = {"member": self.skeleton.members, "quantile": QUANTILES}
        likeliest = self.skeleton.members[int(failures.argmax())] if failures.any() else ""
        return {
            "dent_mean": self._by_member(mean[history], "mean dent before the checked flow"),
            "dent_std": self._by_member(std[history], "standard deviation of the dent"),
            "dent_quantile": Field(quantiles[history], "quantiles of the dent", ("member", "quantile"), labels),
            "member_pf": self._by_member(failures / samples, "probability that the member yields"),
            "likeliest_member": Field(likeliest, "the member that yields in the most samples"),
        }

    def _by_member(self, values: Floats, description: str) -> Field:
        return Field(values, description, ("member",), {"member": self.skeleton.members})

    def design_fields(self, check: int, x: Floats) -> Fields:
        """Dents and stresses at the design point."""
        _, stage, ratios = next(self._judge([check], x[:, None]))
        return {
            "design_dent": self._by_member(stage.dents[self._response.history_of, 0], "dent at the design point"),
            "design_stress_ratio": self._by_member(ratios[:, 0], "stress / yield stress at the design point"),
        }

    def mean_fields(self) -> list[Fields]:
        """Forces, dents and stresses with every variable at its mean."""
        fields: list[Fields] = [{} for _ in range(self.checks)]
        for check, stage, ratios in self._judge(range(self.checks), self.space.mean[:, None]):
            axial, shear, moment = stage.forces.reshape(-1, 3).T.copy()
            ratio, dents = ratios[:, 0].copy(), stage.dents[self._response.history_of, 0]
            factor = 1 / ratio.max() if ratio.max() else np.inf
            fields[check] = {
                "safety_factor": Field(factor, "safety factor at the mean values"),
                "most_stressed_member": Field(self.skeleton.members[int(ratio.argmax())], "at the mean values"),
                "stress_ratio": self._by_member(ratio, "greatest stress / yield stress at the mean values"),
                "dent": self._by_member(dents, "dent at the mean values"),
                "start_axial_force": self._by_member(axial, "at the member's start and the mean values; tension is +"),
                "start_shear": self._by_member(shear, "at the member's start and the mean values"),
                "start_moment": self._by_member(moment, "at the member's start and the mean values; sagging is +"),
            }
        return fields

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        """Those of the flow that stresses the dam most."""
        ratios = {stage.flows: stage.ratios.max() for stage in self._response.stages(x[:, None], self._needed([check]))}
        stage = next(self._response.stages(x[:, None], [max(ratios, key=ratios.__getitem__)]))
        return list(cautions(self._response, stage, self._pipes.at(x).reshape(len(PIPE_TERMS), -1)))

    @cached_property
    def _pipes(self) -> Table:
        return Table([member.derive(text) for text in PIPE_TERMS for member in self.dam.members], self.space)

    def doubts(self) -> list[str]:
        return [*skeleton_doubts(self.skeleton, self.positions), *doubts(self.dam)]

    def describe(self) -> dict[str, str]:
        """Sizes of the frame and of the history."""
        members = len(self.dam.members)
        return {
            "nodes": str(len(self.skeleton.nodes)),
            "members": str(members),
            "redundancy": str(3 * members - len(self.dam.frame.free)),
            "exposed members": str(sum(member.exposure.constant != 0 for member in self.dam.members)),
            "flows simulated": str(max(self.flows, default=0) + 1),
        }
