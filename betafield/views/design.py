"""The outcome of ``design`` in sentences."""

import xarray as xr

from betafield.analyses.design.crossings import Crossing, Design
from betafield.analyses.verdict import MISSED, Verdict
from betafield.study.study import Study
from betafield.views.cautions import stored_warnings
from betafield.views.table import why_not_shown
from betafield.views.text import printable, shown, shown_cell


def design_lines(study: Study, vary: str, found: Design) -> list[str]:
    where = f"Where {shown_cell(found.cell)}: " if found.cell else ""
    unit = f" {study.units[vary]}" if vary in study.units else ""
    if found.fault:
        lines = [f"no value was found, since there is no beta {found.fault}"]
    elif found.crossings:
        method = next(iter(study.methods))
        lines = [_crossing(f"{vary} = {shown(one.trial.value, 12)}{unit}", method, one) for one in found.crossings]
    else:
        betas, targets = [trial.beta for trial in found.scan], sorted({trial.target for trial in found.scan})
        span = f"{vary} between {shown(found.scan[0].value)} and {shown(found.scan[-1].value)}{unit}"
        side = "below" if found.closest is None else "above"
        lines = [
            f"No value of {span} gives target_beta {' or '.join(f'{target:g}' for target in targets)}: beta stays "
            f"{side} it, from {min(betas):.4f} to {max(betas):.4f} at the {len(betas)} values tried."
        ]
        if found.closest is None and any(trial.bound for trial in found.scan):
            lines.append("These are the lower ends of the sampler's intervals; too few samples cannot show the target.")
        if found.closest is not None and (objection := _objection(found.closest)):
            lines.append(f"Yet at the least of them the target is {objection}")
    return [printable(where + line) for line in lines]


def design_warnings(designs: list[Design]) -> list[str]:
    """The warnings at the values that were found."""
    results = [one.result for found in designs for one in found.crossings]
    results += [found.closest for found in designs if found.closest is not None]
    return list(dict.fromkeys(line for result in results for line in stored_warnings(result)))


def _crossing(value: str, method: str, found: Crossing) -> str:
    trial = found.trial
    beta = f"beta is {'at least ' * trial.bound}{trial.beta:.4f} by {method}, for the limit {trial.limit}"
    if objection := _objection(found.result):
        return f"At {value}, {beta}, but target_beta {trial.target:g} is {objection}"
    return (
        f"{value} meets target_beta {trial.target:g}: {beta}. {'Smaller' if found.rising else 'Larger'} values miss it."
    )


def _objection(result: xr.Dataset) -> str:
    """What speaks against a value that the method finds sound, if anything."""
    verdict = Verdict.of(result)
    if verdict.evidence is None or verdict.all_met:
        return ""
    if verdict.count(MISSED):
        beta = verdict.evidence.beta.where(verdict.evidence.standings == MISSED).min().item()
        return f"MISSED: the confirming sample gives beta {beta:.2f}. Use --method auto."
    return f"not shown to be met: {why_not_shown(verdict.evidence)}."
