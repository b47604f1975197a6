"""Days whose forecasts and errors stand in the scenario, as typed or as fitted to a history."""

from mgsim.model import Scenario, Window
from mgsim.model.spec import Array, Integers
from mgsim.uncertainty.copula import copula_of
from mgsim.uncertainty.importance import Proposal
from mgsim.uncertainty.protocol import Days
from mgsim.uncertainty.sampler import Sampler


class StatedDays:
    """Every forecast is known from the start. With a `proposal`, draws are importance-sampled."""

    def __init__(self, scenario: Scenario, proposal: Proposal | None = None) -> None:
        self._scenario = scenario
        self._proposal = proposal
        self.samplers = {source.name: Sampler(scenario, source) for source in scenario.sources}
        errors = {name: sampler.error for name, sampler in self.samplers.items()}
        self._copula = copula_of(errors, scenario.steps_per_day)
        self._days_are_alike = scenario.days_are_alike
        self._windows: dict[tuple[int, int, int, bool], Window] = {}

    def window(self, start: int, stop: int, kept: int) -> Window:
        """If all days are alike, so are most windows, and those are one object."""
        scenario = self._scenario
        if not self._days_are_alike:
            return Window.of(scenario, start, stop, kept)
        stop = min(stop, scenario.steps)
        is_last = stop == scenario.steps
        cycle = max(scenario.steps_per_plan, scenario.steps_per_day)
        timing = (start % cycle, stop - start, kept, is_last)
        if timing not in self._windows:
            self._windows[timing] = Window.of(scenario, start, stop, kept)
        return self._windows[timing]

    def draw(self, seed: int, replications: Integers, kind: str = "error") -> dict[str, Days]:
        """Each source's power in kW. Draws of another `kind` are independent of those simulated."""
        if self._proposal:
            innovations = self._proposal.innovations(self.samplers, seed, replications)
        else:
            innovations = {
                name: sampler.innovations(seed, replications, kind)
                for name, sampler in self.samplers.items()
            }
        return self.realise(innovations)

    def realise(self, innovations: dict[str, Days]) -> dict[str, Days]:
        """The power that goes with each source's standard normal numbers."""
        scores = self._copula.scores(innovations) if self._copula else {}
        return {
            name: sampler.realise(scores.get(name, innovations[name]), joined=name in scores)
            for name, sampler in self.samplers.items()
        }

    def without_errors(self) -> dict[str, Days]:
        """Each source's expected power in kW, in the form that `draw` gives."""
        return {name: iter(sampler.expected_kw()) for name, sampler in self.samplers.items()}

    def weights(self, seed: int, replications: Integers) -> Array | None:
        """Each replication's likelihood ratio, or None without a proposal."""
        if self._proposal is None:
            return None
        return self._proposal.weights(self.samplers, seed, replications)
