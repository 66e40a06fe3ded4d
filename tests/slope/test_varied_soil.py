"""Slopes in soil that varies from place to place."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import betafield
from betafield.errors import StudyError
from betafield.reliability.results import Status
from tests.slope.sections import estimate, factor_of, mirrored, problem_of, random_slope, soil

CUT = {"ground": [[-12, 0], [0, 0], [12, 6], [26, 6]], "base": -4}
CLAY = CUT | {"layers": [soil("cu", 0)]}


def field(mean, cov, scale=(30, 3), **keys):
    return {"dist": "lognormal", "mean": mean, "cov": cov, "field": {"scale": scale, **keys}}


def samples(problem, count):
    return problem.space.to_physical(np.random.default_rng(0).standard_normal((problem.space.size, count)))


def between_nodes(problem, x, name, of=lambda values: values):
    joint, rows = problem.space.fields[name]
    places, values = [joint.lattice.places(axis) for axis in range(2)], of(x[rows].reshape(joint.lattice.shape))
    table = RegularGridInterpolator(places, values, bounds_error=False, fill_value=None)
    return lambda across, up: table(np.stack(np.broadcast_arrays(across, up), axis=-1))


def thin_slices(centre, radius, ends, c, tan_phi, gamma, kh=0.0, slices=600):
    """Bishop's F on the cut for functions of x and y, with each column summed in cells. Takes one circle or many."""
    (xc, yc), radius = np.reshape(centre, (2, -1, 1)), np.reshape(radius, (-1, 1))
    start, end = np.arcsin(np.clip((np.reshape(ends, (2, -1, 1)) - xc) / radius, -1, 1))
    angle = start + (end - start) * (np.arange(slices) + 0.5) / slices
    sin, cos = np.sin(angle), np.cos(angle)
    x, y, width = xc + radius * sin, yc - radius * cos, radius * cos * (end - start) / slices
    depth = np.interp(x, *np.transpose(CUT["ground"])) - y
    weight, moment = 20 * depth, 0.0
    if gamma:
        levels = y[..., None] + depth[..., None] * (np.arange(200) + 0.5) / 200
        cells = gamma(x[..., None], levels) * depth[..., None] / 200
        weight, moment = cells.sum(axis=2), (cells * (yc[..., None] - levels)).sum(axis=2)
    driving = ((weight * sin + kh * moment / radius) * width).sum(axis=1, keepdims=True)
    friction, factor = tan_phi(x, y), 1.0
    strength = (c(x, y) + weight * friction) * width
    for _ in range(40 if np.any(friction) else 1):
        factor = (strength / (cos + sin * friction / factor)).sum(axis=1, keepdims=True) / driving
    inside = (depth.min(axis=1) > 0) & (y.min(axis=1) > CUT["base"] - 1e-6) & (driving[:, 0] > 0)
    return np.where(inside, factor[:, 0], np.inf)


def test_a_field_with_a_huge_scale_is_the_plain_variable():
    plain = {"dist": "lognormal", "mean": 30, "cov": 0.3}
    ours, theirs = (problem_of(CLAY, {"cu": law}) for law in (field(30, 0.3, 1e6), plain))
    assert ours.space.names == ("cu",)
    assert estimate(ours, "form").beta == estimate(theirs, "form").beta


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"loads": [{"x1": 12, "x2": 20, "q": "cu"}]}, "model.loads.0.q"),
        ({"base": "-cu / 5"}, "model.base"),
        ({"layers": [soil(9, 0) | {"c_gradient": 1, "c_datum": "cu"}]}, "model.layers.0.c_datum"),
    ],
)
def test_only_a_soil_reads_a_field(change, key):
    with pytest.raises(StudyError, match="'cu' is a random field") as refusal:
        problem_of(CLAY | change, {"cu": field(30, 0.3)})
    assert refusal.value.key == key


def test_a_grid_covers_its_layer_wherever_that_may_lie():
    def box(top):
        model = CUT | {"layers": [soil("fill", 30), soil("cu", 0, top=top), soil(50, 0, top=-3)]}
        level = {"dist": "normal", "mean": 0, "std": 0.1}
        space = problem_of(model, {"cu": field(30, 0.3), "fill": field(5, 0.3), "level": level}).space
        return {name: (*joint.lattice.low, *joint.lattice.high) for name, (joint, _) in space.fields.items()}

    assert box(0) == {"cu": pytest.approx((-12, -3, 26, 0)), "fill": pytest.approx((0, 0, 26, 6), abs=0.3)}
    assert 0.35 < box("level")["cu"][3] < 0.6


@pytest.mark.parametrize("method", ["form", "sorm", "system", "response_surface", "importance", "directional"])
def test_methods_that_rest_on_design_points_decline(method):
    found = estimate(problem_of(CLAY, {"cu": field(30, 0.3)}), method)
    assert found.status == Status.NOT_APPLICABLE
    assert "'cu' is a random field" in found.reason


@pytest.mark.slow
def test_every_property_is_read_where_the_slip_passes():
    """c through a formula, its growth, phi and gamma all vary, under shaking; against thin slices."""
    laws = {"s": field(4, 0.4), "g": field(1, 0.4), "phi": field(20, 0.2, (15, 2)), "gamma": field(19, 0.15)}
    model = CUT | {"layers": [soil("twice", "phi", "gamma") | {"c_gradient": "g", "c_datum": 3}], "kh": 0.2}
    problem = problem_of(model, laws, formulas={"twice": "2 * s"}, correlation=[["s", "phi", -0.4]])
    x = samples(problem, 3)
    slips = problem.slips(x)
    for at, values in enumerate(x.T):
        s, g, gamma = (between_nodes(problem, values, name) for name in ("s", "g", "gamma"))
        tan_phi = between_nodes(problem, values, "phi", lambda phi: np.tan(np.radians(phi)))

        def c(across, up, s=s, g=g):
            return 2 * s(across, up) + g(across, up) * np.maximum(3 - up, 0)

        ends = slips.exit[0, at], slips.entry[0, at]
        plain = thin_slices(slips.centre[:, at], slips.radius[at], ends, c, tan_phi, gamma, kh=0.2)
        assert slips.factor[at] == pytest.approx(plain[0], rel=0.004)


@pytest.mark.slow
def test_the_search_finds_what_brute_force_does():
    problem = problem_of(CLAY, {"cu": field(30, 0.3)})
    left, right, bottom = (
        part.ravel() for part in np.meshgrid(np.arange(-12, 4), np.arange(10, 26.5), np.arange(-4, 0, 0.125))
    )
    # The circle through both ends that touches the level ``bottom``.
    low, high = (np.interp(end, *np.transpose(CUT["ground"])) - bottom for end in (left, right))
    xc = (high * left - low * right + np.sqrt(low * high) * np.hypot(right - left, high - low)) / (high - low)
    radius = ((xc - left) ** 2 + low**2) / (2 * low)
    x, excess = samples(problem, 8), []
    for values, ours in zip(x.T, problem.slips(x).factor, strict=True):
        c = between_nodes(problem, values, "cu")
        factors = thin_slices((xc, bottom + radius), radius, (left, right), c, lambda *_: 0.0, None, slices=120)
        excess.append(ours / factors[radius >= high].min() - 1)
    assert max(excess) < 0.01
    assert abs(np.mean(excess)) < 0.005


@pytest.mark.slow
def test_a_faint_field_leaves_layered_sections_as_they_are():
    for seed in range(40):
        model = random_slope(seed)
        layers = [layer | {"c": f"{layer['c']} * k"} for layer in model["layers"]]
        problem = problem_of(model | {"layers": layers}, {"k": field(1, 1e-6, (40, 8))})
        assert problem.slips(samples(problem, 1)).factor[0] == pytest.approx(factor_of(model), rel=0.005), seed


@pytest.mark.slow
def test_a_mirror_image_and_a_zone_read_the_same_soil():
    laws = {"cu": field(30, 0.3)}
    problem, mirror = problem_of(CLAY, laws), problem_of(mirrored(CLAY), laws)
    zone = {"polygon": [[-20, -9], [40, -9], [40, 9], [-20, 9]], **soil("cu", 0)}
    zoned = problem_of(CUT | {"layers": [soil(1, 0)], "zones": [zone]}, laws)
    x = samples(problem, 10)
    flipped = x.reshape(*problem.space.fields["cu"][0].lattice.shape, -1)[::-1].reshape(x.shape)
    apart = np.abs(mirror.margins(flipped) - problem.margins(x))
    assert np.median(apart) < 1e-9
    assert apart.max() < 0.01  # rounding may lead a search to the next hollow
    assert zoned.margins(x) == pytest.approx(problem.margins(x), abs=0.02)


@pytest.mark.slow
def test_a_long_scale_comes_near_the_plain_variable_and_is_confirmed(client):
    entries = {"model": {"type": "slope", **CLAY}, "limits": {"slip": {"type": "slip"}}, "methods": {"form": {}}}
    plain = estimate(problem_of(CLAY, {"cu": {"dist": "lognormal", "mean": 36, "cov": 0.3}}), "form")
    study = betafield.Study(variables={"cu": field(36, 0.3, 1000)}, target_beta=1, **entries)
    result = betafield.run(study, client=client)
    # Two points of the slip lie some 10 m apart across and 3 m up, so averaging takes 2.6% of the variance.
    assert result.beta.item() == pytest.approx(plain.beta / np.sqrt(1 - 0.026), abs=0.01)
    assert result.confirmation.item() == "confirms"


@pytest.mark.slow
def test_the_samplers_agree():
    problem = problem_of(CLAY, {"cu": field(28, 0.3, cells=10)})
    crude = estimate(problem, "mc", samples=3000)
    for found in (estimate(problem, "subset", samples=100, runs=20), estimate(problem, "auto", cov=0.1)):
        assert found.status == Status.OK
        assert abs(found.pf - crude.pf) < 3.5 * np.hypot(found.pf_std, crude.pf_std)


@pytest.mark.slow
def test_cautions():
    def unsafe(model, **keys):
        problem = problem_of(model, {"cu": field(30, 0.3, **keys)})
        return " ".join(caution.text for caution in problem.cautions(0, problem.space.mean) if caution.unsafe)

    drained = CUT | {"layers": [soil("cu / 3", 25)]}
    assert unsafe(drained) == ""
    assert "too coarse" in unsafe(drained, cells=2)
    deep = {"ground": [[-60, 0], [0, 0], [12, 6], [72, 6]], "layers": [soil("cu", 0)]}
    assert "deeper than the grid" in unsafe(deep, cells=10)


def proved(**changes):
    """The cut under a random load, after it has carried a known one."""
    entries = {
        "parameters": {"floor": -4},
        "variables": {"cu": field(32, 0.3, cells=8), "q": {"dist": "gumbel", "mean": 25, "cov": 0.3}},
        "model": {"type": "slope", **CLAY, "base": "floor", "loads": [{"x1": 12, "x2": 26, "q": "q"}]},
        "limits": {"slip": {"type": "slip"}},
        "evidence": {"proof": {"survived": "slip", "with": {"q": 26}}},
    }
    return betafield.Study(**entries | changes)


@pytest.mark.parametrize(
    ("evidence", "words"),
    [
        ({"measured": "cu", "value": 30, "std": 2}, "'cu' is a random field"),
        ({"survived": "slip", "with": {"q": 15, "floor": -3}}, "must keep its grid"),
    ],
)
def test_evidence_that_a_field_cannot_take_is_refused(evidence, words):
    with pytest.raises(StudyError, match=words):
        proved(evidence={"seen": evidence}).check()


@pytest.mark.slow
def test_a_survived_load_updates_a_field(client):
    methods = {"mc": {"samples": 1500}, "auto": {"cov": 0.2}, "subset": {}}
    result = betafield.run(proved(methods=methods), client=client).squeeze()
    problem = proved(evidence={}).problem()
    x = samples(problem, 1500)
    fails = problem.margins(x)[0] <= 0
    x[-1] = 26
    counted = fails[problem.margins(x)[0] > 0]
    for method in ("mc", "auto"):
        found = result.sel(estimator=method)
        assert abs(found.pf - counted.mean()) < 3.5 * np.hypot(found.pf_std, counted.std() / counted.size**0.5)
    assert result.status.values.tolist() == [Status.OK, Status.OK, Status.NOT_APPLICABLE]
    assert counted.mean() < 0.7 * fails.mean()


@pytest.mark.slow
def test_a_rare_failure_of_a_wedge_has_the_closed_form():
    """On a plane in clay F = mean(cu) L / (W sin(alpha)), and the mean along it has Vanmarcke's variance."""
    laws = {"cu": field(9, 0.15) | {"dist": "normal"}}
    problem = problem_of(CLAY | {"analysis": "spencer", "surface": [[0, 0], [18, 6]]}, laws)
    needed, decay = 20 * 18 * 6 / (18**2 + 6**2), 2 * (18 / 30 + 6 / 3)
    beta = (9 - needed) / (1.35 * np.sqrt(2 * (decay - 1 + np.exp(-decay))) / decay)
    for method in ("subset", "auto"):
        found = estimate(problem, method, cov=0.1)
        assert found.status == Status.OK
        assert found.beta == pytest.approx(beta, abs=0.08)
    assert any(
        "understates P_f" in caution.text and caution.unsafe for caution in problem.cautions(0, problem.space.mean)
    )
