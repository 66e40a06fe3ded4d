"""Writing a report or an export: whole or not at all, on disk or behind a URL."""

import os
from pathlib import Path

from betafield.errors import StoreError
from betafield.store.folder import when_free
from betafield.store.place import Location, Place


def check_target(file: Location) -> None:
    """Refuse, before any work, a file that could not be written."""
    place = Place.of(file)
    if place.local and Path(place.name).is_dir():
        raise StoreError(f"{place}: this is a folder; name a file")


def save(file: Location, content: str | bytes) -> None:
    """Write ``content``. An earlier file of that name is kept if the new one cannot be finished."""
    check_target(file)
    place, data = Place.of(file), content.encode() if isinstance(content, str) else content
    with place.writing():
        if not place.local:
            place.files.pipe_file(place.path(), data)
            return
        path = Path(place.name)
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(data)
            return
        path = path.resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
        try:
            partial.write_bytes(data)
            when_free(partial.replace, path)
        finally:
            partial.unlink(missing_ok=True)
