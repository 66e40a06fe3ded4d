"""The ``expression`` model: each limit's margin is a formula of the variables."""

import builtins
import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import pydantic

from betafield.arrays import Floats
from betafield.formulas.quantities import Quantities
from betafield.formulas.tree import Formula
from betafield.models.scope import Scope
from betafield.models.spec import Check, LimitSpec, ModelSpec
from betafield.reliability.first_order.budget import Effort, after, cap_of
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import Caution, Field, Fields, Search, Status
from betafield.reliability.variables.space import RandomSpace
from betafield.schema import Number

_MOST_BRANCHES = 16


class MarginLimit(LimitSpec):
    """A limit that fails where a formula is zero or less."""

    margin: Number = pydantic.Field(description="A formula of variables and parameters. Failure is margin <= 0.")


class ExpressionSpec(ModelSpec):
    """A model with no keys of its own: the limits hold the formulas."""

    limit_types: ClassVar[Mapping[str, builtins.type[LimitSpec]]] = {"margin": MarginLimit}

    def build(self, scope: Scope, checks: Sequence[Check]) -> "ExpressionProblem":
        formulas = []
        for check in checks:
            assert isinstance(check.limit, MarginLimit)
            formulas.append(check.scope.quantity(check.limit.margin, f"{check.key}.margin"))
        return ExpressionProblem(scope.space(), formulas)


def mean_margins(problem: Problem) -> list[Fields]:
    """The margin of each check at the mean values."""
    margins = problem.margins(problem.space.mean[:, None])[:, 0]
    return [{"mean_margin": Field(float(margin), "the margin at the mean values")} for margin in margins]


def margin_cautions(margin: Formula) -> list[Caution]:
    """A comparison is 1 where it holds, so the failure event typed as a margin turns safe and failed round."""
    from betafield.models.formula_shape import is_comparison

    text = (
        "the margin is a bare comparison, so it fails where that is false, and holds where it is true; "
        "write a difference that is zero or less at failure, such as R - S"
    )
    return [Caution(text)] if is_comparison(margin) else []


class ExpressionProblem(Problem):
    """One formula for each check."""

    cautions_move = False

    def __init__(self, space: RandomSpace, formulas: Sequence[Formula]) -> None:
        super().__init__(space, len(formulas))
        self.formulas = tuple(formulas)
        self._all = Quantities(formulas, space.names)
        self._each = [Quantities([formula], space.names) for formula in formulas]
        self.block_size = max(1 << 14, (1 << 20) >> max(space.size - 1, 0).bit_length())

    def margins(self, x: Floats) -> Floats:
        return self._all(x)

    def margin(self, check: int, x: Floats) -> Floats:
        margin: Floats = self._each[check](x)[0]
        return margin

    def slopes(self, check: int, x: Floats) -> Floats:
        from betafield.models.formula_shape import formula_slopes

        return formula_slopes(self.formulas[check], self.space, x)

    def search(self, request: SearchRequest, pool: Pool) -> list[Search] | None:
        """Algebra where it proves the answer; otherwise the general search, started on each smooth piece too."""
        return pool.map(functools.partial(_search_formula, request=request), range(self.checks))

    def mean_fields(self) -> list[Fields]:
        return mean_margins(self)

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        return margin_cautions(self.formulas[check])


def _search_formula(problem: ExpressionProblem, check: int, request: SearchRequest) -> Search:
    """Branches of a ``min`` with very different scales can hide each other's slopes; then each is searched alone."""
    from betafield.models.formula_shape import series_branches
    from betafield.reliability.first_order.joining import from_parts

    whole, branches = _search_whole(problem, check, request), series_branches(problem.formulas[check])
    if whole.status != Status.NOT_CONVERGED or not 1 < len(branches) <= _MOST_BRANCHES:
        return whole
    apart = ExpressionProblem(problem.space, branches)
    share = after(request, whole.evaluations, apart.checks)
    parts = [_search_whole(apart, branch, share) for branch in range(apart.checks)]
    evaluations = whole.evaluations + sum(part.evaluations for part in parts)
    return replace(from_parts(True, parts, request.modes_within) or whole, evaluations=evaluations)


def _search_whole(problem: ExpressionProblem, check: int, request: SearchRequest) -> Search:
    from betafield.models.formula_shape import piece_starts, proven_search
    from betafield.reliability.first_order.search import general_search

    if proven := proven_search(problem.formulas[check], problem.space, request.modes_within):
        return proven
    budget = min(cap_of(request), Effort.suited_to(problem).budget) / 2
    starts, evaluations = piece_starts(problem.formulas[check], problem.space, budget)
    (search,) = general_search(problem, Pool(problem), after(request, evaluations), {check: starts})
    return replace(search, evaluations=search.evaluations + evaluations)
