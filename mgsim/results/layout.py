"""The building blocks of a result file. `docs/result-format.md` describes the whole."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import h5py
import numpy as np
from numpy.typing import DTypeLike
from pydantic import TypeAdapter

from mgsim.forecast.diagnostics import Diagnostics
from mgsim.model.devices.channels import COMMITMENT, STORED_ENERGY, Channel

FORMAT = "mgsim-results"
FORMAT_VERSION = 3

FORECASTS = TypeAdapter(dict[str, Diagnostics])


class Variable(NamedTuple):
    """How a series that is stored step by step is labelled."""

    dimension: str | None
    """The one that it has besides the steps and any replications."""
    unit: str
    meaning: str

    @classmethod
    def of(cls, channel: Channel) -> Self:
        """That which holds a `channel` of the devices' states."""
        return cls(channel.dimension, channel.unit, channel.meaning)


SERIES = {
    "power_kw": Variable(
        "component", "kW", "Power: a load's demand, a battery's discharge, else output"
    ),
    "shortfall_kw": Variable(None, "kW", "Load shed"),
    "surplus_kw": Variable(None, "kW", "Power dumped"),
    "cause": Variable(None, "1", "Why the step failed, as an index into /steps/cause, or -1"),
    COMMITMENT.name: Variable.of(COMMITMENT),
    STORED_ENERGY.name: Variable.of(STORED_ENERGY),
}
"""The series of the bus, and those of a plan. Traces also have each of a scenario's `channels`."""


def add_dimension(group: h5py.Group, name: str, labels: Sequence[str] | np.ndarray) -> None:
    """A coordinate, as an HDF5 dimension scale, which is what netCDF readers expect."""
    dtype = None if isinstance(labels, np.ndarray) else h5py.string_dtype()
    data = labels if dtype is None else np.array(labels, dtype=object)
    group.create_dataset(name, data=data, dtype=dtype).make_scale(name)


def add_variable(
    group: h5py.Group,
    name: str,
    dimensions: Sequence[str],
    dtype: DTypeLike,
    unit: str,
    meaning: str,
) -> h5py.Dataset:
    """An empty dataset over dimensions of its group. Flags are stored as 0 and 1."""
    shape = tuple(len(group[dimension]) for dimension in dimensions)
    dataset = group.create_dataset(name, shape, np.int8 if np.dtype(dtype).kind == "b" else dtype)
    dataset.attrs.update(units=unit, long_name=meaning)
    for axis, dimension in zip(dataset.dims, dimensions, strict=True):
        axis.attach_scale(group[dimension])
    return dataset
