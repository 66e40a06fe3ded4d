"""``betafield example``."""

import argparse
from pathlib import Path

from betafield.cli.exits import Exit
from betafield.errors import StudyError
from betafield.study.examples import example_files, examples, needs_program
from betafield.views.text import aligned


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the example to copy into this folder")


def execute(arguments: argparse.Namespace) -> Exit:
    if arguments.name is None:
        from betafield.study.files.document import read_document

        print(aligned(["name", "title"], [[name, read_document(path)["title"]] for name, path in examples().items()]))
        return Exit.DONE
    files = example_files(arguments.name)
    try:
        for file in files:
            if Path(file.name).exists() and Path(file.name).read_bytes() != file.read_bytes():
                raise StudyError("", "a different file of this name is here already; move it first", file.name)
        for file in files:
            Path(file.name).write_bytes(file.read_bytes())
    except OSError as error:
        raise StudyError("", f"cannot be written: {error.strerror}", str(error.filename)) from None
    command = "betafield calibrate" if files[0].stem.endswith("_survey") else "betafield run"
    command = "python" if files[0].suffix == ".py" else command + " --allow-commands" * needs_program(files[0])
    print(f"Wrote {', '.join(file.name for file in files)}. Next: {command} {files[0].name}")
    return Exit.DONE
