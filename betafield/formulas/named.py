"""A study's named formulas, which may use each other in any order."""

import graphlib
from collections.abc import Collection, Iterable, Mapping

from betafield.errors import StudyError
from betafield.formulas.parser import parse
from betafield.formulas.tree import Formula, number


def parsed(value: float | str, key: str) -> Formula:
    """The tree of a number or a text, or a refusal under ``key``."""
    try:
        return parse(value) if isinstance(value, str) else number(value)
    except ValueError as error:
        raise StudyError(key, str(error)) from None


def in_order(uses: Mapping[str, Collection[str]], key: str) -> list[str]:
    """The names of ``uses``, each after those that it uses. A circle is refused with the names on it."""
    among = {name: sorted(used for used in names if used in uses) for name, names in uses.items()}
    try:
        return list(graphlib.TopologicalSorter(among).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise StudyError(f"{key}.{circle[0]}", f"this depends on itself, in the circle {' -> '.join(circle)}") from None


class NamedFormulas:
    """``trees`` holds each formula, parsed and free of circles."""

    def __init__(self, texts: Mapping[str, float | str] | None = None) -> None:
        self.trees = {name: parsed(text, f"formulas.{name}") for name, text in (texts or {}).items()}
        order = in_order({name: tree.names for name, tree in self.trees.items()}, "formulas")
        self._rank = {name: at for at, name in enumerate(order)}

    def reached(self, names: Iterable[str]) -> set[str]:
        """``names``, and every name that the formulas among them use, however indirectly."""
        found = set(names)
        waiting = list(found & self.trees.keys())
        while waiting:
            new = self.trees[waiting.pop()].names - found
            found |= new
            waiting += [name for name in new if name in self.trees]
        return found

    def needed(self, names: Iterable[str]) -> list[str]:
        """The formulas that ``names`` reach, each after those that it uses."""
        return sorted(self.reached(names) & self.trees.keys(), key=self._rank.__getitem__) if self.trees else []
