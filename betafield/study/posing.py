"""A model and its limits, as a problem."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from betafield.models.scope import Scope
from betafield.models.spec import Check, LimitSpec, ModelSpec
from betafield.study.entries import SystemLimit

if TYPE_CHECKING:
    from betafield.reliability.problem import Problem


def pose(model: ModelSpec, limits: Mapping[str, LimitSpec], scope: Scope, cells: Sequence[Scope]) -> "Problem":
    """The checks run limit by limit, and within a limit cell by cell. Systems must be the last of ``limits``."""
    checks, systems, order = [], [], list(limits)
    for name, limit in limits.items():
        if isinstance(limit, SystemLimit):
            starts = [order.index(part) * len(cells) for part in limit.of]
            systems += [(limit.type, [start + at for start in starts]) for at in range(len(cells))]
        else:
            checks += [Check(name, limit, cell) for cell in cells]
    problem = model.build(scope, checks)
    if not systems:
        return problem
    from betafield.reliability.combined import with_systems

    return with_systems(problem, systems)
