"""A battery: its keys, its physics and its device. Power is positive when it discharges.

The physics are plain functions of numbers or arrays, so that kernels can compile them as they are.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mgsim.compiler import at, in_place, inlined, kernel, plain
from mgsim.model.devices.bus import TOLERANCE_KW, Action, Delivery, OperatingRange
from mgsim.model.devices.converter import ChargeController, Converter
from mgsim.model.devices.protocol import Accounts, Device, Store, exchange
from mgsim.model.devices.rainflow import CycleLife, Rainflow
from mgsim.model.spec import (
    Amount,
    Array,
    Efficiency,
    Fraction,
    Integers,
    Truths,
    Values,
    require_order,
)
from mgsim.model.wording import span

if TYPE_CHECKING:
    from mgsim.model.penalties import Penalties
    from mgsim.model.scenario import Scenario

FLOWING_KW = 1e-9
"""Less is rounding, and wakes no converter."""


class Storage(NamedTuple):
    """A battery's limits as they act over one step.

    In a batch of several sizes, its limits and idle losses are arrays over it.
    """

    min_kwh: float
    max_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_kw_per_kwh: float
    """Power drawn for one step to store one kWh: 1 / (η_c·Δt)."""
    discharge_kw_per_kwh: float
    """Power given for one step by one stored kWh: η_d / Δt."""
    retained: float
    """The share of the stored energy that self-discharge leaves."""
    charge_idle_kw: float = 0.0
    """What a converter loses of any charging power, however small."""
    discharge_idle_kw: float = 0.0
    """The same for a discharge, as power that could have reached the bus."""


class Battery(Store):
    """Storage with constant efficiencies. One of 0 kWh does nothing."""

    final_kwh: Amount | None = None
    """Least energy planned at the end of each day. Unset: `initial_kwh`."""
    backup_kwh: Amount = 0.0
    """Stored energy that is kept, and restored, while the grid is up, and released when it is down.
    Like `min_kwh` it is a level, and not an amount on top of that."""
    charge_kw: Amount
    """Most power drawn from the bus."""
    discharge_kw: Amount
    """Most power given to the bus."""
    charge_efficiency: Efficiency = 1.0
    """Share of the power drawn that is stored."""
    discharge_efficiency: Efficiency = 1.0
    """Share of the energy taken out that reaches the bus."""
    self_discharge_per_h: Annotated[Fraction, Field(lt=1)] = 0.0
    """Share of the stored energy that is lost each hour, as far down as `min_kwh`."""
    wear_cost_per_kwh: Amount = 0.0
    """Cost of each kWh given to the bus."""
    cycle_life: CycleLife | None = None
    """`{ cycles, exponent }`, by which the life that is used is reported."""
    converter: Converter | None = None
    """A converter's further losses. `{}` takes the defaults."""
    charge_controller: ChargeController | None = None
    """A taper of the charge."""
    fade_per_year: Annotated[Fraction, Field(lt=1)] = 0.0
    """With `[economics]`: the share of its kWh that it loses each year, until it is replaced."""

    limit_causes: ClassVar[tuple[str, str]] = ("battery_empty", "battery_full")
    rating_key: ClassVar[str] = "max_kwh"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        idle: dict[str, object] = {}
        if not (self.max_kwh and (self.charge_kw or self.discharge_kw)):
            idle = {"self_discharge_per_h": 0.0, "cycle_life": None, "converter": None}
        if not self.max_kwh:  # As in a sweep of sizes, whatever its other keys say.
            idle |= dict.fromkeys(("min_kwh", "initial_kwh", "charge_kw", "discharge_kw"), 0.0)
            idle["backup_kwh"] = 0.0
            idle["final_kwh"] = self.final_kwh and 0.0
        self._overrule(idle)
        require_order(self, "min_kwh", "max_kwh")
        require_order(self, "min_kwh", "initial_kwh")
        require_order(self, "initial_kwh", "max_kwh")
        require_order(self, "final_kwh", "max_kwh")
        require_order(self, "backup_kwh", "max_kwh")
        if self.charge_controller and self.charge_controller.capacity_kwh < self.max_kwh:
            raise ValueError("charge_controller.capacity_kwh is below max_kwh")
        return self

    @property
    def is_absent(self) -> bool:
        """Never. One of 0 kWh stays, so that all sizes of a sweep can share a batch."""
        return False

    @property
    def target_kwh(self) -> float:
        """Least energy planned at the end of a day."""
        return self.initial_kwh if self.final_kwh is None else self.final_kwh

    @property
    def floor_kwh(self) -> float:
        """The least energy to which it is discharged while the grid is up."""
        return max(self.min_kwh, self.backup_kwh)

    def withheld_kwh(self, energy_kwh: Values) -> Any:
        """How much of `energy_kwh` is backup, which it can give only while the grid is down."""
        return np.maximum(np.minimum(energy_kwh, self.backup_kwh) - self.min_kwh, 0.0)

    def over(self, step_h: float) -> Storage:
        """Its limits as they act over a step of `step_h` hours, without any converter."""
        return self._storage(step_h, gain=1.0, idle_kw=0.0)

    def at_bus(self, step_h: float) -> Storage:
        """Its limits over a step of `step_h` hours as the bus sees them, with all its losses."""
        if self.converter is None:
            return self.over(step_h)
        idle_kw = self.converter.idle_loss * np.maximum(self.charge_kw, self.discharge_kw)
        return self._storage(step_h, 1 + self.converter.load_loss, idle_kw)

    def _storage(self, step_h: float, gain: float, idle_kw: Values) -> Storage:
        """Behind a converter that takes in `gain` · P + `idle_kw` to put out P."""
        sizes: list[Any] = [self.min_kwh, self.max_kwh, self.charge_kw, self.discharge_kw, idle_kw]
        if any(isinstance(size, np.ndarray) for size in sizes):
            # All of them, so that kernels are compiled for two kinds of batch and not for dozens.
            sizes = list(np.array(np.broadcast_arrays(*sizes)))
        min_kwh, max_kwh, charge_kw, discharge_kw, idle = sizes
        return Storage(
            min_kwh,
            max_kwh,
            charge_kw,
            discharge_kw,
            gain / (self.charge_efficiency * step_h),
            self.discharge_efficiency / (gain * step_h),
            (1 - self.self_discharge_per_h) ** step_h,
            charge_idle_kw=idle,
            discharge_idle_kw=idle / gain,
        )

    def price(self) -> float:
        return self.wear_cost_per_kwh

    def columns(self) -> dict[str, tuple[str, str]]:
        found = {}
        if self.cycle_life:
            meaning = "Share of its cycle life that the most worn battery used"
            found["battery_life_used"] = "ratio", meaning
        if self.cycle_life and self.capital:
            found[self.wear_column] = "ratio", f"Share of its cycle life that {self.name} used"
        return found

    def fade(self) -> float:
        return self.fade_per_year

    def faded(self, share: float) -> Self:
        """A copy with a `share` of its kWh. Its power stays as it is."""
        ratings = {"charge_kw": self.charge_kw, "discharge_kw": self.discharge_kw}
        return self.scaled(share).model_copy(update=ratings)

    def limits_kw(self, scenario: "Scenario") -> tuple[float, float]:
        return -self.charge_kw, self.discharge_kw

    def stored_kwh(self, power_kw: Array, step_h: float) -> Array:
        return self._path_kwh(self.over(step_h), power_kw)

    def really_stored_kwh(self, power_kw: Array, step_h: float) -> Array:
        """`stored_kwh` for `power_kw` in steps of `step_h` hours, with the converter's losses."""
        return self._path_kwh(self.at_bus(step_h), power_kw)

    def _path_kwh(self, storage: Storage, power_kw: Array) -> Array:
        energy_kwh = self.initial_kwh
        if not self.self_discharge_per_h:
            return energy_kwh + np.cumsum(energy_after(storage, 0.0, power_kw))
        stored_kwh = []
        for step_kw in power_kw:
            energy_kwh = energy_after(storage, energy_kwh, step_kw)
            stored_kwh.append(energy_kwh)
        return np.array(stored_kwh)

    def resumed(self, state: float) -> Self:
        return super().resumed(state).model_copy(update={"final_kwh": self.target_kwh})

    def levels_kwh(self, levels: int) -> Array:
        if self.backup_kwh <= self.min_kwh:
            return super().levels_kwh(levels)
        # It mostly rests on its backup, so that must be a level.
        below_kwh = np.linspace(self.min_kwh, self.backup_kwh, levels)
        above_kwh = np.linspace(self.backup_kwh, self.max_kwh, levels)
        return np.union1d(below_kwh, above_kwh)

    def varying_keys(self) -> tuple[str, ...]:
        energies = "min_kwh", "max_kwh", "initial_kwh", "final_kwh", "backup_kwh"
        return *energies, "charge_kw", "discharge_kw"

    def stacked(self, variants: Sequence[Self], index: Integers) -> Self:
        aiming = [own.model_copy(update={"final_kwh": own.target_kwh}) for own in variants]
        return super().stacked(aiming, index)

    def describe(self, scenario: "Scenario") -> tuple[str, str]:
        energy = span(self.min_kwh, self.max_kwh, unit=" kWh")
        energy += f", from {self.initial_kwh:g}"
        if self.backup_kwh:
            energy += f", with {self.backup_kwh:g} as backup"
        return span(*self.limits_kw(scenario), unit=" kW"), energy

    def device(self, scenario: "Scenario", size: int) -> "BatteryDevice":
        return BatteryDevice(self, scenario, size)


def power_range(storage: Storage, energy_kwh: Values) -> tuple[Any, Any]:
    """Least (charging) and most kW of a step that a `storage` begins with `energy_kwh`.

    With r the share retained, it takes at most (max_kwh − r·E) / (η_c·Δt) and gives at most
    (r·E − min_kwh)·η_d / Δt, each within its rating and after any idle loss.
    """
    left_kwh = storage.retained * energy_kwh
    room_kw = (storage.max_kwh - left_kwh) * storage.charge_kw_per_kwh
    room_kw = room_kw + storage.charge_idle_kw * (room_kw > FLOWING_KW)
    floor_kwh = np.minimum(energy_kwh, storage.min_kwh)  # Self-discharge stops there.
    stock_kw = (np.maximum(left_kwh, floor_kwh) - storage.min_kwh) * storage.discharge_kw_per_kwh
    stock_kw = np.minimum(stock_kw, np.maximum(stock_kw - storage.discharge_idle_kw, 0.0))
    return -np.minimum(room_kw, storage.charge_kw), np.minimum(stock_kw, storage.discharge_kw)


def energy_after(storage: Storage, energy_kwh: Values, power_kw: Values) -> Any:
    """The kWh in a `storage` after a step that begins with `energy_kwh` and gives `power_kw`.

    E' = r·E − Δt·P⁺ / η_d + Δt·P⁻·η_c (Alvarado-Barrios et al. 2020, eq. 9), where P⁺ is the
    discharge, P⁻ the charge and r the share retained. Self-discharge stops at `min_kwh`.
    A converter's idle loss adds to any discharge, and comes off any charge.
    """
    discharge_kw = np.maximum(power_kw, 0.0) + storage.discharge_idle_kw * (power_kw > FLOWING_KW)
    charge_kw = np.maximum(-power_kw - storage.charge_idle_kw, 0.0)
    taken_kwh = discharge_kw * (1 / storage.discharge_kw_per_kwh)
    stored_kwh = charge_kw * (1 / storage.charge_kw_per_kwh)
    lossless_kwh = energy_kwh - taken_kwh + stored_kwh
    floor_kwh = np.minimum(lossless_kwh, storage.min_kwh)
    return np.maximum(lossless_kwh - (1 - storage.retained) * energy_kwh, floor_kwh)


def power_to_reach(storage: Storage, energy_kwh: Values, target_kwh: Values) -> Any:
    """The kW that take a `storage` from `energy_kwh` to `target_kwh` in a step, at any rating.

    It is `energy_after` solved for the power.
    """
    excess_kwh = storage.retained * energy_kwh - target_kwh
    above_floor = target_kwh > storage.min_kwh * (1 + 1e-9)  # To stay there takes no power.
    discharge_kw = excess_kwh * storage.discharge_kw_per_kwh - storage.discharge_idle_kw
    charge_kw = np.maximum(-excess_kwh, 0.0) * storage.charge_kw_per_kwh * above_floor
    idle_kw = storage.charge_idle_kw * (charge_kw > TOLERANCE_KW)
    return np.maximum(discharge_kw, 0.0) - charge_kw - idle_kw


compiled_power_to_reach = kernel(power_to_reach)
scalar_energy_after = inlined(energy_after)
scalar_power_range = inlined(power_range)


@inlined
def storage_at(storage: tuple[Any, ...], i: int) -> Storage:
    """That of one replication of a batch, from a `Storage` or a plain tuple of its fields."""
    min_kwh, max_kwh, charge_kw, discharge_kw = storage[:4]
    charging, discharging, retained, charge_idle_kw, discharge_idle_kw = storage[4:]
    return Storage(
        at(min_kwh, i),
        at(max_kwh, i),
        at(charge_kw, i),
        at(discharge_kw, i),
        charging,
        discharging,
        retained,
        at(charge_idle_kw, i),
        at(discharge_idle_kw, i),
    )


def _power_ranges(storage: Storage, energy_kwh: Array) -> tuple[Array, Array]:
    low_kw = np.empty(len(energy_kwh))
    high_kw = np.empty(len(energy_kwh))
    _fill_power_ranges(plain(storage), energy_kwh, low_kw, high_kw)
    return low_kw, high_kw


@in_place
def _fill_power_ranges(
    storage: tuple[Any, ...], energy_kwh: Array, low_kw: Array, high_kw: Array
) -> None:
    """`power_range` in each replication."""
    for i in range(len(energy_kwh)):
        low_kw[i], high_kw[i] = scalar_power_range(storage_at(storage, i), energy_kwh[i])


def compiled_energy_after(storage: Storage, energy_kwh: Array, power_kw: Values) -> Array:
    """`energy_after` for a batch."""
    after_kwh = np.empty(len(energy_kwh))
    _fill_energy_after(plain(storage), energy_kwh, power_kw, after_kwh)
    return after_kwh


@in_place
def _fill_energy_after(
    storage: tuple[Any, ...], energy_kwh: Array, power_kw: Values, after_kwh: Array
) -> None:
    """`energy_after` in each replication."""
    for i in range(len(after_kwh)):
        after_kwh[i] = scalar_energy_after(storage_at(storage, i), energy_kwh[i], at(power_kw, i))


class BatteryDevice(Device[Battery]):
    """Follows each set-point as far as outages, the ratings and the stored energy allow."""

    state: Array
    """The stored energy in kWh."""

    def __init__(self, spec: Battery, scenario: "Scenario", size: int) -> None:
        super().__init__(spec, scenario, size)
        self.state = np.full(size, spec.initial_kwh)
        self._storage = spec.at_bus(self.step_h)
        self._rated_kw = np.maximum(spec.charge_kw, spec.discharge_kw)
        self._cycles = spec.cycle_life and Rainflow(self.state, spec.cycle_life.exponent)

    def operating_range(self, step: int, drawn: Truths, command: None) -> OperatingRange:
        low_kw, high_kw = self._range_at_bus()
        if self.spec.outages:
            low_kw = low_kw * drawn
            high_kw = high_kw * drawn
        return OperatingRange(low_kw, high_kw, in_service=drawn, state=self.state)

    def _range_at_bus(self) -> tuple[Array, Array]:
        low_kw, high_kw = _power_ranges(self._storage, self.state)
        if self.spec.charge_controller:
            low_kw = self._tapered_kw(self.spec.charge_controller)
        return low_kw, high_kw

    def _tapered_kw(self, controller: ChargeController) -> Array:
        """The least power at the bus that the controller, which is behind any converter, passes."""
        spec = self.spec
        room_kwh = spec.max_kwh - self._storage.retained * self.state
        kw_per_kwh = 1 / (spec.charge_efficiency * self.step_h)
        low_kw = -controller.most_kw(room_kwh, spec.charge_kw, kw_per_kwh)
        if spec.converter:
            low_kw = np.maximum(spec.converter.to_bus(low_kw, self._rated_kw), -spec.charge_kw)
        return low_kw

    def follow(self, offered: OperatingRange, action: Action) -> Values:
        power_kw = super().follow(offered, action)
        self.state = compiled_energy_after(self._storage, self.state, power_kw)
        if self._cycles:
            self._cycles.add(self.state)
        return power_kw

    def totals(self, given_kwh: Array) -> Accounts:
        totals = {"discharged_kwh": given_kwh / self.spec.discharge_efficiency}
        if self.spec.wear_cost_per_kwh:
            totals |= super().totals(given_kwh)
        life = self.spec.cycle_life
        if self._cycles and life:
            whole_life = life.cycles * self.spec.max_kwh**life.exponent
            totals["battery_life_used"] = self._cycles.damage() / whole_life
            if self.spec.capital:
                totals[self.spec.wear_column] = totals["battery_life_used"]
        return totals

    def final_penalty(self, prices: "Penalties") -> Values:
        lacking_kwh = self.spec.target_kwh - self.state
        return prices.refill[self.spec.name] * lacking_kwh * (lacking_kwh > TOLERANCE_KW)

    def events(self, offered: OperatingRange, delivery: Delivery) -> Iterator[str]:
        name = self.spec.name if len(self.scenario.all_batteries) > 1 else "battery"
        yield from exchange(name, float(delivery.power_kw))
        if delivery.state < self.spec.min_kwh + TOLERANCE_KW:
            yield f"{name} empty"
        elif delivery.state > self.spec.max_kwh - TOLERANCE_KW:
            yield f"{name} full"
