"""The outcome of ``design`` in sentences."""

from betafield.analyses.design import Design
from betafield.study.study import Study
from betafield.views.text import printable, shown, shown_cell


def design_lines(study: Study, vary: str, found: Design) -> list[str]:
    where = f"Where {shown_cell(found.cell)}: " if found.cell else ""
    target, unit = study.target_beta or 0.0, f" {study.units[vary]}" if vary in study.units else ""
    if found.fault:
        lines = [f"no value was found, since there is no beta {found.fault}"]
    elif found.crossings:
        lines = [
            f"{vary} = {shown(one.trial.value, 12)}{unit} meets target_beta {target:g}: beta is "
            f"{'at least ' * one.trial.bound}{one.trial.beta:.4f} by {next(iter(study.methods))}, for the limit "
            f"{one.trial.limit}. {'Smaller' if one.rising else 'Larger'} values miss it."
            for one in found.crossings
        ]
    else:
        betas = [trial.beta for trial in found.scan]
        span = f"{vary} between {shown(found.scan[0].value)} and {shown(found.scan[-1].value)}{unit}"
        side = "above" if min(betas) >= target else "below"
        lines = [
            f"No value of {span} gives target_beta {target:g}: beta stays {side} it, "
            f"from {min(betas):.4f} to {max(betas):.4f} at the {len(betas)} values tried."
        ]
        if side == "below" and any(trial.bound for trial in found.scan):
            lines.append("At some values no sample failed, but there are too few samples to show the target.")
    return [printable(where + line) for line in lines]
