"""The rules that tie a scenario's keys to one another. Each refusal names the key at fault."""

from typing import TYPE_CHECKING

from mgsim.errors import suggestion
from mgsim.model.correlations import require_possible_correlations

if TYPE_CHECKING:
    from mgsim.model.scenario import Scenario


def require_consistent(scenario: "Scenario") -> None:
    """Raise a `ValueError` at the first rule that a `scenario` breaks."""
    _emissions_are_priced(scenario)
    _outages_fit_the_horizon(scenario)
    _backup_has_a_grid(scenario)
    _stress_has_errors_to_change(scenario)
    _period_has_its_days(scenario)
    _plans_fit_the_day(scenario)
    _draw_is_possible(scenario)
    _every_month_is_billed(scenario)
    require_possible_correlations(scenario)


def _emissions_are_priced(scenario: "Scenario") -> None:
    emitted = set(scenario.pollutants)
    if scenario.operation.objective != "emissions":
        return
    if not emitted:
        raise ValueError("operation.objective: no generator has emissions_kg_per_kwh")
    unpriced = emitted - scenario.emission_cost_per_kg.keys()
    if unpriced:
        name = min(unpriced)
        unused = scenario.emission_cost_per_kg.keys() - emitted
        hint = f"; {suggestion(name, sorted(unused))}" if unused else ""
        raise ValueError(f"emission_cost_per_kg: has no price for '{name}'{hint}")


def _outages_fit_the_horizon(scenario: "Scenario") -> None:
    for part in scenario.equipment:
        for start_h, _ in part.outages.scripted_h if part.outages else ():
            if start_h >= 24 * scenario.days and not scenario.awaits_history:
                raise ValueError(
                    f"{scenario.place_of(part)}.outages.scripted_h: hour {start_h:g} is beyond "
                    f"the replication's {24 * scenario.days}"
                )


def _backup_has_a_grid(scenario: "Scenario") -> None:
    for battery in scenario.all_batteries:
        if battery.backup_kwh and not scenario.grid:
            raise ValueError(
                f"{scenario.place_of(battery)}.backup_kwh: is kept for a loss of the grid, and "
                "there is none; on an island, reserve.n_minus_1 keeps energy for a loss"
            )


def _stress_has_errors_to_change(scenario: "Scenario") -> None:
    uncertain = [source.name for source in scenario.sources if source.error or source.history]
    if scenario.stress and not uncertain:
        raise ValueError("stress: no load or renewable has an error to change")
    for name in scenario.stress.components if scenario.stress else ():
        if name not in uncertain:
            raise ValueError(
                f"stress.components: '{name}' has no error; {suggestion(name, uncertain)}"
            )


def _period_has_its_days(scenario: "Scenario") -> None:
    if scenario.dates and any(source.needs_fit for source in scenario.sources):
        raise ValueError("dates: is written by the fit of a history, and cannot be set")
    if any(s.later_kw for s in scenario.sources) and not (
        scenario.dates and scenario.period == "history"
    ):
        raise ValueError("later_kw: is written by the fit of a history, and cannot be set")
    if scenario.period != "history":
        return
    if (scenario.operation.horizon_days or 1) > 1:
        raise ValueError('operation.horizon_days: period = "history" plans a day at a time')
    if scenario.awaits_history and not any(source.history for source in scenario.sources):
        raise ValueError('period: "history" needs a load or renewable with a history')
    rows = [scenario.dates, *(source.later_kw for source in scenario.sources if source.later_kw)]
    if not scenario.awaits_history and {len(by_day) for by_day in rows} != {scenario.days}:
        raise ValueError(f"days: the history has been fitted for {len(scenario.dates)} days")


def _plans_fit_the_day(scenario: "Scenario") -> None:
    every_h = scenario.operation.replan_every_h
    if every_h is None:
        return
    steps = round(every_h / scenario.step_h)
    if not steps or abs(steps * scenario.step_h - every_h) > 1e-3 or scenario.steps_per_day % steps:
        raise ValueError(
            f"operation.replan_every_h: must divide a day into whole steps of "
            f"{scenario.step_minutes} minutes, as 4 or 6 does, but is {every_h:g}"
        )


def _draw_is_possible(scenario: "Scenario") -> None:
    pasts = [source.past for source in scenario.sources if source.past]
    if any(len(past.measured_kw) != len(scenario.past_dates) for past in pasts):
        raise ValueError("past: is written by the fit of a history, and cannot be set")
    if scenario.past_dates and (scenario.awaits_history or scenario.period != "history"):
        raise ValueError("past_dates: is written by the fit of a history, and cannot be set")
    if scenario.draw == "days" and scenario.period != "history":
        raise ValueError('draw: "days" needs period = "history"')
    if scenario.draw == "days" and scenario.stress:
        raise ValueError('draw: [stress] changes fitted errors, so it needs "errors" or unset')


def _every_month_is_billed(scenario: "Scenario") -> None:
    if scenario.economics and scenario.grid and scenario.grid.initial_peak_kw:
        raise ValueError(
            "grid.initial_peak_kw: is paid for once, but [economics] would repeat it through "
            "the project's life; leave one of them out"
        )
