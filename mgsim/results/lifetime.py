"""A project's life, from the replications of its simulated years."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from mgsim.model import Scenario
from mgsim.model.project_years import column_in_year, simulated_years, wearing_parts, yearly_columns
from mgsim.model.spec import Array
from mgsim.results.cash_flow import CashFlow, Use
from mgsim.results.intervals import Interval, Moments, proportion, signed

YEAR_DAYS = 365
_NUDGE = 1e-6

Columns: TypeAlias = Callable[..., Iterable[Mapping[str, Array]]]
"""Gives the named columns, a few replications at a time. Their plain means are unbiased."""


class ProjectYear(NamedTuple):
    """The share of steps that balance in one year of a project."""

    year: int
    step_reliability: Interval
    simulated: bool
    """If not, it is interpolated."""


class Lifetime:
    """The cost and the reliability of a `scenario` with `[economics]`, over all its years.

    A life consists of many years, so its cost is that of the replications' mean totals. Its
    interval is that of the mean, by the delta method.

    Args:
        columns: Gives the replications' rows.
        spells: A replication's independent stretches, for when no failure is seen.
        is_exact: Whether all replications must be alike.
    """

    def __init__(
        self, scenario: Scenario, columns: Columns, spells: float = 1.0, is_exact: bool = False
    ) -> None:
        assert scenario.economics is not None
        self.scenario = scenario
        self.years = np.arange(1, scenario.economics.years + 1)
        self.simulated = simulated_years(scenario)
        self._columns = columns
        self._spells = spells
        self._is_exact = is_exact
        self._moments = {
            column_in_year(column, year): Moments()
            for column in yearly_columns(scenario)
            for year in self.simulated
        }
        for rows in columns(*self._moments):
            for name, moments in self._moments.items():
                moments.add(rows[name])
        self._means = {name: moments.mean for name, moments in self._moments.items()}

    @cached_property
    def cash_flow(self) -> CashFlow:
        """The payments that are to be expected."""
        return self._cash_flow(self._means)

    def _cash_flow(self, totals: Mapping[str, float]) -> CashFlow:
        def by_year(column: str) -> Array:
            simulated = [totals[column_in_year(column, year)] for year in self.simulated]
            return np.interp(self.years, self.simulated, simulated) * YEAR_DAYS / self.scenario.days

        served_kwh = by_year("demand_kwh") - by_year("unserved_kwh")
        wear = {part.name: by_year(part.wear_column) for part in wearing_parts(self.scenario)}
        return CashFlow(self.scenario, Use(by_year("cost"), served_kwh, wear))

    def samples(self, metric: str) -> Iterator[Array]:
        """By replication: `npc` or `lcoe`, as far as that is linear in its totals."""
        at_the_mean = getattr(self.cash_flow, metric)
        slopes = {}
        for name, mean in self._means.items():
            if self._moments[name].squares:
                nudge = _NUDGE * (abs(mean) or 1.0)
                nudged = getattr(self._cash_flow(self._means | {name: mean + nudge}), metric)
                slopes[name] = (nudged - at_the_mean) / nudge
        for rows in self._columns("cost", *slopes):
            values = np.full(len(rows["cost"]), at_the_mean)
            for name, slope in slopes.items():
                values += slope * (rows[name] - self._means[name])
            yield values

    def interval(self, metric: str) -> Interval:
        """That of `npc` or `lcoe`."""
        estimate = getattr(self.cash_flow, metric)
        if self._is_exact:
            return Interval.exactly(estimate)
        moments = Moments()
        for values in self.samples(metric):
            moments.add(values)
        _, low, high = signed(moments, abs(estimate))
        margin = (high - low) / 2
        return Interval(estimate, estimate - margin, estimate + margin)

    @cached_property
    def reliability(self) -> list[ProjectYear]:
        """Of every year. Failures grow fast once they begin, so their cube root is interpolated."""
        failing = np.array([self._share_failing(year) for year in self.simulated])
        found = []
        for year in self.years.tolist():
            shares = [np.interp(year, self.simulated, np.cbrt(own)) ** 3 for own in failing.T]
            is_simulated = year in self.simulated
            if is_simulated:
                shares = failing[self.simulated.index(year)]
            found.append(ProjectYear(year, Interval(*shares).complement().times(1), is_simulated))
        return found

    def _share_failing(self, year: int) -> Interval:
        failed_steps = self._moments[column_in_year("failed_steps", year)]
        share = proportion(failed_steps, self.scenario.steps, self._spells)
        return Interval.exactly(share.estimate) if self._is_exact else share

    @property
    def target_lost_in(self) -> int | None:
        """The first year in which too few steps are expected to balance, if there is one."""
        target = self.scenario.reserve.target
        lost = [own.year for own in self.reliability if own.step_reliability.estimate < target]
        return min(lost, default=None)

    def present_values(self) -> dict[str | None, dict[str, float]]:
        """By component and kind of cost. The running cost is that of no single component."""
        values: dict[str | None, dict[str, float]] = {}
        for payments in self.cash_flow.payments:
            by_kind = values.setdefault(payments.component, {})
            by_kind[payments.kind] = self.cash_flow.present_value(payments) + 0.0
        return values

    def to_dict(self) -> dict[str, object]:
        """As it is printed in JSON."""
        by_year = self.cash_flow.by_year()
        return {
            "target_lost_in_year": self.target_lost_in,
            "years": [
                own._asdict() | {"step_reliability": own.step_reliability._asdict()}
                for own in self.reliability
            ],
            "present_values": [
                {"component": name, **by_kind} for name, by_kind in self.present_values().items()
            ],
            "cash_flow": {kind: amounts.tolist() for kind, amounts in by_year.items()},
        }
