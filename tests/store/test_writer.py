"""The writer on made-up results, killed at every one of its writes."""

import itertools
import warnings

import numpy as np
import pytest
import xarray as xr
import zarr.storage

import betafield
from betafield.reliability.results import Estimate, Field
from betafield.store import layout
from betafield.store.holding import hold
from betafield.store.place import Place
from betafield.store.writer import Writer
from betafield.tasks.columns import MEAN, Row, pack
from tests.support import r_minus_s

STUDY = betafield.Study(**r_minus_s(sweep={"k": [1, 2, 3]}, methods={"form": {}}))


def rows(cell):
    """Each cell brings more modes and other hinges than the one before."""
    hinges = [f"h{at}" for at in range(cell, cell + 2)]
    fields = {
        "mode_beta": Field(np.arange(cell + 1.0), "", ("mode",)),
        "turn": Field(np.full((cell + 1, 2), cell + 1), "", ("mode", "hinge"), {"hinge": hinges}),
    }
    return [Row(MEAN, 0, cell, Estimate()), Row("form", 0, cell, Estimate(cell + 1.0, 0.1, samples=7, fields=fields))]


def fill(path, study=STUDY, batches=((0,), (1, 2))):
    with hold(Place.of(path), layout.KIND) as held:
        if held.attributes is None:
            with held.laying_out(layout.study_attributes(study)) as group:
                layout.lay_out(group, study, ["R", "S"])
        writer = Writer(held, study)
        wanted = writer.open_stages().any(axis=0)
        for cells in batches:
            writer.add(pack(row for cell in cells if wanted[cell] for row in rows(cell)), {})
            writer.flush()


def test_cells_are_aligned_by_label_and_padded(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "CHUNK_CELLS", 2)
    fill(tmp_path)
    result = betafield.open(tmp_path).sel(limit="g")
    np.testing.assert_array_equal(result.mode_beta, [[0, np.nan, np.nan], [0, 1, np.nan], [0, 1, 2]])
    assert result.hinge.values.tolist() == ["h0", "h1", "h2", "h3"]
    np.testing.assert_array_equal(result.turn.sel(k=2, mode=1), [np.nan, 2, 2, np.nan])
    part = betafield.open(tmp_path, only=["turn"], cell={"k": 1, "limit": 0})
    xr.testing.assert_identical(part.turn, result.turn.sel(k=2))
    assert "beta" not in part


def test_a_parameter_may_have_the_name_of_a_models_dimension(tmp_path):
    fill(tmp_path, STUDY.replace(parameters={"k": 1, "hinge": 1}, sweep={"hinge": [1, 2, 3]}))
    assert betafield.open(tmp_path).turn.dims == ("limit", "hinge", "mode", "hinge_")


class Killed(BaseException):
    pass


@pytest.mark.parametrize("start", range(3))
def test_a_writer_killed_at_any_write_shows_no_wrong_number_and_resumes(tmp_path, monkeypatch, start):
    fill(tmp_path / "whole")
    whole, put = betafield.open(tmp_path / "whole"), zarr.storage.LocalStore.set
    # One store is killed again and again, a few writes later each time, until a run gets through.
    for allowed in range(start, 90, 3):
        writes = itertools.count()

        async def dying(*arguments, writes=writes, allowed=allowed):
            if next(writes) >= allowed:
                raise OSError("killed")
            await put(*arguments)

        with monkeypatch.context() as patch:
            if allowed == start:
                fill(tmp_path / "s", batches=())
            patch.setattr(zarr.storage.LocalStore, "set", dying)
            try:
                fill(tmp_path / "s")
                break
            except betafield.Interrupted:
                seen = betafield.open(tmp_path / "s")
        known = (seen.status == 0).squeeze().values
        assert np.isnan(seen.beta.squeeze().values[~known]).all()
        assert not seen.samples.squeeze().values[~known].any()
        assert np.isnan(seen.mode_beta.values[0, ~known]).all()
        np.testing.assert_array_equal(seen.beta.squeeze().values[known], whole.beta.squeeze().values[known])
    assert 15 < allowed < 80
    xr.testing.assert_identical(betafield.open(tmp_path / "s"), whole)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        np.testing.assert_array_equal(xr.open_zarr(tmp_path / "s", consolidated=False).turn, whole.turn)
