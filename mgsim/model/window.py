"""A stretch of a replication, as a scheduler or a controller sees it."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from mgsim.model.devices.generator import Generator
from mgsim.model.scenario import Scenario
from mgsim.model.schedule import Schedule
from mgsim.model.spec import Flags

States = Mapping[str, Any]
"""Each component's state in one replication, by name."""


class Window(Scenario):
    """Some steps as a scenario of their own, which need not be whole days.

    It holds what an operator knows: no stress and no scripted outage. Its series are cut to its
    steps, and its components' `initial_*` keys hold the state as it begins.
    """

    begins: int = 0
    """The step of the day at which it begins."""
    length: int
    kept: int
    """How many steps are carried out. The rest is the overlap, which only shapes those."""
    finals: tuple[int, ...]
    """The steps at whose end the batteries are to hold `final_kwh`."""
    is_last: bool = True
    """Whether it reaches the end of the replication."""
    renewed: bool = False
    """Whether newer forecasts will take the place of those in its overlap."""
    measured: bool = False
    """Whether its power will be that which was measured, which does not jump at midnight."""
    held_on: dict[str, int] = {}
    """For how many steps each generator must stay on, because an earlier plan counted on that."""
    inherited_kwh: tuple[tuple[float, ...], ...] = ()
    """Up and down, by kept step: the energy that the cumulative reserve must still hold by then for
    errors that began before the window. A plan that is made from the state reached has none."""

    @classmethod
    def of(
        cls, scenario: Scenario, start: int = 0, stop: int | None = None, kept: int | None = None
    ) -> Self:
        """Steps `start` to `stop` of a scenario or window, still with its initial state.

        Neither `stop` nor the `kept` steps reach past its end. By default all are kept.
        """
        stop = scenario.steps if stop is None else min(stop, scenario.steps)
        length = stop - start
        begins = (scenario.first_step + start) % scenario.steps_per_day

        def in_window(values: tuple[float, ...]) -> tuple[float, ...]:
            if stop <= len(values):
                return values[start:stop]
            return tuple(values[step % len(values)] for step in range(start, stop))

        cut = scenario.unforeseen().with_series(in_window)
        if cut.resources:
            cut = cut.with_components(lambda part: part.later(start * scenario.step_h))
        timing: dict[str, Any] = {
            "days": math.ceil((begins + length) / scenario.steps_per_day),
            "begins": begins,
            "length": length,
            "kept": min(kept or length, length),
            "finals": tuple(end - start for end in scenario.plan_ends if start <= end < stop),
            "is_last": stop == scenario.steps and getattr(scenario, "is_last", True),
            "held_on": {},
            "inherited_kwh": (),
        }
        return cls.model_construct(**vars(cut) | timing)

    @property
    def steps(self) -> int:
        return self.length

    @property
    def first_step(self) -> int:
        return self.begins

    @property
    def plan_ends(self) -> tuple[int, ...]:
        return self.finals

    @property
    def final_steps(self) -> tuple[int, ...]:
        return self.finals

    def starting_from(self, states: States) -> Self:
        """The same steps from another state. What cannot affect a plan is dropped from that state,
        so that windows which are alike compare equal."""
        if not states:
            return self
        return self.with_components(lambda part: part.resumed(states[part.name]))

    def states_after(self, plan: Schedule) -> States:
        """The state at the end of the kept steps, if they go as planned."""
        kept = plan.part(slice(self.kept))
        states = {part.name: part.state_after(kept, self.step_h) for part in self.components}
        shorter = self.model_copy(update={"length": self.kept})
        return states | {part.name: part.level_after(shorter, kept) for part in self.resources}

    def must_run(self, unit: Generator) -> Flags:
        """The steps in which no plan may have a generator off."""
        return unit.must_run | (np.arange(self.steps) < self.held_on.get(unit.name, 0))

    def kept_days(self) -> Scenario:
        """The kept steps, which must be whole days, as a plain scenario."""
        cut = self.with_series(lambda values: values[: self.kept])
        keys = {key: getattr(cut, key) for key in Scenario.model_fields}
        keys["days"] = self.kept // self.steps_per_day
        return Scenario.model_construct(**keys)
