"""The packaged examples."""

import re
from pathlib import Path

from betafield.errors import StudyError, suggest

FOLDER = Path(__file__).parent.parent / "examples"


def examples() -> dict[str, Path]:
    """The files of all examples by name. Those whose name ends in ``_survey`` are for ``calibrate``."""
    return {path.stem: path for path in sorted(FOLDER.glob("*.yaml")) if re.search("^title:", _text(path), re.M)}


def example_studies() -> dict[str, Path]:
    """The studies that run anywhere, and unasked."""
    return {name: path for name, path in examples().items() if not (name.endswith("_survey") or needs_program(path))}


def needs_program(path: Path) -> bool:
    return re.search(r"^ +type: command$", _text(path), re.M) is not None


def example(name: str) -> Path:
    """The file of the packaged example ``name``."""
    name = name.removesuffix(".yaml")
    if name not in examples():
        raise StudyError("", f"there is no example '{name}'" + suggest(name, examples()))
    return examples()[name]


def example_files(name: str) -> list[Path]:
    """An example's file, and then the tables and other files that it names."""
    path = example(name)
    named = re.findall(r"[\w.-]+\.(?:csv|xlsx|yaml|json|inp)\b", re.sub("#.*", "", _text(path)))
    return list(dict.fromkeys([path, *(FOLDER / other for other in named if (FOLDER / other).is_file())]))


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")
