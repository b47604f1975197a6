"""A plant's forecast from its weather, on whichever days that is laid."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from mgsim.model.calendar import HOUR_S, Calendar, FirstDay, Floats, Laid, Traced
from mgsim.model.laying import checked
from mgsim.model.placing import Dated
from mgsim.model.spec import stepwise_series
from mgsim.model.weather import Pv, Turbine


@dataclass(frozen=True, eq=False)
class PlantPower:
    """The origin of a renewable's forecast. Its curve is applied before any averaging."""

    plant: Pv | Turbine
    key: str
    """That under which the user gave the plant."""
    limit_kw: float

    @property
    def label(self) -> str:
        return f"the output of its {self.key}"

    @property
    def step_s(self) -> int:
        """The longest step in which none of its weather changes."""
        return math.gcd(HOUR_S, *(series.origin.step_s for series in self.plant.traced().values()))

    def first_days(self, timezone: str | None) -> list[FirstDay]:
        weather = self.plant.traced().values()
        return [day for series in weather for day in series.origin.first_days(timezone)]

    def forecast_kw(self) -> float | Traced:
        """What a renewable holds until a scenario lays it on its days."""
        weather = list(self._weather().values())
        if not weather:
            return float(self._power_kw(self.plant))
        if len({len(series) for series in weather}) > 1:
            return Traced.of(self)
        return Traced.of(self, self._power_kw(self.plant).tolist())

    def laid(self, calendar: Calendar, key: str) -> Laid:
        place = f"{key.removesuffix('.forecast_kw')}.{self.key}"
        fine = replace(calendar, step_s=math.gcd(calendar.step_s, self.step_s))
        per_step = calendar.step_s // fine.step_s
        weather = {}
        notes: list[str] = []
        for name, series in self._weather().items():
            laid = self._laid_weather(series, place, name, calendar)
            notes.extend(laid.notes)
            weather[name] = np.repeat(laid.values, per_step)
            if isinstance(series, Traced) and series.origin.step_s % calendar.step_s:
                weather[name] = series.origin.laid(fine, f"{place}.{name}").values

        by_row = self._by_row()
        if by_row:
            return Laid(by_row.laid(calendar, key).values, tuple(notes))
        longest = max(map(len, weather.values()))
        whole = {name: np.resize(values, longest) for name, values in weather.items()}
        power_kw = self._power_kw(self.plant.model_copy(update=whole))
        means_kw = power_kw.reshape(-1, per_step).mean(axis=1)
        return Laid(means_kw.clip(max=self.limit_kw), tuple(notes))

    def _weather(self) -> dict[str, tuple[float, ...]]:
        return stepwise_series(self.plant)

    def _power_kw(self, plant: Pv | Turbine) -> Floats:
        return plant.power_kw().clip(max=self.limit_kw)

    def _laid_weather(
        self, series: tuple[float, ...], place: str, name: str, calendar: Calendar
    ) -> Laid:
        """One series on the scenario's own steps, where it is checked under the user's key."""
        if isinstance(series, Traced):
            laid = series.origin.laid(calendar, f"{place}.{name}")
            placed = Traced.of(series.origin, laid.values.tolist(), calendar)
            checked(self.plant, place, name, placed)
            return laid
        calendar.require_length(len(series), f"{place}.{name}")
        return Laid(np.array(series))

    def _by_row(self) -> Dated | None:
        """The power at each row, if one column with stamps is all the weather that changes.

        That is exact even where rows are irregular, or the clock doubles an hour.
        """
        (name, series), *others = self._weather().items()
        if others or not (isinstance(series, Traced) and isinstance(series.origin, Dated)):
            return None
        readings = series.origin.readings
        power_kw = self._power_kw(self.plant.model_copy(update={name: readings.values}))
        return Dated(replace(readings, values=power_kw))
