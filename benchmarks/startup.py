"""CPU time of whole commands: `python -m benchmarks.startup [CHECKOUT [EXAMPLE ...]]`.

One example of each model runs cold, with no kernel in the cache, and then warm. Given another checkout, such as that of
a release, both run its copy of the example side by side, so that they share whatever else slows the machine.
"""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import table

HERE = Path(__file__).parents[1]
MODELS = {
    "steel_dam": "truss",
    "two_storey_frame": "frame",
    "two_span_beam": "beam",
    "slope": "slope",
    "dented_dam": "check dam",
    "steel_beam": "formula",
}


def install(checkout: Path, folder: Path) -> Path:
    """A copy of the package as pip leaves it: with bytecode, and without kernels."""
    shutil.copytree(checkout / "betafield", folder / "betafield", ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(folder, quiet=1)
    return folder


def spent_by_children() -> float:
    """CPU seconds of the processes that have been waited for."""
    return os.times().children_user + os.times().children_system


def seconds(words: list[str], folders: list[Path], code: int = 0) -> list[float]:
    """The CPU time of Python with these arguments, and of its children, in all ``folders`` at once."""
    times, started = [], []
    for folder in folders:
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
        with (folder / "log").open("w") as log:
            started.append(
                subprocess.Popen([sys.executable, *words], cwd=folder, env=environment, stdout=log, stderr=log)
            )
    for folder, process in zip(folders, started, strict=True):
        before = spent_by_children()
        assert process.wait() == code, (folder / "log").read_text()
        times.append(spent_by_children() - before)
    return times


def short_commands(ours: Path) -> None:
    study = (ours / "betafield/examples/steel_dam.yaml").read_text()
    (ours / "bad.yaml").write_text(study.replace("[U0, U1,", "[U0, U9,"))
    commands = [
        ("importing NumPy", ["-c", "import numpy"], 0),
        ("`betafield --help`", ["-m", "betafield", "--help"], 0),
        ("refusing a study with an unknown node", ["-m", "betafield", "run", "bad.yaml"], 2),
    ]
    rows = [[name, min(seconds(words, [ours], code)[0] for _ in range(5))] for name, words, code in commands]
    table("Short commands, the least of five", ["command", "seconds"], rows)


def runs(name: str, folders: list[Path]) -> list[object]:
    """A row of the table: cold and then warm, each with the other checkout's time and the ratio to it."""
    run = ["-m", "betafield", "run", str(folders[-1] / f"betafield/examples/{name}.yaml"), "--out", "out.zarr"]
    row: list[object] = [f"`{name}`", MODELS.get(name, "")]
    for folder in folders:
        shutil.rmtree(folder / "kernels", ignore_errors=True)
    for _ in ("cold", "warm"):
        ours, *others = seconds([*run, "--overwrite"], folders)
        row += [ours, *others, *(ours / other for other in others)]
    return row


if __name__ == "__main__":
    checkouts, names = [HERE, *map(Path, sys.argv[1:2])], sys.argv[2:] or MODELS
    with tempfile.TemporaryDirectory() as scratch:
        folders = [install(checkout, Path(scratch, str(at))) for at, checkout in enumerate(checkouts)]
        short_commands(folders[0])
        beside = ["the other, s", "ratio"] * (len(folders) - 1)
        header = ["example", "model", "cold, s", *beside, "warm, s", *beside]
        table("Whole runs", header, [runs(name, folders) for name in names])
