"""How much the batteries give together, and how they share it so that they last longest.

Each gives in the order of its time-to-go, the time for which it could run at full power, and those
times are levelled. That serves every later demand that any other sharing could (Evans, Tindemans
and Angeli, "Minimizing unserved energy using heterogeneous storage units", 2019). A surplus is
shared in the same way, by the time to fill.
"""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from mgsim.compiler import at, in_place, kernel
from mgsim.control.protocol import Observation
from mgsim.model.devices.bus import TOLERANCE_KW
from mgsim.model.spec import Array, Flags, Values


def battery_set_points(
    now: Observation,
    requests_kw: Mapping[str, Array],
    floor_kw: Values,
    ceiling_kw: Values,
    optimised: bool,
) -> tuple[dict[str, Array], Array]:
    """Each battery's power, and the net demand that they leave to the others.

    The others can give from `floor_kw` to `ceiling_kw`. For the rest, see `balance`.
    """
    if len(requests_kw) == 1:
        ((name, request_kw),) = requests_kw.items()
        own = now.ranges[name]
        limits = floor_kw, ceiling_kw, own.low_kw, own.high_kw
        power_kw, rest_kw = cover(request_kw, now.net_kw, *limits)
        return {name: power_kw}, rest_kw

    names = list(requests_kw)
    low_kw = np.array([now.ranges[name].low_kw for name in names])
    high_kw = np.array([now.ranges[name].high_kw for name in names])
    asked_kw = np.clip(list(requests_kw.values()), low_kw, high_kw)
    pooled = floor_kw, ceiling_kw, sum(low_kw), sum(high_kw)
    pool_kw, rest_kw = cover(sum(asked_kw[1:], asked_kw[0]), now.net_kw, *pooled)

    # What is kept of each request while all else is flat out: no more than the plan's discharge,
    # and nothing during an outage, of which the plan knew nothing.
    kept_kw = asked_kw.clip(0)
    if not optimised:
        planned_kw = np.empty_like(kept_kw)
        for row, name in enumerate(names):
            planned_kw[row] = np.maximum(now.contexts.planned_kw(name, now.at), 0)
        states = (now.ranges[part.name].in_service for part in now.contexts.equipment)
        kept_kw = np.minimum(kept_kw, planned_kw * reduce(np.logical_and, states))
    kept_kw = kept_kw.clip(low_kw, high_kw)
    pressed = (rest_kw >= ceiling_kw - TOLERANCE_KW) & (pool_kw > sum(kept_kw) + TOLERANCE_KW)

    # Otherwise the pool moves from the requests through these stages, as far as it has to.
    taking_kw = np.clip(asked_kw.clip(max=0), low_kw, high_kw)
    giving_kw = np.clip(asked_kw.clip(0), low_kw, high_kw)
    stages = np.array([low_kw, taking_kw, asked_kw, giving_kw, high_kw])
    stage = sum(pool_kw > sum(edge_kw) for edge_kw in (taking_kw, asked_kw, giving_kw))
    least_kw = np.where(pressed, kept_kw, np.choose(stage, stages))
    most_kw = np.where(pressed, high_kw, np.choose(stage + 1, stages))

    stock_kw, rating_kw = _stocks_and_ratings(now, names, charging=(stage == 0) & ~pressed)
    shares_kw = _levelled(pool_kw, stock_kw, rating_kw, least_kw, most_kw)
    return dict(zip(names, shares_kw, strict=True)), rest_kw


def _stocks_and_ratings(now: Observation, names: list[str], charging: Flags) -> tuple[Array, Array]:
    """The power that would empty each battery in one step, or else fill it, and its rating."""
    stocks_kw = []
    ratings_kw = []
    for name in names:
        storage = now.contexts.storage[name]
        energy_kwh = now.ranges[name].state
        energy_kwh = storage.retained * energy_kwh
        to_empty_kw = (energy_kwh - storage.min_kwh) * storage.discharge_kw_per_kwh
        to_fill_kw = (energy_kwh - storage.max_kwh) * storage.charge_kw_per_kwh
        stocks_kw.append(np.where(charging, to_fill_kw, to_empty_kw))
        ratings_kw.append(np.where(charging, storage.charge_kw, storage.discharge_kw))
    return np.array(stocks_kw), np.maximum(ratings_kw, 1e-9)


@kernel
def _levelled(
    pool_kw: Array, stock_kw: Array, rating_kw: Array, least_kw: Array, most_kw: Array
) -> Array:
    """Powers within their limits that add up to the pool's, and leave equal times-to-go.

    At a level of τ steps, a battery gives stock − τ·rating. The sum of those falls with τ, and is
    linear between the levels at which some battery meets a limit.
    """
    count = len(stock_kw)
    shares_kw = np.empty_like(stock_kw)
    above = np.empty(count)
    below = np.empty(count)
    trial = np.empty(count)
    for i in range(len(pool_kw)):
        above[:] = most_kw[:, i]
        below[:] = least_kw[:, i]
        for corner in range(2 * count):
            owner = corner // 2
            limit_kw = most_kw[owner, i] if corner % 2 else least_kw[owner, i]
            level = (stock_kw[owner, i] - limit_kw) / rating_kw[owner, i]
            for b in range(count):
                free_kw = stock_kw[b, i] - level * rating_kw[b, i]
                trial[b] = min(max(free_kw, least_kw[b, i]), most_kw[b, i])
            if pool_kw[i] <= trial.sum() < above.sum():
                above[:] = trial
            elif below.sum() < trial.sum() < pool_kw[i]:
                below[:] = trial
        span_kw = above.sum() - below.sum()
        way = (pool_kw[i] - below.sum()) / span_kw if span_kw > 0 else 0.0
        for b in range(count):
            shares_kw[b, i] = below[b] + way * (above[b] - below[b])
    return shares_kw


def cover(
    request_kw: Array,
    net_kw: Array,
    floor_kw: Values,
    ceiling_kw: Values,
    low_kw: Values,
    high_kw: Values,
) -> tuple[Array, Array]:
    """The battery power nearest a request that leaves the others between their floor and ceiling.

    The battery's own limits, `low_kw` and `high_kw`, come before all else. Also gives what is left.
    """
    power_kw = np.empty(len(net_kw))
    rest_kw = np.empty(len(net_kw))
    _cover(request_kw, net_kw, (floor_kw, ceiling_kw), (low_kw, high_kw), power_kw, rest_kw)
    return power_kw, rest_kw


@in_place
def _cover(
    request_kw: Array,
    net_kw: Array,
    others_kw: tuple[Values, Values],
    own_kw: tuple[Values, Values],
    power_kw: Array,
    rest_kw: Array,
) -> None:
    """power = the request, clipped to net − [ceiling, floor] and then to the battery's limits."""
    floor_kw, ceiling_kw = others_kw
    low_kw, high_kw = own_kw
    for i in range(len(net_kw)):
        power = min(max(request_kw[i], net_kw[i] - at(ceiling_kw, i)), net_kw[i] - at(floor_kw, i))
        power_kw[i] = min(max(power, at(low_kw, i)), at(high_kw, i))
        rest_kw[i] = net_kw[i] - power_kw[i]
