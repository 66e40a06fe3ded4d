"""What Windows and small file systems do to a store, as far as it can be injected elsewhere."""

import _thread
import errno
import os
import signal
import subprocess
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest
import xarray as xr
import zarr.storage

import betafield
from betafield.cluster import embedded
from betafield.store import arrays, folder, holding, place
from betafield.views.saving import save
from tests.support import r_minus_s

STUDY = betafield.Study(**r_minus_s(sweep={"k": [0.8, 1]}))


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(folder, "PAUSES", (0.001,) * 4)


def make_busy(patch, inside, name, times):
    """The method ``name`` of paths fails as on Windows, so many times for each file."""
    real, tries = getattr(Path, name), Counter()

    def busy(path, *target):
        file = Path(*target or [path])
        tries[file] += 1
        if file.is_relative_to(inside) and file.exists() and tries[file] % (times + 1):
            raise PermissionError(errno.EACCES, "Access is denied", str(path), None, *map(str, target))
        return real(path, *target)

    patch.setattr(Path, name, busy)
    return tries


def test_briefly_busy_files_are_waited_for(client, tmp_path, monkeypatch):
    whole = betafield.run(STUDY, client=client)
    tries = [make_busy(monkeypatch, tmp_path, name, 2) for name in ("replace", "read_bytes")]
    xr.testing.assert_identical(betafield.run(STUDY, tmp_path / "s", client), whole)
    assert all(max(counts.values()) > 2 for counts in tries)
    for text in ("old", "new"):
        save(tmp_path / "table.csv", text)
    assert (tmp_path / "table.csv").read_text() == "new"


@pytest.mark.slow
def test_a_file_that_stays_open_interrupts_and_the_same_call_resumes(client, tmp_path, monkeypatch):
    betafield.run(STUDY, tmp_path / "s", client)
    more = STUDY.replace(methods={"form": {}, "mc": {"samples": 200_000}})
    with monkeypatch.context() as patch, pytest.raises(betafield.Interrupted, match="another program holds a file"):
        make_busy(patch, tmp_path, "replace", 10**6)
        betafield.run(more, tmp_path / "s", client)
    xr.testing.assert_identical(betafield.run(more, tmp_path / "s", client), betafield.run(more, client=client))


@pytest.mark.skipif(os.name == "nt", reason="Zarr renames there")
def test_a_file_system_without_hard_links_is_named(client, tmp_path, monkeypatch):
    def refuse(*paths):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    with pytest.raises(betafield.StoreError, match="needs hard links"):
        betafield.run(STUDY, tmp_path / "s", client)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (r"C:\Users\Zoë\dam 1.zarr", r"C:\Users\Zoë\dam 1.zarr"),
        ("C://work/a@b.zarr", r"C:\work\a@b.zarr"),
        ("file:///C:/My%20Work/s.zarr", r"C:\My Work\s.zarr"),
        ("file://server/share/s.zarr", r"\\server\share\s.zarr"),
        (r"\\?\C:\long\s.zarr", r"\\?\C:\long\s.zarr"),
    ],
)
def test_windows_paths_are_local(monkeypatch, given, meant):
    monkeypatch.setattr(place, "WINDOWS", True)
    assert (place.Place.of(given).name, place.Place.of(given).local) == (meant, True)
    assert not place.Place.of("s3://bucket/s.zarr").local


def test_a_path_that_is_too_long_is_named(monkeypatch):
    monkeypatch.setattr(place, "WINDOWS", True)
    with pytest.raises(betafield.StoreError, match="too long"), place.Place.of("x" * 200).writing():
        raise FileNotFoundError(errno.ENOENT, "The system cannot find the path specified")


@pytest.mark.parametrize(("name", "cause"), [("K", "only in its capitals"), ("Beta", "capitals"), ("aux", "no folder")])
def test_a_parameter_that_cannot_be_a_folder_is_refused(client, tmp_path, monkeypatch, name, cause):
    def ignoring_case(real):
        return lambda store, key, *rest, **options: real(store, key.lower(), *rest, **options)

    monkeypatch.setattr(arrays, "WINDOWS", True)
    for method in ("get", "set"):
        monkeypatch.setattr(zarr.storage.LocalStore, method, ignoring_case(getattr(zarr.storage.LocalStore, method)))
    with pytest.raises(betafield.StoreError, match=cause):
        betafield.run(STUDY.replace(parameters={"k": 1, name: 1}, sweep={"k": [1], name: [1]}), tmp_path / "s", client)


@pytest.mark.slow
def test_a_ctrl_c_that_wakes_no_wait_stops_the_run_and_keeps_its_work(client, tmp_path, request):
    """On Windows Ctrl-C only sets a flag, as ``interrupt_main`` does, so the main thread must not wait for long."""

    def press(done, total):
        if done >= 1 and not pressed:
            pressed.append(_thread.interrupt_main())

    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    pressed, endless = [], STUDY.replace(sweep={}, methods={"mc": {"samples": 10**13}})
    with pytest.raises(KeyboardInterrupt):
        betafield.run(endless, tmp_path, client, progress=press)
    assert betafield.open(tmp_path).mean_status.item() == 0
    with holding.hold(place.Place.of(tmp_path), "sweep") as held:
        assert held.attributes["study_hash"] == endless.hash


def test_workers_start_out_of_the_consoles_reach(monkeypatch):
    monkeypatch.setattr(embedded, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    assert embedded._deaf_to_ctrl_c() == {"creationflags": 0x200}
