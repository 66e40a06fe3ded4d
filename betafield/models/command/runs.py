"""One run of the program, on a worker: fill a new folder, start the program there, and read its responses."""

import os
import re
import shutil
import socket
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from betafield.errors import ClusterError
from betafield.models.command.listing import text_of, value_in
from betafield.models.command.marks import Mark, filled
from betafield.models.command.process import STARTING, execute
from betafield.models.command.spec import LOG, CommandSpec
from betafield.models.outside_files import digests
from betafield.models.runs import Call, Run

#: What a store keeps of a failed run's output.
LAST_LINES, LAST_BYTES = 20, 4000
# Exit codes of SIGHUP, SIGINT, SIGKILL and SIGTERM. They come from outside, as when a batch job is ended, and say
# nothing of the point; so such a run gets a second try.
_ENDED_FROM_OUTSIDE = (-1, -2, -9, -15)
_EXECUTABLE = (b"#!", b"\x7fELF")


def make(spec: CommandSpec, calls: Sequence[Call]) -> tuple[list[Run], dict[str, str]]:
    """As ``RunSpec.make_runs``. What is wrong with this machine, and not with a point, is a ClusterError."""
    if lacking := spec.lacking():
        raise ClusterError(f"{lacking}; install it on every worker, or give its path")
    program, start = spec.program, time.time()
    try:
        runs = [_run(spec, program, call) for call in calls]
    except OSError as error:
        raise ClusterError(f"'{program}' cannot be run on {socket.gethostname()}: {error}") from None
    installed = digests([program] if spec.own_program is None else [])
    # Only a whole run shows which of the files that it names are its output.
    named = [word for word in spec.run[1:] if Path(word).is_absolute() and not any(run.error for run in runs)]
    return runs, installed | digests(named, start)


def _run(spec: CommandSpec, program: str, call: Call) -> Run:
    written = {}
    for label, value in call.inputs.items():
        try:
            written[label] = value if isinstance(value, str) else Mark.of(label).written(value)
        except ValueError as error:
            return Run(call, error=f"{{{{ {label} }}}} cannot be filled: {error}")
    for tries_left in (1, 0):
        folder = _filled_folder(spec, written)
        path = folder / spec.own_program if spec.own_program else Path(shutil.which(program) or program).absolute()
        words = [str(path), *(filled(word, written) for word in spec.run[1:])]
        start = time.perf_counter()
        with (folder / (spec.stdin or os.devnull)).open("rb") as stdin, (folder / LOG).open("wb") as log:
            code = execute(words, folder, stdin, log, spec.timeout)
        seconds = time.perf_counter() - start
        if code not in _ENDED_FROM_OUTSIDE or not tries_left:
            break
        shutil.rmtree(folder, ignore_errors=True)
    try:
        responses = _responses(spec, folder, code)
    except ValueError as error:
        return Run(call, {}, seconds, str(error), f"{socket.gethostname()}:{folder}", _last_output(folder / LOG))
    shutil.rmtree(folder, ignore_errors=True)
    return Run(call, responses, seconds)


def _filled_folder(spec: CommandSpec, written: Mapping[str, str]) -> Path:
    contents = {one.name: one.content for one in spec.files}
    for name, deck in spec.decks.items():
        contents[name] = filled(deck, written).replace("\n", os.linesep).encode(errors="surrogateescape")
    folder = Path(tempfile.mkdtemp(prefix="betafield-run-")).absolute()
    for name, content in contents.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        if name == spec.own_program or content.startswith(_EXECUTABLE):
            with STARTING:
                path.write_bytes(content)
            path.chmod(0o700)
        else:
            path.write_bytes(content)
    return folder


def _responses(spec: CommandSpec, folder: Path, code: int | None) -> dict[str, float]:
    """What a finished run gave; or a ValueError that says how it failed."""
    if code is None:
        raise ValueError(f"it was ended at its timeout of {spec.timeout:g} s")
    if code:
        raise ValueError(f"it ended with exit code {code}" if code > 0 else f"it was ended by signal {-code}")
    texts = {}
    for file in dict.fromkeys([*(one.file for one in spec.responses.values()), *[LOG] * bool(spec.failure)]):
        try:
            texts[file] = text_of(folder / file)
        except OSError:
            raise ValueError(f"it wrote no file '{file}'") from None
    if spec.failure and (said := re.search(spec.failure, texts[LOG], re.MULTILINE)):
        raise ValueError(f"it printed {said[0]!r:.200}")
    responses = {}
    for name, one in spec.responses.items():
        try:
            responses[name] = value_in(texts[one.file], one.pattern, one.match)
        except ValueError as error:
            raise ValueError(f"'{name}' cannot be read from {one.file}: {error}") from None
    return responses


def _last_output(log: Path) -> str:
    try:
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - LAST_BYTES))
            return "\n".join(file.read().decode(errors="replace").strip().splitlines()[-LAST_LINES:])
    except OSError:
        return ""
