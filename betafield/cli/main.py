"""Parses the command line, and turns errors into messages and exit codes.

A command is a module with ``add_arguments(parser)`` and ``execute(arguments) -> int``. Only the chosen one is
imported, and it imports Dask, xarray and the like only after its input has been checked.
"""

import argparse
import gc
import importlib
import logging
import os
import signal
import sys
import traceback
from collections.abc import Sequence

from betafield.cli.exits import Exit
from betafield.errors import BetafieldError, Interrupted
from betafield.version import __version__
from betafield.views.text import printable

COMMANDS = {
    "run": "run a study, or resume it, and print its results",
    "show": "print the results in a store, also of an unfinished run",
    "check": "validate a study, and print its sizes and its response at the mean",
    "example": "list the packaged examples, or copy one here",
    "verify": "check each method against another, such as Monte Carlo against FORM",
    "calibrate": "estimate boulder size and velocity from surveyed dents",
    "design": "find the parameters at which beta meets target_beta, for the least weight or cost",
    "report": "write a self-contained HTML report",
    "export": "write the results as CSV or xlsx",
    "dashboard": "explore a store in the browser",
    "warm": "compile the kernels now, so that no run has to",
}


def execute(words: Sequence[str]) -> int:
    """Run one command line and return its exit code."""
    parser = argparse.ArgumentParser(prog="betafield", description="Structural reliability from one study file.")
    parser.add_argument("--version", action="version", version=f"betafield {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary.capitalize()[0] + summary[1:] + ".")
        if name in words[:1]:
            module = importlib.import_module(f"betafield.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(execute=module.execute)
    arguments = parser.parse_args(words)
    try:
        return int(arguments.execute(arguments))
    except (Interrupted, KeyboardInterrupt) as stop:
        _complain(f"{str(stop) or 'interrupted'}. Finished work is kept, and the same command resumes.")
        return Exit.INTERRUPTED
    except BetafieldError as refusal:
        _complain(str(refusal))
        return Exit.REFUSED


def _complain(message: str) -> None:
    print("betafield: " + "\n".join(map(printable, message.splitlines())), file=sys.stderr)


class _ToStandardError(logging.Handler):
    """Looks the stream up each time, since a progress bar takes it over while it is shown."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


def main() -> None:
    """The entry point."""
    gc.set_threshold(100_000)  # at the default, the large imports are interrupted by many collections
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    log = logging.getLogger("betafield")
    log.setLevel(logging.DEBUG if os.environ.get("BETAFIELD_DEBUG") else logging.INFO)
    log.addHandler(_ToStandardError())
    log.propagate = False
    # Windows sends SIGBREAK for Ctrl-Break, which is also how another program stops this one there.
    for stop in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGBREAK", signal.SIGINT)):
        signal.signal(stop, signal.default_int_handler)
    try:
        code = execute(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`
        code = 128 + 13
    except Exception:  # Python's own code for this is 1, which would read as a missed target
        traceback.print_exc()
        code = Exit.CRASHED
    sys.stderr.flush()
    # A worker thread in the middle of a task would hold up an ordinary exit. All is written and closed by now.
    os._exit(code)
