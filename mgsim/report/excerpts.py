"""One week of a long replication, since a year does not fit a figure step by step."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mgsim.model import Scenario, Schedule, Window
from mgsim.model.spec import Array
from mgsim.results import Trace
from mgsim.results.spread import Sample
from mgsim.results.trace import state_fields
from mgsim.scheduling import Checked, check

LONG_DAYS = 14
_WEEK = 7


class Week:
    """The seven days in which some values, one for each step, add up to most."""

    def __init__(self, scenario: Scenario, by_step: Array) -> None:
        by_day = by_step.reshape(scenario.days, -1).sum(axis=1)
        first = int(np.convolve(by_day, np.ones(_WEEK), "valid").argmax())
        self._whole = scenario
        self._first = first
        self._days = scenario.day(first, _WEEK)
        self._steps = slice(
            scenario.steps_of(first).start, scenario.steps_of(first + _WEEK - 1).stop
        )
        self.caption = f"the week from {scenario.clock(self._steps.start).removesuffix(' 00:00')}"

    def _scenario(self, plan: Schedule | None, energy_kwh: dict[str, Array]) -> Scenario:
        """The week, from the plan's state of the units and these paths' stored energy."""
        start = self._steps.start
        if start == 0:
            return self._days
        states: dict[str, object] = {}
        if plan:
            states |= Window.of(self._whole, 0, start).states_after(plan)
        states |= {name: kwh[start - 1] for name, kwh in energy_kwh.items()}
        later = self._days.with_components(lambda p: p.later(start * self._whole.step_h))
        return later.with_components(lambda p: p.resumed(states[p.name]) if p.name in states else p)

    def of_plan(self, plan: Checked) -> Checked:
        """That week of a `plan`, with the rules that it breaks then."""
        week = check(self._scenario(plan, {}), plan.part(self._steps))
        start = self._steps.start
        stop = self._steps.stop
        own = []
        for violation in plan.violations:
            if start <= violation.step < stop:
                own.append(violation.earlier(start))
        return replace(week, violations=own)

    def of_trace(self, trace: Trace) -> Trace:
        """That week of a replication's `trace`."""
        steps = self._steps

        def cut(series: Mapping[str, Array]) -> dict[str, Array]:
            return {name: values[steps] for name, values in series.items()}

        states = {channel: cut(by_name) for channel, by_name in trace.states.items()}
        return replace(
            trace,
            scenario=self._scenario(trace.plan, trace.energy_kwh | trace.tank_l),
            plan=trace.plan.part(steps) if trace.plan else None,
            power_kw=cut(trace.power_kw),
            shortfall_kw=trace.shortfall_kw[steps],
            surplus_kw=trace.surplus_kw[steps],
            causes=trace.causes[steps],
            measured_days=trace.measured_days[self._first : self._first + _WEEK],
            **state_fields(states),
        )

    def of_sample(self, sample: Sample) -> Sample:
        """Its bands of stored energy begin from their mean."""
        means_kwh = sample.traces.energy_kwh.mean(axis=0).T
        energy_kwh = dict(zip((s.name for s in self._whole.stores), means_kwh, strict=True))
        traces = sample.traces.during(self._steps)
        plan = sample.plan.part(self._steps) if sample.plan else None
        return Sample(self._scenario(sample.plan, energy_kwh), plan, traces)
