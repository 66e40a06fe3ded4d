import numpy as np
import pytest
from scipy import stats

import betafield
from betafield.reliability.pool import Pool
from betafield.reliability.results import Status
from betafield.reliability.sobol.groups import sets_of
from betafield.reliability.sobol.options import Sobol
from betafield.reliability.variables.space import RandomSpace
from betafield.views.pictures.gallery import drawn
from betafield.views.pictures.subject import Source, Subject
from betafield.views.pictures.table import GENERAL

NORMAL = {"dist": "normal", "mean": 0, "std": 1}


def study_of(margin, **entries):
    limits = {"g": {"type": "margin", "margin": margin}}
    entries = {"variables": dict.fromkeys("xyz", NORMAL), "model": {"type": "expression"}, "limits": limits} | entries
    return betafield.Study(**entries)


def indices(study, **options):
    (found,) = Sobol(**options).estimate(problem := study.problem(), Pool(problem), 0)
    return found, {name: field.values for name, field in found.fields.items()}


@pytest.mark.slow
def test_an_interaction_beside_a_huge_mean_that_never_fails():
    found, fields = indices(study_of("1e9 + x + x*y + 2*z"), groups={"pair": ["x", "y"]})
    assert found.status == Status.OK and fields["sobol_first"] == pytest.approx([1 / 6, 0, 4 / 6], abs=0.006)
    assert fields["sobol_total"] == pytest.approx([2 / 6, 1 / 6, 4 / 6], abs=0.006)
    assert fields["sobol_group_first"] == pytest.approx([2 / 6], abs=0.006)


@pytest.mark.slow
def test_a_failure_too_rare_to_weigh_has_a_reason_and_no_indices():
    found, fields = indices(study_of("1e9 - x - 2*y"))
    assert "failure has no indices" in found.reason and "sobol_failure_total" not in fields


def test_the_note_names_an_infinite_variance_and_no_dependence_that_is_zero():
    variables = {"x": NORMAL, "y": NORMAL, "z": {"dist": "lognormal", "data": [9, 10, 11, 12, 10.5]}}
    study = study_of("z - x - y", variables=variables, correlation=[["x", "y", 0]])
    reason = indices(study, failure=False, tolerance=0.5)[0].reason
    assert "z has no finite variance" in reason and "dependent" not in reason


@pytest.mark.parametrize("beta", [-1, 1, 4.5])
def test_the_indices_of_failure_at_a_plane(beta):
    fields, p = indices(study_of(f"{beta} - 0.96*x - 0.28*y"))[1], stats.norm.sf(beta)
    t = np.linspace(-12, 12, 4001)

    def share(known):
        given = stats.norm.sf((beta - known * t) / np.sqrt(1 - known**2))
        return (np.trapezoid(given**2 * stats.norm.pdf(t), t) - p**2) / (p * (1 - p))

    assert fields["sobol_failure_first"] == pytest.approx([share(0.96), share(0.28), 0], abs=0.03)
    assert fields["sobol_failure_total"] == pytest.approx([1 - share(0.28), 1 - share(0.96), 0], abs=0.03)


def test_correlated_variables_have_an_index_only_together():
    found, fields = indices(study := study_of("9 + x + y + z", correlation=[["x", "y", 0.5]]), failure=False)
    assert fields["sobol_first"] == pytest.approx([np.nan, np.nan, 0.25], abs=0.005, nan_ok=True)
    assert found.fields["sobol_group_first"].labels == {"sobol_group": ["x, y"]}
    assert fields["sobol_group_first"] == pytest.approx([0.75], abs=0.005)
    with pytest.raises(betafield.StudyError, match="'y' is dependent"):
        Sobol(groups={"some": ["x", "z"]}).check(study.problem())


@pytest.mark.parametrize(("copies", "singles"), [(3, 4), (60, 1)])
def test_the_copies_of_a_variable_are_a_group(copies, singles):
    law = study_of("x").problem().space.marginals["x"]
    sets = sets_of(RandomSpace(dict.fromkeys(["P", *(f"fy[m{at}]" for at in range(copies))], law)), {})
    assert (len(sets.singles), list(sets.groups), len(sets.groups["fy"])) == (singles, ["fy"], copies)


def test_an_undefined_margin_has_no_indices():
    found, fields = indices(study_of("sqrt(x) + y"))
    assert (found.status, fields) == (Status.UNDEFINED_MARGIN, {})


@pytest.mark.slow
def test_the_store_and_the_picture_hold_both_kinds(client):
    result = betafield.run(study_of("3 - x - y*z", methods={"sobol": {"groups": {"yz": ["y", "z"]}}}), client=client)
    assert result.sobol_first.dims == ("limit", "variable") and result.sobol_group.values.tolist() == ["yz"]
    figure = drawn(GENERAL["sobol"], Subject(Source(result), {}))
    assert len(figure.axes) == 2 and len(figure.axes[0].patches) == 8
