"""Lagrangian relaxation of the tanks: the price of a litre at which a plan just keeps to them.

A tank ties all steps together, which dynamic programming cannot follow. A price on its fuel does
not, so each trial price takes one quick backward pass.
"""

from typing import NamedTuple

import numpy as np

from mgsim.model import Window
from mgsim.model.spec import Array, Flags
from mgsim.scheduling.dynamic.fleet import Fleet
from mgsim.scheduling.dynamic.program import CostToGo, dearest_kwh, step_weights
from mgsim.scheduling.dynamic.supply import Supply
from mgsim.uncertainty import NetDemand

_BISECTIONS = 12
_MOST_STATES = 200
_KWH_PER_L = 10
"""About all the energy in a litre of diesel, so no litre can replace more kWh than this."""


class Ration(NamedTuple):
    """What one tank holds for the steps from one refill to the next."""

    users: list[int]
    """The places, among the generators, of those that draw on it."""
    steps: slice
    litres: float


class Proposal(NamedTuple):
    """A commitment with the outputs that would go with it. Both are by unit's name and step."""

    commitment: dict[str, Flags]
    power_kw: dict[str, Array]


class FuelPrices(NamedTuple):
    """The outcome of the search for prices."""

    by_step_and_unit: Array
    """What a litre costs on top of its own price."""
    worth_of_rations: float
    """All rations at those prices."""
    proposals: list[Proposal]
    """The plans at the prices nearest to these. They ignore ramps, and may overdraw a little."""


def price_fuel(window: Window) -> FuelPrices:
    """Find a price for each ration of a `window`, by bisection on all of them at once."""
    rations = _rations(window)
    fleet = Fleet.exact(window, _MOST_STATES) or Fleet.reduced(window)
    net = NetDemand(window)
    weights = step_weights(window)
    too_low = np.zeros(len(rations))
    enough = np.full(len(rations), _KWH_PER_L * dearest_kwh(window))
    prices = np.zeros(len(rations))  # If fuel is not short, this first trial is the last.
    latest: dict[bool, Proposal] = {}  # By whether it overdraws a tank.
    for _ in range(1 + _BISECTIONS):
        table = _by_step_and_unit(window, rations, prices)
        supply, conditions = Supply.with_fuel_prices(window, fleet.patterns, table)
        cost_to_go = CostToGo.of_supply(window, net, fleet, supply, conditions, weights)
        proposal = Proposal(*cost_to_go.path(window))
        overdrawn = np.array([_burnt_l(window, r, proposal) > r.litres for r in rations])
        latest[bool(overdrawn.any())] = proposal
        too_low = np.where(overdrawn, prices, too_low)
        enough = np.where(overdrawn, enough, prices)
        prices = (too_low + enough) / 2
        if not prices.any():
            break
    worth = float(prices @ [ration.litres for ration in rations])
    proposals = [latest[overdraws] for overdraws in sorted(latest)]
    return FuelPrices(_by_step_and_unit(window, rations, prices), worth, proposals)


def _rations(window: Window) -> list[Ration]:
    rations = []
    for tank in window.tanks:
        users = [window.generators.index(unit) for unit in tank.users(window)]
        starts = [0, *np.flatnonzero(tank.refills(window)[:-1]).tolist()]
        stops = [*starts[1:], window.steps]
        for start, stop in zip(starts, stops, strict=True):
            litres = tank.capacity_l if start else tank.start_l
            rations.append(Ration(users, slice(start, stop), float(litres)))
    return rations


def _by_step_and_unit(window: Window, rations: list[Ration], prices: Array) -> Array:
    table = np.zeros((window.steps, len(window.generators)))
    for ration, price in zip(rations, prices, strict=True):
        table[ration.steps, ration.users] = price
    return table


def _burnt_l(window: Window, ration: Ration, proposal: Proposal) -> float:
    litres = 0.0
    for index in ration.users:
        unit = window.generators[index]
        l_per_h = unit.burn.per_hour(proposal.commitment[unit.name], proposal.power_kw[unit.name])
        litres += window.step_h * l_per_h[ration.steps].sum()
    return litres
