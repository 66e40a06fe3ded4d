"""Any text is a formula or a clear refusal, and a formula means what it means in Python."""

import math
import pickle
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from betafield.formulas.parser import MAX_DEPTH, MAX_LENGTH, parse
from betafield.formulas.tree import number, symbol

VALUES = {"a": 1.7, "b": -0.6, "荷重": 3.25}
PYTHON = {
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "pi")},
    "abs": abs,
    "min": min,
    "max": max,
    "where": lambda test, yes, no: yes if test else no,
    "__builtins__": {},
}
TOKENS = [
    *"+-*/()<>,.=!^%'\"[]{}:;\\ \n0179eEab_²٣",
    "**",
    "<=",
    "1e999",
    "pi",
    "min(",
    "where(",
    "sqrt(",
    "log(",
    "0/0",
]


def random_formula(rng, depth):
    """Text with few brackets, so that precedence and associativity decide its value."""
    kind = rng.randrange(8) if depth else 0
    if kind == 0:
        return rng.choice([*VALUES, "pi", "2.", ".5", "3e-1", "1.25E+1", "7.0"])
    parts = [random_formula(rng, depth - 1) for _ in range(3)]
    return [
        f"{parts[0]}{rng.choice('+-*/')}{parts[1]} {rng.choice('+-*/')} {parts[2]}",
        f"{rng.choice('+-')}{parts[0]}",
        f"({parts[0]})",
        f"{rng.choice(['a', '荷重'])}**{rng.choice(['', '-'])}{rng.choice(['2', '3', '4', 'b', 'a**b'])}*{parts[0]}",
        f"{rng.choice(['sqrt', 'exp', 'log', 'sin', 'cos', 'abs'])}({parts[0]})",
        f"{rng.choice(['min', 'max'])}({', '.join(parts)})",
        f"where({parts[0]} {rng.choice(['<', '<=', '>', '>='])} 0.123 < 荷重, {parts[1]}, {parts[2]})",
    ][kind - 1]


def test_formulas_agree_with_python():
    rng, compared = random.Random(1), 0
    for _ in range(1500):
        text = random_formula(rng, 3)
        try:
            expected = eval(text, PYTHON, VALUES)
        except (ValueError, ArithmeticError):
            continue
        formula = parse(text)
        on_arrays = formula.evaluate({name: np.full(2, value) for name, value in VALUES.items()})
        folded = formula.bind(lambda name: number(VALUES[name])).constant
        found = [formula.evaluate(VALUES), np.ravel(on_arrays)[0], folded]
        assert found == pytest.approx([expected] * 3, rel=1e-9, abs=1e-12), text
        if (form := formula.affine()) is not None:
            assert form[0] + sum(VALUES[name] * slope for name, slope in form[1].items()) == pytest.approx(expected)
        compared += 1
    assert compared > 1000


@pytest.mark.parametrize("length", [8, 9, 13, 40, 200])
def test_long_products_agree_with_python(length):
    rng = random.Random(length)
    text = "a" + "".join(rng.choice("*/") + rng.choice(list(VALUES)) for _ in range(length))
    assert parse(text).evaluate(VALUES) == pytest.approx(eval(text, PYTHON, VALUES), rel=1e-12)


def outcome(text):
    try:
        formula = parse(text)
    except ValueError as error:
        assert type(error) is ValueError and any(word in str(error) for word in ("formula", "function", "argument"))
        return None
    formula.affine()
    return float(formula.evaluate(dict.fromkeys(formula.names, 0.0)))


def test_any_run_of_tokens_is_a_formula_or_is_refused():
    rng = random.Random(2)
    outcomes = [outcome("".join(rng.choices(TOKENS, k=rng.randrange(8)))) for _ in range(10_000)]
    assert 200 < outcomes.count(None) < len(outcomes) - 200


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.text())
def test_any_text_is_a_formula_or_is_refused(text):
    assert isinstance(outcome(text), float | None)


@pytest.mark.parametrize(("opening", "closing"), [("(", ")"), ("-", ""), ("a**", ""), ("abs(", ")"), ("min(a,", ")")])
def test_nesting_stops_at_its_limit(opening, closing):
    assert outcome(opening * MAX_DEPTH + "a" + closing * MAX_DEPTH) is not None
    with pytest.raises(ValueError, match="nested at most"):
        parse(opening * 5000 + "a" + closing * 5000)


@pytest.mark.parametrize("level", ["a-({})*a*a*a*a*a*a*a", "a<({})<a", "a<abs({})<a"])
def test_the_deepest_trees_neither_overflow_the_stack_nor_hang(level):
    texts = ["a"]
    for _ in range(MAX_DEPTH):
        texts.append(level.format(texts[-1]))
    assert outcome(texts[10]) is not None
    assert outcome(texts[-1]) is None


def test_the_tallest_tree_can_be_bound_and_sent_to_a_worker():
    formula = parse("a+b*(" * MAX_DEPTH + "a" + ")" * MAX_DEPTH).bind(symbol)
    assert pickle.loads(pickle.dumps(formula)).evaluate(VALUES) == pytest.approx(1.7 / 1.6)


def test_length_stops_at_its_limit():
    assert parse("+".join(["a"] * 5000)).evaluate(VALUES) == pytest.approx(5000 * 1.7)
    with pytest.raises(ValueError, match="characters"):
        parse("a" * (MAX_LENGTH + 1))


@pytest.mark.parametrize("text", ["a.real", "a[0]", "'a'", "lambda: 1", "open(a)", "a if b else 1", "1,5", "a^2", "2a"])
def test_only_arithmetic_is_read(text):
    assert outcome(text) is None


@pytest.mark.parametrize("text", ["sqrt(b) > 0", "min(sqrt(b), 1)", "where(log(b), 1, 2)", "sqrt(b)**0", "b**0.5"])
def test_an_undefined_part_leaves_the_whole_undefined(text):
    assert np.isnan(parse(text).evaluate(VALUES))
