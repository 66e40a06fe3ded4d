"""Looking at a dashboard without a browser."""

import panel as pn


def shown(board, role):
    return next(pane.object for pane in board._view.select(pn.pane.HTML) if role in pane.css_classes)


def selector(board, name):
    return next(widget for widget in board._view.select(pn.widgets.Widget) if widget.label == name)
