"""The statistics of simulated outages: how long they were survived, by their start and end."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mgsim import deferred_pandas as pd
from mgsim.model import Scenario
from mgsim.results.intervals import Interval, binomial_bounds
from mgsim.simulation.outage_end_causes import END_CAUSES, SURVIVED

BOUNDS = list(Interval._fields)
_LONGEST_MONTH = 31


def shares(events: ArrayLike, trials: ArrayLike, index: pd.Index) -> pd.DataFrame:
    """Each share of `events` in `trials` with its 95 % Clopper–Pearson interval, by `index`.

    Stratified starts make trials unlike but leave them independent. Their count then spreads less
    than a binomial one (Hoeffding 1956), so the interval errs on the wide side.
    """
    event_counts = np.asarray(events)
    trial_counts = np.asarray(trials)
    low, high = binomial_bounds(event_counts, trial_counts)
    return pd.DataFrame({"estimate": event_counts / trial_counts, "low": low, "high": high}, index)


class SimulatedOutages:
    """Outages of `hours` each in a scenario, from the rows that a `LossSimulation` gave."""

    def __init__(
        self, scenario: Scenario, hours: int, rows: dict[str, np.ndarray], *, exact: bool = False
    ) -> None:
        self.exact = exact
        """Whether nothing is left to chance, so that all outages are alike."""
        self.scenario = scenario
        self.hours = hours
        self._rows = rows
        self.replications = len(rows["ending"])

    @property
    def assumes_january(self) -> bool:
        """Whether the scenario has months but no dates, and is taken to begin on 1 January."""
        return not self.scenario.start and self.scenario.days > _LONGEST_MONTH

    @cached_property
    def outages(self) -> pd.DataFrame:
        """A row for each outage.

        It has its `start_step`, the `hour` of the day and if known the `month` (1 to 12) of that,
        what the remaining batteries then held (`stored_kwh`), the hours for which the critical
        load was carried (`carried_h`), whether that was all of them (`survived`), and if not what
        ended it (`ended_by`).
        """
        scenario = self.scenario
        starts = self._rows["start_step"]
        columns = {"start_step": starts, "hour": starts * scenario.step_minutes // 60 % 24}
        dates = pd.DatetimeIndex(scenario.simulated_dates)
        if self.assumes_january:
            dates = pd.date_range("2001-01-01", periods=scenario.days)
        if len(dates):
            columns["month"] = dates.month.to_numpy()[starts // scenario.steps_per_day]
        columns["stored_kwh"] = self._rows["stored_kwh"]
        columns["carried_h"] = self._rows["carried_steps"] * scenario.step_minutes / 60
        columns["survived"] = self._rows["ending"] == SURVIVED
        columns["ended_by"] = pd.Categorical.from_codes(self._rows["ending"], list(END_CAUSES))
        return pd.DataFrame(columns).rename_axis("replication")

    @cached_property
    def ended_within(self) -> pd.DataFrame:
        """By whole hours from 1 and by cause: how many outages had shed critical load by then."""
        ended = self._rows["ending"] != SURVIVED
        hour = self._rows["carried_steps"][ended] * self.scenario.step_minutes // 60
        counts = np.zeros((self.hours, len(END_CAUSES)), int)
        np.add.at(counts, (hour, self._rows["ending"][ended]), 1)
        index = pd.RangeIndex(1, self.hours + 1, name="hours")
        return pd.DataFrame(counts.cumsum(axis=0), index, list(END_CAUSES))

    @cached_property
    def curve(self) -> pd.DataFrame:
        """By whole hours from 1: the chance that no critical load has been shed so far."""
        ended = self.ended_within.sum(axis=1)
        return self._shares(self.replications - ended, self.replications, ended.index)

    @property
    def chance(self) -> Interval:
        """Of carrying the critical load through the whole loss, with its 95 % interval."""
        return Interval(*map(float, self.curve.iloc[-1]))

    @property
    def ended_by(self) -> pd.DataFrame:
        """By cause: the number of `outages` that it ended, and their share of all outages."""
        counts = self.ended_within.iloc[-1].rename_axis("cause")
        table = self._shares(counts, self.replications, counts.index)
        return table.assign(outages=counts)[["outages", *BOUNDS]]

    @property
    def by_hour(self) -> pd.DataFrame:
        """The chance of surviving the whole loss, by the hour of the day at which it begins."""
        return self._by("hour")

    @property
    def by_month(self) -> pd.DataFrame:
        """The same by month, from 1 to 12. It is empty if the months are not known."""
        return self._by("month")

    @property
    def by_month_and_hour(self) -> pd.DataFrame:
        """The same by both."""
        return self._by("month", "hour")

    def _shares(self, events: ArrayLike, trials: ArrayLike, index: pd.Index) -> pd.DataFrame:
        table = shares(events, trials, index)
        if self.exact:
            return table.assign(low=table["estimate"], high=table["estimate"])
        return table

    def _by(self, *keys: str) -> pd.DataFrame:
        outages = self.outages
        if "month" in keys and "month" not in outages:
            outages = outages.iloc[:0].assign(month=0)
        counts = outages.groupby(list(keys))["survived"].agg(["sum", "size"])
        table = self._shares(counts["sum"], counts["size"], counts.index)
        return table.assign(outages=counts["size"])[["outages", *BOUNDS]]
