"""What a calibration hands to a study, and what a boulder survey would add to it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc

from betafield.arrays import Floats
from betafield.models.check_dam.calibration.evidence import Evidence, confidence, log_moments
from betafield.models.check_dam.calibration.posterior import measured_weight
from betafield.models.scope import Scope
from betafield.reliability.variables.spec import VariableSpec
from betafield.schema import validate

BOULDER_COUNTS = (10, 30, 100)
#: Of a future flow's boulder, velocity and dent: where the written variables are compared with the draws.
_LEVELS = (0.5, 0.9, 0.99)


def shortfall(evidence: Evidence, flows: Floats, written: Mapping[str, Any]) -> float:
    """The greatest share by which the ``written`` variables miss a quantile of what ``flows`` (4, draws) predict."""
    entries = {**written["lasting"], "D": written["boulder_diameter"], "v": written["velocity"]}
    space = Scope(variables={name: validate(VariableSpec, entry) for name, entry in entries.items()}).space()
    normals = special.ndtri(qmc.Sobol(max(space.size, 3), seed=0).random_base2(15)).T
    ours = np.log(space.to_physical(normals[-space.size :])[-2:])
    drawn = flows[:, (special.ndtr(normals[0]) * flows.shape[1]).astype(int)]
    centres, spreads = log_moments(drawn[::2], drawn[1::2])
    both = np.array([ours, centres + spreads * normals[-2:]])
    quantiles = np.quantile(np.vstack([np.eye(2), evidence.powers]) @ both, _LEVELS, axis=2)
    return float(np.nan_to_num(np.expm1(np.abs(np.diff(quantiles, axis=1)).max()), nan=np.inf))


def outlook(flows: Floats, boulders: Sequence[float]) -> dict[int, list[float]]:
    """The 5% and 95% points of the mean velocity, if so many further boulders had this mean and deviation."""
    order, found = np.argsort(flows[2]), {}
    for count in (0, *BOULDER_COUNTS):
        intervals = confidence(boulders[0], boulders[1], count) if count else ()
        weights = sum(map(measured_weight, flows[:2, order], intervals), np.zeros(len(order)))
        found[count] = np.interp([0.05, 0.95], np.cumsum(special.softmax(weights)), flows[2, order]).tolist()
    return found
