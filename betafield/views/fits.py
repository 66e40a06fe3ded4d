"""Variables that come from data, as text: a table of the fits, and a probability plot of each."""

import numpy as np

from betafield.arrays import Floats
from betafield.reliability.variables.data import Fitted
from betafield.reliability.variables.marginals import special
from betafield.reliability.variables.space import RandomSpace
from betafield.views.text import aligned, printable, shown

HEADER = ("variable", "family", "fit", "data", "their mean", "their std", "5%", "50%", "95%", "A²", "match")
NOTE = "Fractiles are those of one further value. A² is Anderson and Darling's measure of misfit."
MOST_PLOTS = 12
_ROWS, _COLUMNS = 13, 61


def fit_rows(space: RandomSpace) -> list[list[str]]:
    """A row under ``HEADER`` for each variable from data."""
    rows = []
    for name, (fit, _) in space.fits.items():
        values, fractiles = fit.sample.array, fit.single.from_normal(special().ndtri([0.05, 0.5, 0.95]))
        how = [name, fit.sample.family, "predictive" if fit.predictive else "likelihood", f"{values.size:,}"]
        numbers = [shown(float(value), 5) for value in (values.mean(), values.std(ddof=1), *fractiles)]
        rows.append([*how, *numbers, f"{fit.misfit:.2f}", "poor" if fit.is_poor else "fair"])
    return rows


def fit_summary(space: RandomSpace) -> str:
    """What ``check`` prints of the fits; nothing if there are none."""
    if not space.fits:
        return ""
    plots = [_plot(name, fit) for name, (fit, _) in list(space.fits.items())[:MOST_PLOTS]]
    header = [title.replace("²", "2") for title in HEADER]  # any terminal can show this
    return "\n\n".join([f"Fits to data\n{aligned(header, fit_rows(space))}\n{NOTE.replace('²', '2')}", *plots])


def _plot(name: str, fit: Fitted) -> str:
    """The data against the likeliest fit's quantiles at the same ranks: a good fit puts them on the diagonal."""
    values, scores = fit.plotted()
    expected = fit.best.from_normal(scores)
    low, high = min(values[0], expected[0]), max(values[-1], expected[-1])

    def steps(x: Floats, count: int) -> np.ndarray:
        return np.rint((x - low) / (high - low) * (count - 1)).astype(int)

    grid, diagonal = np.full((_ROWS, _COLUMNS), " "), np.linspace(low, high, _ROWS)
    grid[steps(diagonal, _ROWS), steps(diagonal, _COLUMNS)] = "."
    grid[steps(values, _ROWS), steps(expected, _COLUMNS)] = "o"
    least, most = shown(float(low), 4), shown(float(high), 4)
    width, labels = max(len(least), len(most)), [most, *[""] * (_ROWS - 2), least]
    lines = [f"{label:>{width}} |{''.join(row)}".rstrip() for label, row in zip(labels, grid[::-1], strict=True)]
    title = printable(f"Probability plot of {name}: data (o) up, the fitted {fit.sample.family} across")
    foot = [f"{'':>{width}} +{'-' * _COLUMNS}", f"{'':>{width}}  {least}{most:>{_COLUMNS - len(least)}}"]
    return "\n".join([title, *lines, *foot])
