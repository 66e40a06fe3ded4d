import errno
import json
import shutil

import pytest
import xarray as xr
import zarr
import zarr.storage

import betafield
from betafield import StoreError, Study
from betafield.store import layout
from betafield.store.holding import hold
from betafield.store.place import Place
from tests.support import as_released, contents, r_minus_s

STUDY = Study(**r_minus_s(sweep={"k": [0.8, 1]}))


@pytest.fixture(scope="module")
def finished(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("finished") / "s.zarr"
    betafield.run(STUDY, path, client)
    return path


@pytest.fixture
def store(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "s.zarr")


def test_another_study_is_refused_and_the_store_is_unharmed(client, store):
    before = contents(store)
    with pytest.raises(StoreError, match=r"another study \(seed differs\)"):
        betafield.run(STUDY.replace(seed=5), store, client)
    with pytest.raises(betafield.StudyError):
        betafield.run(STUDY.replace(methods={"exact": {}}), store, client, overwrite=True)
    assert contents(store) == before


def test_overwriting_keeps_the_users_own_files(client, store):
    (store / "notes.txt").write_text("mine")
    (store / "figures").mkdir()
    (store / "figures" / "a.png").write_text("mine")
    other = STUDY.replace(sweep={}, methods={"form": {}})
    xr.testing.assert_identical(
        betafield.run(other, store, client, overwrite=True), betafield.run(other, client=client)
    )
    assert (store / "notes.txt").read_text() == (store / "figures" / "a.png").read_text() == "mine"


@pytest.mark.parametrize("kind", ["folder", "file", "zarr"])
def test_overwrite_refuses_what_is_not_a_betafield_store(client, tmp_path, kind):
    path = tmp_path / "theirs"
    if kind == "zarr":
        zarr.create_group(path).create_array("a", shape=(1,), dtype=int)
    elif kind == "folder":
        path.mkdir()
        (path / "thesis.tex").write_text("mine")
    else:
        path.write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(StoreError, match="not a betafield store"):
        betafield.run(STUDY, path, client, overwrite=True)
    assert contents(tmp_path) == before


def test_a_second_writer_is_refused(client, store):
    with hold(Place.of(store), "sweep"), pytest.raises(StoreError, match="another run is writing"):
        betafield.run(STUDY, store, client, overwrite=True)
    assert (betafield.open(store).status == 0).all()


@pytest.mark.parametrize("name", ["beta", "failures", "status", "k", "design_point"])
@pytest.mark.parametrize("damage", ["flipped bit", "cut short", "emptied"])
def test_a_damaged_chunk_is_an_error_and_never_a_number(store, name, damage):
    chunk = next(path for path in (store / name / "c").rglob("*") if path.is_file())
    data = bytearray(chunk.read_bytes())
    data[len(data) // 2] ^= 1
    chunk.write_bytes({"flipped bit": data, "cut short": chunk.read_bytes()[:-3], "emptied": b""}[damage])
    with pytest.raises(StoreError, match=f"damaged in '{name}'"):
        betafield.open(store)


@pytest.mark.parametrize("name", ["failures", "k"])
def test_a_lost_chunk_is_an_error_and_overwrite_mends_it(client, store, finished, name):
    shutil.rmtree(store / name / "c")
    for attempt in (betafield.open, lambda path: betafield.run(STUDY, path, client)):
        with pytest.raises(StoreError, match=f"damaged in '{name}'"):
            attempt(store)
    xr.testing.assert_identical(betafield.run(STUDY, store, client, overwrite=True), betafield.open(finished))


@pytest.mark.parametrize("counted", [True, False])
def test_a_lost_chunk_of_any_field_is_an_error(store, counted):
    if not counted:
        as_released(store)
        assert (betafield.open(store).status == 0).all()
    names = {path.parent.name for path in store.glob("*/c")} - {"status", "mean_status"}
    assert names > {"alpha", "mode_label", "mean_margin", "variable"}
    for name in sorted(names):
        (store / name / "c").rename(store.parent / "aside")
        with pytest.raises(StoreError, match=f"damaged in '{name}'"):
            betafield.open(store, only=["beta"])
        (store.parent / "aside").rename(store / name / "c")


@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.slow
def test_one_lost_chunk_among_several_is_an_error_and_a_lost_marker_is_pending(client, tmp_path, monkeypatch, counted):
    monkeypatch.setattr(layout, "CHUNK_CELLS", 1)
    whole = betafield.run(STUDY, tmp_path, client)
    if not counted:
        as_released(tmp_path)
    (tmp_path / "status/c/0/0/1").unlink()
    xr.testing.assert_identical(betafield.run(STUDY, tmp_path, client), whole)
    if not counted:
        as_released(tmp_path)
    (tmp_path / "alpha/c/0/1/0").unlink()
    with pytest.raises(StoreError, match="damaged in 'alpha'"):
        betafield.run(STUDY, tmp_path, client)


def test_a_lost_field_is_an_error(store):
    shutil.rmtree(store / "partial_factor")
    with pytest.raises(StoreError, match="damaged in 'partial_factor'"):
        betafield.open(store)


@pytest.mark.parametrize("unit", ["years since construction", "days", "kN"])
def test_xarray_takes_no_unit_for_a_calendar(client, store, command, unit):
    betafield.run(STUDY.replace(units={"k": unit}), store, client)
    k = xr.open_zarr(store, consolidated=False, decode_timedelta=True).k
    assert (k.values.tolist(), k.attrs) == ([0.8, 1], {"units" if unit == "kN" else "unit_label": unit})
    assert f"k [{unit}]" in command("show", store)[1]


@pytest.mark.parametrize("room", [1, 12, 52])
def test_a_full_disk_interrupts_and_the_same_call_resumes(client, finished, tmp_path, monkeypatch, room):
    put, written = zarr.storage.LocalStore.set, []

    async def filling(*arguments):
        written.append(None)
        if len(written) > room:
            raise OSError(errno.ENOSPC, "No space left on device")
        await put(*arguments)

    with monkeypatch.context() as patch, pytest.raises(betafield.Interrupted, match="the disk is full"):
        patch.setattr(zarr.storage.LocalStore, "set", filling)
        betafield.run(STUDY, tmp_path / "s", client)
    xr.testing.assert_identical(betafield.run(STUDY, tmp_path / "s", client), betafield.open(finished))


def test_a_later_format_is_refused(store):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["format_version"] = 99
    (store / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(StoreError, match="format 99; upgrade"):
        betafield.open(store)


@pytest.mark.parametrize("url", ["s3://key:hunter2@bucket/s.zarr", "s3://key:a/hunter2@b/s", "s3://b/s?token=hunter2"])
def test_credentials_in_a_url_are_refused_without_being_repeated(url):
    with pytest.raises(StoreError, match="no credentials") as refusal:
        Place.of(url)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("left", [b"", b"{}", b'{"attributes": {"betaf', b"\0" * 64, None])
@pytest.mark.slow
def test_overwrite_mends_a_store_whose_root_metadata_is_lost(client, store, finished, left):
    for file in (store / "zarr.json", store / "progress" / "zarr.json"):
        file.unlink() if left is None else file.write_bytes(left)
    with pytest.raises(StoreError, match=r"damaged in its metadata.*--overwrite"):
        betafield.run(STUDY, store, client)
    xr.testing.assert_identical(betafield.run(STUDY, store, client, overwrite=True), betafield.open(finished))


def test_another_programs_store_with_empty_metadata_is_left_alone(client, tmp_path):
    zarr.create_group(tmp_path).create_array("a", shape=(1,), dtype=int)
    (tmp_path / "zarr.json").write_bytes(b"")
    with pytest.raises(StoreError, match="not a betafield store"):
        betafield.run(STUDY, tmp_path, client, overwrite=True)
