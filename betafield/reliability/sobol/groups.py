"""The sets of variables that get an index. Variance can be shared out only among sets that are independent."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Ints
from betafield.errors import StudyError, suggest
from betafield.reliability.variables.conditional import Conditional
from betafield.reliability.variables.space import RandomSpace, stem_of

#: With more variables, the copies of one get an index only together.
MOST_SINGLE = 50


@dataclass(frozen=True)
class Sets:
    """The rows of single variables, and those of each group by its name."""

    singles: list[int]
    groups: dict[str, Ints]
    #: Whether some variables depend on each other.
    has_webs: bool

    @property
    def rows(self) -> list[Ints]:
        return [np.array([row]) for row in self.singles] + list(self.groups.values())


def sets_of(space: RandomSpace, named: Mapping[str, Sequence[str]]) -> Sets:
    """Each independent variable; all copies of one; each web of dependent ones; and the ``named`` groups."""
    web, stems = _webs(space), [stem_of(name) for name in space.names]
    copies, webs = defaultdict(list), defaultdict(list)
    for row, stem in enumerate(stems):
        copies[stem].append(row)
        webs[web[row]].append(row)
    are_few = space.size <= MOST_SINGLE
    singles = [
        row for row, stem in enumerate(stems) if len(webs[web[row]]) == 1 and (are_few or len(copies[stem]) == 1)
    ]
    singles, groups = [row for row in singles if space.std[row]], dict[str, Ints]()
    wanted = [(own, list(space.names)) for own in webs.values() if len(own) > 1 and are_few]
    wanted += [(own, stems) for own in copies.values() if len(own) > 1 or len(webs[web[own[0]]]) > 1]
    for own, names in wanted:
        rows = np.flatnonzero(np.isin(web, web[own]))
        whole = sorted(row for stem in {stems[row] for row in rows} for row in copies[stem]) == rows.tolist()
        if not any(np.array_equal(rows, known) for known in groups.values()):
            groups[", ".join(dict.fromkeys((stems if whole else names)[row] for row in rows))] = rows
    for name, members in named.items():
        for member in members:
            if member not in copies and member not in space.row:
                raise StudyError(f"groups.{name}", f"unknown variable '{member}'" + suggest(member, list(copies)))
        rows = np.unique([row for member in members for row in copies.get(member) or [space.row[member]]]).astype(int)
        for outside in np.setdiff1d(np.flatnonzero(np.isin(web, web[rows])), rows)[:1]:
            cause = f"'{space.names[outside]}' is dependent on a variable of this group, so it must belong to it too"
            raise StudyError(f"groups.{name}", cause)
        if not rows.size or name in stems or name in groups:
            raise StudyError(f"groups.{name}", "a group needs variables, and a name that no variable has")
        groups[name] = rows
    return Sets(singles, groups, len(webs) < space.size)


def _webs(space: RandomSpace) -> Ints:
    """A number for each variable, the same for those that depend on each other."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    links = [(*pair.first, *pair.second) for pair in space.pairs if pair.value] + [
        joint.names for joint in space.joints
    ]
    links += [(name, *law.parents) for name, law in space.marginals.items() if isinstance(law, Conditional)]
    ends = [(space.row[link[0]], space.row[name]) for link in links for name in link]
    first, second = np.array(ends, int).reshape(-1, 2).T
    graph = sparse.coo_array((np.ones(first.size), (first, second)), shape=(space.size, space.size))
    numbers: Ints = connected_components(graph, directed=False)[1]
    return numbers
