"""A replication that waits between its steps."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import partial
from numbers import Real

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.blame import blamed
from mgsim.control.answers import Answers, completed
from mgsim.control.now import Now, Viewer, each_replication
from mgsim.errors import InputError, PluginError, suggestion
from mgsim.model.devices.bus import Action, Command
from mgsim.simulation.ledger import StepResult
from mgsim.simulation.replications import Simulation
from mgsim.simulation.step_records import Moment, Story


class Manual:
    """The controller of a replication that is run by hand. It makes no plan and switches no unit.

    Components that an action omits cover the remaining net load in merit order.
    """

    needs_plan = False

    def dispatch(self, now: Now) -> dict[str, float]:
        return {}


class Live:
    """The one engine with a batch of one, advanced by `step()` or by a `for` loop."""

    def __init__(self, simulation: Simulation, replication: int) -> None:
        self.scenario = simulation.scenario
        self.seed = simulation.seed
        self.replication = replication
        self.log: list[Moment] = []
        """The steps so far."""
        self._engine = simulation.begin([replication], self._note)
        self.env = self._engine.env
        """SimPy's environment. Its clock counts minutes."""
        self._now: Now | None = None

    def _note(self, result: StepResult) -> None:
        time = self.scenario.clock(len(self.log))
        self.log.append(Moment.of(time, Story(self._engine, result)))

    @property
    def done(self) -> bool:
        return self._engine.done

    @property
    def now(self) -> Now:
        """What an operator knows before the next `step`, as a plug-in's `decide` is shown it.

        It holds that step's demand, each component's range in kW and its state, and the day's
        forecasts. It holds nothing else of later steps.
        """
        if self._now is None:
            [self._now] = each_replication(Viewer(1).view(self._engine.observe()))
        return self._now

    @property
    def total_cost(self) -> float:
        """The objective so far, plus the penalties on shedding, dumping and a low battery."""
        return float(self._engine.total_cost().item())

    def begin_with(self, on: Mapping[str, bool]) -> None:
        """Choose which generators run in the first step, in place of the plan or controller.

        An action switches generators for the step after it, so no action can do this.

        Args:
            on: By name, whether a generator is to run, as far as its minimum times allow. One
                that is left out stays as it was before the replication began.
        """
        if self.log or self._now:
            raise InputError("begin_with: must come before the first step, and before `now`")
        with blamed("the input of begin_with"):
            Answers(self.scenario, 1).checked(Action({}, on=dict(on)))
        commands = {}
        for unit in self.scenario.generators:
            runs = np.bool_(unit.must_run or on.get(unit.name, unit.initially_on))
            commands[unit.name] = Command(runs, unit.max_kw, by_plan=np.False_)
        self._engine.begin_with(commands)

    def step(
        self, action: Action | None = None, source_kw: Mapping[str, float] | None = None
    ) -> Moment:
        """Let every process take its turn in one more step, and tell what came of it.

        Args:
            action: Set-points in kW, and on or off, for some components. The scenario's controller
                decides the rest.
            source_kw: By name, a load's demand or a renewable's available power in this step,
                in place of the one that was drawn. It cannot be given once `now` has been read.

        Returns:
            What happened in the step: each component's kW, any shortfall, and the cost so far.
        """
        if source_kw and self._now:
            raise InputError("source_kw: comes too late, since `now` has already shown this step")
        step = min(len(self.log), self.scenario.steps - 1)
        with blamed(f"the input of step {step} ({self.scenario.clock(step)})"):
            answer = action and Answers(self.scenario, 1).checked(action)
            given_kw = {name: self._checked_kw(name, kw) for name, kw in (source_kw or {}).items()}
        self._engine.given_kw.update(given_kw)
        self._now = None
        self._engine.advance(partial(completed, answer) if answer else None)
        return self.log[-1]

    def _checked_kw(self, name: str, kw: float) -> float:
        names = [source.name for source in self.scenario.sources]
        if name not in names:
            raise PluginError(f"'{name}' is no load or renewable; {suggestion(name, names)}")
        if not (isinstance(kw, Real) and 0 <= float(kw) < math.inf):
            raise PluginError(f"gave {kw!r} for '{name}', not a number of kW from 0 up")
        return float(kw)

    def __iter__(self) -> Iterator[Moment]:
        while not self.done:
            yield self.step()

    def to_frame(self) -> pd.DataFrame:
        """Each component's kW in the steps so far."""
        times = pd.Index([moment.time for moment in self.log], name="time")
        return pd.DataFrame([moment.power_kw for moment in self.log], times, self.scenario.names)

    def __repr__(self) -> str:
        progress = f"after {len(self.log)} of {self.scenario.steps} steps"
        return f"<Replication {self.replication} of {self.scenario.name}, {progress}>"
