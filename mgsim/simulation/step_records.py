"""One step of one replication, as the bus booked it and in words."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

from mgsim.model import Source
from mgsim.model.devices.bus import DeratingCause
from mgsim.model.devices.protocol import in_replication
from mgsim.model.wording import VISIBLE_KW, amount
from mgsim.simulation.causes import CAUSES, meanings
from mgsim.simulation.engine import Engine
from mgsim.simulation.ledger import StepResult

_AS_FORECAST = "as forecast"
_OUT = {
    DeratingCause.NONE: "out of service",
    DeratingCause.FUEL: "out of fuel",
    DeratingCause.FAILED_START: "out after a failed start",
}


@dataclass(frozen=True, repr=False)
class Moment:
    """What each component offered and did in a step, by name."""

    time: str
    demand_kw: float
    low_kw: dict[str, float]
    high_kw: dict[str, float]
    power_kw: dict[str, float]
    on: dict[str, bool]
    energy_kwh: dict[str, float]
    """As the step ends."""
    shortfall_kw: float
    surplus_kw: float
    cause: str | None
    cost: float
    """Of the replication so far."""
    events: list[str]
    tank_l: dict[str, float] = field(default_factory=dict)
    device_state: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, time: str, booking: "Story") -> Self:
        """From the `booking`, or step result, of a batch of one. The step begins at `time`."""
        scenario = booking.engine.scenario
        result = booking.result
        ranges = {n: booking.ranges[n] for n in scenario.names}
        delivered = booking.delivered
        power_kw = {name: float(delivered[name].power_kw) for name in ranges}
        missed_kw = float(result.shortfall_kw.sum())
        return cls(
            time,
            sum(power_kw[load.name] for load in scenario.loads),
            {name: float(offered.low_kw) for name, offered in ranges.items()},
            {name: float(offered.high_kw) for name, offered in ranges.items()},
            power_kw,
            {unit.name: bool(delivered[unit.name].state.on) for unit in scenario.generators},
            {store.name: float(delivered[store.name].state) for store in scenario.stores},
            max(0.0, missed_kw),
            max(0.0, -missed_kw),
            list(CAUSES)[result.causes[0]] if len(result.failed) else None,
            booking.engine.results().rows["cost"].item(),
            list(booking.events()),
            {tank.name: float(delivered[tank.name].state) for tank in scenario.tanks},
            {device.name: float(delivered[device.name].state) for device in scenario.devices},
        )

    def __repr__(self) -> str:
        return f"{self.time} {'; '.join(self.events)}"


class Story:
    """The step that a batch of one has just carried out, and what is worth telling of it."""

    def __init__(self, engine: Engine, result: StepResult) -> None:
        self.engine = engine
        self.result = result
        self._now = result.observation
        self.ranges = {name: in_replication(r, 0) for name, r in self._now.ranges.items()}
        self.delivered = {name: in_replication(d, 0) for name, d in result.deliveries.items()}

    def events(self) -> Iterator[str]:
        scenario = self.engine.scenario
        renewables = {renewable.name: renewable for renewable in scenario.renewables}
        yield self._against_forecast("demand", *scenario.loads)
        for name, device in self.engine.devices.items():
            told = self._against_forecast(name, renewables[name]) if name in renewables else None
            if told and not told.endswith(_AS_FORECAST):
                yield told
            if self.ranges[name].in_service:
                yield from device.events(self.ranges[name], self.delivered[name])
            else:
                yield f"{name} {_OUT[self.ranges[name].derating_cause]}"
        for kw, cause in zip(self.result.shortfall_kw, self.result.causes, strict=True):
            why = list(meanings(self._now.contexts.has_plan).values())[cause]
            yield f"{amount(abs(kw))} kW {'shed' if kw > 0 else 'dumped'} ({why})"

    def _against_forecast(self, name: str, *sources: Source) -> str:
        profiles = self._now.context.net.profiles
        step = self._now.at
        real_kw = sum(self.ranges[source.name].high_kw for source in sources)
        error_kw = real_kw - sum(profiles[source.name].expected_kw[step] for source in sources)
        how = f"{abs(error_kw):,.1f} {'above' if error_kw > 0 else 'below'} forecast"
        return f"{name} {real_kw:,.1f} kW, {how if abs(error_kw) >= VISIBLE_KW else _AS_FORECAST}"
