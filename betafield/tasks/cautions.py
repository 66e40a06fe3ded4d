"""What must be said beside the numbers: doubtful input, and assumptions that fail where a structure is likely to."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from betafield.arrays import Floats
from betafield.errors import ModelError
from betafield.reliability.problem import Problem
from betafield.reliability.results import Caution, Estimate, Field, Fields, Status
from betafield.study.study import Study
from betafield.tasks.columns import CAUTION, DOUBT, MEAN, UNSAFE

#: Assumptions are checked no farther out than this beta: what happens beyond it decides no usual target.
FARTHEST = 6.0
#: Wide samples that locate failure for a method without design points, and the beta that they are widened to.
LOCATING_SAMPLES, LOCATING_BETA = 256, 1.2
#: A costly model is asked for its slope instead, over this many deviations, which few printed digits can resolve.
SLOPE_STEP = 0.25
FRUGAL = Caution(
    "The model is taken to be costly, so it got only a frugal search, which can miss a failure behind a branch "
    "or far from the design point. Add the method auto, or if it is a quick function, make it vectorised.",
    unsafe=False,
)


def with_cautions(study: Study, stage: str, problem: Problem, estimates: Sequence[Estimate]) -> list[Estimate]:
    """``estimates`` with the cautions at the mean, or for a method at the likely point of failure of each check."""
    if stage == MEAN:
        found = zip(estimates, mean_cautions(study, problem), strict=True)
        doubts = _text(DOUBT, study.doubts(problem), "input that is allowed but probably not meant, one line each")
        return [replace(one, fields={**one.fields, **doubts, **caution_field(cautions)}) for one, cautions in found]
    frugal = [FRUGAL] if problem.costly and not any(method.converges for method in study.methods.values()) else []
    space = problem.space
    locate = bool(space.discrete or space.rough) or not study.methods.keys() & {"form", "response_surface"}
    cautioned = []
    for check, estimate in enumerate(estimates):
        u = _failure_point(problem, check, estimate, locate) if problem.cautions_move or space.fits else None
        cautions = list(frugal)
        if u is not None:
            cautions += failure_cautions(problem, check, space.to_physical(u))
        fields = caution_field(cautions)
        cautioned.append(replace(estimate, fields={**estimate.fields, **fields}) if fields else estimate)
    return cautioned


def failure_cautions(problem: Problem, check: int, x: Floats) -> list[Caution]:
    """Those of the variables and of the model at ``x``, a likely point of failure."""
    return problem.space.cautions(x) + (_cautions(problem, check, x) if problem.cautions_move else [])


def mean_cautions(study: Study, problem: Problem) -> list[list[Caution]]:
    """The cautions of each check at the mean values."""
    return [study.cautions() + _cautions(problem, check, problem.space.mean) for check in range(problem.checks)]


def caution_line(caution: Caution) -> str:
    """A caution as it is stored and shown."""
    return UNSAFE * caution.unsafe + caution.text


def caution_field(cautions: Iterable[Caution]) -> Fields:
    """The stored field of ``cautions``, or no field for none."""
    return _text(CAUTION, map(caution_line, cautions), "assumptions that fail where it matters, one line each")


def _text(name: str, lines: Iterable[str], description: str) -> Fields:
    text = "\n".join(dict.fromkeys(" ".join(line.split()) for line in lines))
    return {name: Field(text, description)} if text else {}


def _cautions(problem: Problem, check: int, x: Floats) -> list[Caution]:
    try:
        return problem.cautions(check, x)
    except (ModelError, ArithmeticError, ValueError) as error:
        return [Caution(f"The model's assumptions could not be checked: {error}")]


def _failure_point(problem: Problem, check: int, estimate: Estimate, locate: bool) -> Floats | None:
    """A likely point of failure in standard normal space, if there is one to be had."""
    if estimate.status not in (Status.OK, Status.BUDGET_EXHAUSTED) or not estimate.beta > 0:
        return None
    beta = min(estimate.beta, FARTHEST)
    if "alpha" in estimate.fields:
        return beta * np.nan_to_num(np.asarray(estimate.fields["alpha"].values, float))
    if not (locate and problem.space.size):
        return None
    if problem.costly and not problem.cost_is_guessed:  # a fit that is followed far beyond its data is worth some runs
        return _down_the_slope(problem, check, beta) if problem.space.fits else None
    return _centre_of_failures(problem, check, beta)


def _down_the_slope(problem: Problem, check: int, beta: float) -> Floats | None:
    """The point at ``beta`` toward which the margin falls: seen from the median, and then from that point."""
    size = problem.space.size
    u = np.zeros(size)
    for _ in range(2):
        x = problem.space.to_physical(u[:, None] + SLOPE_STEP * np.eye(size, size + 1, 1))
        try:
            margins = problem.margin(check, x)
        except ModelError:
            break
        falls = margins[0] - margins[1:]
        if not 0 < (length := np.linalg.norm(falls)) < math.inf:
            break
        u = beta * falls / length
    return u if u.any() else None


def _centre_of_failures(problem: Problem, check: int, beta: float) -> Floats | None:
    """The mean of wide samples that fail, drawn in to where it would touch a flat surface at ``beta``.

    With a deviation of s, those samples lie at s phi(beta / s) / Phi(-beta / s) on average.
    """
    from betafield.reliability.sampling.streams import Stream

    scale = max(1.0, beta / LOCATING_BETA)
    u = scale * Stream(0, "cautions", 0).normals(problem.space.size, LOCATING_SAMPLES)
    fails = problem.classify(check, problem.space.to_physical(u))[0]
    if not fails.any():
        return None
    z = beta / scale
    depth = scale * math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(z / math.sqrt(2))
    centre: Floats = u[:, fails].mean(axis=1) * beta / depth
    return centre * min(1.0, beta / max(float(np.abs(centre).max()), 1e-9))
