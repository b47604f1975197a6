"""Whether equipment is in service, step by step."""

from collections.abc import Iterator

import numpy as np

from mgsim.compiler import kernel
from mgsim.model import Scenario
from mgsim.model.devices.protocol import Equipment
from mgsim.model.outages import Outages
from mgsim.model.spec import Array, Flags, Integers
from mgsim.uncertainty.streams import BLOCK, Stream


def days_in_service(
    scenario: Scenario, part: Equipment, seed: int, replications: Integers
) -> Iterator[Flags]:
    """Whether a `part` is in service in some `replications` of a `seed`, day by day.

    Each day's flags are by step and replication, or by step alone if nothing is random.
    """
    outages = part.outages
    at_random = None
    if outages and outages.by_calendar:
        at_random = _chain(scenario, outages, Stream(seed, part.name, "outage", replications))
    for day in range(scenario.days):
        up = np.ones(scenario.steps_per_day, bool)
        if outages:
            up = ~outages.scripted(scenario.steps_of(day), scenario.step_h)
        if at_random is None:
            yield up
        else:
            yield next(at_random) & up[:, None]


def under_way(scenario: Scenario, part: Equipment, seed: int, replications: Integers) -> Flags:
    """Whether each replication begins within a random outage that began before its first step.

    The process is reversible, so the step before is drawn from the first as the next one is.
    """
    if not (part.outages and part.outages.by_calendar and part.outages.mttr_h):
        return np.zeros(len(replications), bool)
    first = Stream(seed, part.name, "outage", replications)
    before = Stream(seed, part.name, "outage before", replications)
    _, repair = part.outages.chances(scenario.step_h)
    is_out_at_first = first.uniforms() < part.outages.unavailability
    was_out_before = before.uniforms() >= repair
    return is_out_at_first & was_out_before


def _chain(scenario: Scenario, outages: Outages, stream: Stream) -> Iterator[Flags]:
    """The Markov process seen at each step, from its steady state. Only its jumps are drawn.

    What is never repaired is in service until the first step begins.
    """
    # Steps to a jump are geometric: 1 + floor(exponential / rate). Indexed by being in service.
    failing, repair = outages.chances(scenario.step_h)
    rates = -np.log1p(-np.clip([repair, failing], 1e-200, 1 - 1e-16))
    states = []
    for block in stream.blocks:
        up = block.generator.random(BLOCK) >= (outages.unavailability or failing)
        waits = block.generator.standard_exponential(BLOCK) / rates[up.astype(int)]
        states.append((up, 1 + np.floor(waits)))
    while True:
        day = np.empty((scenario.steps_per_day, stream.size), bool)
        for block, (up, jumps) in zip(stream.blocks, states, strict=True):
            _advance(*block, up, jumps, rates, day)
        yield day


@kernel
def _advance(
    generator: np.random.Generator,
    places: Integers,
    start: int,
    up: Flags,
    jumps: Array,
    rates: Array,
    day: Flags,
) -> None:
    """Take a block through one `day`, and fill in the columns of its wanted replications.

    At each jump the state flips, and the next jump comes 1 + floor(E / rates[up]) steps later,
    where E is a standard exponential number. `jumps` counts the steps from midnight to the next.

    The arguments come one by one, since numba is slower to take them in tuples.
    """
    columns = np.full(BLOCK, -1)
    columns[places] = start + np.arange(len(places))
    day[:, start : start + len(places)] = up[places]
    for i in range(BLOCK):
        while jumps[i] < len(day):
            up[i] = not up[i]
            if columns[i] >= 0:
                day[int(jumps[i]) :, columns[i]] = up[i]
            jumps[i] += 1 + np.floor(generator.standard_exponential() / rates[int(up[i])])
        jumps[i] -= len(day)
