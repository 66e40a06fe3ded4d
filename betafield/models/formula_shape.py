"""What the shape of a margin's formula proves, and where it says to look for design points."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping

import numpy as np

from betafield.arrays import Floats
from betafield.formulas.quantities import Quantities
from betafield.formulas.tree import OPERATIONS, Formula, apply, number
from betafield.models.tables import affine
from betafield.reliability.first_order.corners import find_vertex, nearest_point
from betafield.reliability.first_order.descent import MarginFunction, find_design_point, length
from betafield.reliability.first_order.modes import certain_failure, directed, likeliest
from betafield.reliability.results import CannotFail, Search
from betafield.reliability.variables.space import RandomSpace

Range = tuple[float, float]

_MOST_PIECES, _MOST_CORNERS = 64, 16
#: Inputs are followed out to the distance at which design points usually lie.
_USUAL_BETA, _MOST_DIRECTIONS = 4.0, 256
#: Central differences at this step lose about as much to rounding as to curvature, 1e-10.
_RELATIVE_STEP = 1e-5
#: Directions within 11 degrees lead to the same design point.
_SAME_DIRECTION = 0.98
_UNDEFINED = (math.nan, math.nan)
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# These cannot hold a formula at the end of its range with a probability above zero.
_STRICT = {"number", "name", "+", "neg", "*", "/", "exp", "sqrt", "log"}
# These only rise or only fall.
_MONOTONE = ("exp", "sqrt", "log", "log10", "asin", "acos", "atan", "sinh", "tanh", "erf", "floor", "ceil")


def proven_search(formula: Formula, space: RandomSpace, within: float) -> Search | None:
    """The modes of ``formula`` where they follow from algebra: it keeps one sign, or is made of planes."""
    low, high = value_range(formula, variable_ranges(space))
    if high <= 0:
        return Search((certain_failure(space.size),), certified=True, reason="the margin is never above zero")
    if low > 0 or (low == 0 and _operations(formula) <= _STRICT):
        return CannotFail(reason="the margin is always above zero")
    branches = series_branches(formula)
    if not space.nataf or any(space.marginals[name].name != "normal" for name in formula.names):
        return None
    if (planes := affine(branches, space)).curved:
        return None
    matrix = np.zeros((len(branches), space.size))
    matrix[planes.rows, planes.columns] = planes.slopes
    slopes = matrix * space.std if space.factor is None else matrix * space.std @ space.factor
    values = planes.constants + matrix @ space.mean
    modes = []
    for value, slope, scale in zip(values, slopes, np.abs(matrix) @ space.std, strict=True):
        if not math.isfinite(value + scale):
            return None
        if length(slope) > 1e-12 * scale:  # else the scatter cancels, as under full correlation
            modes.append(directed(float(value) / length(slope), -slope / length(slope), space.names))
        elif value <= 0:
            return Search((certain_failure(space.size),), certified=True)
    if not modes:
        return CannotFail()
    kept, omitted = likeliest(modes, within)
    if len(modes) > 1 and kept[0].beta < 0:
        return None  # the nearest safe point may lie on several planes
    return Search(kept, certified=True, omitted=omitted)


def _operations(formula: Formula) -> set[str]:
    return {formula.op}.union(*map(_operations, formula.args))


def series_branches(formula: Formula) -> list[Formula]:
    """The formulas whose least value ``formula`` is."""
    return [branch for arg in formula.args for branch in series_branches(arg)] if formula.op == "min" else [formula]


def piece_starts(formula: Formula, space: RandomSpace, budget: float = math.inf) -> tuple[list[Floats], int]:
    """Design points of the parts of ``formula``, and the evaluations spent. One part may hide behind another."""
    switches = dict.fromkeys(_switches(formula)[:_MOST_PIECES])
    pieces = [piece for piece in dict.fromkeys([*_pieces(formula), *switches]) if piece.names]
    if pieces == [formula]:
        return [], 0
    evaluations = 0

    def margin(values: Quantities, u: Floats) -> Floats:
        nonlocal evaluations
        if evaluations + u.shape[1] > budget:
            return np.full(u.shape[1], np.nan)  # which ends each solver at once
        evaluations += u.shape[1]
        row: Floats = values(space.to_physical(u))[0]
        return row

    def margin_of(part: Formula) -> MarginFunction:
        return functools.partial(margin, Quantities([part], space.names))

    aside = _aside(space)
    descents = {piece: find_design_point(margin_of(piece), aside, iterations=25) for piece in pieces}
    points = {piece: descent.point for piece, descent in descents.items() if descent.converged}
    cornered = [part for part in _alternatives(formula) if part != formula and _operations(part) & {"min", "max"}]
    with np.errstate(all="ignore"):
        vertices = [find_vertex(margin_of(part), aside, iterations=40) for part in cornered[:_MOST_CORNERS]]
    joint = _beyond_all([point for piece, point in points.items() if piece in switches and point.any()])
    return [*points.values(), *(vertex.point for vertex in vertices if vertex), *joint], evaluations


def _aside(space: RandomSpace) -> Floats:
    """A point near the origin, where a symmetric piece has no slope."""
    return 0.1 * np.cos(np.arange(1.0, space.size + 1))


def _beyond_all(points: list[Floats]) -> list[Floats]:
    """The nearest point past the tangent planes of all these design points, if there are several and it exists."""
    if len(points) < 2:
        return []
    distances = np.linalg.norm(points, axis=1)
    solved = nearest_point(np.array(points) / distances[:, None], distances)
    return [solved[0]] if solved else []


def _alternatives(formula: Formula, either: str = "min") -> list[Formula]:
    """``formula`` split wherever one of several parts is enough to fail. Parts that must fail together stay whole."""
    if formula.op in (either, "where"):
        return [part for arg in formula.args[formula.op == "where" :] for part in _alternatives(arg, either)]
    if formula.op not in ("+", "neg"):
        return [formula]
    inner = either if formula.op == "+" else {"min": "max", "max": "min"}[either]
    choices = itertools.product(*(_alternatives(arg, inner) for arg in formula.args))
    return [apply(formula.op, *args) for args in itertools.islice(choices, _MOST_PIECES)]


def _pieces(formula: Formula) -> list[Formula]:
    """The smooth formulas that ``formula`` equals somewhere."""
    if formula.op in _COMPARISONS:
        return [number(0), number(1)]
    if formula.op in ("min", "max", "where"):
        choices = formula.args[formula.op == "where" :]
        return list(dict.fromkeys(piece for arg in choices for piece in _pieces(arg)))[: 4 * _MOST_PIECES]
    options = [_pieces(arg) for arg in formula.args]
    if formula.op == "abs":
        return [*options[0], *(apply("neg", piece) for piece in options[0])][:_MOST_PIECES]
    if all(len(found) == 1 and found[0] is arg for found, arg in zip(options, formula.args, strict=True)):
        return [formula]
    most = max(_MOST_PIECES, *map(len, options))
    return [apply(formula.op, *args) for args in itertools.islice(itertools.product(*options), most)]


def _switches(formula: Formula) -> list[Formula]:
    """Formulas that are zero where a comparison in ``formula`` turns, and so where it may jump."""
    own = _pieces(apply("+", formula.args[0], apply("neg", formula.args[1]))) if formula.op in _COMPARISONS else []
    return own + [switch for arg in formula.args for switch in _switches(arg)]


def is_comparison(formula: Formula) -> bool:
    """Whether ``formula`` is a comparison, or only joins comparisons by "and" and "or"."""
    return formula.op in _COMPARISONS or (
        formula.op in ("min", "max", "*", "+") and all(map(is_comparison, formula.args))
    )


def telling_directions(formulas: Iterable[Formula], space: RandomSpace) -> list[Floats]:
    """Unit vectors along which a smooth piece of one of ``formulas`` rises or falls most, or a condition turns.

    A piece may hide behind another at the origin, as in max(0, x - 3), where no slope of the whole leads to it.
    """
    parts = [part for formula in dict.fromkeys(formulas) for part in _hidden_parts(formula)]
    aside, directions = _aside(space), np.empty((0, space.size))
    for part in list(dict.fromkeys(part for part in parts if part.names))[:_MOST_DIRECTIONS]:
        for side, sense in itertools.product((1, -1), repeat=2):
            u = side * aside
            for _ in range(3):
                with np.errstate(all="ignore"):
                    slope = sense * space.gradient(u, formula_slopes(part, space, space.to_physical(u)))
                    u = u + _USUAL_BETA * slope / length(slope)
                    u *= _USUAL_BETA / length(u)
            if np.isfinite(u).all() and not (directions @ u > _SAME_DIRECTION * _USUAL_BETA).any():
                directions = np.vstack([directions, u / _USUAL_BETA])
    return list(directions)


def formula_slopes(formula: Formula, space: RandomSpace, x: Floats) -> Floats:
    """d formula / dx at the vector ``x`` by the chain rule, with differences taken of single operations only."""
    values, slopes = dict(zip(space.names, x, strict=True)), np.zeros(space.size)

    def descend(node: Formula, weight: float) -> None:
        if node.op == "name":
            slopes[space.row[node.name]] += weight
        elif node.op in ("+", "neg"):
            for arg in node.args:
                descend(arg, weight if node.op == "+" else -weight)
        elif node.args and weight:
            args = np.array([arg.evaluate(values) for arg in node.args], float)
            steps, rises = _RELATIVE_STEP * np.where(args, np.abs(args), 1.0), np.zeros(args.size)
            if node.op in ("min", "max"):
                rises[getattr(args, f"arg{node.op}")()] = 1.0
            elif node.op == "where":
                rises[1 if args[0] else 2] = 1.0
            else:
                up, down = (OPERATIONS[node.op](*(args[:, None] + side * np.diag(steps))) for side in (1, -1))
                rises = (up - down) / (2 * steps)
            for arg, rise in zip(node.args, rises, strict=True):
                descend(arg, weight * rise)

    with np.errstate(all="ignore"):
        descend(formula, 1.0)
    return slopes


def _hidden_parts(formula: Formula) -> list[Formula]:
    """The pieces and the conditions of each term of ``formula`` that has several."""
    if formula.op in ("+", "neg"):
        return [part for term in formula.args for part in _hidden_parts(term)]
    pieces = _pieces(formula)
    return [] if pieces == [formula] else [*pieces, *_switches(formula)]


def variable_ranges(space: RandomSpace) -> dict[str, Range]:
    """The least and the greatest value of each variable."""
    return {name: marginal.support for name, marginal in space.marginals.items()}


def value_range(formula: Formula, ranges: Mapping[str, Range]) -> Range:
    """Bounds on ``formula`` by interval arithmetic; NaN if it may be undefined."""
    if formula.op == "name":
        return ranges[formula.name]
    if formula.op == "number":
        return (formula.value, formula.value) if math.isfinite(formula.value) else _UNDEFINED
    args = [value_range(arg, ranges) for arg in formula.args]
    lows, highs = zip(*args, strict=True)
    if any(map(math.isnan, lows + highs)) or _meets_a_pole(formula, args):
        return _UNDEFINED
    if formula.op in ("+", "min", "max"):
        combine = {"+": sum, "min": min, "max": max}[formula.op]
        return combine(lows), combine(highs)  # type: ignore[operator]
    if formula.op == "where":
        return min(lows[1:]), max(highs[1:])
    with np.errstate(all="ignore"):
        ends = _ends(formula.op, args[0], args[-1])
    return float(np.min(ends)), float(np.max(ends))


def _meets_a_pole(formula: Formula, args: list[Range]) -> bool:
    """Whether a divisor, or the argument of a logarithm or of a negative power, may rest at zero, as max(x, 0) does."""
    if not (formula.op in ("/", "log", "log10") or (formula.op == "**" and args[1][0] < 0)):
        return False
    at = int(formula.op == "/")
    low, high = args[at]
    return low <= 0 <= high and not (low == 0 < high and _operations(formula.args[at]) <= _STRICT)


def _ends(op: str, first: Range, last: Range) -> list[float]:
    """Values among which are the extremes of ``op`` over these ranges."""
    low, high = first
    if op == "neg":
        return [-low, -high]
    if op == "*":
        return [a * b if a and b else 0.0 for a in first for b in last]
    if op == "/":  # as the formula does it: 49 * (1 / 49) falls short of 1. Beside 0/0 or inf/inf lies another end.
        ratios = np.divide.outer(first, np.add(last, 0.0)).ravel()
        return list(ratios[~np.isnan(ratios)])
    if op == "abs":
        return [abs(low), abs(high), *([0.0] if low < 0 < high else [])]
    if op == "**" and last[0] == last[1] and (low >= 0 or (last[0] > 0 and last[0] % 1 == 0)):
        return [*OPERATIONS[op](np.array(first), last[0]), *([0.0] if low < 0 < high else [])]
    if op in _MONOTONE:
        return list(OPERATIONS[op](np.array(first)))
    if op == "cosh":
        return list(np.cosh(_ends("abs", first, first)))
    if op == "atan2":
        return [-math.pi, math.pi]
    if op in ("sin", "cos") or op in _COMPARISONS:
        return [0.0 if op in _COMPARISONS else -1.0, 1.0]
    return [math.nan]
