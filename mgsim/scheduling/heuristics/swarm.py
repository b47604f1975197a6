"""Binary particle swarm over the commitment, with a quadratic dispatch (Takano et al. 2020)."""

from dataclasses import replace

import numpy as np
from scipy import special

from mgsim.model import Penalties, Schedule, Window
from mgsim.model.spec import Array, Flags
from mgsim.scheduling.cases import Case, normal_states
from mgsim.scheduling.heuristics.repair import with_minimum_times
from mgsim.scheduling.milp.dispatch import AIMS
from mgsim.scheduling.milp.formulation import Formulation
from mgsim.scheduling.milp.given import Given
from mgsim.scheduling.milp.outer_approximation import OuterApproximation
from mgsim.scheduling.protocol import Scheduler
from mgsim.solvers.program import column
from mgsim.uncertainty import NetDemand
from mgsim.uncertainty.reserve import UpDown

_INERTIA = 0.9
"""The paper's ω."""
_ACCELERATION = 2.0
"""The paper's θ1 = θ2."""
_STEEPNESS = 4.0
"""Of the sigmoid."""
_STAY = 8.0
"""The sigmoid's shift towards a bit's present state, which a bit with no pull keeps."""
_NUDGES = 30
_STATES = 7
"""Of the error, in the expected cost."""


class BinarySwarm(Scheduler):
    """A particle is a commitment, and its fitness the cost of that commitment's best dispatch."""

    def schedule(self, window: Window) -> Schedule:
        expected = window.operation.swarm.expected_cost
        cases = expected_cost_cases(window) if expected else [Case.forecast(window)]
        commitment = {}
        if window.generators:
            best = _fly(window, _Fitness(window, cases))
            commitment = {unit.name: on for unit, on in zip(window.generators, best, strict=True)}
        solver = OuterApproximation(window, cases, Given(commitment))
        plan = solver.solve()
        details = {"expected_cost": solver.kept_cost} if expected else {}
        return replace(plan, bound=None, details=details)


def expected_cost_cases(window: Window) -> list[Case]:
    """Eq. 5 by quadrature: the batteries keep to the plan, and the units and the trade adjust."""
    forecast = Case.forecast(window)
    prices = Penalties.of(window)
    scores, chances = normal_states(_STATES if NetDemand(window).sigma_kw.any() else 1)
    errors_kw = NetDemand(window).error_quantiles_kw(scores).T
    other = replace(
        forecast,
        required=UpDown(*np.zeros((2, window.steps))),
        shedding=np.full(window.steps, prices.value_of_lost_load),
        dumping=np.full(window.steps, prices.dumping),
        own_storage=False,
        windows=None,
        surcharges=prices.surcharges(NetDemand(window).expected_by_name_kw),
    )
    return [replace(forecast, probability=chances[0])] + [
        replace(other, probability=chance, net_kw=forecast.net_kw + error_kw)
        for chance, error_kw in zip(chances[1:], errors_kw[1:], strict=True)
    ]


class _Fitness:
    """The cost of a commitment's best dispatch, with a price on all that it misses."""

    def __init__(self, window: Window, cases: list[Case]) -> None:
        formulation = Formulation(window, cases, [None] * AIMS, Given(is_relaxed=True))
        self._units = [unit.commitment for unit in formulation.base.units]
        self._program = formulation.quadratic()
        self._known: dict[bytes, float] = {}

    def __contains__(self, commitment: Flags) -> bool:
        return commitment.tobytes() in self._known

    def __call__(self, commitment: Flags) -> float:
        if commitment not in self:
            low, high = np.array(self._program.limits)
            for unit, on in zip(self._units, commitment, strict=True):
                for variable, number in unit.variables_at(on):
                    low[column(variable)] = high[column(variable)] = number
            program = self._program._replace(limits=(low, high))
            x = program.solve(tolerance=1e-6)
            cost = np.inf if x is None else x @ (program.linear + program.squares * x)
            self._known[commitment.tobytes()] = cost
        return self._known[commitment.tobytes()]

    def relaxed(self) -> Array:
        """How far each unit would be on in each step, if it could be partly so."""
        x = self._program.solve(tolerance=1e-6)
        shares = np.ones((len(self._units), len(self._units[0].on)))
        for row, unit in zip(shares, self._units, strict=True):
            if x is not None and unit.is_free:
                row[:] = x[[column(on) for on in unit.on]]
        return shares


def _fly(window: Window, fitness: _Fitness) -> Flags:
    """Eq. 15, with each bit drawn by the sigmoid of its velocity (Kennedy and Eberhart 1997)."""
    settings = window.operation.swarm
    rng = np.random.default_rng(window.operation.seed)

    def mended(wanted: Flags) -> tuple[Flags, float]:
        """With its minimum times mended, and nudged off a place where the swarm has been."""
        particle = wanted
        for _ in range(_NUDGES):
            rows = zip(window.generators, particle, strict=True)
            place = np.array([with_minimum_times(window, unit, on) for unit, on in rows])
            if place not in fitness:
                break
            particle = _nudged(wanted, rng)
        return place, fitness(place)

    def all_mended(swarm: Flags) -> tuple[Flags, Array]:
        places, costs = zip(*map(mended, swarm), strict=True)
        return np.array(places), np.array(costs)

    position, cost = all_mended(_first_swarm(window, fitness, rng))
    velocity = np.zeros(position.shape)
    own_best = position.copy()
    own_cost = cost
    for _ in range(settings.iterations):
        pulls = (best * 1.0 - position for best in (own_best, own_best[own_cost.argmin()]))
        velocity *= _INERTIA
        velocity += sum(_ACCELERATION * rng.random(velocity.shape) * pull for pull in pulls)
        chance = special.expit(_STEEPNESS * velocity + _STAY * (2.0 * position - 1))
        moved = rng.random(velocity.shape) < chance
        position, cost = all_mended(moved)
        better = cost < own_cost
        own_best[better] = position[better]
        own_cost[better] = cost[better]
    return own_best[own_cost.argmin()]


def _nudged(particle: Flags, rng: np.random.Generator) -> Flags:
    """For a few steps one unit switches or two change places, or else two steps change places."""
    (units, steps) = particle.shape
    moved = particle.copy()
    kind = rng.random()
    one, other = rng.permutation(units)[[0, -1]]
    start = rng.integers(steps)
    span = slice(start, start + rng.geometric(0.6))
    if rng.random() < 0.4:  # Or for as long as both keep their states.
        spells = np.cumsum(np.diff(particle[[one, other]], prepend=False).any(axis=0))
        span = slice(*spells.searchsorted([spells[start], spells[start] + 1]))
    if kind < 0.4:
        moved[one, span] = ~particle[one, start]
    elif kind < 0.7:
        moved[[one, other], span] = particle[[other, one], span]
    else:
        partner = rng.integers(steps)
        moved[:, [start, partner]] = particle[:, [partner, start]]
    return moved


def _first_swarm(window: Window, fitness: _Fitness, rng: np.random.Generator) -> Flags:
    """From the relaxed optimum: half by rounding it, and half by listing. In one, all are on."""
    shares = fitness.relaxed()
    count = window.operation.swarm.particles
    jitter = rng.uniform(0.5, 1.1, (count, *shares.shape))
    swarm = shares > np.geomspace(1e-3, 0.9, count)[:, None, None] * jitter
    most_kw = np.array([unit.max_kw for unit in window.generators])
    needed_kw = most_kw @ shares - 1e-4 * most_kw.sum()
    for particle, disorder in zip(swarm[1::2], np.linspace(0, 2, count // 2), strict=True):
        order = np.argsort(disorder * rng.random(len(shares)) - shares.mean(axis=1))
        particle[order] = (most_kw[order].cumsum() - most_kw[order])[:, None] < needed_kw
    swarm[0] = True
    return swarm
