"""What must hold for any truss, however it was drawn."""

import numpy as np
import pytest

from tests.truss.trusses import PlainTruss, betas, build, disguised, plain_response, search


def failed(problem, check, u):
    verdicts, undefined = problem.classify(check, problem.space.to_physical(u))
    assert not undefined.any()
    return verdicts


def walk_equals_enumeration(problem, slack=1e-6):
    walked, enumerated = search(problem), search(problem, how="exhaustive")
    assert betas(walked) == pytest.approx(betas(enumerated), abs=slack)


def beta_is_the_distance_to_the_limit(problem, seed, slack=1e-4):
    """The sampler, which shares no programme with the search, changes its verdict at beta and nowhere nearer."""
    rng, size = np.random.default_rng(seed), problem.space.size
    sphere = rng.standard_normal((size, 2000))
    sphere /= np.linalg.norm(sphere, axis=0)
    searches = search(problem)
    for check, (found, beta) in enumerate(zip(searches, betas(searches), strict=True)):
        inside = sphere * max(min(abs(beta), 8.0) - slack, 0) * np.minimum(1, 2 * rng.random(2000))
        assert (failed(problem, check, inside) == (beta < 0)).all() or abs(beta) < slack, (check, beta)
        if abs(beta) < 8:
            around = found.modes[0].point[:, None] + 10 * slack * sphere
            assert (failed(problem, check, around) != (beta < 0)).any(), (check, beta)


def kernel_equals_plain_qp(problem, seed, samples):
    """Sample by sample. A large batch goes through the screens, and a small one straight to the solver."""
    x = problem.space.to_physical(1.7 * np.random.default_rng(seed).standard_normal((problem.space.size, 300)))
    features = problem.analysis.inputs.features(x)
    screened = problem.responder.respond(features)
    solved = np.hstack([problem.responder.respond(part.copy()) for part in np.array_split(features, 6, axis=1)])
    noise = 1e-9 * np.abs(solved[:-2][np.isfinite(solved[:-2])]).max(initial=1e-4)
    assert screened[:-1] == pytest.approx(solved[:-1], rel=1e-6, abs=noise)
    margins = problem.margins(x)
    for check in range(problem.checks):
        assert np.array_equal(margins[check] <= 0, problem.classify(check, x)[0])
    for at in range(samples):
        moved, collapses, yields = plain_response(problem, x[:, at])
        assert screened[:-2, at] == pytest.approx(moved, rel=1e-6, abs=noise)
        assert (screened[-2, at] > 0, screened[-1, at] > 0) == (collapses, yields)
    factor = problem.mean_fields()[0]["safety_factor"].values
    assert min(factor, 1e3) == pytest.approx(PlainTruss(problem, problem.space.mean).load_factor(), rel=1e-6)


def disguise_changes_nothing(entries, seed):
    plain, other = build(entries), build(disguised(entries, seed))
    assert betas(search(other)) == pytest.approx(betas(search(plain)), abs=1e-5)
    x = plain.space.to_physical(1.5 * np.random.default_rng(seed).standard_normal((plain.space.size, 500)))
    reordered = x[[plain.space.names.index(name) for name in other.space.names]]
    for check in range(plain.checks):
        assert np.array_equal(plain.classify(check, x)[0], other.classify(check, reordered)[0])
