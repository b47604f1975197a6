"""How dispatch keeps imports under `import_target_kw`, and under the peak that the plan pays for.

The merit order puts what lies above that cap last. Here the batteries are asked to step in, too.
"""

from collections.abc import Mapping
from weakref import WeakKeyDictionary

import numpy as np

from mgsim.control.context import PlanningContext
from mgsim.control.contexts import PlanningContexts
from mgsim.control.protocol import Observation, total
from mgsim.model.devices.battery import power_to_reach
from mgsim.model.spec import Array, Values
from mgsim.uncertainty.reserve import error_reserve

_NEEDS: WeakKeyDictionary[PlanningContexts, dict[str, list[Values]]] = WeakKeyDictionary()


def capped_edges_kw(now: Observation, edges_kw: Array) -> list[Values]:
    """The five `edges_kw` of a trade, with the cap raised to a peak that is paid for already."""
    *below, cap_kw, limit_kw = edges_kw
    grid = now.contexts.window.grid
    assert grid
    peak_kw = now.ranges[grid.name].state
    if peak_kw is not None:
        target_kw = now.contexts.each(PlanningContext.import_target_kw, now.at)
        cap_kw = np.maximum(cap_kw, np.minimum(peak_kw, target_kw))
    return [*below, cap_kw, limit_kw]


def line_above_target_kw(now: Observation) -> Values | None:
    """What the line offers beyond `import_target_kw`, or None if there is no target."""
    grid = now.contexts.window.grid
    if grid is None or grid.import_target_kw is None:
        return None
    target_kw = now.contexts.each(PlanningContext.import_target_kw, now.at)
    line = now.ranges[grid.name]
    return line.high_kw - line.clip(target_kw)


def shaving_requests(
    now: Observation, requests_kw: Mapping[str, Array], others_kw: Values
) -> dict[str, Array]:
    """The batteries' `requests_kw`, raised so that all others need give only `others_kw`.

    No battery is taken below the energy that it needs to keep load from being shed later.
    """
    asked_kw = {name: now.ranges[name].clip(kw) for name, kw in requests_kw.items()}
    lacking_kw = now.net_kw - others_kw - total(list(asked_kw.values()))
    raised_kw = {}
    for name, own_kw in asked_kw.items():
        more_kw = np.maximum(np.minimum(lacking_kw, _spare_kw(now, name) - own_kw), 0.0)
        raised_kw[name] = np.where(more_kw > 0, own_kw + more_kw, requests_kw[name])
        lacking_kw = lacking_kw - more_kw
    return raised_kw


def _spare_kw(now: Observation, name: str) -> Values:
    """The most that a battery may give for the sake of the cap."""
    contexts = now.contexts
    offered = now.ranges[name]
    if contexts not in _NEEDS:
        _NEEDS[contexts] = _needed_kwh(contexts)
    if name not in _NEEDS[contexts]:
        return offered.high_kw
    floor_kwh = _NEEDS[contexts][name][now.at]
    leaving_it_kw = power_to_reach(contexts.storage[name], offered.state, floor_kwh)
    return np.where(floor_kwh > 0, offered.clip(leaving_it_kw), offered.high_kw)


def _needed_kwh(contexts: PlanningContexts) -> dict[str, list[Values]]:
    """By battery and step: what it must then hold, for demand that nothing else can meet, or 0.

    Going backwards, the need grows with each such demand, and falls with what can be recharged.
    """
    if not any((unmet_kw > 0).any() for unmet_kw in contexts.tables(_unmet_table_kw)):
        return {}
    window = contexts.window
    # With no plan every unit can be started. Their sizes may differ within the batch.
    units_kw = 0.0 if contexts.has_plan else sum(unit.max_kw for unit in window.generators)
    all_ratings_kw = sum(storage.discharge_kw for storage in contexts.storage.values())
    needed = {}
    for battery in window.all_batteries:
        storage = contexts.storage[battery.name]
        share = storage.discharge_kw / np.maximum(all_ratings_kw, 1e-300)
        empty_kwh = np.maximum(battery.min_kwh, battery.backup_kwh)
        need_kwh: Values = 0.0
        backwards: list[Values] = []
        for step in reversed(range(window.steps)):
            backwards.append(np.where(need_kwh > 0, empty_kwh + need_kwh, 0.0))
            power_kw = share * (contexts.each(_unmet_kw, step) - units_kw)
            power_kw = np.clip(power_kw, -storage.charge_kw, storage.discharge_kw)
            rate = np.where(power_kw > 0, storage.discharge_kw_per_kwh, storage.charge_kw_per_kwh)
            need_kwh = np.maximum(need_kwh + power_kw / rate, 0.0) / storage.retained
        needed[battery.name] = backwards[::-1]
    return needed


def _unmet_kw(context: PlanningContext) -> Array:
    return context.table(_unmet_table_kw)


def _unmet_table_kw(context: PlanningContext) -> Array:
    """By step: the net demand and its reserve, less the whole line and the units of any plan."""
    window = context.window
    unmet_kw = context.net.expected_kw + error_reserve(window, context.net).up_kw
    unmet_kw = unmet_kw - context.others_kw - window.line_kw()[1]
    for unit in window.generators if context.plan else ():
        unmet_kw = unmet_kw - unit.max_kw * (context.commitment(unit.name) | unit.quick_start)
    return unmet_kw
