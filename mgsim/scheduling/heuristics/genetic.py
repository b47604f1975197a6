"""The genetic algorithm of Alvarado-Barrios 2020 (thesis section 4.3).

An individual is every generator's output in every step. The whole population is one array.
"""

from typing import NamedTuple

import numpy as np

from mgsim.compiler import kernel
from mgsim.errors import SolverError
from mgsim.inputs.schedules import complete, flag_columns
from mgsim.model import Schedule, Window
from mgsim.model.spec import Array, Integers
from mgsim.scheduling.heuristics.genome import DEAD, Problem, evaluate
from mgsim.scheduling.heuristics.midnight import serving_first
from mgsim.scheduling.heuristics.refusals import require_plain_island, require_smooth_costs
from mgsim.scheduling.protocol import Scheduler

_HAND_OVER = 0.25
"""The share of mutations that move output between units for a span of steps."""


class _Variation(NamedTuple):
    """How children come to differ from their parents."""

    sigma_kw: Array
    """By gene: the standard deviation of a mutation."""
    units: int
    """How many genes each step has."""
    crossover_probability: float
    sbx: bool
    """Whether crossover blends genes (simulated binary crossover), or only copies them."""
    eta: float
    """The larger, the nearer a blend stays to its parents."""


class GeneticAlgorithm(Scheduler):
    """μ + λ with tournaments of three. Its mode follows the objective and the reserve."""

    knows_converters = False

    def schedule(self, window: Window) -> Schedule:
        require_plain_island(window)
        require_smooth_costs(window)
        return serving_first(window, self._plan)

    def _plan(self, window: Window) -> Schedule:
        settings = window.operation.genetic
        rng = np.random.Generator(np.random.SFC64(window.operation.seed))
        problem = Problem.of(window)
        size = settings.population
        most_kw = np.array([unit.max_kw for unit in window.generators], float)
        shape = (size, window.steps, len(most_kw))
        genes = np.empty((2 * size, *shape[1:]))
        genes[:size] = rng.random(shape) * most_kw
        genes[:size] *= rng.random(shape) < rng.uniform(0.5, 1.5, (size, 1, 1))  # Some are off.
        genes[0] = most_kw / 2
        fitness = np.empty(2 * size)
        parents = np.arange(size)
        children = np.arange(size, 2 * size)
        evaluate(problem, genes, parents, fitness)

        flat = genes.reshape(2 * size, -1)
        variation = _Variation(
            sigma_kw=np.tile(settings.mutation_fraction * most_kw, window.steps),
            units=len(most_kw),
            crossover_probability=settings.crossover_probability,
            sbx=settings.crossover == "sbx",
            eta=settings.eta,
        )
        generations = settings.generations if window.generators else 0
        for _ in range(generations):
            _breed(rng, flat, fitness, parents, children, variation)
            evaluate(problem, genes, children, fitness)
            parents, children = _survivors(fitness, size)

        best = parents[fitness[parents].argmin()]
        if fitness[best] >= DEAD:
            raise SolverError(
                'the genetic algorithm found no valid schedule; "suc" tells what is missing'
            )
        columns = {unit.name: genes[best, :, index] for index, unit in enumerate(window.generators)}
        flags = flag_columns(window, {name: 1.0 * (kw > 0) for name, kw in columns.items()})
        return complete(window, columns | flags | problem.storage_columns(window, genes[best]))


def _survivors(fitness: Array, size: int) -> tuple[Integers, Integers]:
    """The better half, in which a copy of a fitter one ranks last, and the places left free."""
    order = np.argsort(fitness, kind="stable")
    is_copy = np.diff(fitness[order], prepend=-np.inf) < 1e-6 * np.abs(fitness[order])
    order = order[np.argsort(is_copy, kind="stable")]
    return order[:size], order[size:]


@kernel
def _tournament(rng: np.random.Generator, fitness: Array, parents: Integers) -> int:
    """The fittest of three `parents` that are drawn at random."""
    winner = parents[int(rng.random() * len(parents))]
    for _ in range(2):
        rival = parents[int(rng.random() * len(parents))]
        if fitness[rival] < fitness[winner]:
            winner = rival
    return winner


@kernel
def _hand_over(rng: np.random.Generator, output_kw: Array) -> None:
    """For a span of steps, one unit takes all or part of another's output, or they change places.

    Single genes cannot move a run from one unit to another, since each step on the way costs more.
    """
    steps, units = output_kw.shape
    giver = int(rng.random() * units)
    taker = int(rng.random() * units)
    kind = rng.random()
    # The ends may fall outside the window, so that spans often reach its first or last step.
    one = int((1.4 * rng.random() - 0.2) * steps)
    other = int((1.4 * rng.random() - 0.2) * steps)
    for row in output_kw[max(min(one, other), 0) : max(one, other, -1) + 1]:
        swapping_kw = row[giver] - row[taker]
        giving_kw = row[giver] * min(3 * (1 - kind), 1)
        moved_kw = swapping_kw if kind < 0.4 else giving_kw
        row[giver] -= moved_kw
        row[taker] += moved_kw


@kernel
def _breed(
    rng: np.random.Generator,
    genes: Array,
    fitness: Array,
    parents: Integers,
    children: Integers,
    variation: _Variation,
) -> None:
    """Write into each place of `children` a copy of a tournament's winner, and vary it.

    A mutation is a hand-over, or adds N(0, σ²) to one to four genes. A crossover takes a span of
    genes from a second winner, or blends them: child = ((1 − β)·own + (1 + β)·mate) / 2, where
    β = (2u)^(1 / (η + 1)) for a uniform u ≤ ½, and else (1 / (2 − 2u))^(1 / (η + 1)).
    """
    sigma_kw, units, crossover_probability, sbx, eta = variation
    length = genes.shape[1]
    for place in children:
        child = genes[place]
        child[:] = genes[_tournament(rng, fitness, parents)]
        if rng.random() >= crossover_probability:
            if rng.random() < _HAND_OVER:
                _hand_over(rng, child.reshape(-1, units))
                continue
            for _ in range(1 + int(4 * rng.random())):
                gene = int(rng.random() * length)
                child[gene] += sigma_kw[gene] * rng.standard_normal()
            continue
        mate = genes[_tournament(rng, fitness, parents)]
        one = int(rng.random() * (length + 1))
        other = int(rng.random() * (length + 1))
        for gene in range(min(one, other), max(one, other)):
            if not sbx:
                child[gene] = mate[gene]
            elif child[gene] != mate[gene]:
                luck = rng.random()
                spread = (2 * luck if luck <= 0.5 else 0.5 / (1 - luck)) ** (1 / (eta + 1))
                child[gene] = ((1 - spread) * child[gene] + (1 + spread) * mate[gene]) / 2
