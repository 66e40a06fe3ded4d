"""Moments, designs and margins against closed forms, the stiffness method and a plain LP."""

import numpy as np
import pytest
from scipy.optimize import linprog

from betafield.models.beam import samples as kernels
from betafield.models.beam.design import allocate, collapse_end_moments
from betafield.models.beam.statics import Beam, ElasticBeam


def random_beam(rng):
    count = int(rng.integers(1, 6))
    spans, fixed = tuple(rng.uniform(0.3, 3, count)), tuple((rng.random(count + 1) < 0.3).tolist())
    return Beam(spans, fixed, max(int(rng.integers(1, 9)), Beam(spans, fixed, 1).fewest_elements))


def loaded_part(beam, position):
    return max(position - 1, 0) * beam.length, min(position, 1) * beam.length


def stiffness_method(beam, stiffness, position):
    """Midpoint moments from Hermite elements, with consistent loads by Gauss's rule."""
    start, stop = loaded_part(beam, position)
    matrix, forces = np.zeros((2 * beam.size + 2,) * 2), np.zeros(2 * beam.size + 2)
    nodes, weights = np.polynomial.legendre.leggauss(2)
    parts = []
    for e, (x, h) in enumerate(zip(beam.edges[:-1], np.diff(beam.edges), strict=True)):
        k = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
        k = stiffness[e] / h**3 * k * np.outer([1, h, 1, h], [1, h, 1, h])
        a, b = np.clip([start - x, stop - x], 0, h)
        s = (a + (b - a) * (nodes + 1) / 2) / h
        shapes = np.array([1 - 3 * s**2 + 2 * s**3, h * s * (1 - s) ** 2, 3 * s**2 - 2 * s**3, h * s**2 * (s - 1)])
        f = -shapes @ weights * (b - a) / 2
        matrix[2 * e : 2 * e + 4, 2 * e : 2 * e + 4] += k
        forces[2 * e : 2 * e + 4] += f
        parts.append((k, f, h, (max(h / 2 - a, 0) ** 2 - max(h / 2 - b, 0) ** 2) / 2))
    held = [2 * beam.elements * at + turn for at, fixed in enumerate(beam.fixed) for turn in range(1 + fixed)]
    free, moved = np.setdiff1d(np.arange(len(forces)), held), np.zeros(len(forces))
    moved[free] = np.linalg.solve(matrix[np.ix_(free, free)], forces[free])
    ends = [(k @ moved[2 * e : 2 * e + 4] - f, h, sag) for e, (k, f, h, sag) in enumerate(parts)]
    return np.array([end[0] * h / 2 - end[1] - sag for end, h, sag in ends])


def lp_reserve(beam, position, resistances, means):
    """The greatest reserve, with the supports' reactions as the unknowns."""
    start, stop = loaded_part(beam, position)
    x = np.append(beam.midpoints, [2 * beam.length, 3 * beam.length])  # no moment beyond the right end
    arms = x[:, None] - beam.supports
    effects = np.hstack([np.maximum(arms, 0), (arms > 0)[:, list(beam.fixed)]])
    load = -(np.maximum(x - start, 0) ** 2 - np.maximum(x - stop, 0) ** 2) / 2
    found = linprog(
        -np.eye(effects.shape[1] + 1)[-1],
        np.vstack([np.c_[sign * effects[:-2], means] for sign in (1, -1)]),
        np.concatenate([resistances - sign * load[:-2] for sign in (1, -1)]),
        np.c_[effects[-2:], [0, 0]],
        -load[-2:],
        bounds=(None, None),
    )
    return -found.fun


@pytest.mark.parametrize("seed", range(25))
def test_elastic_moments_match_the_stiffness_method(seed):
    rng = np.random.default_rng(seed)
    beam = random_beam(rng)
    stiffness, positions = rng.uniform(0.1, 2, beam.size), np.append(rng.uniform(0, 2, 5), [0, 1, 2])
    elastic, compiled = ElasticBeam(beam, stiffness), np.empty((beam.size, len(positions)))
    kernels.elastic_moments(beam.supports, elastic.end_moment_polynomials(), positions, np.ones(8), compiled)
    wanted = np.array([stiffness_method(beam, stiffness, position) for position in positions])
    assert elastic.moments(positions) == pytest.approx(wanted, abs=1e-9)
    assert pytest.approx(wanted, abs=1e-9) == compiled.T


@pytest.mark.parametrize("seed", range(40))
def test_collapse_matches_a_plain_lp(seed):
    rng = np.random.default_rng(seed)
    beam, samples = random_beam(rng), 12
    elastic = ElasticBeam(beam, np.ones(beam.size))
    means = np.abs(elastic.moments(beam.whole_element_positions)).max(axis=0) + 0.01
    # Without scatter, and under the full load, many mechanisms tie.
    resistances = means[:, None] * (1 + np.linspace(0, 0.4, samples) * rng.standard_normal((beam.size, samples)))
    positions = np.append([1.0, 0.0], rng.uniform(0, 2, samples - 2))
    arguments = np.ascontiguousarray(elastic.moments(positions).T), resistances, means, beam.ends, np.arange(samples)
    wanted = np.array([lp_reserve(beam, p, r, means) for p, r in zip(positions, resistances.T, strict=True)])
    assert kernels.collapse_reserves(*arguments, False) == pytest.approx(wanted, abs=1e-7)
    assert np.array_equal(kernels.collapse_reserves(*arguments, True) <= 0, wanted <= 0)


@pytest.mark.parametrize(
    ("fixed", "hogging"),
    [((False, True), [0, 1.5 - 2**0.5]), ((True, False), [1.5 - 2**0.5, 0]), ((True, True), [1 / 16, 1 / 16])],
)
def test_collapse_moments_of_one_span_are_the_classical_ones(fixed, hogging):
    found = collapse_end_moments(Beam((3.0,), fixed, 4), np.array([1.0]))
    assert -found[0, 0] == pytest.approx(9 * np.array(hogging))


@pytest.mark.parametrize("seed", range(10))
def test_collapse_moments_need_the_least_uniform_resistance(seed):
    rng = np.random.default_rng(seed)
    coarse = random_beam(rng)
    beam, position = Beam(coarse.spans, coarse.fixed, 300), rng.uniform(0.2, 1.8, 1)
    moments = beam.free_moments(position) + beam.restraint_moments(collapse_end_moments(beam, position))
    least = -lp_reserve(beam, position[0], np.zeros(beam.size), np.ones(beam.size))
    assert np.abs(moments).max() == pytest.approx(least, rel=0.01)  # the LP has no hinge quite at a support


def test_elastic_design_is_its_own_envelope_and_all_designs_weigh_the_same():
    beam = Beam((1.0, 1.7), (False, False, False), 6)

    def envelope(stiffness):
        return np.abs([stiffness_method(beam, stiffness, p) for p in beam.whole_element_positions]).max(axis=0)

    uniform, settled = envelope(np.ones(12)), allocate(beam, "elastic")
    assert allocate(beam, "elastic_once") == pytest.approx(uniform)
    assert settled == pytest.approx(envelope(settled) * uniform.sum() / envelope(settled).sum())
    assert allocate(beam, "plastic").sum() == pytest.approx(uniform.sum())


@pytest.mark.parametrize("design", ["elastic", "elastic_once", "plastic"])
def test_a_mirrored_beam_has_the_mirrored_design(design):
    forward = allocate(Beam((1.0, 2.0, 1.3), (True, False, False, False), 7), design)
    assert allocate(Beam((1.3, 2.0, 1.0), (False, False, False, True), 7), design)[::-1] == pytest.approx(forward)


def test_safety_factor_is_at_the_worst_position(beam):
    problem = beam(spans=[1, 1.6], design="plastic")
    positions = np.linspace(0, 2, 20_001)[1:-1]
    demands = np.abs(problem.elastic.moments(positions)) / problem.resistances
    assert problem.safety_factor("first_yield") == pytest.approx(1 / demands.max(), rel=1e-7)
    assert problem.safety_factor("collapse") > problem.safety_factor("first_yield")
    simple = beam(spans=[5], supports=["pin", "roller"])
    assert [fields["safety_factor"].values for fields in simple.mean_fields()] == pytest.approx([1.357, 1.357])
