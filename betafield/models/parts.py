"""One problem made of several on the same variables, each of which answers some of its checks."""

import functools
from collections.abc import Sequence

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.reliability.first_order.search import search_check
from betafield.reliability.part_pool import PartPool
from betafield.reliability.pool import Pool, Result, Tally
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import Fields, Search

_BY_CHECK = ("failures", "undefined")


class InParts(Problem):
    """A subclass calls ``divide``. Only one part may count more than failures in a block of samples."""

    def divide(self, parts: Sequence[tuple[Problem, Sequence[int]]]) -> None:
        """Each part, with the checks that it answers."""
        self.problems, self._checks = [part for part, _ in parts], [list(checks) for _, checks in parts]
        self._places = {check: (part, at) for part, checks in parts for at, check in enumerate(checks)}
        self.block_size = min(part.block_size for part in self.problems)

    def part_of(self, check: int) -> tuple[Problem, int]:
        """The part that answers a check, and its number there."""
        return self._places[check]

    def in_order(self, by_part: Sequence[Sequence[Result]]) -> list[Result]:
        """What the parts say of their checks, in the order of ours."""
        found = {
            check: row
            for checks, rows in zip(self._checks, by_part, strict=True)
            for check, row in zip(checks, rows, strict=True)
        }
        return [found[check] for check in range(self.checks)]

    def margins(self, x: Floats) -> Floats:
        return np.array(self.in_order([list(part.margins(x)) for part in self.problems]))

    def margin(self, check: int, x: Floats) -> Floats:
        part, at = self.part_of(check)
        return part.margin(at, x)

    def response(self, check: int, x: Floats) -> Floats:
        part, at = self.part_of(check)
        return part.response(at, x)

    def classify(self, check: int, x: Floats) -> tuple[Bools, Bools]:
        part, at = self.part_of(check)
        return part.classify(at, x)

    def count(self, seed: int, block: int, samples: int) -> Tally:
        tallies = [part.count(seed, block, samples) for part in self.problems]
        ours = {name: np.array(self.in_order([list(tally[name]) for tally in tallies])) for name in _BY_CHECK}
        return {name: values for tally in tallies for name, values in tally.items()} | ours

    def sampled_fields(self, check: int, tally: Tally, samples: int) -> Fields:
        part, at = self.part_of(check)
        return part.sampled_fields(at, tally, samples)

    def search(self, request: SearchRequest, pool: Pool) -> list[Search] | None:
        self.check_search(request)
        pools = (PartPool(pool, f"part {at}", functools.partial(_pick, at)) for at in range(len(self.problems)))
        found = [part.search(request, own) for part, own in zip(self.problems, pools, strict=True)]
        if not any(found):
            return None
        general = functools.partial(search_check, request=request)
        lists = zip(found, self._checks, strict=True)
        return self.in_order([own or pool.map(general, [(check, []) for check in checks]) for own, checks in lists])

    def check_search(self, request: SearchRequest) -> None:
        for part in self.problems:
            part.check_search(request)


def _pick(at: int, whole: InParts) -> Problem:
    return whole.problems[at]
