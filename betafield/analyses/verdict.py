"""What results say about ``target_beta``, by the best evidence, and whether all of them can be used."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import ndtri

from betafield.reliability.results import Status
from betafield.reliability.sampling.confirming import Outcome
from betafield.reliability.table import method_spec
from betafield.store.layout import ESTIMATES, field_name
from betafield.store.place import Location
from betafield.store.reader import heading_of, open_store, stored_document
from betafield.study.study import targets_in
from betafield.tasks.columns import CAUTION, CONFIRMATION, CONFIRMING, DOUBT, UNSAFE

MET, NOT_SHOWN, MISSED, NO_TARGET = 1, 0, -1, 2


def open_evidence(store: Location, *further: str) -> xr.Dataset:
    """Just the variables that a verdict and its warnings rest on, and ``further`` ones."""
    swept = stored_document(heading_of(store)).get("sweep", ())
    own = [field_name(name, swept) for name in (CAUTION, DOUBT, *CONFIRMING)]
    return open_store(store, only=(*ESTIMATES, *own, *further))


def cell_field(result: xr.Dataset, name: str, blank: float | str = "") -> xr.DataArray:
    """A field by limit and cell, which is ``blank`` throughout if the store has none."""
    stored = field_name(name, stored_document(result).get("sweep", ()))
    if stored in result.data_vars:
        return result[stored].broadcast_like(result.mean_status).transpose(*result.mean_status.dims)
    return xr.full_like(result.mean_status, blank, object if isinstance(blank, str) else float)


def proven_beta(result: xr.Dataset) -> xr.DataArray:
    """Beta where it is ok. A sampler that saw no failure has shown no more than the beta of its upper bound."""
    unseen = (result.beta == np.inf) & (result.samples > 0)
    return result.beta.where(~unseen, -ndtri(result.pf_upper)).where(result.status == Status.OK)


def _least(values: xr.DataArray) -> xr.DataArray:
    """Over the estimators; NaN where none has a value."""
    return values.reduce(np.fmin.reduce, "estimator", initial=np.nan)


class Evidence:
    """What is known of each limit in each cell. All attributes have those dimensions, and NaN for nothing."""

    def __init__(self, result: xr.Dataset) -> None:
        self.result = result
        targets, limits = targets_in(stored_document(result)), result.limit
        values = [targets.get(limit, np.nan) for limit in np.ravel(limits.values)]
        self.target = limits.copy(data=np.reshape(values, limits.shape)).broadcast_like(result.mean_status)
        converges = np.array([method_spec(name).converges for name in result.estimator.values], bool)
        converging = result.estimator.copy(data=converges)
        ok = result.status == Status.OK
        # An interval that does not hold its own estimate has been edited.
        whole = (result.pf_lower <= 1.001 * result.pf) & (result.pf <= 1.001 * result.pf_upper)
        self._sampled = converging & whole & (ok | (result.status == Status.BUDGET_EXHAUSTED))
        self.first_order = _least(result.beta.where(ok & ~converging))
        self.certified = _least(result.beta.where(ok & result.certified))
        #: The ends of each sampler's interval, as betas.
        self.lowest = -ndtri(result.pf_upper).where(self._sampled)
        self.highest = -ndtri(result.pf_lower).where(self._sampled)
        self._above, self._below = self.lowest >= self.target, self.highest < self.target
        self._settled = (self._above | self._below).any("estimator")

    @cached_property
    def claimed(self) -> xr.DataArray:
        """Where only a first-order beta says that the target is met, and so needs a confirming sample."""
        return ~self._settled & (self.first_order >= self.target)

    @cached_property
    def outcome(self) -> xr.DataArray:
        """The confirming sample's word on each claim; blank where there is no claim, or no sample yet."""
        return cell_field(self.result, CONFIRMATION).where(self.claimed, "")

    @cached_property
    def _reached(self) -> xr.DataArray:
        believed = (self.outcome == Outcome.CONFIRMS.value) | (self.outcome == Outcome.WAIVED.value)
        return (self._above.any("estimator") | believed) & ~self._missed

    @cached_property
    def _missed(self) -> xr.DataArray:
        by_first_order = (~self._settled & (self.first_order < self.target)) | (
            self.outcome == Outcome.CONTRADICTS.value
        )
        return self._below.any("estimator") | by_first_order

    @cached_property
    def withheld(self) -> xr.DataArray:
        """Where the numbers reach the target, but a caution may be unsafe."""
        cautions = cell_field(self.result, CAUTION)
        unsafe = {text for text in set(cautions.values.flat) if f"\n{UNSAFE}" in f"\n{text}"}
        is_unsafe = np.array([text in unsafe for text in cautions.values.flat], bool).reshape(cautions.shape)
        return self._reached & cautions.copy(data=is_unsafe)

    @cached_property
    def pending(self) -> xr.DataArray:
        """Where some stage is still to run."""
        return (self.result.status == Status.PENDING).any("estimator") | (self.result.mean_status == Status.PENDING)

    @cached_property
    def standings(self) -> xr.DataArray:
        """MET, MISSED, NOT_SHOWN or NO_TARGET. A stage that is pending may yet object, so nothing is met before it."""
        met = self._reached & ~self.withheld & ~self.pending
        found = xr.where(self.target.isnull(), NO_TARGET, xr.where(self._missed, MISSED, xr.where(met, MET, NOT_SHOWN)))
        standings: xr.DataArray = found.transpose(*self.result.mean_status.dims)
        return standings

    @cached_property
    def beta(self) -> xr.DataArray:
        """The beta that decides the standing, or else the least. A bound counts only where no other does."""
        result = self.result
        least = _least(result.beta.where(result.status == Status.OK))
        least = least.where(least != np.inf, -_least(-proven_beta(result)))
        # A lower beta that better evidence has overruled must not stand beside "met".
        proven = -_least(-self.lowest.where(self._above))
        least = least.where(~self._reached | (least >= self.target), proven.fillna(self.first_order))
        deciding = _least(result.beta.where((self._above | self._below) & (result.beta < np.inf)))
        contradicting = cell_field(result, "confirm_beta", np.nan).where(self.outcome == Outcome.CONTRADICTS.value)
        return deciding.fillna(contradicting).fillna(least).transpose(*result.mean_status.dims)

    @cached_property
    def _rankings(self) -> list[xr.DataArray]:
        excess = self.beta - self.target
        found = [excess.where(self._missed), excess, self.beta, self.result.get("safety_factor")]
        return [one.broadcast_like(self.beta).transpose(*self.beta.dims) for one in found if one is not None]

    def ranking(self, held: Mapping[str, int]) -> xr.DataArray:
        """Among the checks at the positions ``held``, a number that is least for the one that governs.

        It is beta less the check's own target, and a miss comes before a bound that is merely too low. Without
        targets it is beta, and without any beta the safety factor.
        """
        parts = (one.isel(held) for one in self._rankings)
        return next((part for part in parts if (part < np.inf).any()), self.beta.isel(held)).fillna(np.inf)

    def governing(self, held: Mapping[str, int] | None = None) -> dict[str, int]:
        """The positions of the check that falls shortest of its own target, among those at the positions ``held``."""
        ranks = self.ranking(held := dict(held or {}))
        found = held | dict(zip(ranks.dims, np.unravel_index(ranks.values.argmin(), ranks.shape), strict=True))
        return {str(dim): int(found[str(dim)]) for dim in self.beta.dims}

    @cached_property
    def _is_bound(self) -> xr.DataArray:
        bounds = proven_beta(self.result).fillna(self.lowest).where(~(self.result.beta < np.inf))
        return (bounds < np.inf) & (bounds == self.beta)

    @cached_property
    def bounded(self) -> xr.DataArray:
        """Where ``beta`` is only a lower bound, from samples of which none failed."""
        return self._is_bound.any("estimator")

    @cached_property
    def deciders(self) -> xr.DataArray:
        """By estimator too: whose result ``beta`` is. It is nobody's where a confirming sample contradicts."""
        return ((self.result.beta == self.beta) | self._is_bound).transpose("estimator", *self.beta.dims)


@dataclass(frozen=True)
class Verdict:
    """Counts of results that are pending or not ok, and the evidence on the targets if there are any."""

    pending: int
    faulty: int
    evidence: Evidence | None = None

    @classmethod
    def of(cls, result: xr.Dataset) -> "Verdict":
        codes = np.concatenate([result.status.values.ravel(), result.mean_status.values.ravel()])
        pending = int((result.status == Status.PENDING).sum()) or int((result.mean_status == Status.PENDING).sum())
        faulty = int(np.count_nonzero((codes != Status.OK) & (codes != Status.PENDING)))
        return cls(pending, faulty, Evidence(result) if targets_in(stored_document(result)) else None)

    @property
    def standings(self) -> xr.DataArray | None:
        return None if self.evidence is None else self.evidence.standings

    def count(self, which: int) -> int:
        return 0 if self.standings is None else int((self.standings == which).sum())

    @property
    def all_met(self) -> bool:
        """Whether no limit that has a target falls short of it anywhere."""
        return not self.count(MISSED) + self.count(NOT_SHOWN)

    def stretches(self) -> list[tuple[dict[str, object], str, list[tuple[float, float]]]]:
        """Along each numeric parameter, the stretches of values where all limits meet the target.

        Each entry holds the other parameters, the name, and the first and last value of each stretch.
        """
        if self.standings is None:
            return []
        met = self.standings.isin((MET, NO_TARGET)).all("limit")
        found = []
        for name in [str(dim) for dim in met.dims if met[dim].dtype.kind == "f" and met.sizes[dim] > 1]:
            others = [str(dim) for dim in met.dims if dim != name]
            if met.size // met.sizes[name] > 12:
                continue
            ordered = met.sortby(name).transpose(*others, name)
            values = ordered[name].values
            for index in np.ndindex(ordered.shape[:-1]):
                edges = np.flatnonzero(np.diff(ordered.values[index], prepend=False, append=False))
                spans = [(values[first], values[after - 1]) for first, after in edges.reshape(-1, 2)]
                found.append(
                    ({dim: ordered[dim].values[at] for dim, at in zip(others, index, strict=True)}, name, spans)
                )
        return found
