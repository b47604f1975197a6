"""Writing a result file, batch by batch and in constant memory."""

import json
import platform
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

import h5py
import numpy as np

from mgsim import __version__
from mgsim.forecast.diagnostics import Diagnostics
from mgsim.model import Scenario, Schedule
from mgsim.model.devices.channels import COMMITMENT, STORED_ENERGY, Recorded
from mgsim.model.spec import Integers
from mgsim.results.files import created
from mgsim.results.layout import (
    FORECASTS,
    FORMAT,
    FORMAT_VERSION,
    SERIES,
    Variable,
    add_dimension,
    add_variable,
)
from mgsim.results.pools import pool_labels
from mgsim.results.selection import Worst, most_traces, worst_of
from mgsim.simulation import CAUSES, BatchResults, Simulation, Traces
from mgsim.simulation.batch_results import WEIGHT, columns
from mgsim.simulation.replications import controller_of
from mgsim.uncertainty.importance import Proposal

T = TypeVar("T")

_LIBRARIES = "numpy scipy numba simpy pulp highspy clarabel h5py"
_FIRST_TRACES = 5
_FAILING_TRACES = 20
_LONG_TEXT_BYTES = 2**23
_IN_PASSING = 128
_MANY_TRACES = 500
"""Where to simulate again takes a user's plug-in, or the tables of a history's many days."""


def write_results(
    path: Path,
    simulation: Simulation,
    finished: Iterable[BatchResults],
    replications: int,
    *,
    all_traces: bool = False,
    forecasts: Mapping[str, Diagnostics] | None = None,
    **attributes: object,
) -> None:
    """Write a result file, which appears whole or not at all.

    Args:
        path: The file.
        simulation: What was run. It simulates again the traces that were not recorded.
        finished: Batches that hold replications 0 to `replications - 1`, in order.
        replications: How many there are.
        all_traces: Store every replication step by step, and not only a few.
        forecasts: By source: how well its fitted forecast has done.
        **attributes: Further attributes of the file.
    """
    scenario = simulation.scenario
    at_once = most_traces(scenario)
    with created(path) as (file, checksums, raise_any_error):
        _write_header(file, simulation)
        file.attrs.update(attributes)
        if forecasts:
            _write_text(file, "forecasts", FORECASTS.dump_json(dict(forecasts)).decode())
        if simulation.proposal:
            _write_proposal(file.create_group("tilt"), simulation.proposal)
        if simulation.schedule:
            _write_schedule(file.create_group("schedule"), scenario, simulation.schedule)
        recorded: list[Traces] = []
        batches = _keeping_traces(_each_after(raise_any_error, finished), recorded)
        failing = _write_batches(file, scenario, batches, replications, checksums)
        first = np.arange(replications if all_traces else min(replications, _leading(simulation)))
        if not all_traces:
            first = first[: at_once // 2]
            failing = failing[: at_once // 2]
        numbers = np.union1d(first, failing)
        parts = _each_after(raise_any_error, _traces(simulation, numbers, recorded))
        _write_traces(file.create_group("traces"), scenario, numbers, parts)


def traced_in_passing(simulation: Simulation) -> int:
    """How many of the first replications to record as they run, which spares simulating them twice.

    In a long run they usually hold the first that fail too.
    """
    return min(max(_leading(simulation), _IN_PASSING), most_traces(simulation.scenario))


def _leading(simulation: Simulation) -> int:
    """How many of the first replications have their traces stored."""
    is_history = simulation.scenario.period == "history"
    is_slow = controller_of(simulation.scenario).days_per_second(simulation.scenario)
    hard_to_repeat = simulation.plugins or (is_history and not is_slow)
    return _MANY_TRACES if hard_to_repeat else _FIRST_TRACES


def _keeping_traces(
    batches: Iterable[BatchResults], recorded: list[Traces]
) -> Iterator[BatchResults]:
    """Add to `recorded` the traces of replications 0, 1, 2 and so on, for as long as they come."""
    start = 0
    for results in batches:
        if results.traces and start == sum(len(part.cause) for part in recorded):
            recorded.append(results.traces)
        start += len(results)
        yield results


def _traces(simulation: Simulation, numbers: Integers, recorded: list[Traces]) -> Iterator[Traces]:
    """Of some replications in ascending order. Those that were not recorded are simulated again."""
    start = 0
    for part in recorded:
        stop = start + len(part.cause)
        yield part.of(numbers[(start <= numbers) & (numbers < stop)] - start)
        start = stop
    missing = numbers[numbers >= start]
    at_once = _traced_at_once(simulation.scenario)
    for first in range(0, len(missing), at_once):
        yield simulation.trace(missing[first : first + at_once])[1]


def _traced_at_once(scenario: Scenario) -> int:
    """Few, if each has plans and tables of its own."""
    has_own_plans = scenario.plans_differ and scenario.operation.dynamic.replan_levels == "exact"
    return min(most_traces(scenario), 16) if has_own_plans else most_traces(scenario)


def _each_after(check: Callable[[], None], items: Iterable[T]) -> Iterator[T]:
    for item in items:
        check()
        yield item


def _write_header(file: h5py.File, simulation: Simulation) -> None:
    versions = {"mgsim": __version__, "python": platform.python_version()}
    file.attrs.update(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        seed=simulation.seed,
        versions=json.dumps(versions | {name: version(name) for name in _LIBRARIES.split()}),
    )
    text = simulation.scenario.model_dump_json(by_alias=True, exclude_none=True)
    _write_text(file, "scenario", text)


def _write_text(file: h5py.File, name: str, text: str) -> None:
    """A long text gets a fixed length, since HDF5 garbles a variable one of over 32 MiB."""
    encoded = text.encode()
    if len(encoded) < _LONG_TEXT_BYTES:
        file[name] = text
    else:
        file[name] = np.array(encoded, h5py.string_dtype(length=len(encoded)))


def _write_proposal(group: h5py.Group, proposal: Proposal) -> None:
    """The proposal distribution of importance sampling."""
    add_dimension(group, "part", np.arange(len(proposal.day)))
    add_dimension(group, "innovation", np.arange(proposal.shift.shape[1]))
    for name, values, meaning in (
        ("day", proposal.day, "The day whose innovations this part of the mixture moves"),
        ("probability", proposal.probability, "The chance of this part"),
        ("shift", proposal.shift, "The mean of the innovations"),
    ):
        dimensions = ("part", "innovation")[: values.ndim]
        dataset = add_variable(group, name, dimensions, values.dtype, "1", meaning)
        if values.size:
            dataset[...] = values
    group.attrs["baseline"] = json.dumps(proposal.baseline)


def _add_steps(group: h5py.Group, scenario: Scenario, steps: int | None = None) -> None:
    add_dimension(group, "step", np.arange(scenario.steps if steps is None else steps))
    group["step"].attrs["step_minutes"] = scenario.step_minutes


def _add_components(group: h5py.Group, scenario: Scenario, channels: Iterable[Recorded]) -> None:
    """The dimension of all components, and that of each of some `channels`."""
    labels = {"component": scenario.names}
    for channel, names in channels:
        if labels.setdefault(channel.dimension, names) != names:
            raise ValueError(
                f"channel {channel.name}: other components lie along '{channel.dimension}'; "
                "give it a dimension of its own"
            )
    for dimension, names in labels.items():
        add_dimension(group, dimension, names)


def _write_schedule(group: h5py.Group, scenario: Scenario, schedule: Schedule) -> None:
    _add_steps(group, scenario, _length(schedule))
    channels = scenario.channels
    _add_components(group, scenario, [channels[COMMITMENT.name], channels[STORED_ENERGY.name]])
    for name, dtype in (("power_kw", float), ("commitment", bool), ("energy_kwh", float)):
        dimension, unit, meaning = SERIES[name]
        dataset = add_variable(group, name, ("step", str(dimension)), dtype, unit, meaning)
        parts = [getattr(schedule, name)[part] for part in group[dimension].asstr()]
        if dataset.size:
            dataset[...] = np.column_stack(parts)
    if schedule.bound is not None:
        group.attrs["bound"] = schedule.bound
    if schedule.rounding_kw:
        group.attrs["rounding_kw"] = json.dumps(schedule.rounding_kw)
    if schedule.overlaps:
        overlaps = group.file.create_group("overlaps")
        _write_schedule(overlaps, scenario, Schedule.join(schedule.overlaps))
        add_dimension(overlaps, "day", np.arange(scenario.days))
        length = add_variable(
            overlaps, "length", ["day"], np.int64, "1", "Steps in the day's overlap"
        )
        length[...] = list(map(_length, schedule.overlaps))


def _length(schedule: Schedule) -> int:
    return len(next(iter(schedule.power_kw.values())))


def _write_batches(
    file: h5py.File,
    scenario: Scenario,
    finished: Iterable[BatchResults],
    replications: int,
    checksums: dict[str, int],
) -> Integers:
    """Write the rows and the counts by step, and give the worst and the first that failed."""
    rows = file.create_group("replications")
    rows.create_dataset("replication", (replications,), np.int64).make_scale("replication")
    datasets = {"replication": rows["replication"]}
    meanings = columns(scenario) | WEIGHT
    counts = BatchResults.no_counts(scenario)
    failing = np.empty(0, np.int64)
    worst: list[Worst] = []  # One, once there is any replication.
    start = 0
    for results in finished:
        numbers = np.arange(start, start + len(results), dtype=np.int64)
        in_memory = h5py.h5s.create_simple((len(results),))
        in_file = h5py.h5s.create_simple((replications,))
        in_file.select_hyperslab((start,), (len(results),))  # Once, since all columns share it.
        for name, values in sorted((results.rows | {"replication": numbers}).items()):
            if name not in datasets:
                datasets[name] = add_variable(
                    rows, name, ["replication"], values.dtype, *meanings[name]
                )
            datasets[name].id.write(in_memory, in_file, values)
            place = f"replications/{name}"
            checksums[place] = zlib.crc32(values.data, checksums[place])
        counts = counts.counts_with(results)
        if len(failing) < _FAILING_TRACES:
            failed = numbers[results.rows["failed_steps"] > 0]
            failing = np.append(failing, failed)[:_FAILING_TRACES]
        worst = [max([*worst, worst_of(results.rows, start)])]
        start += len(results)

    _write_counts(file, scenario, counts)
    return np.array([*(one.replication for one in worst), *failing], np.int64)


def _write_counts(file: h5py.File, scenario: Scenario, counts: BatchResults) -> None:
    steps = file.create_group("steps")
    _add_steps(steps, scenario)
    add_dimension(steps, "cause", list(CAUSES))
    meaning = "Replications in which the step failed, by cause, each counted by its weight"
    add_variable(steps, "failures", ("step", "cause"), float, "1", meaning)[...] = counts.failures
    meaning = "The sum of those weights squared"
    add_variable(steps, "squares", ("step",), float, "1", meaning)[...] = counts.squares
    if len(counts.pool_squares):
        pools = file.create_group("pools")
        add_dimension(pools, "pool", pool_labels(scenario))
        meaning = "The sum of each replication's weighted failures in the pool, squared"
        add_variable(pools, "squares", ("pool",), float, "1", meaning)[...] = counts.pool_squares


def _write_traces(
    group: h5py.Group, scenario: Scenario, numbers: Integers, parts: Iterable[Traces]
) -> None:
    add_dimension(group, "replication", numbers)
    _add_steps(group, scenario)
    channels = scenario.channels
    _add_components(group, scenario, channels.values())
    variables = SERIES | {name: Variable.of(own.channel) for name, own in channels.items()}
    start = 0
    for traces in parts:
        for name, values in traces.series().items():
            if name not in group:
                dimension, unit, meaning = variables[name]
                dimensions = ["replication", "step"]
                if dimension is not None:
                    dimensions.append(dimension)
                add_variable(group, name, dimensions, values.dtype, unit, meaning)
            if values.size:
                group[name][start : start + len(values)] = values
        start += len(traces.cause)
