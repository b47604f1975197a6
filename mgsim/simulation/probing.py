"""Where importance sampling should look: the likeliest errors that make each step fail.

The simulation itself is asked, so batteries, ramps and policies need no theory. It is run along
lines through the innovations, each of which raises or lowers the net demand of a step and of some
hours before it. Others move one source alone, which is how fat tails fail.
"""

from collections.abc import Mapping
from functools import cache, partial

import numpy as np
from scipy import special

from mgsim import registry
from mgsim.control import Controller, PlanningContext, PlanningContexts
from mgsim.control.follow import Follow
from mgsim.control.lookahead import Lookahead
from mgsim.errors import InputError
from mgsim.model import Scenario
from mgsim.model.spec import Array, Integers
from mgsim.simulation.engine import Chance, Draws, Engine
from mgsim.uncertainty import StatedDays
from mgsim.uncertainty.importance import DEFENSIVE, Proposal, split_by_source

_DISTANCES = np.arange(1.0, 8.01, 0.25)
_WINDOWS_H = (0, 2, 4, 8, 24)
_LINES_KEPT = 2
_VALUES_AT_ONCE = 10_000_000


def find_proposal(scenario: Scenario, contexts: Mapping[int, PlanningContext]) -> Proposal:
    """From each day's context, by the step at which it begins."""
    if not any(context.net.sigma_kw.any() for context in contexts.values()):
        raise InputError("sampling: importance sampling shifts forecast errors, and there are none")
    shifts = list(map(cache(partial(_nearest_failures, scenario)), contexts.values()))
    day = np.repeat(np.arange(len(shifts)), list(map(len, shifts)))
    shift = np.concatenate(shifts)
    # Half goes by each part's own chance, and half evenly, so that every step is estimated.
    chance = special.ndtr(-np.linalg.norm(shift, axis=1))
    probability = (1 - DEFENSIVE) * (chance / chance.sum() + 1 / max(len(chance), 1)) / 2
    return Proposal(day, probability, shift, _without_errors(scenario, contexts))


def _stand_in(scenario: Scenario) -> type[Controller]:
    """The scenario's own controller, or `lookahead` in place of one that is slow or a user's."""
    own = registry.controller_class(scenario.operation.dispatch)
    costly = own.days_per_second(scenario) or own.runs_user_code
    return Lookahead if costly and own.needs_plan(scenario) else own


def _in_service(scenario: Scenario) -> Draws:
    return {part.name: [np.ones(scenario.steps, bool)] for part in scenario.equipment}


def _without_errors(
    scenario: Scenario, contexts: Mapping[int, PlanningContext]
) -> dict[str, float]:
    """The row of a replication in which all goes as forecast."""
    kind = Follow if contexts[0].plan else _stand_in(scenario)
    draws = {**StatedDays(scenario).without_errors(), **_in_service(scenario)}
    controller = kind(scenario, 1, {})
    engine = Engine(
        scenario, Chance(draws), lambda step, *_: PlanningContexts([contexts[step]]), controller
    )
    return {name: values.item() for name, values in engine.run().rows.items()}


def _nearest_failures(scenario: Scenario, context: PlanningContext) -> Array:
    """For each step and direction, the innovations at which it first fails along the best lines."""
    day = context.window.kept_days().model_copy(update={"stress": scenario.stress})
    uncertainty = StatedDays(day)
    slopes = _slopes(day, uncertainty)
    steps = np.arange(day.steps)
    found = []
    at_once = max(_VALUES_AT_ONCE // (len(_DISTANCES) * _lines(day, slopes, steps[:1]).size), 1)
    for some in np.split(steps, steps[at_once::at_once]):
        lines = _lines(day, slopes, some)
        distance = _distances(day, context, uncertainty, some, lines)
        ranks = distance.argsort(axis=-1, kind="stable").argsort(axis=-1)
        is_alone = np.arange(distance.shape[-1]) >= len(_WINDOWS_H)
        near = distance < distance.min(axis=-1, keepdims=True) + 1
        kept = near & (is_alone | (ranks < _LINES_KEPT))
        found.append(lines[kept] * (distance[kept, None] - 0.1))
    return np.unique(np.concatenate(found), axis=0)


def _distances(
    day: Scenario, context: PlanningContext, uncertainty: StatedDays, steps: Integers, lines: Array
) -> Array:
    """How far along each line its step first fails, or infinity."""
    points = (lines[..., None, :] * _DISTANCES[:, None]).reshape(-1, lines.shape[-1])
    owners = np.repeat(steps, len(points) // len(steps))
    failed = np.zeros(len(points), bool)

    innovations = split_by_source(uncertainty.samplers, points.T)
    sources = uncertainty.realise({name: iter([x.copy()]) for name, x in innovations.items()})
    controller = _stand_in(day)(day, len(points), {})
    chance = Chance({**sources, **_in_service(day)})
    engine = Engine(day, chance, lambda step, *_: PlanningContexts([context]), controller)
    for step in range(day.steps):
        failing = engine.advance().failed
        failed[failing[owners[failing] == step]] = True

    failed = failed.reshape(*lines.shape[:-1], -1) & lines.any(axis=-1, keepdims=True)
    return np.where(failed.any(axis=-1), _DISTANCES[failed.argmax(axis=-1)], np.inf)


def _slopes(scenario: Scenario, uncertainty: StatedDays) -> list[Array]:
    """By uncertain source: how each step's net demand (rows) moves with its innovations."""
    sizes = {name: sampler.innovations_per_day for name, sampler in uncertainty.samplers.items()}

    def power_kw(moved: str, way: int) -> list[Array]:
        numbers = {name: np.zeros((size, sizes[moved])) for name, size in sizes.items()}
        numbers[moved] = way * np.eye(sizes[moved])
        days = uncertainty.realise({name: iter([day]) for name, day in numbers.items()})
        return [source.sign * next(days[source.name]) for source in scenario.sources]

    slopes = []
    for name in filter(sizes.__getitem__, sizes):
        slope_kw = np.zeros((scenario.steps, sizes[name]))
        for above_kw, below_kw in zip(power_kw(name, 1), power_kw(name, -1), strict=True):
            slope_kw += (above_kw - below_kw).reshape(scenario.steps, -1)
        slopes.append(slope_kw)
    return slopes


def _lines(day: Scenario, slopes: list[Array], steps: Integers) -> Array:
    """Unit vectors by step, direction and line: one for each window, then each source's own."""
    together = np.hstack(slopes)
    sums = np.cumsum(np.pad(together, ((1, 0), (0, 0))), axis=0)
    lengths = np.maximum(np.array(_WINDOWS_H) / day.step_h, 1).astype(int)
    lines = sums[steps + 1, None] - sums[np.maximum(steps[:, None] + 1 - lengths, 0)]
    if len(slopes) > 1:
        own = np.repeat(np.eye(len(slopes)), [slope.shape[1] for slope in slopes], axis=1)
        lines = np.concatenate([lines, together[steps, None] * own], axis=1)
    lines = lines / np.maximum(np.linalg.norm(lines, axis=-1, keepdims=True), 1e-300)
    return np.stack([lines, -lines], axis=1).round(12)
