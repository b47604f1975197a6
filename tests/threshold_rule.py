"""The best of a family of simple rules on measured days, picked afterwards. It is a yardstick.

A rule decides before it sees the hour. It starts the diesel below a stored energy of up to 70 %,
and stops it 0, 10 or 25 % higher. The diesel follows the load, or gives at least 50 or 80 % of its
rating as far as the battery can take that. Of several units, the first runs alone, or all together.
"""

from itertools import product

import numpy as np

SHEDDING_COST_PER_KWH = 10
START_BELOW, HIGHER, LEAST_SHARE = np.array(
    list(product(np.arange(71) / 100, [0, 0.1, 0.25], [0, 0.5, 0.8]))
).T


def best_total_cost(scenario, net_kw):
    """Over hourly `net_kw`, with the `scenario`'s generators and its one battery."""
    fleets = [scenario.generators[:count] for count in {1, len(scenario.generators)}]
    return min(_total_costs(units, *scenario.batteries, net_kw).min() for units in fleets)


def _total_costs(units, battery, net_kw):
    least_kw = sum(unit.min_kw for unit in units)
    most_kw = sum(unit.max_kw for unit in units)
    stored_kwh = np.full(len(START_BELOW), battery.initial_kwh)
    on = np.zeros(len(START_BELOW), bool)
    cost = np.zeros(len(START_BELOW))
    for hour_kw in net_kw:
        share = (stored_kwh - battery.min_kwh) / (battery.max_kwh - battery.min_kwh)
        was_on = on
        on = share < START_BELOW + HIGHER * was_on
        room_kw = (battery.max_kwh - stored_kwh) / battery.charge_efficiency
        room_kw = np.minimum(room_kw, battery.charge_kw)
        stock_kw = (stored_kwh - battery.min_kwh) * battery.discharge_efficiency
        stock_kw = np.minimum(stock_kw, battery.discharge_kw)

        wanted_kw = np.maximum(hour_kw, np.minimum(LEAST_SHARE * most_kw, hour_kw + room_kw))
        diesel_kw = on * wanted_kw.clip(least_kw, most_kw)
        battery_kw = np.clip(hour_kw - diesel_kw, -room_kw, stock_kw)
        stored_kwh -= battery_kw.clip(min=0) / battery.discharge_efficiency
        stored_kwh -= battery_kw.clip(max=0) * battery.charge_efficiency
        cost += SHEDDING_COST_PER_KWH * (hour_kw - diesel_kw - battery_kw).clip(min=0)

        above_least_kw = diesel_kw - on * least_kw
        for unit in units:  # In their order, each as far as it can.
            more_kw = np.minimum(above_least_kw, unit.max_kw - unit.min_kw)
            above_least_kw = above_least_kw - more_kw
            cost += unit.running_cost.per_hour(on, on * unit.min_kw + more_kw)
            cost += unit.cost_of_start(0) * (on & ~was_on)
    return cost
