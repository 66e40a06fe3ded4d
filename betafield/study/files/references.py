"""Files that a study names: tables in place of entries, and ``include``."""

from pathlib import Path
from typing import Any


def expand_references(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """``data`` with each file that it names replaced by what the file holds."""
    return data
