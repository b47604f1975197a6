"""Reading what a campaign has left on disk, whether it is finished or not."""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from os import PathLike
from pathlib import Path

import h5py
import numpy as np

from mgsim.errors import InputError, note
from mgsim.model import Scenario, Schedule
from mgsim.registry import method_name
from mgsim.results.files import opened
from mgsim.results.intervals import TAIL
from mgsim.results.journal import Journal
from mgsim.results.layout import FORECASTS, SERIES
from mgsim.simulation import CAUSES, BatchResults, Simulation
from mgsim.simulation.defaults import was_rounded
from mgsim.uncertainty.importance import Proposal

_ROWS_AT_ONCE = 2**16


class Stored:
    """What is on disk: a result file, the journal of a run that has not ended, or both.

    Files are open only while something is being read.
    """

    def __init__(
        self, path: str | PathLike[str], *, resuming: bool = False, verify: bool = True
    ) -> None:
        """A result that an unfinished run is to replace counts, unless `resuming` that run."""
        self.path = Path(path)
        self._journal = Journal(Path(path))
        self._file = self.path
        planned = None
        if self._journal.header.exists():
            with opened(self._journal.header) as header:
                extends = header.attrs["extends"]
                wanted = int(header.attrs["planned"])
            if extends or resuming or not self.path.exists():
                self._file = self.path if extends else self._journal.header
                planned = wanted
            else:
                note(f"{path}: is the earlier result; a run that overwrites it has not finished")
        with opened(self._file, verify=verify) as file:
            self.plugin_digests: dict[str, str] = json.loads(file.attrs.get("plugins", "{}"))
            self.seed = int(file.attrs["seed"])
            self.versions: dict[str, str] = json.loads(file.attrs["versions"])
            self.scenario = Scenario.model_validate_json(file["scenario"][()])
            if self.scenario.chains_days:  # A new study of it may need errors, as under stress.
                self.scenario.model_fields_set.discard("draw")
            self.schedule = _read_schedule(file["schedule"]) if "schedule" in file else None
            """None if the controller ran with no plan."""
            self._version = int(file.attrs["format_version"])
            forecasts = file["forecasts"][()] if "forecasts" in file else "{}"
            self.forecasts = FORECASTS.validate_json(forecasts)
            """By source: how well each fitted forecast has done."""
            self.tilt = _read_proposal(file["tilt"]) if "tilt" in file else None
            """The proposal distribution of importance sampling, or None for plain sampling."""
            self.tail = float(file.attrs.get("tail", TAIL)) if planned is None else TAIL
            self.filed = len(file["replications/replication"])
            """How many replications are in the result file, and not in the journal."""
            self.failures = _read_failures(file["steps"])
            self.squares = file["steps/squares"][()]
            self.pool_squares = file["pools/squares"][()] if "pools" in file else np.zeros(0)

        self.replications = self.filed
        if planned:
            for results in self._journal.batches(self.filed):
                self.replications += len(results)
                self.failures = self.failures + results.failures
                self.squares = self.squares + results.squares
                self.pool_squares = self.pool_squares + results.pool_squares
        self.planned: int = planned or self.replications
        self.partial = planned is not None and (self.replications < planned or not self.filed)
        """Whether the campaign was interrupted, or is still running."""

    @property
    def has_todays_defaults(self) -> bool:
        """Whether it was begun since histories are replanned by default, which is from format 3."""
        return self._version >= 3

    def pieces(self, *names: str) -> Iterator[dict[str, np.ndarray]]:
        """The replications' rows, a few at a time: the columns `names` and the weight, or all."""
        with opened(self._file) as file:
            wanted = (*names, "weight") if names else set(file["replications"]) - {"replication"}
            columns = {name: data for name, data in file["replications"].items() if name in wanted}
            for start in range(0, self.filed, _ROWS_AT_ONCE):
                yield {name: data[start : start + _ROWS_AT_ONCE] for name, data in columns.items()}
        yield from (results.rows for results in self._journaled())

    def _journaled(self) -> Iterator[BatchResults]:
        """Those that were there on opening, although a running campaign adds more."""
        finished = self._journal.batches(self.filed)
        done = self.filed
        while done < self.replications:
            results = next(finished, None)
            if results is None:
                raise InputError(f"{self.path}: has changed since it was opened; open it again")
            done += len(results)
            yield results

    def tallies(self) -> Iterator[BatchResults]:
        """Everything again as batches. The counts by step come with the first."""
        counts = BatchResults({}, self.failures, self.squares, self.pool_squares)
        for rows in self.pieces():
            yield replace(counts, rows=rows)
            counts = BatchResults({}, 0 * self.failures, 0 * self.squares, 0 * self.pool_squares)

    def simulation(
        self, *, dispatch: object = None, scheduler: object = None, device: object = ()
    ) -> Simulation:
        """The campaign's simulation. A plug-in that it needs must come from the caller.

        Args:
            dispatch: The controller's class, instance or `module:Class`, if it was a plug-in.
            scheduler: The same for the scheduler.
            device: The class of each `[[device]]`, or its `module:Class`: one, or a list.
        """
        given = {}
        if dispatch:
            given["dispatch"] = dispatch
        if scheduler:
            given["scheduler"] = scheduler
        operation = self.scenario.operation.replace(**given)
        if self._version == 1 and self.scenario.days > 1:  # Its plans ended at midnight.
            operation = operation.replace(overlap_h=0)
        if not (self.has_todays_defaults or was_rounded(self.scenario)):
            operation = operation.replace(dynamic={"replan_levels": "exact"})
        models = device if isinstance(device, list | tuple) else [device]
        trusted = {method_name(model): model for model in models}
        devices = tuple(
            own.model_copy(update={"model": trusted.get(own.model, own.model)})
            for own in self.scenario.devices
        )
        scenario = self.scenario.model_copy(update={"operation": operation, "devices": devices})
        simulation = Simulation(scenario, self.schedule, self.seed, self.tilt)
        not_given = simulation.plugins - {"device", *given}
        lacking = [f"--{key} {getattr(operation, key)}" for key in not_given]
        lacking += [f"--device {d.model}" for d in self.scenario.devices if d.model not in trusted]
        if lacking:
            raise InputError(
                f"{self.path}: this needs the run's plug-in, and code that a result file "
                f"names is never run; if you trust it, pass {' '.join(dict.fromkeys(lacking))}"
            )
        return simulation


def _read_failures(group: h5py.Group) -> np.ndarray:
    """By step and cause. A cause that an earlier release did not know has no failures."""
    counts = group["failures"][()]
    by_cause = dict(zip(group["cause"].asstr(), counts.T, strict=True))
    none = np.zeros(len(counts))
    return np.column_stack([by_cause.get(cause, none) for cause in CAUSES]).astype(float)


def _read_schedule(group: h5py.Group) -> Schedule:
    def by_name(name: str, dtype: type) -> dict[str, np.ndarray]:
        columns: np.ndarray = np.ascontiguousarray(group[name][()].T, dtype)
        return dict(zip(group[SERIES[name][0]].asstr(), columns, strict=True))

    bound = group.attrs.get("bound")
    has_overlaps = group.name == "/schedule" and "overlaps" in group.file
    return Schedule(
        by_name("commitment", bool),
        by_name("power_kw", float),
        by_name("energy_kwh", float),
        None if bound is None else float(bound),
        json.loads(group.attrs.get("rounding_kw", "{}")),
        overlaps=_read_overlaps(group.file["overlaps"]) if has_overlaps else (),
    )


def _read_overlaps(group: h5py.Group) -> tuple[Schedule, ...]:
    end_to_end = _read_schedule(group)
    ends = np.cumsum([0, *group["length"][()]])
    return tuple(end_to_end.part(slice(*steps)) for steps in pairwise(ends))


def _read_proposal(group: h5py.Group) -> Proposal:
    day, probability, shift = (group[name][()] for name in ("day", "probability", "shift"))
    return Proposal(day, probability, shift, json.loads(group.attrs["baseline"]))
