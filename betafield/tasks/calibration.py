"""The units of work of a calibration."""

from collections.abc import Sequence

from betafield.arrays import Floats
from betafield.models.check_dam.calibration.evidence import Evidence


def simulate_dents(evidence: Evidence, rows: Sequence[int]) -> Floats:
    """The dents' moments for some of the trial mean diameters. A row is the same whichever others come with it."""
    from betafield.models.check_dam.calibration.trials import sampled_moments

    return sampled_moments(evidence, list(rows))
