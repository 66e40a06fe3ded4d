"""The margins of a program's responses. A run that fails gives NaN, which no method drops."""

import contextlib
import functools

import numpy as np

from betafield.arrays import Floats
from betafield.errors import ModelError, StudyError
from betafield.formulas.quantities import Quantities
from betafield.models.command.marks import Mark
from betafield.models.command.reading import Coupling
from betafield.models.runs import RUNNER, Call, ResponseProblem, Run, require_leave
from betafield.reliability.first_order.local import MOST_NOISE
from betafield.reliability.first_order.margin import COSTLY_BLOCK
from betafield.reliability.problem import SearchRequest
from betafield.reliability.results import Caution, Field, Fields

#: Rounding to a tenth of a deviation has this scatter. Beyond it, a deck no longer holds the stated distribution.
DISTORTING_NOISE = 0.03
#: Points at which a format's rounding is measured.
_TRIED = 64


class CommandProblem(ResponseProblem):
    costly, block_size = True, COSTLY_BLOCK

    def __init__(self, coupling: Coupling) -> None:
        super().__init__(coupling.space, coupling.margins)
        self.spec, self._marks = coupling.spec, list(coupling.random)
        self._values = Quantities(list(coupling.random.values()), self.space.names)
        self._labels, self._fixed = tuple(mark.label for mark in self._marks), tuple(coupling.fixed.items())
        self._coarsest, self.noise = self._rounding()

    def responses(self, x: Floats) -> dict[str, Floats]:
        if x.shape[1] > 1:
            self._try_out()
        runs = self._runs(x)
        if any(run.error for run in runs):
            self._try_out()
        return {
            name: np.array([run.responses.get(name, np.nan) for run in runs], float) for name in self.spec.responses
        }

    def _runs(self, x: Floats) -> list[Run]:
        runner = RUNNER.get()
        require_leave(self.spec, runner is not None)
        assert runner is not None
        points = self._values(x).T.tolist()
        return runner([Call(self._labels, tuple(map(_written, self._marks, point)), self._fixed) for point in points])

    def _try_out(self) -> None:
        """Spend no more on a program that fails at the mean and to both sides of it, as for want of a licence."""
        (first,) = self._runs(self.space.mean[:, None])
        if first.error:
            aside = np.outer(np.linspace(0.3, 0.7, self.space.size), [1, -1])
            if all(run.error for run in self._runs(self.space.to_physical(aside))):
                raise ModelError(f"the program fails at the mean values and near them: {first.failure}")

    def mean_fields(self) -> list[Fields]:
        (run,) = self._runs(self.space.mean[:, None])
        if run.error:
            raise ModelError(f"the program failed at the mean values: {run.failure}")
        names = list(self.spec.responses)
        values = [float(run.responses[name]) for name in names]
        read = Field(values, "what the program gave at the mean values", ("response",), {"response": names})
        return [{**fields, "mean_response": read} for fields in super().mean_fields()]

    def _rounding(self) -> tuple[str, float]:
        """The mark whose format is coarsest, and its rms error in deviations of the value that it holds."""
        u = np.random.default_rng(0).standard_normal((self.space.size, _TRIED))
        formatted = [at for at, mark in enumerate(self._marks) if mark.format]
        found = [("", 0.0)]
        values = self._values(self.space.to_physical(u)) if formatted else u
        for at in formatted:
            mark, errors = self._marks[at], []
            for value in values[at].tolist():
                if isinstance(text := _written(mark, value), str):
                    errors.append(float(text) - value)
            # By quantiles, since a long tail would hide how little the other side varies.
            low, middle, high = np.quantile(np.nan_to_num(values[at]), [0.16, 0.5, 0.84])
            if errors and (deviation := min(middle - low, high - middle) or np.ptp(np.nan_to_num(values[at]))):
                found.append((self.spec.marks[mark][1], float(np.sqrt(np.mean(np.square(errors))) / deviation)))
        return max(found, key=lambda one: one[1])

    @functools.cached_property
    def _too_coarse(self) -> str:
        step = f"steps of {12**0.5 * self.noise:.1g} standard deviations"
        return f"{self._coarsest} rounds its value to {step}; give it more digits, or a width alone"

    def check_search(self, request: SearchRequest) -> None:
        super().check_search(request)
        if self.noise > MOST_NOISE:
            raise StudyError("", f"a search could not tell the slope, since {self._too_coarse}")

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        return super().cautions(check, x) + ([Caution(self._too_coarse)] if self.noise > DISTORTING_NOISE else [])

    def doubts(self) -> list[str]:
        used = {name for formula in (*self._values.formulas, *self.formulas) for name in formula.names}
        used |= {parent for law in self.space.marginals.values() for parent in getattr(law, "parents", ())}
        return [
            f"the variable '{name}' is in no mark and no margin, so it has no effect; mark it as {{{{ {name} }}}}"
            for name in self.space.names
            if name not in used
        ]

    def describe(self) -> dict[str, str]:
        files = ", ".join(one.name for one in (*self.spec.templates, *self.spec.files))
        return {"program": " ".join(self.spec.run), "files": files or "none"}


def _written(mark: Mark, value: float) -> float | str:
    """The text for the deck. A value that has none stays a number, and its run fails with the cause."""
    with contextlib.suppress(ValueError):
        return mark.written(value)
    return value
