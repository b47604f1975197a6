"""The unit commitment of a window as a mixed-integer linear program."""

from collections.abc import Sequence

import numpy as np

from mgsim.model import Penalties, Schedule, Window
from mgsim.model.spec import Flags
from mgsim.scheduling.cases import Case
from mgsim.scheduling.milp.battery import BatteryConstraints
from mgsim.scheduling.milp.dispatch import Dispatch, SlackLimits
from mgsim.scheduling.milp.generator import GeneratorConstraints
from mgsim.scheduling.milp.given import Given
from mgsim.scheduling.protocol import OVERLAP_WEIGHT
from mgsim.solvers.base import Base
from mgsim.solvers.program import LinearProgram, Term, total, value, values
from mgsim.solvers.quadratic import QuadraticProgram
from mgsim.uncertainty import NetDemand

_KWH_PER_L = 20
"""More than any engine gets, so that to overdraw a tank is no way out of a shortfall."""


class Formulation:
    """Alvarado-Barrios et al. 2020, eq. 3 to 15, with one commitment for one or more cases."""

    def __init__(
        self, window: Window, cases: Sequence[Case], slack_limits: SlackLimits, given: Given
    ) -> None:
        self._window = window
        self.program = LinearProgram(window.steps, Base.of(window))
        base = Dispatch(self.program, window, cases[0], slack_limits, given, None)
        others = [Dispatch(self.program, window, c, slack_limits, given, base) for c in cases[1:]]
        self.base = base
        self._dispatches = [base, *others]
        self.units: list[GeneratorConstraints] = []
        """Of all cases, and so are the `batteries`."""
        self.batteries: list[BatteryConstraints] = []
        for dispatch in self._dispatches:
            self.units += dispatch.units
            if dispatch.case.own_storage:
                self.batteries += dispatch.batteries

        by_case = [dispatch.slacks for dispatch in self._dispatches]
        self.slacks = [total(of_aim) for of_aim in zip(*by_case, strict=True)]
        """By aim: how far all cases together miss it."""
        for slack, limit in zip(self.slacks, slack_limits, strict=True):
            if limit:
                self.program.require(slack <= limit)
        for unit in base.units:
            unit.commitment.price_starts()
        # Slacks are priced too, or all that their limits allow would be spent.
        fuel_slack, *other_slacks = self.slacks
        if window.resources:
            # Fuel that is too little is burnt first, and not kept for the overlap.
            sooner = np.linspace(1, 0, window.steps).tolist()
            other_slacks += [
                weight * kw for weight, kw in zip(sooner, base.shortfalls, strict=True)
            ]
        slack_cost = Penalties.of(window).prohibitive * total(
            [_KWH_PER_L * fuel_slack, *other_slacks]
        )
        self._parts = [(1.0, slice(window.kept))]
        """The kept steps and any overlap, each after its weight."""
        if window.kept < window.steps:
            self._parts.append((OVERLAP_WEIGHT, slice(window.kept, None)))
        self._costs = [self._cost(steps) for _, steps in self._parts]
        overlap = total(OVERLAP_WEIGHT * cost for cost in self._costs[1:])
        self.program.minimise(self._costs[0] + overlap + slack_cost)

    def _cost(self, steps: slice) -> Term:
        fixed = total(unit.commitment.cost(steps) for unit in self.base.units)
        return fixed + total(d.case.probability * d.cost(steps) for d in self._dispatches)

    def unweighted_cost(self) -> Term:
        """The cost of all steps, with the overlap's counted in full."""
        return total(self._costs)

    def _weighted_units(self) -> list[tuple[float, GeneratorConstraints]]:
        step_h = self._window.step_h
        return [(d.case.probability * step_h, unit) for d in self._dispatches for unit in d.units]

    def quadratic(self) -> QuadraticProgram:
        """The program with its convex fuel curves exact. It must have no tangents yet."""
        squares = []
        for weight, unit in self._weighted_units():
            if unit.fuel.quadratic > 0:
                for part_weight, steps in self._parts:
                    factor = part_weight * weight * unit.fuel.quadratic
                    squares += [(power, factor) for power in unit.power[steps]]
        return self.program.with_squares(squares)

    def is_exact(self) -> bool:
        """Whether it is a plain linear program, whose solution needs no dispatch of its own."""
        is_curved = any(unit.fuel.quadratic > 0 for unit in self.units)
        return not (self.program.problem.isMIP() or is_curved)

    def tighten_at(self, solved: "Formulation") -> None:
        """Make the bounds on the quadratic costs exact at the outputs of a `solved` program."""
        for part, dispatched in zip(self.units, solved.units, strict=True):
            part.fuel.tighten(values(dispatched.power))

    def wasteful_batteries(self) -> list[BatteryConstraints]:
        """Those that the solution charges and discharges at once."""
        return [battery for battery in self.batteries if battery.wastes()]

    def _unseen(self, steps: slice) -> float:
        return sum(weight * unit.fuel.unseen(steps) for weight, unit in self._weighted_units())

    def true_objective(self) -> float:
        """The solution's objective, with the squares in place of their bounds."""
        return self.program.objective + sum(w * self._unseen(steps) for w, steps in self._parts)

    def true_costs(self) -> list[float]:
        """In the same way, the cost of the kept steps and that of any overlap, without slacks."""
        parts = zip(self._costs, self._parts, strict=True)
        return [value(cost) + self._unseen(steps) for cost, (_, steps) in parts]

    def forbid_needless_curtailment(self) -> bool:
        """Add the condition where the solution breaks it, and tell whether it did."""
        added = [dispatch.forbid_needless_curtailment() for dispatch in self._dispatches]
        return any(added)

    def commitment(self) -> dict[str, Flags]:
        """By unit's name and step: whether the solution has it on."""
        return {part.unit.name: values(part.on) > 0.5 for part in self.base.units}

    def schedule(self) -> Schedule:
        """The base case's solution, with the solver's noise trimmed off at the limits."""
        window = self._window
        commitment = self.commitment()
        base = self.base
        net = NetDemand(window)
        power_kw = {name: profile.expected_kw for name, profile in net.profiles.items()}
        share = values(base.curtailed) / np.where(net.curtailable_kw > 0, net.curtailable_kw, 1)
        for renewable in window.renewables:
            if renewable.curtailable:
                power_kw[renewable.name] *= np.clip(1 - share, 0, 1)
        for part in base.units:
            output_kw = np.clip(values(part.power), part.unit.min_kw, part.unit.max_kw)
            power_kw[part.unit.name] = output_kw * commitment[part.unit.name]
        energy_kwh = {}
        for stored in base.batteries:
            battery = stored.battery
            power_kw[battery.name] = values(stored.power)
            energy_kwh[battery.name] = values(stored.energy).clip(battery.min_kwh, battery.max_kwh)
        power_kw |= {line.name: values(line.power) for line in base.lines}
        power_kw |= {other.name: values(other.power) for other in base.others}
        for store in window.stores:
            if store.name not in energy_kwh:
                energy_kwh[store.name] = store.stored_kwh(power_kw[store.name], window.step_h)
        return Schedule(commitment, power_kw, energy_kwh)
