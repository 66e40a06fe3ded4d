"""One model made of several problems on the same variables, each of which answers some of its checks."""

import functools
from collections.abc import Sequence

import numpy as np

from betafield.reliability.first_order.search import search_check
from betafield.reliability.part_pool import PartPool
from betafield.reliability.pool import Pool, Tally
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.relay import Relay
from betafield.reliability.results import Fields, Search

_BY_CHECK = ("failures", "undefined")


class InParts(Relay):
    """A subclass calls ``divide``. Only one part may count more than failures in a block of samples."""

    def divide(self, parts: Sequence[tuple[Problem, Sequence[int]]]) -> None:
        """Each part, with the checks that it answers."""
        self.problems, self._checks = [part for part, _ in parts], dict(parts)
        places = {check: (part, at) for part, checks in parts for at, check in enumerate(checks)}
        self.places = [places[check] for check in range(self.checks)]
        self.block_size = min(part.block_size for part in self.problems)

    def count(self, seed: int, block: int, samples: int) -> Tally:
        tallies = {part: part.count(seed, block, samples) for part in self.problems}
        ours = {name: np.array([tallies[part][name][at] for part, at in self.places]) for name in _BY_CHECK}
        return {name: values for tally in tallies.values() for name, values in tally.items()} | ours

    def sampled_fields(self, check: int, tally: Tally, samples: int) -> Fields:
        part, at = self.places[check]
        return part.sampled_fields(at, tally, samples)

    def search(self, request: SearchRequest, pool: Pool) -> list[Search] | None:
        self.check_search(request)
        found = {
            part: part.search(request, PartPool(pool, f"part {at}", functools.partial(_pick, at)))
            for at, part in enumerate(self.problems)
        }
        if not any(found.values()):
            return None
        general = functools.partial(search_check, request=request)
        return self.gathered(lambda part: found[part] or pool.map(general, [(one, []) for one in self._checks[part]]))

    def check_search(self, request: SearchRequest) -> None:
        for part in self.problems:
            part.check_search(request)


def _pick(at: int, whole: InParts) -> Problem:
    return whole.problems[at]
