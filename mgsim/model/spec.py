"""The base of all specs, and the kinds of value that their keys take."""

import math
import re
from collections.abc import Mapping
from functools import cache
from numbers import Real
from types import UnionType
from typing import Annotated, Any, ClassVar, Self, TypeAlias, Union, get_args, get_origin

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from mgsim import deferred_pandas as pd
from mgsim.limits import LARGEST_NUMBER, MOST_KW
from mgsim.model.calendar import Traced
from mgsim.model.placing import Dated
from mgsim.model.readings import Readings
from mgsim.model.scaling import Scale

Array: TypeAlias = NDArray[Any]
"""Of floats."""
Flags: TypeAlias = NDArray[np.bool_]
Integers: TypeAlias = NDArray[np.int64]

Values: TypeAlias = float | Array
"""One value per replication, or a single number while the whole batch shares it."""
Truths: TypeAlias = np.bool_ | Flags
"""The same for a yes or no."""

_ENDS_IN_A_SIZE = re.compile(r".*(?<!per)_(kw|kwh|l)(_per_h)?")
"""A power, an energy or a volume, or so much of one an hour, but not a price for each."""


class Spec(BaseModel):
    """Fixed configuration. A key's unit is in its name and its meaning in its docstring."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
        validate_by_name=True,
    )

    other_size_keys: ClassVar[tuple[str, ...]] = ()
    """The keys that grow with its size, besides those in kW, kWh or litres."""

    @model_validator(mode="after")
    def _power_is_within_its_limit(self) -> Self:
        for key in _power_keys(type(self)):
            value = getattr(self, key)
            numbers = value if isinstance(value, tuple) else (value,)
            most = max((abs(x) for x in numbers if isinstance(x, float)), default=0)
            if most > MOST_KW:
                raise ValueError(f"{key}: is {most:g}, beyond the limit of {MOST_KW:g}")
        return self

    def as_given(self) -> dict[str, Any]:
        """The keys that were set, with their values."""
        return {key: getattr(self, key) for key in self.model_fields_set}

    def replace(self, **changes: Any) -> Self:
        """A validated copy in which the keys in `changes` have their new values."""
        return type(self)(**self.as_given() | changes)

    def scaled_keys(self, scale: Scale) -> dict[str, object]:
        """Those of its given keys that a change of size, `scale`, alters, with their new values.

        They are the keys whose names end in kW, kWh or litres, the `other_size_keys`, and the
        same within each table that it holds.
        """
        changes: dict[str, object] = {}
        for key, value in self.as_given().items():
            if value is None or key not in type(self).model_fields:
                continue
            if isinstance(value, Spec):
                changes[key] = value._resized(scale)
            elif key in self.other_size_keys or _ENDS_IN_A_SIZE.fullmatch(key):
                changes[key] = scale.amounts(value)
        return changes

    def _resized(self, scale: Scale) -> Self:
        """This table, as part of a component whose size changes."""
        return self.replace(**self.scaled_keys(scale))

    def traced(self) -> dict[str, Traced]:
        """By key: its series that come from a table, from stamps or from the weather."""
        values = {key: getattr(self, key) for key in series_keys(type(self))}
        return {key: series for key, series in values.items() if isinstance(series, Traced)}


def _number(value: object) -> object:
    if isinstance(value, bool | str):
        raise ValueError(f"must be a number, not {value!r}")
    if isinstance(value, int | float) and LARGEST_NUMBER < abs(value) < math.inf:
        raise ValueError(f"is beyond the {LARGEST_NUMBER:g} that a solver can handle")
    return value


def _is_finite(number: Any) -> bool:
    return bool(abs(number) < math.inf)  # `math.isfinite` overflows on a long integer.


def _name(name: str) -> str:
    if not name.strip() or any(character < " " for character in name):
        raise ValueError("must be one line of text, and not empty")
    return name


def _is_sound_array(value: object) -> bool:
    if not (isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype == float):
        return False
    return not np.ma.is_masked(value) and bool((np.abs(value) <= LARGEST_NUMBER).all())


def _series(value: Any) -> float | tuple[float, ...]:
    if isinstance(value, str | Mapping) or not (np.iterable(value) or isinstance(value, Real)):
        raise ValueError(f"must be a number, a list or {{ file, column }}, not {value!r}")
    if isinstance(value, tuple) and set(map(type, value)) == {float}:
        value = np.array(value)
    if _is_sound_array(value):  # A fit's long series pass at once.
        return tuple(np.asarray(value).tolist())
    entries = list(value) if np.iterable(value) else [value]
    for position, entry in enumerate(entries, start=1):
        if isinstance(entry, bool) or not isinstance(entry, Real) or not _is_finite(entry):
            which = f"value {position} " if np.iterable(value) else ""
            raise ValueError(f"{which}must be a finite number, not {entry}")
        _number(entry)
    return tuple(map(float, entries)) if np.iterable(value) else float(value)


def with_stamps(value: object) -> Traced | None:
    """A `value` that is a pandas series with a time index, ready to be placed by that index."""
    index = getattr(value, "index", None)
    # This is asked of every series, so it must not import pandas.
    if getattr(getattr(index, "dtype", None), "kind", None) != "M":
        return None
    if not isinstance(value, pd.Series) or value.empty or value.index.hasnans:
        return None
    return Traced.of(Dated(Readings.of_pandas(value)), value.to_numpy(float).tolist())


def _keeping_its_origin(value: object, handler: ValidatorFunctionWrapHandler) -> object:
    numbers = handler(_series(value))
    if isinstance(value, Traced):
        return value
    return with_stamps(value) or numbers


def _never_negative(series: float | tuple[float, ...]) -> float | tuple[float, ...]:
    values = np.atleast_1d(series)
    if (values < 0).any():
        position = int(np.argmax(values < 0))
        which = f"value {position + 1} " if np.ndim(series) else ""
        raise ValueError(f"{which}must not be negative, but is {values[position]:g}")
    return series


Name = Annotated[str, AfterValidator(_name)]
Count = Annotated[int, BeforeValidator(_number), Field(gt=0)]
Number = Annotated[float, BeforeValidator(_number)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Matrix = tuple[tuple[float, ...], ...]

BY_STEP = "by step"
Rows = Annotated[Matrix, BY_STEP]
"""A series with a row of numbers for each step."""

# Tuples keep a spec immutable and comparable. Lists, arrays and pandas series are converted.
Series = Annotated[float | tuple[float, ...], WrapValidator(_keeping_its_origin)]
AmountSeries = Annotated[Series, AfterValidator(_never_negative)]


def _fraction(value: float) -> float:
    if 1 < value <= 100:
        raise ValueError(f"is a fraction, not a percentage: write {value / 100:g} for {value:g} %")
    if not 0 <= value <= 1:
        raise ValueError(f"must be between 0 and 1, but is {value:g}")
    return value


Fraction = Annotated[Number, AfterValidator(_fraction)]
Efficiency = Annotated[Positive, AfterValidator(_fraction)]
Probability = Annotated[Fraction, Field(gt=0, lt=1)]


@cache
def _power_keys(kind: type[Spec]) -> tuple[str, ...]:
    keys = (key for key in kind.model_fields if key.endswith(("_kw", "_kwh")))
    return tuple(key for key in keys if "_per_" not in key)


@cache
def series_keys(kind: type[Spec]) -> tuple[str, ...]:
    """The keys of a kind of spec that take a series."""

    def takes_series(annotation: object) -> bool:
        wraps = get_origin(annotation) in (Annotated, Union, UnionType)
        inner = get_args(annotation) if wraps else ()
        by_step = BY_STEP in getattr(annotation, "__metadata__", ())
        return by_step or annotation == tuple[float, ...] or any(map(takes_series, inner))

    return tuple(key for key, field in kind.model_fields.items() if takes_series(field.annotation))


def stepwise_series(spec: Spec) -> dict[str, tuple[float, ...]]:
    """By key: the series of a `spec` that are given step by step, and not as one number."""
    values = {key: getattr(spec, key) for key in series_keys(type(spec))}
    return {key: series for key, series in values.items() if isinstance(series, tuple)}


def expand(series: float | tuple[float, ...], steps: int) -> Array:
    """A `series` with a value for each of so many `steps`. A number or a single day repeats."""
    values = np.atleast_1d(np.asarray(series, dtype=float))
    return np.tile(values, steps // len(values))


def require_order(spec: Spec, lower: str, upper: str) -> None:
    """Refuse a spec whose `lower` key is above its `upper` key."""
    low = getattr(spec, lower)
    high = getattr(spec, upper)
    if low is not None and high is not None and low > high:
        raise ValueError(f"{lower} ({low:g}) is above {upper} ({high:g})")
