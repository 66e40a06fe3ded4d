import tempfile

import pytest


@pytest.fixture
def log(tmp_path, monkeypatch):
    """Where the solver notes its runs. Their folders go beside it."""
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "runs.log"
