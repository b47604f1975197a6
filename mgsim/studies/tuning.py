"""The setting at which a controller with no plan just delivers the target.

Reliability rises with these settings, so they are bisected, always on the same days. What passes
is confirmed on fresh days as a reserve is, and raised if it fails there.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from mgsim import deferred_pandas as pd
from mgsim.control.protocol import TuningParameter
from mgsim.inputs.scenario_file import varied
from mgsim.model import Scenario
from mgsim.studies.trials import Calibrated, Confirmation, Trial, Trials


@dataclass
class ParameterSearch:
    """The search along a controller's tuning parameter. A position is an index into its values."""

    scenario: Scenario
    trials: Trials
    parameter: TuningParameter
    tried: dict[int, Trial] = field(default_factory=dict)
    """By position."""

    def run(self) -> Calibrated:
        """The least value that holds on fresh days, or else the best that was tried."""
        found, position = self._confirmed_from(self._least_that_passes())
        setting = (self.parameter.key, self.parameter.values[position])
        return self.trials.conclusion(found, self._table(), setting=setting)

    def _least_that_passes(self) -> int:
        """The highest value need not be the best, so it is given only if all below it fail."""
        failing = -1
        passing = len(self.parameter.values) - 1
        while passing - failing > 1:
            middle = (failing + passing) // 2
            if self._passes(middle):
                passing = middle
            else:
                failing = middle
        return passing

    def _confirmed_from(self, position: int) -> tuple[Confirmation, int]:
        """Go up in strides that double, until a value holds on fresh days."""
        last = len(self.parameter.values) - 1
        stride = 1
        while self._passes(position):
            found = self.trials.confirm(self.tried[position])
            if not found.short.any() or position == last:
                return found, position
            position = min(position + stride, last)
            stride *= 2
        best = max(sorted(self.tried), key=lambda own: self.tried[own].steps.estimate.min())
        return self.trials.confirm(self.tried[best]), best

    def _passes(self, position: int) -> bool:
        if position not in self.tried:
            usual_trials = len(self.parameter.values).bit_length() + 1
            self.trials.report(min(len(self.tried), usual_trials - 1), usual_trials)
            keys = self.parameter.keys(self.parameter.values[position])
            self.tried[position] = self.trials.try_out(varied(self.scenario, keys), None)
        return bool(self.tried[position].steps.low.min() >= self.scenario.reserve.target)

    def _table(self) -> pd.DataFrame:
        rows = []
        for position, trial in sorted(self.tried.items()):
            rows.append((self.parameter.values[position], trial.cost, *trial.steps.worst()))
        columns = ["value", "cost", "worst_step_reliability", "low", "high"]
        return pd.DataFrame(rows, columns=columns)
