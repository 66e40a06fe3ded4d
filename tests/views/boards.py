"""Looking at a dashboard without a browser, and finding one."""

import shutil

import panel as pn
import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_browser = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed (Debian: apt-get install chromium)")


def shown(board, role):
    return next(pane.object for pane in board._view.select(pn.pane.HTML) if role in pane.css_classes)


def selector(board, name):
    return next(widget for widget in board._view.select(pn.widgets.Widget) if widget.label == name)
