"""One replication, step by step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Self

from mgsim import deferred_pandas as pd
from mgsim.model import Scenario, Schedule
from mgsim.model.spec import Array, Flags
from mgsim.simulation import CAUSES, Traces

States = dict[str, dict[str, Array]]
"""What devices have recorded at the end of each step, by channel and then by component."""
_CHANNELS_WITH_FIELDS = ("commitment", "energy_kwh", "tank_l", "device_state")


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """What happened in one replication. Series are by component name."""

    scenario: Scenario
    plan: Schedule | None
    replication: int
    row: dict[str, float]
    """Its summary, with the columns of `/replications`."""
    commitment: dict[str, Flags]
    """Whether each generator is on in each step."""
    power_kw: dict[str, Array]
    energy_kwh: dict[str, Array]
    """Each store's energy at the end of each step."""
    shortfall_kw: Array
    surplus_kw: Array
    causes: list[str | None]
    """Why each step failed, or None."""
    tank_l: dict[str, Array] = field(default_factory=dict)
    """Each tank's fuel at the end of each step."""
    device_state: dict[str, Array] = field(default_factory=dict)
    """The `state` of each of the user's own devices at the end of each step."""
    further_states: States = field(default_factory=dict)
    """The channels that have no field of their own."""
    measured_days: tuple[date, ...] = ()
    """With `draw = "days"`: the measured day that it played on each of its days. Its `scenario`
    then has their forecasts."""

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        plan: Schedule | None,
        replication: int,
        row: dict[str, float],
        one: Traces,
    ) -> Self:
        """The trace of a `replication` of the `scenario`, which ran on `plan`.

        `row` is its row of results, and `one` holds the traces of it as a batch of one.
        """
        states = {}
        for name, recorded in scenario.channels.items():
            # A result file holds flags as 0 and 1.
            columns: Array = one.states[name][0].T.astype(recorded.channel.dtype, copy=False)
            states[name] = dict(zip(recorded.names, columns, strict=True))
        causes = list(CAUSES)
        return cls(
            scenario,
            plan,
            replication,
            row,
            power_kw=dict(zip(scenario.names, one.power_kw[0].T, strict=True)),
            shortfall_kw=one.shortfall_kw[0],
            surplus_kw=one.surplus_kw[0],
            causes=[None if index < 0 else causes[index] for index in one.cause[0]],
            **state_fields(states),
        )

    @property
    def cost(self) -> float:
        return self.row["cost"]

    @property
    def states(self) -> States:
        """All that the devices have recorded, by channel, such as `tank_l`, and by component."""
        return {name: getattr(self, name) for name in _CHANNELS_WITH_FIELDS} | self.further_states

    def to_frame(self) -> pd.DataFrame:
        """One row per step: each component's kW, each battery's kWh, fuel, and what failed."""
        states = {}
        for channel, names in self.scenario.channels.values():
            if channel.suffix is not None:
                for name in names:
                    states[f"{name}_{channel.suffix}"] = self.states[channel.name][name]
        failures = {
            "shortfall_kw": self.shortfall_kw,
            "surplus_kw": self.surplus_kw,
            "cause": self.causes,
        }
        return _side_by_side(self.scenario, self.power_kw, states, failures)


def state_fields(states: States) -> dict[str, Any]:
    """The arguments of a `Trace` that hold these `states`."""
    further = dict(states)
    fields = {name: further.pop(name) for name in _CHANNELS_WITH_FIELDS}
    return {**fields, "further_states": further}


def step_frame(
    scenario: Scenario, power_kw: dict[str, Array], energy_kwh: dict[str, Array]
) -> pd.DataFrame:
    """One row per step of a `scenario`, with each component's power and each store's energy."""
    stored = {f"{name}_kwh": kwh for name, kwh in energy_kwh.items()}
    return _side_by_side(scenario, power_kw, stored)


def _side_by_side(scenario: Scenario, *tables: Mapping[str, object]) -> pd.DataFrame:
    """Every column is kept, even if a component happens to have the name of another column."""
    index = pd.Index(map(scenario.clock, range(scenario.steps)), name="time")
    return pd.concat([pd.DataFrame(table, index) for table in tables], axis=1)
