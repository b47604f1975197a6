"""What an agent sees and does, as rows of numbers."""

from collections.abc import Iterator

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from mgsim.control.now import Now
from mgsim.errors import InputError, PluginError
from mgsim.model import Scenario, Window
from mgsim.model.devices.bus import Action
from mgsim.model.spec import Array
from mgsim.uncertainty import NetDemand

LEADS_H = (1, 2, 3, 6, 12)
"""How far ahead forecasts and prices are shown."""
_LIMIT = 5.0
"""Observations are clipped to this size."""


class Spaces:
    """A scenario's observations and actions. Power is scaled by its peak, and so are prices."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        net = NetDemand(scenario)
        self.action_names = [part.name for part in (*scenario.generators, *scenario.all_batteries)]
        if not self.action_names:
            raise InputError(f"{scenario.name}: has no generator or battery for an agent to run")
        self._peak_kw = float(max(net.load_kw.max(), net.renewable_kw.max())) or 1.0
        self._peak_price = 1.0
        if scenario.grid:
            self._peak_price = float(np.abs(scenario.trade_prices()).max() or 1)
        self._known: tuple[Window | None, dict[str, Array]] = (None, {})
        """The latest window, and what `_ahead` gave for it."""

    def action_space(self) -> Box:
        """A number from −1 to 1 for each of the `action_names`."""
        return Box(-1.0, 1.0, (len(self.action_names),), np.float32)

    def observation_space(self, now: Now) -> Box:
        """A number for each column. Any one observation, `now`, shows which there are."""
        return Box(-_LIMIT, _LIMIT, (len(self.observation_names(now)),), np.float32)

    def observation_names(self, now: Now) -> list[str]:
        """The name of each column that `observe` gives for `now`."""
        return [name for name, _ in self._features(now)]

    def observe(self, now: Now) -> Array:
        """A row for each replication."""
        if now.step == 0 and now.scenario.names != self._scenario.names:
            raise PluginError(f"was made for a scenario of {', '.join(self._scenario.names)}")
        features = [values for _, values in self._features(now)]
        columns = np.empty((len(features), len(now.net_kw)), np.float32)
        for column, values in zip(columns, features, strict=True):
            column[:] = values
        columns.clip(-_LIMIT, _LIMIT, out=columns)
        return columns.T

    def _features(self, now: Now) -> Iterator[tuple[str, ArrayLike]]:
        """Each column's name, and its value in each replication or in all."""
        scenario = self._scenario
        per_day = self._scenario.steps_per_day
        yield "time_sin", np.sin(2 * np.pi * now.step / per_day)
        yield "time_cos", np.cos(2 * np.pi * now.step / per_day)
        assert now.window
        days_left = (now.window.steps - now.step) / per_day if now.window.is_last else 1.0
        yield "day_left", min(days_left, 1.0)
        yield "net_demand", now.net_kw / self._peak_kw
        for source in scenario.sources:
            yield f"{source.name}.power", now.high_kw[source.name] / self._peak_kw
        for name, by_step in self._ahead(now).items():
            for hours in (0, *LEADS_H):
                step = min(now.step + hours * per_day // 24, len(by_step) - 1)
                yield f"{name}+{hours}h", by_step[step]
        for unit in scenario.generators:
            yield f"{unit.name}.on", now.on[unit.name]
            yield f"{unit.name}.hours", np.minimum(now.hours[unit.name] / 24, 1)
            yield f"{unit.name}.last_power", np.fmax(now.last_kw[unit.name], 0) / unit.max_kw
        for store in scenario.stores:
            usable_kwh = store.max_kwh - store.min_kwh or 1.0
            yield f"{store.name}.charge", (now.energy_kwh[store.name] - store.min_kwh) / usable_kwh
        for tank in scenario.tanks:
            yield f"{tank.name}.level", now.tank_l[tank.name] / (tank.capacity_l or 1.0)
        for name, state in now.device_state.items():
            yield f"{name}.state", np.arcsinh(state) / 3  # Its scale is not known.
            yield f"{name}.low", now.low_kw[name] / self._peak_kw
            yield f"{name}.high", now.high_kw[name] / self._peak_kw
        for part in scenario.equipment:  # All of them, so that `survive` can take any away.
            yield f"{part.name}.in_service", now.in_service[part.name]

    def _ahead(self, now: Now) -> dict[str, Array]:
        """What was known of each step of the day and its overlap when the day began."""
        assert now.window
        window, series = self._known
        if window is not now.window:
            series = {"forecast": NetDemand(now.window).expected_kw / self._peak_kw}
            if now.window.grid:
                prices = np.array(now.window.trade_prices()) / self._peak_price
                series |= dict(zip(("import_price", "export_price"), prices, strict=True))
            self._known = now.window, series
        return series

    def action(self, rows: ArrayLike, size: int) -> Action:
        """The action from a row for each of `size` replications. Values beyond ±1 count as ±1."""
        values = np.asarray(rows, float)
        shape = (size, len(self.action_names))
        if values.shape != shape:
            names = ", ".join(self.action_names)
            raise PluginError(f"the actions have shape {values.shape}, not {shape}, for {names}")
        missing = np.isnan(values)
        if missing.any():
            name = self.action_names[missing.any(axis=0).argmax()]
            raise PluginError(f"the action is NaN for '{name}'")
        columns = zip(self.action_names, values.T, strict=True)
        shares = {name: column.clip(-1, 1) for name, column in columns}
        units = self._scenario.generators
        power_kw = {}
        for battery in self._scenario.all_batteries:
            share = shares[battery.name]
            giving = np.maximum(share, 0)
            taking = np.minimum(share, 0)
            power_kw[battery.name] = giving * battery.discharge_kw + taking * battery.charge_kw
        return Action(
            power_kw,
            on={u.name: (shares[u.name] > 0) & (not u.quick_start) for u in units},
            start={u.name: shares[u.name] > 0 for u in units if u.quick_start},
        )
