"""A kind of device names its states, and they are recorded and stored with no other edit."""

from typing import NamedTuple

import h5py
import numpy as np
import pytest

import mgsim
from mgsim.model.devices.channels import Channel
from mgsim.model.devices.grid import GridDevice
from mgsim.model.spec import Values
from tests.microgrids import grid


class Meters(NamedTuple):
    bought_kwh: Values
    steps: int


class MeteredDevice(GridDevice):
    state = Meters(0.0, 0)

    def follow(self, offered, action):
        power_kw = super().follow(offered, action)
        self.state = Meters(self.state.bought_kwh + power_kw, self.state.steps + 1)
        return power_kw


CHANNELS = (
    Channel("bought_kwh", "line", "kWh", "Bought so far", suffix="bought", field="bought_kwh"),
    Channel("steps_metered", "line", "1", "Steps so far", suffix=None, field="steps", dtype=int),
)


@pytest.fixture
def metered(monkeypatch):
    """A site that buys 40 kW, over a line that has two states."""
    monkeypatch.setattr(mgsim.Grid, "channels", CHANNELS)
    monkeypatch.setattr(mgsim.Grid, "device", lambda *arguments: MeteredDevice(*arguments))
    return grid(40, dispatch="load-following", grid={"import_kw": 100, "import_price": 0.2})


def test_new_channels_reach_the_file_the_traces_and_a_replay(metered):
    results = mgsim.run(metered, 10, seed=1, output="run.h5", workers=1)
    hours = np.arange(1, 25)
    with h5py.File("run.h5") as file:
        assert file["traces/bought_kwh"][0, :, 0] == pytest.approx(40 * hours)
        assert file["traces/bought_kwh"].attrs["units"] == "kWh"
        assert list(file["traces/line"].asstr()) == ["grid"]
        assert file["traces/tank_l"].shape[1:] == (24, 0)
    assert (results.first_traces().steps_metered[:, :, 0] == hours).all()
    for replication in (0, 7):  # One that is stored, and one that is simulated again.
        replay = results.replay(replication)
        assert replay.states["bought_kwh"]["grid"] == pytest.approx(40 * hours)
        assert replay.to_frame()["grid_bought"].to_numpy() == pytest.approx(40 * hours)
        assert replay.to_dict()["steps_metered"] == {"grid": hours.tolist()}


def test_a_dimension_cannot_have_two_sets_of_components(metered, monkeypatch):
    monkeypatch.setattr(mgsim.Grid, "channels", (CHANNELS[0]._replace(dimension="battery"),))
    with pytest.raises(ValueError, match="bought_kwh: other components lie along 'battery'"):
        mgsim.run(metered, 2, seed=1, output="run.h5", workers=1)
