"""The packaged examples."""

import pkgutil
import re
from pathlib import Path
from typing import TYPE_CHECKING

from betafield.errors import StudyError, suggest

if TYPE_CHECKING:
    from betafield.study.study import Study

FOLDER = Path(__file__).parent.parent / "examples"
#: Files that go with an example although it does not name them.
BESIDE = {"dented_dam": ["dented_dam_damage.yaml"]}


def examples() -> dict[str, Path]:
    """The files of all examples by name. Those whose name ends in ``_survey`` are for ``calibrate``."""
    return {path.stem: path for path in sorted(FOLDER.glob("*.yaml")) if re.search("^title:", _text(path), re.M)}


def scripts() -> dict[str, Path]:
    """The examples in Python, which a ``function`` model needs. Each defines a ``study``."""
    return {path.stem: path for path in sorted(FOLDER.glob("*.py"))}


def suite() -> "dict[str, Study]":
    """Every packaged study."""
    from betafield.study.loading import load

    studies = {name: load(path) for name, path in examples().items() if not name.endswith("_survey")}
    return studies | {name: pkgutil.resolve_name(f"betafield.examples.{name}:study") for name in scripts()}


def example_studies() -> dict[str, Path]:
    """The studies that run anywhere, and unasked."""
    return {name: path for name, path in examples().items() if not (name.endswith("_survey") or needs_program(path))}


def needs_program(path: Path) -> bool:
    return re.search(r"^ +type: command$", _text(path), re.M) is not None


def example(name: str) -> Path:
    """The file of the packaged example ``name``."""
    name, known = name.removesuffix(".yaml").removesuffix(".py"), examples() | scripts()
    if name not in known:
        raise StudyError("", f"there is no example '{name}'" + suggest(name, known))
    return known[name]


def example_files(name: str) -> list[Path]:
    """An example's file, and then the tables and other files that it names."""
    path = example(name)
    named = re.findall(r"[\w.-]+\.(?:csv|xlsx|yaml|json|inp)\b", re.sub("#.*", "", _text(path)))
    named += BESIDE.get(path.stem, [])
    return list(dict.fromkeys([path, *(FOLDER / other for other in named if (FOLDER / other).is_file())]))


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")
