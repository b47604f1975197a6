"""How far a campaign's replications differ, in constant memory."""

from typing import NamedTuple

import numpy as np

from mgsim.model import Scenario, Schedule
from mgsim.model.spec import Array
from mgsim.results.reader import ResultFile
from mgsim.results.selection import most_traces, worst_of
from mgsim.simulation import Simulation, Traces
from mgsim.simulation.replications import controller_of

_SAMPLE = 2000
_BINS = 60
_QUICK = 100
"""A controller that calls a solver runs again if it does this many days in a second."""


class Sample(NamedTuple):
    """The first replications, step by step."""

    scenario: Scenario
    plan: Schedule | None
    traces: Traces

    @property
    def size(self) -> int:
        """How many replications it has."""
        return len(self.traces.power_kw)


def sample(results: ResultFile) -> Sample | None:
    """The first replications under plain sampling, or None if they cannot be had.

    They are simulated again where that is quick. Otherwise the stored traces serve, unless those
    were drawn from a proposal distribution.
    """
    scenario = results.scenario
    plan = results.schedule
    is_weighted = results.tilt is not None
    traces = results.first_traces()
    rate = controller_of(scenario).days_per_second(scenario)
    is_slow = (rate or _QUICK) < _QUICK
    stored_only = results.needs_plugins or results.simulation().replans or is_slow
    stored_suffice = scenario.period == "history" and not is_weighted
    if not (stored_only or stored_suffice):
        simulation = Simulation(results.simulation().scenario, plan, results.seed)
        most_days = _QUICK if rate else _SAMPLE
        size = min(results.replications, most_days // scenario.days, most_traces(scenario))
        if is_weighted or traces is None or size > len(traces.power_kw):
            _, traces = simulation.trace(range(max(size, 1)))
    elif is_weighted:
        return None
    return None if traces is None else Sample(scenario, plan, traces)


def cost_histogram(results: ResultFile) -> tuple[Array, Array]:
    """The share of replications in each bin, and the bins' edges."""
    extremes = [(rows["cost"].min(), rows["cost"].max()) for rows in results.pieces("cost")]
    low = np.min(extremes)
    high = np.max(extremes)
    margin = 0.0 if high - low > 1e-6 * abs(high) else max(0.01 * abs(high), 0.5)
    span = (low - margin, high + margin)
    counts = np.zeros(_BINS)
    for rows in results.pieces("cost"):
        counts += np.histogram(rows["cost"], _BINS, span, weights=rows.get("weight"))[0]
    return counts / counts.sum(), np.linspace(*span, _BINS + 1)


def worst_replication(results: ResultFile) -> int:
    """The number of the replication that shed and dumped most, or else cost most."""
    start = 0
    candidates = []
    for rows in results.pieces("unserved_kwh", "surplus_kwh", "cost"):
        candidates.append(worst_of(rows, start))
        start += len(rows["cost"])
    return max(candidates).replication
