"""Which of a store's results no longer match the seals that they were written with."""

import numpy as np
import xarray as xr

from betafield.reliability.results import Status
from betafield.reliability.sampling.confirming import Outcome
from betafield.store.holding import open_group
from betafield.store.layout import ESTIMATES, dims_of, field_name, sealed_stages
from betafield.store.place import Place
from betafield.tasks.columns import CAUTION, CONFIRM, CONFIRMATION, MEAN, SEAL
from betafield.tasks.seal import closed, seal_part

INTACT, BROKEN, UNSEALED = 0, 1, 2


def seal_states(place: Place) -> xr.DataArray:
    """The state of each seal, as (stage, limit, sweep...). What is still to be run counts as intact."""
    group = open_group(place)
    with place.reading():
        # Markers first: what they vouch for no longer changes, even if a run is going on.
        status = np.concatenate([np.asarray(group["mean_status"])[None], np.asarray(group["status"])])
        arrays = dict(group.arrays())
        stages, dims = sealed_stages(np.asarray(group["estimator"]).tolist()), dims_of(arrays["mean_status"])
        finished = np.zeros((len(stages), *status.shape[1:]), bool)
        finished[:-1] = (status != Status.PENDING) & (status != Status.MODEL_ERROR)
        if (marker := field_name(CONFIRMATION, dims)) in arrays:
            finished[stages.index(CONFIRM)] = ~np.isin(np.asarray(arrays[marker], object), ["", Outcome.FAILED.value])
        seals = np.asarray(group[SEAL]) if SEAL in group else np.zeros(finished.shape, np.uint32)
        totals = np.zeros_like(seals)
        for name, array in group.arrays() if seals.any() else ():
            stage = MEAN if name == "mean_status" else array.attrs.get("stage")
            if name in ("status", *ESTIMATES):
                totals[1:-1] += seal_part(name, "", np.asarray(array), 0)
            elif stage in stages and name != field_name(CAUTION, dims):
                totals[stages.index(stage)] += seal_part(name, stage, np.asarray(array), array.ndim - len(dims))
    states = np.select([~finished | (seals == closed(totals)), seals == 0], [INTACT, UNSEALED], BROKEN)
    return xr.DataArray(states, dims=("estimator", *dims), coords={"estimator": stages})
