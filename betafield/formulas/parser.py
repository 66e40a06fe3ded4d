"""Text to formula tree, by recursive descent over a grammar that holds nothing but arithmetic."""

import functools
import math
import re
from collections.abc import Callable

from betafield.errors import suggest
from betafield.formulas.tree import Formula, apply, number, symbol

MAX_LENGTH = 100_000
MAX_DEPTH = 60
#: Operations within operations. Each level of brackets may hold several, and walking a tree uses Python's stack.
_MAX_HEIGHT = 2 * MAX_DEPTH + 10

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|{NAME.pattern}|\*\*|[<>=!]=|\S")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
#: Functions that are written in terms of others, so that searches and proofs see their jumps and ranges.
_SHORTHANDS: dict[str, Callable[..., Formula]] = {
    "ln": lambda x: apply("log", x),
    "sign": lambda x: apply("+", apply(">", x, number(0)), apply("neg", apply("<", x, number(0)))),
    "radians": lambda x: apply("*", x, number(math.pi / 180)),
    "degrees": lambda x: apply("*", x, number(180 / math.pi)),
    "hypot": lambda *sides: apply("sqrt", apply("+", *(apply("**", side, number(2)) for side in sides))),
}
#: How many arguments each function takes; 0 is any number.
_ARGUMENTS = {
    **dict.fromkeys(("sqrt", "exp", "log", "ln", "log10", "abs", "sign", "floor", "ceil", "erf"), 1),
    **dict.fromkeys(("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "radians", "degrees"), 1),
    **{"atan2": 2, "hypot": 0, "min": 0, "max": 0, "where": 3, "buckling_resistance": 3},
}


@functools.lru_cache(maxsize=8192)
def parse(text: str) -> Formula:
    """The tree of ``text``; a ValueError says why there is none."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"a formula may have at most {MAX_LENGTH:,} characters")
    parser = _Parser(_TOKEN.findall(text))
    formula = parser.comparison(0)
    parser.expect("")
    refuse_unwieldy(formula)
    return formula


def refuse_unwieldy(formula: Formula) -> None:
    """``a < b < c`` holds ``b`` twice, so a short text can make a huge tree."""
    level, size = [formula], 0
    for _ in range(_MAX_HEIGHT):
        level = [arg for node in level for arg in node.args]
        size += len(level)
        if not level:
            return
        if size > 2 * MAX_LENGTH:
            break
    raise ValueError("the formula is too deeply nested to evaluate; write it with fewer brackets")


class _Parser:
    def __init__(self, tokens: list[str]) -> None:
        self.tokens = ["", *reversed(tokens)]

    def take(self, *wanted: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in wanted else ""

    def expect(self, wanted: str) -> None:
        if self.tokens[-1] != wanted:
            raise self.unexpected()
        self.tokens.pop()

    def unexpected(self) -> ValueError:
        token = self.tokens[-1]
        if not token:
            return ValueError("the formula ends too early")
        hints = {"^": "write ** for a power", ",": "write decimals with a point, and no thousands separator"}
        return ValueError(f"unexpected {token[:40]!r} in the formula; {hints.get(token, 'only arithmetic is allowed')}")

    def comparison(self, depth: int) -> Formula:
        left = self.sum(depth)
        tests = []
        while op := self.take(*_COMPARISONS):
            right = self.sum(depth)
            tests.append(apply(op, left, right))
            left = right
            if len(tests) > 2:
                raise ValueError("a formula may chain at most two comparisons")
        return apply("min", *tests) if tests else left

    def sum(self, depth: int) -> Formula:
        terms = [self.product(depth)]
        while op := self.take("+", "-"):
            terms.append(self.product(depth) if op == "+" else apply("neg", self.product(depth)))
        return apply("+", *terms)

    def product(self, depth: int) -> Formula:
        factors, ops = [self.signed(depth)], []
        while op := self.take("*", "/"):
            ops.append(op)
            factors.append(self.signed(depth))
        return _balanced(factors, ["*", *ops])

    def signed(self, depth: int) -> Formula:
        if depth > MAX_DEPTH:
            raise ValueError(f"a formula may be nested at most {MAX_DEPTH} deep")
        if op := self.take("+", "-"):
            return self.signed(depth + 1) if op == "+" else apply("neg", self.signed(depth + 1))
        base = self.atom(depth)
        return apply("**", base, self.signed(depth + 1)) if self.take("**") else base

    def atom(self, depth: int) -> Formula:
        if self.take("("):
            inner = self.comparison(depth + 1)
            self.expect(")")
            return inner
        token = self.tokens[-1]
        if re.match(r"\.?[0-9]", token):
            return number(float(self.tokens.pop()))
        if not NAME.fullmatch(token):
            raise self.unexpected()
        self.tokens.pop()
        if self.take("("):
            return self.call(token.lower(), depth)
        return number(math.pi) if token == "pi" else symbol(token)

    def call(self, function: str, depth: int) -> Formula:
        if function not in _ARGUMENTS:
            raise ValueError(f"unknown function '{function}'" + suggest(function, _ARGUMENTS))
        args = [self.comparison(depth + 1)]
        while self.take(","):
            args.append(self.comparison(depth + 1))
        self.expect(")")
        if _ARGUMENTS[function] not in (0, len(args)):
            raise ValueError(f"{function} takes {_ARGUMENTS[function]} argument(s), not {len(args)}")
        return _SHORTHANDS[function](*args) if function in _SHORTHANDS else apply(function, *args)


def _balanced(factors: list[Formula], ops: list[str]) -> Formula:
    """A product from left to right. A long one is grouped in fours, so that its tree stays shallow."""
    if len(factors) > 8:
        groups = [_balanced(factors[at : at + 4], ops[at : at + 4]) for at in range(0, len(factors), 4)]
        return _balanced(groups, ["*"] * len(groups))
    product = factors[0] if ops[0] == "*" else apply("/", number(1), factors[0])
    for op, factor in zip(ops[1:], factors[1:], strict=True):
        product = apply(op, product, factor)
    return product
