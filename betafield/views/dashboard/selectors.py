"""A selector for each dimension of a sweep."""

from collections.abc import Callable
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
    """The chosen cell. It starts as the governing one."""

    def __init__(self, source: Source, changed: Callable[[], None]) -> None:
        self._axes, start = source.axes, Subject(source, {}).cell
        self._by_dimension: dict[str, Any] = {}
        for name, labels in source.axes.items():
            widget: Any
            if len(labels) > MOST_OPTIONS and not isinstance(labels[0], str):
                widget = pn.widgets.FloatInput(label=printable(source.labelled(name)), value=start[name], width=220)
                widget.param.watch(lambda _: changed(), "value")
            else:
                widget = choice(source.labelled(name), _options(labels), changed, start[name])
            self._by_dimension[name] = widget
        curves = sorted(source.swept, key=lambda name: (isinstance(source.axes[name][0], str), -len(source.axes[name])))
        self._along = choice("curves run along", {name: name for name in curves}, changed)
        self.widgets = [*self._by_dimension.values(), *[self._along] * (len(curves) > 1)]

    def subject(self, source: Source) -> Subject:
        cell = {name: self._nearest(name, widget.value) for name, widget in self._by_dimension.items()}
        return Subject(source, cell, self._along.value or "")

    def _nearest(self, name: str, value: Any) -> Any:
        labels = self._axes[name]
        return value if isinstance(value, str) else labels[int(np.abs(np.array(labels) - (value or 0)).argmin())]


def _options(labels: list[Any]) -> dict[str, Any]:
    options = {printable(shown(label, 12)): label for label in labels}
    return options if len(options) == len(labels) else {repr(label): label for label in labels}
