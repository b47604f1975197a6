"""A replication that waits between its steps."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from numbers import Real

import pandas as pd

from mgsim.blame import blamed
from mgsim.control.answers import Answers, completed
from mgsim.errors import PluginError, suggestion
from mgsim.model.devices.bus import Action
from mgsim.simulation.ledger import StepResult
from mgsim.simulation.moments import Moment, Story
from mgsim.simulation.replications import Simulation


class Live:
    """The one engine with a batch of one, advanced by `step()` or by a `for` loop."""

    def __init__(self, simulation: Simulation, replication: int) -> None:
        self.scenario, self.seed = simulation.scenario, simulation.seed
        self.replication = replication
        self.log: list[Moment] = []
        """The steps so far."""
        self._engine = simulation.begin([replication], self._note)
        self.env = self._engine.env
        """SimPy's environment. Its clock counts minutes."""

    def _note(self, result: StepResult) -> None:
        time = self.scenario.clock(len(self.log))
        self.log.append(Moment.of(time, Story(self._engine, result)))

    @property
    def done(self) -> bool:
        return self._engine.done

    def step(
        self, action: Action | None = None, source_kw: Mapping[str, float] | None = None
    ) -> Moment:
        """Let every process take its turn in one more step, and tell what came of it.

        Args:
            action: Set-points in kW, and on or off, for some components. The scenario's controller
                decides the rest.
            source_kw: By name, a load's demand or a renewable's available power in this step,
                in place of the one that was drawn.

        Returns:
            What happened in the step: each component's kW, any shortfall, and the cost so far.
        """
        step = min(len(self.log), self.scenario.steps - 1)
        with blamed(f"the input of step {step} ({self.scenario.clock(step)})"):
            answer = action and Answers(self.scenario, 1).checked(action)
            given_kw = {name: self._checked_kw(name, kw) for name, kw in (source_kw or {}).items()}
        self._engine.given_kw.update(given_kw)
        self._engine.advance(partial(completed, answer) if answer else None)
        return self.log[-1]

    def _checked_kw(self, name: str, kw: float) -> float:
        if name not in (names := [source.name for source in self.scenario.sources]):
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
