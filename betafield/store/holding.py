"""What all kinds of store share: recognising one, holding it for writing, and creating or emptying it safely."""

import contextlib
import datetime
import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import zarr

from betafield.errors import StoreError
from betafield.provenance import versions
from betafield.store.arrays import put
from betafield.store.folder import when_free
from betafield.store.lock import LOCK, PROGRESS, write_lock
from betafield.store.place import Place

FORMAT = 1
#: The folder below PROGRESS that holds the runs of a costly model.
RUNS = "runs"
WRITTEN = "written"
_METADATA = "zarr.json"


def attributes_of(place: Place, overwrite: bool = False) -> dict[str, Any] | None:
    """The root attributes of a betafield store; None if the place is absent or empty; an error for anything else.

    A store that has lost its root metadata, as after a power cut, is known by its lock. To ``overwrite`` it is empty.
    """
    with place.reading():
        names = {name for name in place.children() if not name.endswith(".partial")}
        text = when_free(place.files.cat_file, place.path(_METADATA)) if _METADATA in names else None
        attributes = _attributes_in(text)
        if "format_version" in attributes and "betafield_store" in attributes:
            return attributes
        inner = place.children(PROGRESS) if PROGRESS in names else []
        locks = [name for name in inner if re.fullmatch(re.escape(LOCK) + r"(lock|\d+)", name)]
        if names <= {PROGRESS} and locks == inner and not place.files.isfile(place.path()):
            return None
    if not attributes and (locks or {"status", "mean_status", PROGRESS} <= names or (len(names), text) == (1, b"")):
        if overwrite:
            return None
        raise place.damaged("its metadata", f"{_METADATA} is empty, cut short or missing")
    raise StoreError(f"{place}: this is not a betafield store, so it is left as it is")


def _attributes_in(metadata: bytes | None) -> dict[str, Any]:
    try:
        return dict(json.loads(metadata or b"")["attributes"])
    except (ValueError, LookupError, TypeError):
        return {}


def notes_of(place: Place) -> dict[str, Any]:
    """What a store's writer has noted for later runs, out of xarray's sight."""
    with place.reading(), contextlib.suppress(FileNotFoundError):
        return _attributes_in(when_free(place.files.cat_file, place.path(PROGRESS, _METADATA)))
    return {}


def dated() -> dict[str, str]:
    """The note that results were written today. As an attribute it would make equal results differ."""
    return {WRITTEN: datetime.datetime.now(datetime.UTC).date().isoformat()}


def _group_metadata(attributes: Mapping[str, Any]) -> bytes:
    return json.dumps({"attributes": attributes, "zarr_format": 3, "node_type": "group"}).encode()


def _check_usable(place: Place, attributes: Mapping[str, Any], kind: str | None) -> None:
    if not isinstance(attributes["format_version"], int) or attributes["format_version"] > FORMAT:
        raise StoreError(f"{place}: the store has format {attributes['format_version']}; upgrade betafield to use it")
    if kind not in (None, attributes["betafield_store"]):
        raise StoreError(f"{place}: this store holds a {attributes['betafield_store']}, not a {kind}")


def open_group(place: Place, kind: str | None = None) -> zarr.Group:
    """The root of a laid-out store, for reading."""
    attributes = attributes_of(place)
    if attributes is None:
        raise StoreError(f"{place}: there is no store here")
    _check_usable(place, attributes, kind)
    if not attributes.get("laid_out"):
        raise StoreError(f"{place}: the store holds no results yet")
    with place.reading():
        return zarr.open_group(place.zarr_store(read_only=True), mode="r", zarr_format=3, use_consolidated=False)


@dataclass(frozen=True)
class HeldStore:
    """A store held by its one writer. ``attributes`` are those found in it, or None if it must be laid out."""

    place: Place
    kind: str
    attributes: dict[str, Any] | None
    _confirm: Callable[[], None]

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Wrap every write in this."""
        with self.place.writing():
            self._confirm()
            yield

    def group(self) -> zarr.Group:
        with self.place.reading():
            return zarr.open_group(
                self.place.zarr_store(read_only=False), mode="r+", zarr_format=3, use_consolidated=False
            )

    def keep_notes(self, notes: Mapping[str, Any]) -> None:
        """Replace the store's notes. Call this while ``writing``."""
        put(self.place.zarr_store(read_only=False), {f"{PROGRESS}/{_METADATA}": _group_metadata(notes)})

    @contextlib.contextmanager
    def laying_out(self, attributes: Mapping[str, Any], keep_runs: bool = False) -> Iterator[zarr.Group]:
        """An empty root to create arrays in. Until the block ends, the store counts as ours but as holding nothing."""
        mark: dict[str, Any] = {"betafield_store": self.kind, "format_version": FORMAT}
        with self.writing():
            # Written without a look at what is there, which may be damaged.
            put(self.place.zarr_store(read_only=False), {_METADATA: _group_metadata(mark)})
            self.keep_notes({})
            self._remove_arrays()
            if not keep_runs:
                self.remove_runs()
            group = self.group()
            yield group
            group.attrs.put({**mark, **attributes, "versions": json.dumps(versions()), "laid_out": 1})

    def remove_runs(self) -> None:
        """Call this while ``writing``."""
        if RUNS in self.place.children(PROGRESS):
            when_free(self.place.files.rm, self.place.path(PROGRESS, RUNS), recursive=True)

    def _remove_arrays(self) -> None:
        """Remove Zarr arrays alone: the lock stays, and so does a report or a note that the user keeps here."""
        files = self.place.files
        for parent in ((), (PROGRESS,)):
            for name in self.place.children(*parent):
                inside = self.place.children(*parent, name) if name != PROGRESS else []
                if "zarr.json" in inside:
                    # Chunks first: an array without its metadata could not be recognised again.
                    if "c" in inside:
                        when_free(files.rm, self.place.path(*parent, name, "c"), recursive=True)
                    when_free(files.rm, self.place.path(*parent, name), recursive=True)

    def tidy(self) -> None:
        """Remove what a killed writer left half made, since Zarr warns of it."""
        with self.writing():
            for name in self.place.children() if self.place.local else ():
                inside = self.place.children(name)
                if name.endswith(".partial") or (inside and all(part.endswith(".partial") for part in inside)):
                    when_free(self.place.files.rm, self.place.path(name), recursive=True)


def found_in(place: Place, kind: str, overwrite: bool) -> dict[str, Any] | None:
    """The attributes of a store that a run would resume, or None if it would start afresh. Changes nothing."""
    attributes = attributes_of(place, overwrite)
    if attributes is None or overwrite or not attributes.get("laid_out"):
        return None
    _check_usable(place, attributes, kind)
    return attributes


@contextlib.contextmanager
def hold(place: Place, kind: str, overwrite: bool = False) -> Iterator[HeldStore]:
    """Become the one writer of a store of this ``kind``. Nothing in it is removed before ``laying_out``."""
    attributes_of(place, overwrite)  # never put a lock in somebody else's folder
    with write_lock(place) as confirm:
        held = HeldStore(place, kind, found_in(place, kind, overwrite), confirm)
        held.tidy()
        yield held
