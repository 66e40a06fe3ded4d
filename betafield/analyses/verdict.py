"""What results say about ``target_beta``, and whether all of them can be used."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import ndtri

from betafield.reliability.results import Status
from betafield.store.reader import stored_document

MET, NOT_SHOWN, MISSED = 1, 0, -1


def proven_beta(result: xr.Dataset) -> xr.DataArray:
    """Beta where it is ok. A sampler that saw no failure has shown no more than the beta of its upper bound."""
    unseen = (result.beta == np.inf) & (result.samples > 0)
    return result.beta.where(~unseen, -ndtri(result.pf_upper)).where(result.status == Status.OK)


def standing(result: xr.Dataset, target: float) -> xr.DataArray:
    """By limit and cell: MISSED if any method is below ``target``, else MET if one reaches it, else NOT_SHOWN."""
    missed = ((result.beta < target) & (result.status == Status.OK)).any("estimator")
    met = (proven_beta(result) >= target).any("estimator")
    standings: xr.DataArray = xr.where(missed, MISSED, xr.where(met, MET, NOT_SHOWN))
    return standings


@dataclass(frozen=True)
class Verdict:
    """Counts of results that are pending or not ok, and the standing of each limit and cell if there is a target."""

    pending: int
    faulty: int
    target: float | None = None
    standings: xr.DataArray | None = None

    @classmethod
    def of(cls, result: xr.Dataset) -> "Verdict":
        codes = np.concatenate([result.status.values.ravel(), result.mean_status.values.ravel()])
        pending = int(np.count_nonzero(codes == Status.PENDING))
        target = stored_document(result).get("target_beta")
        faulty = int(np.count_nonzero(codes != Status.OK)) - pending
        return cls(pending, faulty, target, None if target is None else standing(result, target))

    def count(self, which: int) -> int:
        return 0 if self.standings is None else int((self.standings == which).sum())

    def stretches(self) -> list[tuple[dict[str, object], str, list[tuple[float, float]]]]:
        """Along each numeric parameter, the stretches of values where all limits meet the target.

        Each entry holds the other parameters, the name, and the first and last value of each stretch.
        """
        if self.standings is None:
            return []
        met = (self.standings == MET).all("limit")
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
