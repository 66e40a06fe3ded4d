"""What methods return. The store lays these out without knowing which model or method made them."""

import enum
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from betafield.arrays import Floats


class Status(enum.IntEnum):
    """Whether a result can be used. The codes are stored, so they never change."""

    OK = 0
    PENDING = 1
    NOT_CONVERGED = 2
    UNDEFINED_MARGIN = 3
    MODEL_ERROR = 4
    BUDGET_EXHAUSTED = 5
    NOT_APPLICABLE = 6
    INVALID_INPUT = 7

    @property
    def words(self) -> str:
        """Such as "not converged"."""
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Field:
    """Numbers or text about one limit in one cell, stored with the dimensions (limit, sweep..., ``dims``).

    ``labels`` names the positions along a dimension; the store aligns cells by label. A dimension
    without labels is positional, and is padded to the longest cell.
    """

    values: ArrayLike
    description: str
    dims: tuple[str, ...] = ()
    labels: Mapping[str, Sequence[str] | Sequence[float]] = field(default_factory=dict)


Fields = Mapping[str, Field]


@dataclass(frozen=True)
class Caution:
    """An assumption that fails where it matters: one line of plain words, with the remedy.

    ``unsafe`` says that the true beta may be lower for it, which withholds "met".
    """

    text: str
    unsafe: bool = True


@dataclass(frozen=True)
class Estimate:
    """One method's answer for one check. ``reason`` says why a status is not ok, or how an ok result was reached."""

    beta: float = math.nan
    pf: float = math.nan
    pf_std: float = math.nan
    pf_lower: float = math.nan
    pf_upper: float = math.nan
    samples: int = 0
    failures: int = 0
    evaluations: int = 0
    certified: bool = False
    status: Status = Status.OK
    reason: str = ""
    fields: Fields = field(default_factory=dict)


@dataclass(frozen=True)
class Mode:
    """A way to fail, by its design point in standard normal space: ``beta * alpha``, with ``alpha`` toward failure.

    Each of ``fields`` is stored with ``mode`` as its first dimension.
    """

    beta: float
    alpha: Floats
    label: str
    fields: Fields = field(default_factory=dict)

    @property
    def point(self) -> Floats:
        """The design point in standard normal space."""
        return self.beta * self.alpha


@dataclass(frozen=True)
class Search:
    """The modes of one check, governing mode first. Finding none proves nothing: such a search is never ok.

    ``omitted`` is the most that the further modes, which were seen but are not listed, add to the first-order P_f.
    """

    modes: tuple[Mode, ...] = ()
    certified: bool = False
    evaluations: int = 0
    status: Status = Status.OK
    reason: str = ""
    fields: Fields = field(default_factory=dict)
    omitted: float = 0.0

    def __post_init__(self) -> None:
        if self.status == Status.OK and self.beta == math.inf and not isinstance(self, CannotFail):
            reason = "; ".join(filter(None, [self.reason, "no failing point was found"]))
            vars(self).update(modes=(), certified=False, status=Status.NOT_CONVERGED, reason=reason)

    @property
    def beta(self) -> float:
        """That of the governing mode; NaN unless the status is ok."""
        return math.nan if self.status != Status.OK else float(self.modes[0].beta) if self.modes else math.inf


@dataclass(frozen=True)
class CannotFail(Search):
    """A proof that the margin is defined and above zero everywhere. Nothing else gives a search an infinite beta."""

    certified: bool = True
