"""The building blocks of a result file. `docs/result-format.md` describes the whole."""

from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np
from pydantic import TypeAdapter

from mgsim.forecast.diagnostics import Diagnostics

FORMAT = "mgsim-results"
FORMAT_VERSION = 3

FORECASTS = TypeAdapter(dict[str, Diagnostics])

SERIES = {
    "power_kw": ("component", "kW", "Power: a load's demand, a battery's discharge, else output"),
    "commitment": ("generator", "1", "Whether the generator is on"),
    "energy_kwh": ("battery", "kWh", "Stored energy at the end of the step"),
    "shortfall_kw": (None, "kW", "Load shed"),
    "surplus_kw": (None, "kW", "Power dumped"),
    "cause": (None, "1", "Why the step failed, as an index into /steps/cause, or -1"),
    "device_state": ("device", "1", "The state of a user's own device at the end of the step"),
    "tank_l": (
        "tank",
        "l",
        "Fuel at the end of the step, with any refill that the next begins with",
    ),
}
"""Of what is stored step by step: its further dimension, its unit and its meaning."""


def add_dimension(group: h5py.Group, name: str, labels: Sequence[Any] | np.ndarray) -> None:
    """A coordinate, as an HDF5 dimension scale, which is what netCDF readers expect."""
    dtype = None if isinstance(labels, np.ndarray) else h5py.string_dtype()
    data = labels if dtype is None else np.array(labels, dtype=object)
    group.create_dataset(name, data=data, dtype=dtype).make_scale(name)


def add_variable(
    group: h5py.Group, name: str, dimensions: Sequence[str], dtype: Any, unit: str, meaning: str
) -> h5py.Dataset:
    """An empty dataset over dimensions of its group. Flags are stored as 0 and 1."""
    shape = tuple(len(group[dimension]) for dimension in dimensions)
    dataset = group.create_dataset(name, shape, np.int8 if np.dtype(dtype).kind == "b" else dtype)
    dataset.attrs.update(units=unit, long_name=meaning)
    for axis, dimension in zip(dataset.dims, dimensions, strict=True):
        axis.attach_scale(group[dimension])
    return dataset
