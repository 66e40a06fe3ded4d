"""The general search, on margins that it sees only through their values."""

import math

import numpy as np
import pytest

from betafield.errors import ModelError
from betafield.reliability.first_order.corners import _tangent_planes
from betafield.reliability.first_order.descent import find_design_point
from betafield.reliability.first_order.search import find_modes
from betafield.reliability.first_order.sphere import turn_to
from betafield.reliability.pool import Pool
from betafield.reliability.problem import SearchRequest
from betafield.reliability.results import Status
from tests.first_order.support import CHEAP, COSTLY, MIDDLING, BlackBox, nearest_by_rays, solve, values

EFFORTS = [("form", CHEAP), ("form", MIDDLING), ("form", COSTLY), ("response_surface", CHEAP)]
KNOWN = {
    "plane": (lambda u: 6 - 3 * u[0] + 4 * u[1], 2, 1.2, 1),
    "tiny": (lambda u: 1e-200 * (3 - u[0] + 0.1 * u[1] ** 2), 2, 3, 1),
    "huge": (lambda u: 1e200 * (3 - u[0] + 0.1 * u[1] ** 2), 2, 3, 1),
    "failing origin": (lambda u: u[0] - 2 - 0.2 * u[1] ** 2, 2, -2, 1),
    "two sides": (lambda u: 3 - abs(u[0]), 1, 3, 2),
    "no slope at the origin": (lambda u: 3 - u[0] * u[1], 2, math.sqrt(6), 2),
    "saddle": (lambda u: 4 - u[0] - 0.25 * u[1] ** 2, 2, math.sqrt(12), 2),
    "saddle across the axes": (lambda u: 4 - u[0] - 0.5 * u[1] * u[2], 3, math.sqrt(12), 2),
    "ridge": (lambda u: 3 - u[0] - abs(u[1]), 2, 3 / math.sqrt(2), 2),
    "corner": (lambda u: np.maximum(3 - u[0], 3 - u[1]), 2, 3 * math.sqrt(2), 1),
    "steep hidden branch": (lambda u: np.minimum(5 - u[0], 1e3 * (4 + u[3])), 6, 4, 1),
    "sharp bowl": (lambda u: 2 - u[1] + 256 * u[0] ** 4, 2, 2, 1),
    "far": (lambda u: 300 - u[0] - u[1], 2, 300 / math.sqrt(2), 1),
    "near": (lambda u: 1e-3 - u[0] + u[1] ** 2, 2, 1e-3, 1),
    "on the surface": (lambda u: u[0] - u[1], 2, 0, 1),
    "undefined farther out": (lambda u: np.sqrt(u[0] + 2) - 0.5, 1, 1.75, 1),
    "plateau": (lambda u: np.maximum(1 - u[0], 0), 1, 1, 1),
}


@pytest.mark.parametrize(("method", "block_size"), EFFORTS)
@pytest.mark.parametrize("name", KNOWN)
def test_known_design_points(name, method, block_size):
    function, size, beta, ties = KNOWN[name]
    problem = BlackBox(function, size, block_size)
    found = solve(problem, method)
    assert found.status == Status.OK, found.reason
    assert found.beta == pytest.approx(beta, abs=1e-7 if (method, block_size) == EFFORTS[0] else 2e-4)
    assert len(values(found, "mode_beta")) == ties
    assert found.evaluations == problem.runs
    assert not found.certified


def random_margin(kind, random):
    def parabola(least=1.5, most=4.0):
        angle, distance, scale = random.uniform(0, 7), random.uniform(least, most), 10 ** random.uniform(-1, 1)
        bend, c, s = random.choice([0, 1]) * random.uniform(-0.3, 0.5), np.cos(angle), np.sin(angle)
        return lambda x, y: scale * (distance - c * x - s * y + bend * (c * y - s * x) ** 2)

    a, b, c, near, phase = parabola(), parabola(), parabola(), parabola(-1, 2), random.uniform(0, 7)
    return {
        "series": lambda x, y: np.minimum(a(x, y), np.minimum(b(x, y), c(x, y))),
        "mixed": lambda x, y: np.minimum(np.maximum(a(x, y), near(x, y)), b(x, y)),
        "jump": lambda x, y: np.where(near(x, y) > 0, a(x, y), b(x, y)),
        "plateau": lambda x, y: np.maximum(a(x, y), 0),
        "failing": lambda x, y: -np.minimum(a(x, y), b(x, y)),
        "wave": lambda x, y: 3 - y + 0.6 * np.sin(3 * x + phase),
        "saturating": lambda x, y: np.tanh(a(x, y)),
    }[kind]


@pytest.mark.parametrize("kind", ["series", "mixed", "jump", "plateau", "failing", "wave", "saturating"])
def test_random_margins_are_right_or_declined(kind):
    answered = 0
    for seed in range(4):
        random = np.random.default_rng(seed)
        function = random_margin(kind, random)
        beta = nearest_by_rays(function)
        for size, method in ((2, "form"), (5, "form"), (2, "response_surface")):
            plane = np.linalg.qr(random.normal(size=(size, 2)))[0].T
            found = solve(BlackBox(lambda u, f=function, p=plane: f(*(p @ u)), size), method)
            if found.status == Status.OK:
                assert found.beta == pytest.approx(beta, abs=2e-3), (seed, size, method)
                answered += method == "form"
            else:
                assert math.isnan(found.beta)
    assert answered >= 7


@pytest.mark.parametrize(("method", "block_size"), EFFORTS)
@pytest.mark.parametrize("noise", [1e-7, 1e-5, 1e-3])
@pytest.mark.parametrize("rounded", [False, True])
def test_noisy_margin(rounded, noise, method, block_size):
    def margin(u):
        smooth = 2.5 - (u[0] + 2 * u[1] - 2 * u[2]) / 3 + 0.1 * (u[1] + u[2]) ** 2
        return (
            np.round(smooth / noise) * noise if rounded else smooth + noise * np.sin(1e8 * (u[0] + 0.7 * u[1] + u[2]))
        )

    assert solve(BlackBox(margin, 3, block_size), method).beta == pytest.approx(2.5, abs=5 * noise + 2e-4)


@pytest.mark.parametrize(
    ("function", "status"),
    [
        (lambda u: 1 + u[0] ** 2 + u[1] ** 2, Status.NOT_CONVERGED),
        (lambda u: -1 - u[0] ** 2, Status.NOT_CONVERGED),
        (lambda u: 3 - u[0] + 0.3 * np.sin(1e8 * (u[0] + u[1])), Status.NOT_CONVERGED),
        (lambda u: 3 - u[0] + 0 * np.log(u[1] + 1), Status.UNDEFINED_MARGIN),
        (lambda u: np.log(u[0] - 1), Status.UNDEFINED_MARGIN),
    ],
)
def test_what_cannot_be_vouched_for_has_no_beta(function, status):
    found = solve(BlackBox(function, 2))
    assert (found.status, math.isnan(found.beta), math.isnan(found.pf)) == (status, True, True)
    assert found.reason
    assert "design_point" not in found.fields


@pytest.mark.parametrize("block_size", [CHEAP, COSTLY])
def test_a_model_error_matters_only_nearer_than_the_design_point(block_size):
    def raising_below(edge):
        def margin(u):
            if (u[1] < edge).any():
                raise ModelError("singular stiffness")
            return 3 - u[0] + 0 * u[2]

        return BlackBox(margin, 3, block_size)

    assert solve(raising_below(-3.5)).beta == pytest.approx(3)
    near = solve(raising_below(-1))
    assert (near.status, near.reason) == (Status.MODEL_ERROR, "singular stiffness")


def test_saddle_among_100_variables():
    found = solve(BlackBox(lambda u: 4 - u[0] - 0.14 * u[1:].sum(axis=0) ** 2 / 99, 100))
    assert found.beta == pytest.approx(math.sqrt(4 / 0.14 - 1 / (4 * 0.14**2)), abs=1e-6)


def test_every_one_of_many_modes_is_found_nearest_first():
    distances = 3 + np.arange(30) / 20
    found = solve(BlackBox(lambda u: (distances[:, None] - u).min(axis=0), 30), modes_within=1.01)
    assert values(found, "mode_beta") == pytest.approx(distances[:21])


def test_a_sphere_of_design_points_ends_soon_and_is_no_system():
    problem = BlackBox(lambda u: 60 - (u * u).sum(axis=0), 30)
    found = solve(problem)
    assert found.beta == pytest.approx(math.sqrt(60))
    assert "ring" in found.reason
    assert found.evaluations < 50_000
    assert solve(problem, "system").status == Status.NOT_APPLICABLE


def test_a_corner_of_twenty_faces():
    problem = BlackBox(lambda u: (0.5 - u).max(axis=0), 20)
    assert solve(problem).beta == pytest.approx(math.sqrt(5))
    assert solve(problem, "system").pf == pytest.approx((math.erfc(0.5 / math.sqrt(2)) / 2) ** 20, rel=1e-4, abs=0)


def test_differences_across_a_kink_give_no_plane():
    points = np.array([[0.0, 0.0], [3e-7, 1e-3]])
    normals, offsets, _ = _tangent_planes(lambda u: (0.5 - u).max(axis=0), points, 1e-6)
    assert (normals.tolist(), offsets.tolist()) == ([[1, 0]], [pytest.approx(0.5)])


def test_one_heavy_tail_among_many_variables_known_only_by_values():
    found = solve(BlackBox(lambda u: np.minimum(4 - u.sum(axis=0) / math.sqrt(520), 20 - np.exp(u[77])), 520))
    assert found.beta == pytest.approx(math.log(20), abs=1e-6)


def test_a_budget_of_modes_is_reported():
    assert solve(BlackBox(lambda u: 3 - abs(u).max(axis=0), 3), max_modes=2).status == Status.BUDGET_EXHAUSTED


@pytest.mark.parametrize("method", ["form", "system", "sorm", "response_surface"])
def test_all_methods_agree_on_where_an_undefined_margin_matters(method):
    assert solve(BlackBox(lambda u: 3 - u[0] + 0 * np.log(2.98 + u[0]), 1), method).status == Status.UNDEFINED_MARGIN
    assert solve(BlackBox(lambda u: 3 - u[0] + 0 * np.log(3.02 + u[0]), 1), method).beta == pytest.approx(3)


def test_design_point_on_a_jump():
    found = solve(BlackBox(lambda u: np.where(u[2] <= 1, 6 + u[0] / 2 - u[1] - u[2], 4 + u[2] - u[1]), 3))
    assert found.beta == pytest.approx(math.sqrt(21), abs=1e-5)


@pytest.mark.parametrize(("margin", "beta"), [(1.0, math.inf), (0.0, -math.inf)])
def test_no_variables(margin, beta):
    for method in ("form", "system", "sorm", "response_surface"):
        found = solve(BlackBox(lambda u: margin, 0), method)
        assert (found.status, found.beta, found.pf) == (Status.OK, beta, 1 - margin)


def test_a_costly_model_is_spread_point_by_point_to_the_same_result():
    class Recording(Pool):
        widest = 0

        def map(self, task, items):
            self.widest = max(self.widest, len(items))
            return super().map(task, items)

    problem = BlackBox(lambda u: 3 - u.sum(axis=0) / 2 + 0.05 * u[0] ** 2, 4, COSTLY)
    pool = Recording(problem)
    (search,) = find_modes(problem, pool, SearchRequest())
    assert pool.widest >= 4
    assert search.evaluations < 120
    assert search.modes[0].beta == pytest.approx(solve(BlackBox(problem.function, 4)).beta, abs=1e-4)
    assert find_modes(problem, pool, SearchRequest())[0] is search


def test_descent_with_an_analytic_gradient():
    found = find_design_point(lambda u: -2 + u[0] - u[1] ** 2, np.ones(2), lambda u: np.array([1, -2 * u[1]]))
    assert found.converged
    assert found.beta == pytest.approx(-2)
    assert found.alpha == pytest.approx([-1, 0], abs=1e-5)


@pytest.mark.parametrize("direction", [[1.0, 0, 0], [0, 0, -1.0], [0.6, -0.8, 0], [-1.0]])
def test_turn_is_orthogonal(direction):
    turned = turn_to(np.array(direction), np.eye(len(direction)))
    assert turned[:, 0] == pytest.approx(direction)
    assert turned.T @ turned == pytest.approx(np.eye(len(direction)))


def test_a_corner_too_narrow_for_any_ray():
    assert solve(BlackBox(lambda u: (1 - u).max(axis=0), 10)).beta == pytest.approx(math.sqrt(10))


def test_a_million_design_points_are_not_all_listed():
    problem = BlackBox(lambda u: 32 - abs(u).sum(axis=0), 20)
    found = solve(problem, modes_within=2)
    assert found.beta == pytest.approx(32 / math.sqrt(20))
    assert "too many to list" in found.reason
    assert len(values(found, "mode_beta")) < 250
