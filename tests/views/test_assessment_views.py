"""Pictures, the report and the dashboard of a study with time and evidence."""

import numpy as np
import pytest
from scipy.special import ndtri

import betafield
from betafield.views.pictures.gallery import kinds
from betafield.views.pictures.subject import Source
from betafield.views.report.document import report
from tests.check_dam.dams import POST, varied
from tests.views.boards import shown
from tests.views.stores import MARKUP, awkward_hanger
from tests.views.test_pictures import texts


def test_beta_against_age_has_the_prior_the_target_and_the_inspections(stores):
    result, figure = betafield.open(stores("corroding_member")), betafield.plot(stores("corroding_member"))
    lines = [line.get_xydata() for line in figure.axes[0].lines]
    prior = -ndtri(result.prior_pf.values[0])
    assert any(len(line) == 3 and np.allclose(line[1:, 1], prior[1:]) for line in lines)
    assert any(line[:, 0].tolist() == [30, 30] for line in lines) and figure.axes[0].get_xlim()[0] < 30
    assert {"Reliability index against age", "target β = 3.8", "proof_load, gauging"} <= set(texts(figure))


def test_the_variable_that_the_evidence_moves_most_comes_first(stores):
    result = betafield.open(stores("corroding_member")).isel(limit=0, year=0).sel(variable="rate")
    axes = betafield.plot(stores("corroding_member"), "updated", year=31).axes[0]
    assert axes.get_xlabel() == "rate [mm/year]"
    for line, name in zip(axes.lines, ("prior_quantile", "updated_quantile"), strict=True):
        assert np.array_equal(line.get_xdata(), result[name])


@pytest.mark.slow
def test_the_report_states_the_evidence(stores):
    page = report(Source(stores("corroding_member")))
    for text in ("conditional on the evidence: proof_load, gauging", "R &gt; G + 1000 held", "17.4, 17, 17.5"):
        assert text in page
    assert "Variables given the evidence" in page and "Variables before and after the evidence" in page


def margin(R):
    return R - 1


@pytest.mark.slow
@pytest.mark.parametrize("model", ["truss", "check_dam", "function", "unexplained", "form"])
def test_any_model_with_evidence_has_all_its_pictures_and_a_report(model, client):
    variables, few = {"R": {"dist": "normal", "mean": 2, "std": 0.5}}, {"mc": {"samples": 5000}}
    if model == "truss":
        study = awkward_hanger().replace(evidence={MARKUP: {"holds": "土石流 < 1.5"}}, methods=few)
    elif model == "check_dam":
        seen = {"holds": "dent < 0.1", "at": {"member": "post"}, "with": {"n": 1}}
        study = betafield.Study(**varied(POST, {"evidence.seen": seen, "sweep.n": [2, 3], "methods": few}))
    else:
        study = betafield.Study(
            variables=variables,
            model={"type": "function", "function": margin} if model == "function" else {"type": "expression"},
            limits={"g": {"type": "margin"} | ({} if model == "function" else {"margin": "R - 1"})},
            evidence={"seen": {"holds": "R * R < -1" if model == "unexplained" else "R > 0.8"}},
            methods={"form": {}} if model == "form" else few,
        )
    source = Source(betafield.run(study, client=client))
    drawn = {kind: texts(betafield.plot(source, kind)) for kind in kinds(source)}
    assert ("given the evidence" in drawn["updated"]) == (model not in ("unexplained", "form"))
    assert ("inspection" in drawn["beta"]) == (model == "check_dam")
    assert "conditional on the evidence" in (page := report(source)) and "<img" not in page


@pytest.mark.slow
def test_the_dashboard_opens_on_age_and_the_updated_variables(stores):
    page = betafield.dashboard(stores("corroding_member"))
    assert "against age" in shown(page, "left") and "given the evidence" in shown(page, "right")
    assert "R &gt; G + 1000 held" in shown(page, "numbers")
