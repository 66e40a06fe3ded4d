"""The progress bar never runs backwards."""

import itertools
import re

import pytest

from betafield.views import progress


@pytest.mark.parametrize(("search", "expected"), [(False, ["50", "50", "100"]), (True, [])])
def test_work_that_starts_anew_shows_no_share(monkeypatch, capsys, search, expected):
    clock = itertools.count(0, 100)
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    with progress.ProgressBar(search=search) as bar:
        for done in (5, 4, 10, 1, 10):
            bar(done, 10)
    said = capsys.readouterr().err
    assert (re.findall(r"(\d+)%", said), said.count("gone")) == (expected, 6)
