from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import mgsim
from tests.microgrids import closed_form


def contents(path):
    results = mgsim.open_results(path)
    frames = results.rows, results.steps, results.replay(0).to_frame(), results.plan.to_frame()
    return [frame.to_csv() for frame in frames], results.scenario, results.seed, results.versions


def test_zeroed_bytes_anywhere_are_noticed_or_harmless():
    path = mgsim.run(closed_form(2), 300, 1).path
    whole, sound, refused = path.read_bytes(), contents(path), 0
    for start in np.linspace(0, len(whole) - 64, 60).astype(int):
        Path("hit.h5").write_bytes(whole[:start] + bytes(64) + whole[start + 64 :])
        try:
            assert contents("hit.h5") == sound
        except mgsim.InputError:
            refused += 1
    assert refused > 20


def test_zeroed_costs_are_named():
    path = mgsim.run(closed_form(), 300, 1).path
    with h5py.File(path, "r+") as file:
        file["replications/cost"][100:] = 0
    with pytest.raises(mgsim.InputError, match="damaged .*/replications/cost"):
        mgsim.open_results(path)


def test_a_result_may_be_open_elsewhere():
    path = mgsim.run(closed_form(), 10, 1).path
    with h5py.File(path), xarray.open_datatree(path, engine="h5netcdf"):
        assert len(mgsim.open_results(path).rows) == 10
