"""The arguments of commands that turn a store into one file."""

import argparse
from collections.abc import Sequence
from pathlib import PurePath

from betafield.errors import StudyError


def add_store_and_file(parser: argparse.ArgumentParser, suffixes: Sequence[str]) -> None:
    parser.add_argument("store", metavar="STORE", help="a folder or URL that run or calibrate has written")
    text = f"a {' or '.join(suffixes)} file or URL (default: the store's name with {suffixes[0]}, here)"
    parser.add_argument("--out", metavar="FILE", help=text)


def chosen_file(arguments: argparse.Namespace, suffixes: Sequence[str], part: str = "") -> str:
    """The file to write. Asking for its suffix also keeps a slip from overwriting a study."""
    file: str = PurePath(arguments.store).stem + part + suffixes[0] if arguments.out is None else arguments.out
    if not file.lower().endswith(tuple(suffixes)):
        raise StudyError("--out", f"expected a file that ends in {' or '.join(suffixes)}, got '{file}'")
    return file
