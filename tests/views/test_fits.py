"""Fits to data in ``check``, in pictures and in the report."""

import numpy as np
import pytest

import betafield
from betafield.views.cautions import stored_warnings, study_warnings
from betafield.views.pictures.subject import Source
from betafield.views.report.document import report
from betafield.views.summary import study_summary

FIVE = [365, 347, 354, 362, 348]
STUDY = {
    "variables": {
        "R": {"dist": "normal", "data": FIVE},
        "S": {"dist": "gumbel", "data": [1, 1.1, 1.2, 1.1, 1, 1.2, 9, 9.1, 9.2, 9, 9.1, 9.3], "fit": "likelihood"},
        **{name: {"dist": "normal", "mean": 1, "std": 0.1} for name in "ABC"},
    },
    "formulas": {"load": "290 + S / 9 + A + B + C"},
    "correlation": [["R", "A", 0.2, "kendall"]],
    "copulas": [{"type": "frank", "of": ["B", "C"], "tau": 0.3}],
    "model": {"type": "expression"},
    "limits": {"g": {"type": "margin", "margin": "R - load"}},
    "methods": ["form"],
}


def test_check_shows_each_fit_and_doubts_a_poor_one():
    study = betafield.Study(**STUDY)
    summary = study_summary(study)
    (row,) = (line.split() for line in summary.splitlines() if line.startswith("R "))
    assert row[:5] == ["R", "normal", "predictive", "5", "355.2"]
    assert float(row[6]) == pytest.approx(355.2 - 2.3353 * np.std(FIVE, ddof=1), abs=0.01)
    plot = summary.split("Probability plot of R")[1].split("\n\n")[0]
    assert sum(line.count("o") for line in plot.splitlines()[1:]) == 5
    (warning,) = study_warnings(study)
    assert warning.startswith("variable 'S': a gumbel is a poor fit")
    assert "kendall" in study._repr_html_() and "frank" in study._repr_html_()


def test_the_picture_holds_the_data():
    axes = betafield.plot(betafield.Study(**STUDY), "fits").axes[0]
    assert list(axes.lines[-1].get_xdata()) == sorted(FIVE)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["form", "auto"])
def test_a_run_and_its_report_warn_of_a_design_point_outside_the_data(method):
    result = betafield.run(betafield.Study(**STUDY | {"methods": [method]}))
    assert any("'R' lies far below its 5 data" in line for line in stored_warnings(result))
    page = report(Source(result))
    for words in (
        "Probability plots",
        "Fits to data",
        "far below its 5 data",
        "poor fit",
        "kendall",
        "frank",
        "290 + S",
    ):
        assert words in page
