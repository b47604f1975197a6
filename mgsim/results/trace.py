"""One replication, step by step."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Self

from mgsim import deferred_pandas as pd
from mgsim.model import Scenario, Schedule
from mgsim.model.spec import Array, Flags
from mgsim.simulation import CAUSES, Traces


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """What happened in one replication. Series are by component name."""

    scenario: Scenario
    plan: Schedule | None
    replication: int
    row: dict[str, float]
    """Its summary, with the columns of `/replications`."""
    commitment: dict[str, Flags]
    power_kw: dict[str, Array]
    energy_kwh: dict[str, Array]
    shortfall_kw: Array
    surplus_kw: Array
    causes: list[str | None]
    """Why each step failed, or None."""
    tank_l: dict[str, Array] = field(default_factory=dict)
    """Each tank's fuel at the end of each step."""
    device_state: dict[str, Array] = field(default_factory=dict)
    """The `state` of each of the user's own devices at the end of each step."""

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
        units = [unit.name for unit in scenario.generators]
        batteries = [store.name for store in scenario.stores]
        return cls(
            scenario,
            plan,
            replication,
            row,
            dict(zip(units, one.commitment[0].T.astype(bool), strict=True)),
            dict(zip(scenario.names, one.power_kw[0].T, strict=True)),
            dict(zip(batteries, one.energy_kwh[0].T, strict=True)),
            one.shortfall_kw[0],
            one.surplus_kw[0],
            [None if index < 0 else list(CAUSES)[index] for index in one.cause[0]],
            dict(zip((tank.name for tank in scenario.tanks), one.tank_l[0].T, strict=True)),
            dict(zip((d.name for d in scenario.devices), one.device_state[0].T, strict=True)),
        )

    @property
    def cost(self) -> float:
        return self.row["cost"]

    def to_frame(self) -> pd.DataFrame:
        """One row per step: each component's kW, each battery's kWh, fuel, and what failed."""
        failures = {"shortfall_kw": self.shortfall_kw, "surplus_kw": self.surplus_kw}
        frame = step_frame(self.scenario, self.power_kw, self.energy_kwh)
        states = {f"{name}_l": litres for name, litres in self.tank_l.items()}
        states |= {f"{name}_state": values for name, values in self.device_state.items()}
        failed = pd.DataFrame(states | failures | {"cause": self.causes}, frame.index)
        return pd.concat([frame, failed], axis=1)


def step_frame(
    scenario: Scenario, power_kw: dict[str, Array], energy_kwh: dict[str, Array]
) -> pd.DataFrame:
    index = pd.Index(map(scenario.clock, range(scenario.steps)), name="time")
    stored = {f"{name}_kwh": kwh for name, kwh in energy_kwh.items()}
    return pd.concat([pd.DataFrame(power_kw, index), pd.DataFrame(stored, index)], axis=1)
