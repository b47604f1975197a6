"""A replication that waits between its steps."""

from collections.abc import Iterator

import pandas as pd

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

    def step(self) -> Moment:
        """Let every process take its turn in one more step, and tell what came of it."""
        self._engine.advance()
        return self.log[-1]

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
