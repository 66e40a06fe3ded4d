"""Slopes for the tests, of our own making."""

import numpy as np

import betafield
from betafield.errors import StudyError
from betafield.reliability.pool import Pool
from betafield.reliability.table import method_spec


def problem_of(model, variables=None, **entries):
    entries.setdefault("limits", {"slip": {"type": "slip"}})
    return betafield.Study(model={"type": "slope", **model}, variables=variables or {}, **entries).problem()


def slip_of(model):
    return problem_of(model).slips(np.empty((0, 1)))


def factor_of(model):
    return slip_of(model).factor[0]


def outcome(model):
    """The factor, or the words of a refusal."""
    try:
        return factor_of(model)
    except StudyError as refusal:
        return f"{refusal.key}: {refusal.cause}"


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


def estimate(problem, method, **options):
    return method_spec(method)(**options).estimate(problem, Pool(problem), 1)[0]


def soil(c, phi, gamma=20, top=None):
    return {"c": c, "phi": phi, "gamma": gamma} | ({} if top is None else {"top": top})


def mirrored(model):
    def flip(line):
        return [[-x, y] for x, y in line[::-1]] if isinstance(line, list) else line

    other = {key: flip(model[key]) for key in ("ground", "base", "water_table", "surface") if key in model}
    for soils in {"layers", "zones"} & set(model):
        other[soils] = [{key: flip(value) for key, value in each.items()} for each in model[soils]]
    if "circle" in model:
        other["circle"] = model["circle"] | {"xc": -model["circle"]["xc"]}
    if "anchors" in model:
        other["anchors"] = [each | {end: flip([each[end]])[0] for end in ("head", "tip")} for each in model["anchors"]]
    other["loads"] = [{"x1": -load["x2"], "x2": -load["x1"], "q": load["q"]} for load in model.get("loads", [])]
    return model | other


def random_slope(seed):
    """A cut, bench or embankment, with up to four layers (some thin, weak or pinching), water, load and shaking."""
    rng = np.random.default_rng(seed)
    height, run = 10.0, 10 * rng.choice([0, 0.3, 0.7, 1, 1.5, 2, 3])
    front, back = rng.uniform(8, 35, 2)
    ground = [[-front, 0], [0, 0], [run, height]]
    shape = rng.integers(4)
    if shape == 1:
        berm, rise = rng.uniform(2, 10), rng.uniform(2, 10)
        ground += [[run + berm, height], [run + berm + rise * rng.uniform(0.3, 2.5), height + rise]]
    if shape == 2:
        crest = run + rng.uniform(3, 12)
        ground += [[crest, height], [crest + rng.uniform(8, 25), rng.uniform(-1, 3)]]
    ground.append([ground[-1][0] + back, ground[-1][1] + (shape == 3) * rng.uniform(-2, 6)])
    left, right = ground[0][0], ground[-1][0]

    def any_soil(top=None):
        kind = rng.integers(5)
        c = 0 if kind == 0 and run > 8 else rng.uniform(20, 60) if kind == 1 else rng.uniform(2, 30)
        return soil(
            c, 0 if kind == 1 else rng.uniform(28, 40) if kind == 0 else rng.uniform(8, 35), rng.uniform(16, 22), top
        )

    layers, levels = [any_soil()], rng.uniform(-2, 12) + rng.integers(2) * rng.uniform(-5, 5, 3)
    middle = rng.uniform(left + 1, right - 1)
    for _ in range(rng.integers(4)):
        layers.append(any_soil([[x, y] for x, y in zip((left, middle, right), levels, strict=True)]))
        levels = levels - rng.choice([0.3, 1, 3, 6]) * (rng.random(3) > 0.15)
    model = {"ground": ground, "base": -1 - rng.choice([0, 2, 6, 15]), "layers": layers}
    if rng.random() < 0.35:
        share = rng.uniform(0.2, 1)
        model |= {"water_table": [[x, min(y, share * y)] for x, y in ground], "gamma_water": 9.81}
    elif rng.random() < 0.3:
        model["ru"] = rng.uniform(0, 0.4)
    if rng.random() < 0.3:
        model["kh"] = rng.uniform(0, 0.25)
    if rng.random() < 0.35:
        start = run + rng.uniform(0, 5)
        model["loads"] = [{"x1": start, "x2": start + rng.uniform(2, 15), "q": rng.uniform(5, 80)}]
    return model
