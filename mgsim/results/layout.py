"""The building blocks of a result file. `docs/result-format.md` describes the whole."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pydantic import TypeAdapter

from mgsim.errors import InputError
from mgsim.forecast.diagnostics import Diagnostics

FORMAT = "mgsim-results"
FORMAT_VERSION = 2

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


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """A result file to read. Whatever is wrong with it becomes an `InputError`."""
    if not path.is_file():
        raise InputError(f"{path}: no such result file")
    if not h5py.is_hdf5(path):
        raise InputError(f"{path}: is not an HDF5 file, so not a result of mgsim run")
    try:
        with h5py.File(path, "r", locking=False) as file:
            if str(file.attrs.get("format")) != FORMAT:
                raise InputError(f"{path}: is an HDF5 file, but not a result of mgsim run")
            if (found := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format version {found}, which is newer than this mgsim reads "
                    f"({FORMAT_VERSION}); upgrade mgsim"
                )
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: is truncated or damaged ({error})") from error


@contextmanager
def created(path: Path) -> Iterator[h5py.File]:
    """A new file. A failed write, as on a full disk, is raised only once HDF5 has closed it.

    HDF5 cannot close a file that it could not write, and may then crash the process.
    """
    with _Forgiving(path, "w+") as raw:
        with h5py.File(raw, "w") as file:
            yield file
        if raw.error:
            raise raw.error


class _Forgiving(io.FileIO):
    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0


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
