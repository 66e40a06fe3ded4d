"""The packaged examples against table 1 of Nishino et al., and the paper's findings."""

import functools
from importlib.resources import files

import numpy as np
import pytest

import betafield
from betafield.reliability.pool import Pool

DESIGNS = ELASTIC, ONCE, PLASTIC = "elastic", "elastic_once", "plastic"
BEAMS = TWO_SPANS, PROPPED = "two_span_beam", "propped_cantilever"
# First yield with 10 and 20 elements, then collapse: the printed figures, and ours over them as the manual gives it.
TABLE = {
    (TWO_SPANS, ELASTIC): ([7.53e-3, 1.52e-2, 1.22e-3, 3.17e-3], [1.00, 0.98, 0.78, 0.79]),
    (TWO_SPANS, ONCE): ([7.58e-3, 1.53e-2, 1.24e-3, 3.07e-3], [1.00, 0.98, 0.76, 0.80]),
    (TWO_SPANS, PLASTIC): ([9.85e-3, 2.02e-2, 6.56e-4, 1.92e-3], [1.00, 0.98, 0.90, 0.89]),
    (PROPPED, ELASTIC): ([6.66e-4, 1.84e-3, 1.09e-4, 3.00e-4], [1.00, 0.72, 1.21, 0.98]),
    (PROPPED, ONCE): ([6.34e-4, 1.37e-3, 1.44e-4, 2.33e-4], [1.00, 0.99, 1.01, 0.98]),
    (PROPPED, PLASTIC): ([1.67e-3, 3.37e-3, 1.34e-4, 3.40e-4], [1.01, 0.98, 1.00, 0.98]),
}


@functools.cache
def example(name, design, elements):
    study = betafield.load(files("betafield") / "examples" / f"{name}.yaml")
    return study.replace(sweep={}).with_parameters(design=design, elements=elements).problem()


@functools.cache
def exact(name, design, elements):
    problem = example(name, design, elements)
    return problem.exact(Pool(problem))


@pytest.mark.parametrize(("name", "design"), TABLE)
def test_table_1_is_met_as_closely_as_the_manual_says(name, design):
    printed, ratios = TABLE[name, design]
    ours = [exact(name, design, elements)[check].pf for check in (0, 1) for elements in (10, 20)]
    assert np.divide(ours, printed) == pytest.approx(ratios, abs=0.005)


@pytest.mark.parametrize("elements", [10, 20])
def test_the_cantilever_has_the_resistance_of_one_of_the_two_spans(elements):
    two_spans, propped = (example(name, ONCE, elements).resistances.sum() for name in BEAMS)
    assert propped == pytest.approx(two_spans / 2, rel=1e-4)


@pytest.mark.parametrize("elements", [10, 20])
def test_plastic_design_wins_only_at_collapse_on_two_spans(elements):
    def pf(name, check):
        return {design: exact(name, design, elements)[check].pf for design in DESIGNS}

    for name in BEAMS:
        assert max(DESIGNS, key=pf(name, 0).get) == PLASTIC
    assert min(DESIGNS, key=pf(TWO_SPANS, 1).get) == PLASTIC
    assert min(DESIGNS, key=pf(PROPPED, 1).get) == {10: ELASTIC, 20: ONCE}[elements]


@pytest.mark.parametrize("name", BEAMS)
def test_plastic_design_is_nearer_to_uniform(name):
    assert min(DESIGNS, key=lambda design: example(name, design, 20).resistances.std()) == PLASTIC


def test_two_spans_collapse_most_readily_with_one_span_loaded():
    elastic, plastic = (exact(TWO_SPANS, d, 20)[1].fields["pf_by_load_end"].values[0] for d in (ELASTIC, PLASTIC))
    assert 0.45 < (elastic.argmax() + 0.5) / 40 < 0.55
    assert 0.4 < plastic[20] / elastic[20] < 0.7  # "about a half"


@pytest.mark.parametrize("design", DESIGNS)
def test_with_one_span_loaded_the_first_hinge_is_mostly_sagging(design):
    chances = exact(TWO_SPANS, design, 20)[1].fields["single_hinge"].values[0, 20]
    assert chances[:15].sum() > 0.75 * chances.sum()
