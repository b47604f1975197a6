"""The states that devices have recorded, each under a name."""

from typing import NamedTuple


class Channel(NamedTuple):
    """One number of a device's state, which traces and result files hold for each step's end.

    Kinds of device whose channels have the same `name` share one array, with a column for each.
    """

    name: str
    """Of its array in traces and in a result file, such as `tank_l`."""
    dimension: str
    """What a result file calls the axis along which the devices lie, such as `tank`."""
    unit: str
    meaning: str
    suffix: str | None
    """Follows a device's name in its column of `Trace.to_frame`. None: it has no column."""
    field: str | None = None
    """The field of the device's state that holds it. None: the state is this number."""
    dtype: type = float


class Recorded(NamedTuple):
    """A channel, and the components of a scenario that have it, in the order of their columns."""

    channel: Channel
    names: list[str]


COMMITMENT = Channel(
    "commitment", "generator", "1", "Whether the generator is on", None, field="on", dtype=bool
)
STORED_ENERGY = Channel(
    "energy_kwh", "battery", "kWh", "Stored energy at the end of the step", suffix="kwh"
)
"""Plans hold these two as well."""
