"""The setting at which a controller with no plan just delivers the target.

Reliability rises with these settings, so they are bisected, always on the same days. What passes
is confirmed on fresh days as a reserve is, and raised if it fails there.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from mgsim import deferred_pandas as pd
from mgsim.campaign import Workers
from mgsim.control.protocol import TuningParameter
from mgsim.inputs.scenario_file import varied
from mgsim.model import Scenario
from mgsim.progress import Progress
from mgsim.studies.calibration import Confirmation, Trial, confirm, try_out


@dataclass
class ParameterSearch:
    scenario: Scenario
    parameter: TuningParameter
    replications: int
    seed: int
    workers: Workers
    progress: Progress
    trials: dict[int, Trial] = field(default_factory=dict)
    """By the place of their value on the dial."""

    def run(self) -> tuple[Confirmation, float]:
        """Of the least value that holds on fresh days or else of the best, and that value."""
        failing, passing, last = -1, len(self.parameter.values) - 1, len(self.parameter.values) - 1
        # The top of a dial need not be its best, so it is tried only if all below it fail.
        while passing - failing > 1:
            middle = (failing + passing) // 2
            failing, passing = (failing, middle) if self._passes(middle) else (middle, passing)
        attempt = 0
        while self._passes(passing):
            attempt += 1
            found = confirm(
                self.trials[passing], self.replications, self.seed, attempt, self.workers
            )
            if not found.short.any() or passing == last:
                return found, self.parameter.values[passing]
            passing = min(passing + 2 ** (attempt - 1), last)
        best = max(sorted(self.trials), key=lambda place: self.trials[place].steps.estimate.min())
        found = confirm(self.trials[best], self.replications, self.seed, attempt + 1, self.workers)
        return found, self.parameter.values[best]

    def _passes(self, place: int) -> bool:
        if place not in self.trials:
            most = len(self.parameter.values).bit_length() + 1
            self.progress("Searching", min(len(self.trials), most - 1), most)
            scenario = varied(self.scenario, self.parameter.keys(self.parameter.values[place]))
            self.trials[place] = try_out(scenario, None, self.replications, self.seed, self.workers)
        return bool(self.trials[place].steps.low.min() >= self.scenario.reserve.target)

    def table(self) -> pd.DataFrame:
        """A row for each trial."""
        rows = [
            (self.parameter.values[i], t.cost, *t.steps.worst())
            for i, t in sorted(self.trials.items())
        ]
        return pd.DataFrame(
            rows, columns=["value", "cost", "worst_step_reliability", "low", "high"]
        )
