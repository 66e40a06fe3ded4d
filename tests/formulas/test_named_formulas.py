"""Named formulas, and the functions beyond plain arithmetic."""

import math

import numpy as np
import pytest

import betafield
from betafield.errors import StudyError
from betafield.formulas.parser import parse
from betafield.models.formula_shape import value_range
from tests.first_order.support import formula, solve, standard, variable

FUNCTIONS = {
    **{name: getattr(math, name) for name in ("log10", "asin", "acos", "atan", "sinh", "cosh", "tanh", "erf")},
    **{name: getattr(math, name) for name in ("floor", "ceil", "radians", "degrees")},
    "ln": math.log,
    "sign": np.sign,
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_and_the_bounds_on_it(name):
    tree = parse(f"{name.upper()}(x)")
    for low, high in [(0.2, 0.9), *([] if name in ("ln", "log10") else [(-0.7, 0.4), (-1, -0.5)])]:
        x = np.linspace(low, high, 23)
        expected = [FUNCTIONS[name](value) for value in x]
        np.testing.assert_allclose(tree.evaluate({"x": x}), expected, rtol=1e-14)
        least, most = value_range(tree, {"x": (low, high)})
        assert -math.inf < least <= min(expected) + 1e-14 and max(expected) - 1e-14 <= most < math.inf
    assert math.isnan(tree.evaluate({"x": math.nan}))


def test_functions_of_two_arguments():
    assert parse("atan2(1, -1)").value == pytest.approx(0.75 * math.pi)
    assert (parse("hypot(3, 4)").value, parse("hypot(2, 3, 6)").value, parse("floor(log10(1000))").value) == (5, 7, 3)
    low, high = value_range(parse("atan2(y, x)"), {"y": (-1, 1), "x": (-2, -1)})
    assert low <= -math.pi and math.pi <= high < 4
    assert math.isnan(value_range(parse("asin(x)"), {"x": (0, 2)})[0])


def test_a_name_may_be_that_of_a_function():
    problem = formula(
        "floor(floor) + sign * ln", {"floor": variable("normal", 2.5, 1)}, parameters={"sign": 3}, formulas={"ln": 10}
    )
    assert problem.margins(np.array([[2.5]])).item() == 32


def test_formulas_come_in_any_order_and_serve_as_parameters():
    formulas = {"use": "S / capacity", "capacity": "area * 10", "area": "side**2"}
    problem = formula("1 - use", {"S": variable("normal", "area", 4)}, formulas=formulas, parameters={"side": 2})
    found = solve(problem)
    assert (found.beta, found.certified) == (pytest.approx(9), True)


def test_a_function_takes_formulas_and_a_formula_takes_its_responses():
    problem = betafield.Study(
        variables=standard("x"),
        formulas={"load": "10 + x", "span": "2 * 3", "use": "sway / 100"},
        model={"type": "function", "function": lambda load, span: {"sway": load * span}},
        limits={"g": {"type": "margin", "margin": "1 - use"}},
    ).problem()
    np.testing.assert_allclose(problem.margins(np.array([[0.0, 5.0]])), [[0.4, 0.1]])


def test_a_long_chain_of_derived_parameters():
    formulas = {f"f{at}": f"f{at + 1} + 1" for at in range(1500)} | {"f1500": 0}
    assert formula("f0 - x", formulas=formulas).margins(np.zeros((2, 1))).item() == 1500


def test_a_sweep_reaches_through_formulas():
    study = betafield.Study(
        variables={"x": variable("normal", "shift", 1)},
        formulas={"shift": "2 * k", "idle": "j"},
        model={"type": "expression"},
        limits={"g": {"type": "margin", "margin": "x"}},
        sweep={"k": [1, 2]},
    )
    assert [study.problem(group).space.mean[0] for group in range(2)] == [2, 4]
    assert study.uses("k") and not study.uses("j")
    assert study.hash != study.replace(formulas={"shift": "3 * k"}).hash


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"formulas": {"f": "g + 1", "g": "h", "h": "x * f"}}, "formulas.f: .*circle f -> g -> h -> f"),
        ({"formulas": {"f": "1", "idle": "idle"}}, "circle idle -> idle"),
        ({"formulas": {"f": "1 +"}}, "formulas.f: the formula ends too early"),
        ({"formulas": {"f": "2 * q"}}, "limits.g.margin: in the formula 'f': unknown name 'q'"),
        ({"formulas": {"f": "log2(x)"}}, "unknown function 'log2'; choose from"),
        ({"formulas": {"f": 1, "x": 2}}, "a variable has this name"),
        ({"formulas": {"f": 1}, "parameters": {"f": 2}}, "a parameter has this name"),
        ({"parameters": {"f": "2 * k", "k": 1}}, "belongs under formulas"),
        (
            {"formulas": {"f": "f0", "f30": "x"} | {f"f{at}": f"f{at + 1} * f{at + 1}" for at in range(30)}},
            "too deeply",
        ),
        ({"formulas": {"f": "x / 9"}, "correlation": [["x", "y", "f"]]}, "'x' is a random variable"),
    ],
)
def test_refusals_name_the_cause(entries, words):
    with pytest.raises(StudyError, match=words):
        formula("f", standard("xy"), **entries)
