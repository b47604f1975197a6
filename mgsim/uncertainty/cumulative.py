"""What `reserve.storage = "cumulative"` asks of a plan: energy for the errors of every window.

A window is a run of consecutive steps. docs/equations.md derives the rule.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from mgsim.model import Battery, Scenario, Window
from mgsim.model.spec import Array, expand
from mgsim.uncertainty.net_demand import NetDemand
from mgsim.uncertainty.reserve import DEFAULT_SIGMAS, covered_downwards, error_reserve
from mgsim.uncertainty.summed_errors import SummedErrors

DIRECTIONS = ("up", "down")
"""The order of every axis of directions."""

_RECENT: WeakKeyDictionary[NetDemand, dict[object, tuple[Array, Array]]] = WeakKeyDictionary()
"""The plans from all states, and the checker after each, ask for the same."""


class WindowNeeds(NamedTuple):
    """All that the windows of one plan require. Each array is first by direction."""

    energy_kwh: Array
    """By first and last step: the summed error that is to be covered. 0 where there is none."""
    own_error_kw: Array
    """By step: its own error. Headroom beyond that can only restore the batteries."""
    inherited_kwh: Array
    """By last step: what the windows that began before the plan still need from its first step."""
    round_trip: float
    """The share of that further headroom which counts."""
    step_h: float


def counted_batteries(scenario: Scenario) -> list[Battery]:
    """The batteries that carry an error from step to step. Without any, no window is tested."""
    if scenario.reserve.storage != "cumulative":
        return []
    with_room = [b for b in scenario.all_batteries if b.max_kwh > b.min_kwh]
    return [battery for battery in with_room if battery.charge_kw or battery.discharge_kw]


def delivered_share(battery: Battery, step_h: float) -> float:
    """The kWh that reach the bus for each that a `battery` has stored."""
    return battery.at_bus(step_h).discharge_kw_per_kwh * step_h


def round_trip(scenario: Scenario) -> float:
    """The lowest round-trip efficiency among the `counted_batteries`."""
    stores = [battery.at_bus(scenario.step_h) for battery in counted_batteries(scenario)]
    return min(store.discharge_kw_per_kwh / store.charge_kw_per_kwh for store in stores)


def intervals(scenario: Scenario) -> list[slice]:
    """The steps from each plan to the next. Windows begin anew in each."""
    size = scenario.steps_per_plan
    starts = range(0, scenario.steps, size)
    return [slice(start, min(start + size, scenario.steps)) for start in starts]


def inherits_windows(scenario: Scenario) -> bool:
    """Whether later plans are made beforehand, so that the day before's errors are still owed."""
    operation = scenario.operation
    if isinstance(scenario, Window) or operation.replan:
        return False
    return scenario.period != "history" or "replan" in operation.model_fields_set


def summed_error_kwh(scenario: Scenario, net: NetDemand, steps: slice) -> Array:
    """The energy that each window within some `steps` must cover.

    It is a multiple of the σ of the summed error of the `net` demand, or else that sum's quantile.
    The multiple, or the quantile's normal score, is that of `window_scores`.

    Returns:
        By direction, first step and last step, which count from the start of `steps`.
    """
    count = steps.stop - steps.start
    sums_kw = np.zeros((len(DIRECTIONS), count, count))
    if "up" in scenario.reserve.directions:
        sums_kw[0] = _summed_error_kw(scenario, net, steps, sign=1)
    if "down" in scenario.reserve.directions:
        sums_kw[1] = _summed_error_kw(scenario, covered_downwards(scenario, net), steps, sign=-1)
    return scenario.step_h * sums_kw


def _summed_error_kw(scenario: Scenario, net: NetDemand, steps: slice, sign: int) -> Array:
    """One direction of `summed_error_kwh`, in kW × steps."""
    rule = scenario.reserve
    errors = SummedErrors(net, steps)
    if rule.probability is None:
        sigmas = expand(DEFAULT_SIGMAS if rule.sigmas is None else rule.sigmas, scenario.steps)
        return window_scores(errors.sigma_kw, sigmas[steps]) * errors.sigma_kw
    score = special.ndtri((1 + rule.probability) / 2)
    scores = window_scores(errors.sigma_kw, np.full(len(errors.sigma_kw), score))
    return (sign * errors.quantiles_kw(sign * scores)).clip(0)


def window_scores(sigma_kw: Array, step_scores: Array) -> Array:
    """How many σ each window must cover, so that all that end in a step fail seldom enough.

    A step fails if any of them is exceeded. Its own window has the step's score k, and is exceeded
    with the chance Φ(−k). Each longer one, at a score m, adds at most θ / 2π · exp(−m² / 2),
    where cos θ is its correlation with the window that is a step shorter. Those are to add up to
    Φ(−k) too, so that the step fails no more often than an error lies beyond ±k:

        m = max(k, √(2 · ln(Σθ / (2π · Φ(−k)))))

    Args:
        sigma_kw: Of each window's summed error, by first and last step.
        step_scores: Each step's k. Where that is 0, no window ends.
    """
    longer_kw = sigma_kw[:-1]
    shorter_kw = sigma_kw[1:]
    first_kw = np.diag(sigma_kw)[:-1, None]
    covariance = (longer_kw**2 + shorter_kw**2 - first_kw**2) / 2
    scale = longer_kw * shorter_kw
    correlation = np.divide(covariance, scale, out=np.ones_like(scale), where=scale > 0)
    angles = np.arccos(correlation.clip(-1, 1)).sum(axis=0)
    log_ratio = np.log(np.maximum(angles, 1e-300) / (2 * np.pi)) - special.log_ndtr(-step_scores)
    longer_scores = np.maximum(step_scores, np.sqrt(2 * log_ratio.clip(0))) * (step_scores > 0)
    return np.triu(np.tile(longer_scores, (len(step_scores), 1)), 1) + np.diag(step_scores)


def window_needs(window: Window) -> WindowNeeds | None:
    """What the plan of a `window` must hold, the overlap included, or None if the rule is idle."""
    if not counted_batteries(window):
        return None
    net = NetDemand.of(window)
    rule = window.reserve
    key = (rule.sigmas, rule.probability, rule.directions, window.steps_per_plan)
    known = _RECENT.setdefault(net, {})
    if key not in known:
        energy_kwh = np.zeros((len(DIRECTIONS), window.steps, window.steps))
        for steps in intervals(window):
            energy_kwh[:, steps, steps] = summed_error_kwh(window, net, steps)
        known[key] = (energy_kwh, np.array(error_reserve(window, net)))
    energy_kwh, own_error_kw = known[key]
    inherited_kwh = np.zeros_like(own_error_kw)
    if window.inherited_kwh:
        inherited_kwh[:, : window.kept] = window.inherited_kwh
    unseen_kwh = _rounded_away_kwh(window)
    if unseen_kwh:
        from_the_start_kwh = energy_kwh[1, 0]
        inherited_kwh[1] = np.where(from_the_start_kwh > 0, from_the_start_kwh + unseen_kwh, 0)
    return WindowNeeds(energy_kwh, own_error_kw, inherited_kwh, round_trip(window), window.step_h)


def _rounded_away_kwh(window: Window) -> float:
    """How much less room the batteries may really have, at the bus, than the `window` states.

    Under `replan`, the plan from one of the levels serves all stored energies up to the next.
    """
    levels = window.operation.dynamic.replan_levels
    if not window.operation.replan or levels == "exact":
        return 0.0
    unseen_kwh = 0.0
    for battery in counted_batteries(window):
        levels_kwh = battery.levels_kwh(levels)
        is_its_level = np.abs(levels_kwh[:-1] - battery.initial_kwh) < 1e-7 * battery.max_kwh
        apart_kwh = float(np.diff(levels_kwh) @ is_its_level)
        unseen_kwh += delivered_share(battery, window.step_h) * apart_kwh
    return unseen_kwh
