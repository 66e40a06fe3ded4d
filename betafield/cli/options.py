"""Arguments that several commands share."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from betafield.cluster.choice import Cluster
from betafield.errors import StudyError

if TYPE_CHECKING:
    from betafield.study.study import Study


def positive(kind: Callable[[str], Any]) -> Callable[[str], Any]:
    """An argument type for numbers above zero."""

    def number(text: str) -> Any:
        if not 0 < kind(text) < math.inf:
            raise argparse.ArgumentTypeError(f"expected a number above zero, got {text}")
        return kind(text)

    return number


def add_study(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="a YAML or JSON study file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set a parameter (a [list] sweeps it), or any key such as methods.mc.samples; may be repeated",
    )
    add_commands(parser)


def chosen_study(arguments: argparse.Namespace) -> "Study":
    from betafield.models.runs import require_leave
    from betafield.study.files.document import parse_value
    from betafield.study.loading import load, with_settings

    settings = {}
    for setting in arguments.set:
        name, equals, text = setting.partition("=")
        if not (equals and name.strip() and text.strip()):
            raise StudyError(f"--set {setting}", "expected NAME=VALUE")
        try:
            settings[name] = parse_value(text)
        except StudyError as error:
            raise StudyError(f"--set {name}", error.cause) from None
    study = with_settings(load(arguments.study), settings)
    require_leave(study.model, arguments.allow_commands, study.file)
    return study


def add_store(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="STORE", help="a folder or URL (default: the file's name with .zarr, here)")
    parser.add_argument("--overwrite", action="store_true", help="start afresh in an existing betafield store")


def chosen_store(arguments: argparse.Namespace, file: str) -> str:
    return f"{Path(file).stem}.zarr" if arguments.out is None else str(arguments.out)


def add_cluster(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("cluster (default: DASK_SCHEDULER_ADDRESS, else an embedded one on loopback)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, as tcp://host:8786 or tls://...")
    group.add_argument("--workers", type=positive(int), metavar="N", help="workers of the embedded cluster")
    group.add_argument("--threads", type=positive(int), metavar="N", help="threads a worker")
    group.add_argument(
        "--wait",
        type=positive(float),
        default=Cluster.wait,
        metavar="SECONDS",
        help="how long to wait for the scheduler, for workers and for a remote store (default: %(default)g)",
    )


def add_commands(parser: argparse.ArgumentParser) -> None:
    text = "let a study of the model 'command' start its program; read the study and its files first"
    parser.add_argument("--allow-commands", action="store_true", help=text)


def chosen_cluster(arguments: argparse.Namespace) -> Cluster:
    allowed = getattr(arguments, "allow_commands", False)
    return Cluster(None, arguments.scheduler, arguments.workers, arguments.threads, arguments.wait, allowed)
