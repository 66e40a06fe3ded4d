"""Files that travel inside a study: to the workers, into its hash and into its store."""

import base64
import os
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any

import pydantic

from betafield.errors import StudyError
from betafield.schema import Spec

#: A study goes out with every task, and into the attributes of its store.
MOST_BYTES = 1 << 25


def inner_path(name: str) -> str:
    """``name`` as a path that stays inside a run's folder."""
    path = PureWindowsPath(name.strip())
    if path.anchor or ".." in path.parts or not path.parts or not name.isprintable():
        raise ValueError(f"expected the name of a file inside the run's folder, got {name!r}")
    return path.as_posix()


InnerPath = Annotated[str, pydantic.AfterValidator(inner_path)]


class Carried(Spec):
    """A file by its content. A study file usually gives a path in place of this."""

    name: InnerPath = pydantic.Field(description="What it is called in the run's folder.")
    text: str = pydantic.Field("", description="Its content, if that is UTF-8.")
    base64: str = pydantic.Field("", pattern=r"^[A-Za-z0-9+/]*={0,2}$", description="Any other content.")

    @pydantic.model_validator(mode="after")
    def _has_one_content(self) -> "Carried":
        if (self.text and self.base64) or len(self.base64) % 4:
            raise ValueError("expected either text, or whole base64")
        return self

    @classmethod
    def of(cls, name: str, content: bytes) -> "Carried":
        try:
            return cls(name=name, text=content.decode(), base64="")
        except UnicodeDecodeError:
            return cls(name=name, text="", base64=base64.b64encode(content).decode())

    @property
    def content(self) -> bytes:
        return base64.b64decode(self.base64) if self.base64 else self.text.encode()


def carry(name: str, path: Path, key: str = "") -> dict[str, str]:
    """The entry of the file at ``path``. It keeps the folders in ``name``, unless they lead out of the study's own."""
    try:
        if path.is_dir():
            raise StudyError(key, f"'{path}' is a folder; list the files in it")
        if path.stat().st_size > MOST_BYTES:
            cause = f"'{path}' is over {MOST_BYTES >> 20} MB; put it where the workers see it, and use its full path"
            raise StudyError(key, cause)
        content = path.read_bytes()
    except OSError as error:
        raise StudyError(key, f"'{path}' cannot be read: {error.strerror}") from None
    try:
        inside = path.name if name.startswith("~") else inner_path(name)
    except ValueError:
        inside = path.name
    return Carried.of(inside, content).model_dump(exclude_defaults=True)


def _as_files(value: Any) -> Any:
    """From Python, paths start at the working folder."""
    files = [value] if isinstance(value, str | os.PathLike | dict) else value
    if not isinstance(files, list | tuple):
        return files
    return [
        carry(os.fspath(one), Path(one).expanduser(), str(at)) if isinstance(one, str | os.PathLike) else one
        for at, one in enumerate(files)
    ]


_AS_WRITTEN = tuple[str | Carried, ...] | str
Files = Annotated[tuple[Carried, ...], pydantic.BeforeValidator(_as_files, json_schema_input_type=_AS_WRITTEN)]
