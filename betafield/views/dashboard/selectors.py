"""A selector for each dimension of a sweep."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import panel as pn

from betafield.views.pictures.subject import Source, Subject
from betafield.views.text import printable, shown

#: A longer axis of numbers gets a field to type in, which goes to the nearest swept value.
MOST_OPTIONS = 500


def choice(label: str, options: dict[str, Any], changed: Callable[[], None], value: Any = None) -> pn.widgets.Select:
    """A list of ``options``, values by their texts, that starts at ``value`` if it has that."""
    value = value if value in options.values() else next(iter(options.values()), None)
    widget = pn.widgets.Select(label=printable(label), options=options, value=value, width=220)
    widget.param.watch(lambda _: changed(), "value")
    return widget


class Selectors:
    """The chosen cell. It is the governing one, as results come in too, until the user chooses another."""

    def __init__(self, source: Source, changed: Callable[[], None]) -> None:
        self._axes, self._changed, start = source.axes, changed, Subject(source, {}).cell
        self._is_setting = False
        self._by_dimension: dict[str, Any] = {}
        for name, labels in source.axes.items():
            widget: Any
            if len(labels) > MOST_OPTIONS and not isinstance(labels[0], str):
                widget = pn.widgets.FloatInput(label=printable(source.labelled(name)), value=start[name], width=220)
                widget.param.watch(lambda _: self._chosen(), "value")
            else:
                widget = choice(source.labelled(name), _options(labels), self._chosen, start[name])
            self._by_dimension[name] = widget
        time = source.document.get("time")
        curves = sorted(
            source.swept,
            key=lambda name: (name != time, isinstance(source.axes[name][0], str), -len(source.axes[name])),
        )
        self._along = choice("curves run along", {name: name for name in curves}, changed)
        self._back = pn.widgets.Button(label="Back to the governing cell", disabled=True, margin=(23, 10, 5, 10))
        self._back.on_click(lambda _: self._chosen(follow=True))
        self._follows = True
        self.widgets = [*self._by_dimension.values(), *[self._along] * (len(curves) > 1)]
        self.widgets += [self._back] * any(len(labels) > 1 for labels in source.axes.values())

    def subject(self, source: Source) -> Subject:
        if self._follows:
            self._set(Subject(source, {}).cell)
        cell = {name: self._nearest(name, widget.value) for name, widget in self._by_dimension.items()}
        return Subject(source, cell, self._along.value or "")

    def choose(self, positions: Mapping[str, int]) -> None:
        """Go to these positions along some dimensions, as a click on a chart asks."""
        self._set({name: self._axes[name][at] for name, at in positions.items()})
        self._chosen()

    def _set(self, cell: Mapping[str, Any]) -> None:
        self._is_setting = True
        try:
            for name, label in cell.items():
                self._by_dimension[name].value = label
        finally:
            self._is_setting = False

    def _chosen(self, *, follow: bool = False) -> None:
        if not self._is_setting:
            self._follows = self._back.disabled = follow
            self._changed()

    def _nearest(self, name: str, value: Any) -> Any:
        labels = self._axes[name]
        return value if isinstance(value, str) else labels[int(np.abs(np.array(labels) - (value or 0)).argmin())]


def _options(labels: list[Any]) -> dict[str, Any]:
    options = {printable(shown(label, 12)): label for label in labels}
    return options if len(options) == len(labels) else {repr(label): label for label in labels}
