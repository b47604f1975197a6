"""Commitment by priority list, with its repairs (Osório et al. 2015, section 3.2)."""

from itertools import groupby

import numpy as np

from mgsim.inputs.schedules import complete, flag_columns
from mgsim.model import Schedule, Window
from mgsim.model.spec import Array, Flags
from mgsim.scheduling.cases import Case
from mgsim.scheduling.checker import Checked, check
from mgsim.scheduling.heuristics.repair import with_minimum_times
from mgsim.solvers.merit_order import MeritOrder
from mgsim.uncertainty.reserve import reserve_ranges

_NEED_MORE = ("shortfall", "reserve_up")


class Listing:
    """The generators' part of a day, round a battery's given power."""

    def __init__(self, window: Window, battery_kw: Array) -> None:
        self._window = window
        self._units = window.generators
        self._battery_kw = battery_kw
        forecast = Case.forecast(window)
        self._net_kw = forecast.net_kw - battery_kw
        self._most_kw = np.array([unit.max_kw for unit in self._units])
        self._needed_kw = self._net_kw + forecast.required.up_kw  # Eq. 22.
        self._needed_kw += window.operation.priority_list.discharge_fraction * battery_kw.clip(0)
        for battery in window.all_batteries:
            idle_kw = {unit.name: 0 * battery_kw for unit in self._units}
            alone = complete(window, idle_kw | {battery.name: battery_kw})
            held_kw = reserve_ranges(window, alone)[battery.name][1] - battery_kw
            self._needed_kw -= np.minimum(held_kw, forecast.required.up_kw)
        curves = list(map(window.objective_curve, self._units))
        middles_kw = [(unit.min_kw + unit.max_kw) / 2 for unit in self._units]  # Eq. 25.
        costs = [curve.per_hour(1, kw) / kw for curve, kw in zip(curves, middles_kw, strict=True)]
        self._order = np.argsort(costs, kind="stable").tolist()
        self._merit_order = MeritOrder(curves)

    @staticmethod
    def merit(window: Window, plan: Schedule) -> tuple[float, float]:
        """Lower is better: first all that is missed, and then the cost."""
        checked = plan if isinstance(plan, Checked) else check(window, plan)
        return round(sum(violation.amount for violation in checked.violations), 6), checked.cost

    def solve(self) -> Schedule:
        """The day's plan, by the steps of the paper's section 3.2."""
        primary = self._primary()
        on = self._substituted(primary, self._repaired(primary))
        return self._dispatch(self._without_excess(on))

    def _primary(self, barred: Flags | None = None) -> Flags:
        """3.2.1: down the list, until the capacity covers the demand and the reserve."""
        on = np.zeros((len(self._units), self._window.steps), bool)
        for unit in self._order:
            on[unit] = self._lacks_capacity(on)
            if barred is not None:
                on[unit] &= ~barred[unit]
        return on

    def _lacks_capacity(self, on: Flags) -> Flags:
        return self._most_kw @ on < self._needed_kw - 1e-9

    def _timed(self, on: Flags) -> Flags:
        """3.2.2: lengthen runs until they keep the minimum times."""
        rows = [
            with_minimum_times(self._window, unit, row)
            for unit, row in zip(self._units, on, strict=True)
        ]
        return np.array(rows, bool).reshape(on.shape)

    def _repaired(self, on: Flags) -> Flags:
        """3.2.3 and 3.2.4: add the next unit wherever ramps leave too little, and delay stops."""
        on = self._timed(on)
        tried = np.zeros_like(on)
        names = [unit.name for unit in self._units]
        while True:
            plan = self._dispatch(on)
            more = on.copy()
            for violation in plan.violations:
                step = violation.step
                if violation.rule == "stop_kw":
                    more[names.index(str(violation.component)), step] = True
                elif violation.rule in _NEED_MORE:
                    spare = [u for u in self._order if not (on[u, step] or tried[u, step])]
                    if spare:
                        more[spare[0], step] = True
                        tried[spare[0], step] = True
            if (more == on).all():
                return on
            on = self._timed(more)

    def _substituted(self, primary: Flags, on: Flags) -> Flags:
        """3.2.5: bar a unit from a run that only its minimum time made so long, if that saves."""
        barred = np.zeros_like(on)
        best = self._score(on)
        for unit, row in enumerate(on.copy()):
            for running, run in groupby(range(len(row)), row.__getitem__):
                steps = list(run)
                if running and not primary[unit, steps].all() and primary[unit, steps].any():
                    trial_bars = barred.copy()
                    trial_bars[unit, steps] = True
                    trial = self._repaired(self._primary(trial_bars))
                    score = self._score(trial)
                    if score < best:
                        on = trial
                        barred = trial_bars
                        best = score
        return on

    def _without_excess(self, on: Flags) -> Flags:
        """3.2.6: stop the dearest units wherever the rules and the cost allow it."""
        best = self._score(on)
        improved = True
        while improved:
            improved = False
            for unit in reversed(self._order):
                for step in np.flatnonzero(on[unit]):
                    trial = on.copy()
                    trial[unit, step] = False
                    if self._lacks_capacity(trial)[step]:
                        continue
                    trial[unit] = with_minimum_times(self._window, self._units[unit], trial[unit])
                    if (trial == on).all():
                        continue
                    score = self._score(trial)
                    if score < best:
                        on = trial
                        best = score
                        improved = True
        return on

    def _score(self, on: Flags) -> tuple[float, float]:
        return self.merit(self._window, self._dispatch(on))

    def _dispatch(self, on: Flags) -> Checked:
        """At equal incremental cost, step by step if ramps tie the steps together."""
        window = self._window
        units = self._units
        outputs_kw = np.zeros(on.shape)
        was_on = np.column_stack([np.array([u.initially_on for u in units], bool), on[:, :-1]])
        ceilings_kw = [u.ceiling_kw(row, window.step_h) for u, row in zip(units, on, strict=True)]
        last_kw = np.array([[np.nan if u.initial_kw is None else u.initial_kw] for u in units])
        tied = any(unit.has_ramp for unit in self._units)
        for steps in np.split(np.arange(window.steps), window.steps if tied else 1):
            lows = []
            highs = []
            for i, unit in enumerate(self._units):
                ceiling_kw = ceilings_kw[i][steps]
                low, high = unit.output_range(
                    was_on[i, steps], last_kw[i], ceiling_kw, window.step_h
                )
                lows.append(low * on[i, steps])
                highs.append(high * on[i, steps])
            last_kw = self._merit_order.share(self._net_kw[steps], lows, highs)
            outputs_kw[:, steps] = last_kw
        columns = {unit.name: kw for unit, kw in zip(self._units, outputs_kw, strict=True)}
        columns |= flag_columns(window, dict(zip(columns, 1.0 * on, strict=True)))
        columns |= {battery.name: self._battery_kw for battery in window.all_batteries}
        return check(window, complete(window, columns))
