"""The quadrature against closed forms, the paper's own form of the integrals, and sampling."""

import numpy as np
import pytest
from scipy import integrate, stats

from betafield.models.beam.quadrature import Hinges
from betafield.reliability.pool import Pool
from betafield.reliability.table import method_spec


def exact(problem):
    return problem.exact(Pool(problem))


def hinges_of(problem):
    return Hinges(problem.elastic, problem.mean_load, problem.resistances, problem.designed.ratio)


def assert_counts(counts, chances, samples):
    """Each count lies within the central 1 - 2e-6 of its binomial distribution."""
    low, high = stats.binom.interval(1 - 2e-6, samples, np.clip(chances, 0, 1))
    assert np.all((low <= counts) & (counts <= high))


def test_one_element_on_two_pins_has_a_closed_form(beam):
    def chance(a):
        moment = a * a / 4 if a < 0.5 else 1 / 8 - (1 - a) ** 2 / 4
        return stats.norm.cdf(moment, 1.357 / 8, 0.1357 / 8)

    found = exact(beam(spans=[1], supports=["pin", "pin"], elements=1))
    assert [estimate.pf for estimate in found] == pytest.approx([integrate.quad(chance, 0, 1)[0]] * 2, rel=1e-6)


@pytest.mark.parametrize(
    ("design", "wanted"), [("elastic", [7.564e-3, 1.005e-3]), ("elastic_once", [7.803e-3, 1.065e-3])]
)
def test_two_spans_match_an_independent_program(beam, design, wanted):
    assert [estimate.pf for estimate in exact(beam(design=design))] == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize("position", [0.3, 0.5, 1.0, 1.45])
@pytest.mark.parametrize("cov", [0.1, 0.35])
def test_collapse_is_one_minus_no_hinge_and_one_hinge(beam, position, cov):
    """Eqs. 7 and 11 to 13 as the paper writes them."""
    problem = beam(elements=4, spans=[1, 1.2], central_factor=1.1, resistance={"cov": cov})
    positions, resistance = np.array([position]), stats.norm(problem.resistances, cov * problem.resistances)
    moments, unit = problem.elastic.moments(positions)[0], np.append(problem.beam.stations, problem.beam.stations[::-1])
    single = np.zeros(8)
    for k in range(8):
        x = np.linspace(0, abs(moments[k]), 4001)
        after = moments + np.outer(np.sign(moments[k]) * x - moments[k], unit / unit[k])
        others = np.delete(resistance.sf(np.abs(after)), k, axis=1).prod(axis=1)
        single[k] = integrate.simpson(resistance.pdf(x[:, None])[:, k] * others, x=x)
    wanted = 1 - resistance.sf(np.abs(moments)).prod() - single.sum()
    assert hinges_of(problem).collapse(positions)[0] == pytest.approx(wanted, rel=2e-5, abs=1e-13)
    assert hinges_of(problem).single_hinge(positions)[0] == pytest.approx(single, rel=2e-3, abs=1e-6)


def test_a_tiny_probability_keeps_its_digits(beam):
    """With two elements and one redundant there is one mechanism, and its margin is normal."""
    problem = beam(spans=[1], supports=["pin", "fixed"], elements=2, central_factor=2, resistance={"cov": 0.03})
    turns, positions = np.array([3.0, 1.0]) * problem.resistances, np.array([0.7, 1.0])
    work = problem.beam.free_moments(positions) @ [3, -1]
    wanted = stats.norm.cdf(work, turns.sum(), 0.03 * np.linalg.norm(turns))
    assert wanted.max() < 1e-40
    assert hinges_of(problem).collapse(positions) == pytest.approx(wanted, rel=2e-5, abs=0)


@pytest.mark.parametrize(
    "keys",
    [
        {"design": "plastic", "central_factor": 1.2},
        {"spans": [2, 5], "elements": 7, "central_factor": 1.1, "resistance": {"dist": "lognormal", "cov": 0.15}},
        {"spans": [3], "supports": ["fixed", "pin"], "design": "elastic_once", "central_factor": 1.15},
        {"spans": [3], "supports": ["pin", "fixed"], "resistance": {"dist": "weibull", "cov": 0.2}},
        {"central_factor": 3, "elements": 4, "resistance": {"cov": 0.4}},
        {"central_factor": 1.1, "elements": 3, "resistance": {"dist": "uniform", "cov": 0.1}},
        {"central_factor": 1.1, "elements": 3, "resistance": {"cov": 0.2, "lower": 0.7}},
        # A stub of a span, whose elements are all but tied, and resistances with a sharp lower end.
        {
            "spans": [1, 0.04],
            "design": "plastic",
            "central_factor": 0.65,
            "resistance": {"dist": "exponential", "cov": 0.05},
        },
        {"central_factor": 0.5, "elements": 5, "resistance": {"cov": 0.002}},
    ],
)
def test_sampling_agrees_with_the_quadrature_field_by_field(beam, keys):
    problem, samples = beam(**keys), 400_000
    tally, found = problem.count(1, 0, samples), exact(problem)
    assert_counts(tally["failures"], [estimate.pf for estimate in found], samples)
    assert found[0].fields["first_hinge"].values.sum() == pytest.approx(found[0].pf, rel=1e-4)
    assert_counts(tally["first"], found[0].fields["first_hinge"].values, samples)
    for check, estimate in enumerate(found):
        left, right = estimate.fields["pf_by_load_end"].values
        assert (left + right).mean() / 2 == pytest.approx(estimate.pf)
        assert_counts(tally["failed"][check], np.append(left, right[::-1]), tally["drawn"])


def test_first_yield_is_exact_for_any_supports(beam):
    limits = {"limits": {"yield": {"type": "first_yield"}}}
    problem = beam(limits, spans=[1, 2, 1.5], supports=["fixed", "pin", "fixed", "pin"], central_factor=1.2)
    assert_counts(problem.count(2, 0, 200_000)["failures"], exact(problem)[0].pf, 200_000)


@pytest.mark.parametrize(("span", "load"), [(12_000, 35.0), (1e-4, 1e-9), (30, -4e7)])
def test_units_and_direction_change_nothing(beam, span, load):
    plain = beam(spans=[1], supports=["pin", "fixed"], elements=5)
    other = beam(spans=[span], supports=["fixed", "pin"], elements=5, load=load)
    assert other.resistances[::-1] == pytest.approx(plain.resistances * span**2 * abs(load), rel=1e-7, abs=0)
    wanted = [estimate.pf for estimate in exact(plain)]
    assert [estimate.pf for estimate in exact(other)] == pytest.approx(wanted, rel=1e-5)
    assert_counts(other.count(1, 0, 200_000)["failures"], wanted, 200_000)


@pytest.mark.parametrize("keys", [{"load": "w", "design_load": 1}, {"load": "w"}, {"central_factor": "1.357 / w"}])
def test_a_random_load_or_factor_mixes_the_exact_answers(beam, keys):
    keys = {
        key: value.replace("w", "(0.8 + 0.4 * z)") if isinstance(value, str) else value for key, value in keys.items()
    }
    problem = beam({"variables": {"z": {"dist": "uniform", "lower": 0, "upper": 1}}}, elements=4, **keys)
    nodes, weights = np.polynomial.legendre.leggauss(5)
    known = [[e.pf for e in exact(beam(elements=4, load=1 + 0.2 * node, design_load=1))] for node in nodes]
    assert_counts(problem.count(1, 0, 300_000)["failures"], weights @ known / 2, 300_000)
    assert "is random" in problem.why_not_exact()


def test_margins_classes_and_counts_agree(beam):
    variables = {"variables": {"w": {"dist": "normal", "mean": 1, "std": 0.5}}}
    problem = beam(variables, spans=[1, 2, 1], supports=["pin"] * 4, load="sqrt(w)")
    x = problem.space.to_physical(np.random.default_rng(1).standard_normal((problem.space.size, 5000)))
    margins = problem.margins(x)
    for check in range(2):
        failed, undefined = problem.classify(check, x)
        assert failed.any()
        assert np.array_equal(failed, margins[check] <= 0)
        assert np.array_equal(undefined, x[0] < 0)
    assert np.nanmin(margins[1] - margins[0]) > -1e-12
    assert_counts(problem.count(1, 0, 20_000)["undefined"], stats.norm.cdf(-2), 20_000)


@pytest.mark.parametrize(
    "keys", [{}, {"spans": [1], "supports": ["pin", "fixed"], "design": "plastic", "central_factor": 1.9}]
)
def test_form_finds_the_nearest_element_and_position(beam, keys):
    problem = beam({"limits": {"yield": {"type": "first_yield"}}}, **keys)
    scores = np.linspace(-3, 3, 6001)
    demands = np.abs(problem.elastic.moments(2 * stats.norm.cdf(scores))) / problem.resistances
    nearest = np.hypot(scores[:, None], np.maximum(1 - demands, 0) / 0.1).min()
    assert method_spec("form")().estimate(problem, Pool(problem), 1)[0].beta == pytest.approx(nearest, abs=1e-3)
