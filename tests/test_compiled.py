"""The kernel cache never serves other code than the source's, whatever became of its files."""

import importlib.util
import os
import subprocess
import sys
from collections import namedtuple
from pathlib import Path

import numpy as np
import pytest
from numba.core import config

from betafield import compiled

SOURCE = "from betafield.compiled import kernel\n\n@kernel\ndef scaled(x):\n    return {}\n"
Pair = namedtuple("Pair", "a b")


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Writes a kernel that returns this formula, and imports it as a new process would."""
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(compiled, "_INSTALLED", tmp_path / "installed")
    monkeypatch.setattr("sys.dont_write_bytecode", True)

    def load(formula):
        (tmp_path / "scaling.py").write_text(SOURCE.format(formula))
        compiled._source.cache_clear()
        compiled._source_stamp.cache_clear()
        spec = importlib.util.spec_from_file_location("scaling", tmp_path / "scaling.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "scaling", module)
        spec.loader.exec_module(module)
        return module.scaled

    return load


def answer(scaled, x=1.0):
    """The kernel's result, and whether it came from the cache."""
    return scaled(x), bool(scaled.stats.cache_hits)


def test_a_failed_save_leaves_no_old_code_in_use(imported, monkeypatch, tmp_path):
    def disk_full(path, content):
        path.touch()
        raise OSError(28, "No space left on device")

    assert answer(imported("2 * x")) == (2, False)
    assert answer(imported("2 * x")) == (2, True)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", disk_full)
        assert answer(imported("3 * x")) == (3, False)
    assert answer(imported("3 * x")) == (3, False)
    assert len(list(tmp_path.glob("cache/*/*"))) == 1


@pytest.mark.parametrize(
    "damage",
    [lambda old: b"", lambda old: old[: len(old) // 2], lambda old: old[:900] + bytes([old[900] ^ 1]) + old[901:]],
    ids=["empty", "cut short", "a flipped bit"],
)
def test_a_damaged_file_is_compiled_again_and_mended(imported, tmp_path, damage):
    imported("2 * x")(1.0)
    (file,) = tmp_path.glob("cache/*/*")
    file.write_bytes(damage(file.read_bytes()))
    assert answer(imported("2 * x")) == (2, False)
    assert answer(imported("2 * x")) == (2, True)


def test_a_source_edited_after_its_import_does_not_get_the_old_code(imported, tmp_path):
    old = imported("2 * x")
    new = imported("3 * x")
    assert old(1.0) == 2
    assert answer(new) == (3, False)


def test_a_named_tuple_whose_fields_moved_is_another_kernel(imported, monkeypatch):
    assert imported("x.a")(Pair(a=1.0, b=2.0)) == 1
    monkeypatch.setitem(globals(), "Pair", namedtuple("Pair", "b a"))
    assert imported("x.a")(Pair(a=1.0, b=2.0)) == 1


def test_the_stamp_follows_imports_through_the_package(tmp_path, monkeypatch):
    package = tmp_path / "betafield"
    package.mkdir()
    monkeypatch.setattr(compiled, "_PACKAGE", package)
    (package / "top.py").write_text("from betafield import (\n    middle,\n)\n")
    (package / "middle.py").write_text("import betafield.bottom\n")
    stamps = set()
    for value in (1, 2):
        (package / "bottom.py").write_text(f"LIMIT = {value}\n")
        compiled._source.cache_clear()
        compiled._source_stamp.cache_clear()
        stamps.add(compiled._source_stamp(package / "top.py"))
    assert len(stamps) == 2


def test_an_installed_kernel_serves_only_processors_of_its_family(imported, monkeypatch, tmp_path):
    scaled = imported("2 * x")
    scaled(1.0)
    codegen = type(scaled.targetctx.codegen())
    triple = scaled.targetctx.codegen().magic_tuple()[0]
    with monkeypatch.context() as patch:  # save it as `betafield warm --portable` would
        patch.setattr(config, "CACHE_DIR", "")
        patch.setattr(codegen, "magic_tuple", lambda self: (triple, "x86-64-v3", ""))
        imported("5 * x")(1.0)
    needs = [f"+{need}" for need in compiled._FAMILIES["x86-64-v3"]]
    monkeypatch.setattr(compiled, "families", compiled.families.__wrapped__)
    monkeypatch.setattr(compiled, "get_host_cpu_features", lambda: ",".join(needs))
    assert answer(imported("5 * x")) == (5, True)
    monkeypatch.setattr(compiled, "get_host_cpu_features", lambda: ",".join(needs).replace("+avx2", "-avx2"))
    assert answer(imported("5 * x")) == (5, False)


def test_a_numba_that_linking_does_not_know_compiles_plainly(monkeypatch):
    monkeypatch.setattr(compiled, "LINKS", False)
    doubled = compiled.kernel(lambda x: 2 * x)
    assert type(doubled).__module__.startswith("numba.") and doubled(2.0) == 4


@pytest.mark.skipif(not compiled.LINKS, reason="this Numba is newer than linking knows")
def test_a_kernel_that_kernels_call_is_kept_within_them_and_still_serves_python(imported, tmp_path):
    source = "twice(x) + 1\n\n@kernel\ndef twice(x):\n    return 2 * x\n"
    assert answer(imported(source)) == (3, False)
    assert [file.name.split("-")[0] for file in tmp_path.glob("cache/*/*")] == ["scaled"]
    assert answer(imported(source)) == (3, True)
    assert sys.modules["scaling"].twice(4.0) == 8


def test_arguments_that_are_renamed_or_replaced_keep_their_meaning():
    @compiled.kernel(_nrt=False)
    def swapped(pair, row, turns):
        kept, first, second = row, pair.a, pair.b
        for _ in range(turns):
            first, second, row = second, first, row[1:]
        return 100 * first[0] + 10 * row[0] + kept[0]

    pair, row = Pair(np.array([1.0]), np.array([2.0])), np.array([3.0, 4.0, 5.0])
    assert [swapped(pair, row, turns) for turns in range(3)] == [133, 243, 153]


@pytest.mark.skipif(not compiled.LINKS, reason="this Numba is newer than linking knows")
def test_a_kept_kernel_that_allocates_runs_without_loading_the_compiler(imported, tmp_path):
    assert imported("np.full(2, x)\n\nimport numpy as np")(1.5).sum() == 3
    script = "import sys, scaling; print(scaling.scaled(2.5).sum(), 'numba.np.linalg' in sys.modules)"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    assert printed.split() == ["5.0", "False"]


def test_a_kernel_rounds_as_it_is_written_whoever_calls_it_first():
    @compiled.kernel
    def lost(small, large):
        return (small + large) - large

    @compiled.kernel(fastmath=True)
    def caller(small, large):
        return lost(small, large)

    assert caller(1.0, 1e20) == 0


@pytest.mark.skipif(not compiled.LINKS, reason="this Numba is newer than linking knows")
def test_constant_arguments_share_one_version_of_a_part():
    times = compiled.kernel(lambda x, factor: x * factor)
    assert compiled.kernel(lambda x: times(x, 2) + times(x, 3))(1.0) == 5
    assert len(times._parts.overloads) == 1
