"""What can be wrong with a stored estimate: it contradicts itself, or its study gives another."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from scipy.special import ndtr, ndtri

from betafield.analyses.agreement import Span
from betafield.reliability.results import Status
from betafield.reliability.sampling.crude import from_counts

# A stored result must be found again to this much in beta.
REPEATABLE = 0.01
# What a division or a special function may round differently on another processor.
ROUNDING = 1e-9

Stored = Mapping[str, Any]


def has_number(found: Stored) -> bool:
    """Whether a verdict may rest on this estimate."""
    return found["status"] == Status.OK or (found["status"] == Status.BUDGET_EXHAUSTED and not math.isnan(found["pf"]))


def contradictions(method: str, found: Stored) -> Iterator[str]:
    """The ways in which an estimate's own numbers disagree."""
    if not has_number(found):
        return
    beta, pf, samples, failures = (found[name] for name in ("beta", "pf", "samples", "failures"))
    stored, counts = f"the stored {method} beta {beta:.4f}", f"{failures:,} failures in {samples:,} samples"
    if not (math.isclose(-ndtri(pf), beta, abs_tol=REPEATABLE) or math.isclose(pf, ndtr(-beta))):
        yield f"{stored} does not belong to its P_f, whose beta is {-ndtri(pf):.4f}"
    if not 0 <= failures <= samples or (samples and not failures and 0 < pf < 0.5 and found["pf_std"] > 0):
        yield f"{stored} cannot come from {counts}"
    elif method == "mc" or (method == "auto" and samples and found["reason"].startswith("crude Monte Carlo")):
        if not samples:
            yield f"{stored} rests on no samples"
            return
        implied = from_counts(int(failures), samples)
        for name in ("pf", "pf_std", "pf_lower", "pf_upper"):
            if not math.isclose(found[name], getattr(implied, name), rel_tol=1e3 * ROUNDING):
                yield f"the stored {method} {name} is {found[name]:.4g}, but {counts} give {getattr(implied, name):.4g}"
    if found["pf_lower"] > pf * (1 + ROUNDING) or found["pf_upper"] < pf * (1 - ROUNDING):
        yield f"the stored {method} P_f {pf:.4g} lies outside its own interval"
    if "modes" in found and beta > 0 and abs(found["modes"][0] - beta) > REPEATABLE:
        yield f"{stored} is not that of its governing mode, {found['modes'][0]:.4f}"


def differences(method: str, old: Stored, new: Stored, spans: tuple[Span, Span] | None) -> Iterator[str]:
    """How an estimate differs from the same run again. ``spans`` are the ranges of a sampler's two results."""
    # Another release may draw other samples, and then the two need agree only within their errors.
    redrawn = spans and (old["samples"], old["failures"]) != (new["samples"], new["failures"])
    overlap = spans and spans[0].low <= spans[1].high and spans[1].low <= spans[0].high
    if not (math.isclose(new["beta"], old["beta"], abs_tol=REPEATABLE) or (redrawn and overlap)):
        yield f"the stored {method} beta is {old['beta']:.4f}, but the study gives {new['beta']:.4f}"
    if old["certified"] and not new["certified"]:
        yield f"the stored {method} beta is certified, but the study gives no proof of it"
