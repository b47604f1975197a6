"""Scenario-based unit commitment (Zein Alabedin, El-Saadany and Salama 2012)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import scipy  # Its slow parts load on first use.

from mgsim.errors import InputError, suggestion
from mgsim.model import Penalties, Schedule, Window
from mgsim.model.devices.sources import Profile
from mgsim.model.spec import Array
from mgsim.scheduling.cases import Case, net_and_curtailable_kw, normal_states
from mgsim.scheduling.milp.outer_approximation import OuterApproximation
from mgsim.scheduling.protocol import Scheduler
from mgsim.uncertainty import NetDemand, StatedDays
from mgsim.uncertainty.reserve import UpDown, fixed_reserve_kw
from mgsim.uncertainty.sampler import cholesky

_MOST_SCENARIOS = 1000
_MOST_SAMPLES = 5000

Scenarios = Iterator[tuple[float, dict[str, Array]]]
"""Each scenario's probability and its sources' power. The forecast comes first."""


class ScenarioUnitCommitment(Scheduler):
    """One commitment for all scenarios, at the least expected cost. The plan is the forecast's."""

    def schedule(self, window: Window) -> Schedule:
        scenarios = _sampled(window) if window.operation.scenarios.samples else _from_states(window)
        forecast, *others = (_case(window, chance, power_kw) for chance, power_kw in scenarios)
        # The plan itself answers to the whole reserve rule, and to the checker's.
        whole = Case.forecast(window)
        forecast = replace(
            forecast, required=whole.required, windows=whole.windows, curtails_at_minimum=False
        )
        solver = OuterApproximation(window, [forecast, *others])
        plan = solver.solve()
        details = {"scenarios": 1 + len(others), "expected_cost": solver.kept_cost}
        if plan.bound is not None:
            details["expected_cost_bound"] = solver.kept_cost - solver.unproved
        return replace(plan, bound=None if others else plan.bound, details=details)


def _case(window: Window, probability: float, power_kw: dict[str, Array]) -> Case:
    """Load may be shed only where all capacity together is too little (eq. 7).

    A unit that can run out of fuel is not counted in that.
    """
    net_kw, curtailable_kw = net_and_curtailable_kw(window, power_kw)
    reserve_kw = fixed_reserve_kw(window, power_kw)
    prices = Penalties.of(window)
    import_kw = window.line_kw()[1] if window.grid else 0
    rationed = {unit.name for resource in window.resources for unit in resource.users(window)}
    capacity_kw = sum(u.max_kw for u in window.generators if u.name not in rationed) + import_kw
    return Case(
        probability,
        net_kw,
        curtailable_kw,
        UpDown(reserve_kw, 0 * reserve_kw),
        shedding=np.where(net_kw + reserve_kw > capacity_kw, prices.value_of_lost_load, np.inf),
        curtailing=window.operation.scenarios.curtailment_cost_per_kwh,
        curtails_at_minimum=True,
        surcharges=prices.surcharges(power_kw),
    )


def _from_states(window: Window) -> Scenarios:
    """Every combination of the sources' states, each lasting the whole window (eq. 1 to 6).

    Correlated sources have states of independent parts, which the correlation then mixes.
    """
    states = window.operation.scenarios.states
    net = NetDemand(window)
    profiles = net.profiles
    if isinstance(states, dict):
        unknown = [name for name in states if name not in profiles]
        if unknown:
            hint = suggestion(unknown[0], profiles)
            raise InputError(f"operation.scenarios.states: no source '{unknown[0]}'; {hint}")
    choices = []
    for name, profile in profiles.items():
        count = states.get(name, 5) if isinstance(states, dict) else states
        scores, chances = normal_states(count if profile.sigma_kw.any() else 1)
        choices.append(list(zip(chances, scores, strict=True)))
    count = math.prod(map(len, choices))
    if count > _MOST_SCENARIOS:
        raise InputError(
            f"operation.scenarios.states: make {count:,} scenarios; use samples instead"
        )
    factors = np.array(list(map(cholesky, net.score_correlation))) if net.is_correlated else None
    for combination in product(*choices):
        chances, scores = np.array(combination).T
        by_step = np.tile(scores, (window.steps, 1)) if factors is None else factors @ scores
        levels_kw = map(_level_kw, profiles.values(), by_step.T)
        yield math.prod(chances), dict(zip(profiles, levels_kw, strict=True))


def _level_kw(profile: Profile, scores: Array) -> Array:
    """A source's power at each step's own score. The central state is the forecast."""
    distinct, places = np.unique(scores, return_inverse=True)
    level_kw = profile.quantiles_kw(distinct)[np.arange(len(scores)), places]
    return level_kw if scores.any() else profile.expected_kw


def _sampled(window: Window) -> Scenarios:
    """Drawn days, reduced by fast forward selection (Heitsch and Römisch 2003)."""
    settings = window.operation.scenarios
    size = settings.samples or 0
    if size > _MOST_SAMPLES:
        raise InputError(f"operation.scenarios.samples: must be at most {_MOST_SAMPLES:,}")
    drawn_kw = _forecast_and_draws_kw(window, size)
    points = np.hstack(list(drawn_kw.values()))
    distances = scipy.spatial.distance.cdist(points, points[1:])
    kept = [0]  # The forecast.
    while len(kept) < settings.keep:
        nearest = distances[kept].min(axis=0)  # From each draw to a day that is kept.
        if not nearest.any():
            break
        total_if_kept = np.minimum(distances, nearest).sum(axis=1)
        kept.append(int(total_if_kept.argmin()))
    counts = np.bincount(distances[kept].argmin(axis=0), minlength=len(kept)).clip(1)
    for index, count in zip(kept, counts, strict=True):
        yield count / counts.sum(), {name: days_kw[index] for name, days_kw in drawn_kw.items()}


def _forecast_and_draws_kw(window: Window, size: int) -> dict[str, Array]:
    """By source: the forecast, and below it `size` draws that no replication shares."""
    drawn = StatedDays(window).draw(window.operation.seed, np.arange(size), kind="scenario")
    stacked = {}
    for name, profile in NetDemand(window).profiles.items():
        drawn_kw = np.broadcast_to(np.concatenate(list(drawn[name])).T, (size, window.steps))
        stacked[name] = np.vstack([profile.expected_kw, drawn_kw])
    return stacked
