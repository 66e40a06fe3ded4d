"""Problems that hand each of their checks on to another problem."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import Caution, Fields


class Relay(Problem):
    """``places`` has, for each check, the *part* that answers it and its number there. All share the variables."""

    places: Sequence[tuple[Problem, int]]

    def gathered(self, of_part: Callable[[Problem], Any]) -> list[Any]:
        """For each check, its entry in what ``of_part`` gives, which is called once for each part."""
        found = {part: of_part(part) for part in dict.fromkeys(part for part, _ in self.places)}
        return [found[part][at] for part, at in self.places]

    def margins(self, x: Floats) -> Floats:
        return np.array(self.gathered(lambda part: part.margins(x)))

    def margin(self, check: int, x: Floats) -> Floats:
        part, at = self.places[check]
        return part.margin(at, x)

    def response(self, check: int, x: Floats) -> Floats:
        part, at = self.places[check]
        return part.response(at, x)

    def classify(self, check: int, x: Floats) -> tuple[Bools, Bools]:
        part, at = self.places[check]
        return part.classify(at, x)


class Wrapper(Relay):
    """A relay that stands for one ``model``, whose cost and own attributes, such as its geometry, show through."""

    def __init__(self, model: Problem, places: Sequence[tuple[Problem, int]]) -> None:
        super().__init__(model.space, len(places))
        self.model, self.places = model, places
        self.block_size, self.cautions_move = model.block_size, model.cautions_move
        self.costly, self.cost_is_guessed, self.noise = model.costly, model.cost_is_guessed, model.noise

    def __getattr__(self, name: str) -> Any:
        if name == "model" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.model, name)

    def measures(self, check: int, x: Floats, margin: Floats) -> dict[str, Floats]:
        part, at = self.places[check]
        return part.measures(at, x, margin)

    def design_fields(self, check: int, x: Floats) -> Fields:
        part, at = self.places[check]
        return part.design_fields(at, x)

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        part, at = self.places[check]
        return part.cautions(at, x)

    def mean_fields(self) -> list[Fields]:
        return self.gathered(lambda part: part.mean_fields())

    def check_search(self, request: SearchRequest) -> None:
        self.model.check_search(request)

    def why_not_exact(self) -> str:
        return self.model.why_not_exact()

    def doubts(self) -> list[str]:
        return self.model.doubts()

    def amounts(self) -> dict[str, float]:
        return self.model.amounts()

    def describe(self) -> dict[str, str]:
        return self.model.describe()
