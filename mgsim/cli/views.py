"""Results as they are printed."""

from collections.abc import Iterable, Mapping

import numpy as np

from mgsim.api import public as api
from mgsim.cli.console import err, print_table, say
from mgsim.forecast.diagnostics import Diagnostics
from mgsim.report import advice, agreement, comparing, lifetime, sizing, survival, tables, years
from mgsim.report.past_days import made_of
from mgsim.report.tables import TextTable
from mgsim.results import Guarantee
from mgsim.results.pools import pool_labels
from mgsim.results.years import Years

_MOST_STEPS = 300
_FORECAST_COLUMNS = {
    "forecast_kw": "forecast",
    "mean_kw": "mean\nerror",
    "sigma_kw": "σ of\nerror",
    "low_kw": "3σ\nlow",
    "high_kw": "3σ\nhigh",
    "conditional_low_kw": "conditional\nlow",
    "conditional_median_kw": "conditional\nmedian",
    "conditional_high_kw": "conditional\nhigh",
}
_STYLES = {"holds": "bold green", "fails": "bold red", "undecided": "bold yellow"}


def show_histories(scenario: api.Scenario, *, aside: bool = False) -> None:
    """How each history was read. `aside` is on standard error, beside a JSON document."""
    for summary in (str(s.history.summary()) for s in scenario.sources if s.history):
        if aside:
            err.print(summary, soft_wrap=True)
        else:
            say(summary)


def show_plan(plan: api.Plan) -> None:
    say(f"{plan.scenario.name}: day-ahead schedule in kW, with discharge positive")
    _show_steps(tables.steps_table(plan.scenario, plan))
    say(tables.plan_cost(plan))
    for name, value in plan.details.items():
        say(f"{name.replace('_', ' ').capitalize()}: {value:,.7g}")
    _show_violations(plan)


def show_results(results: api.Results, *, detail: bool = False, command: str = "") -> None:
    """The `command` is that which ran them, if they are new."""
    say(f"{results.scenario.name}: {tables.campaign_size(results)}")
    _say_all(results.caveats, "yellow")
    if results.years:
        _show_years(results.years, results.intervals, results.scenario)
    if results.plan:
        say(tables.plan_of_run(results.plan))
        most = 5 if results.scenario.period == "history" else 50
        _show_violations(results.plan, most, in_run=True)
    size = results.replications
    print_table(*tables.metrics_table(results.intervals, results.scenario, size, detail=detail))
    if results.scenario.period == "history":
        spells = tables.spells_table(results)
        if spells.rows:
            print_table(*spells)
    if results.lifetime:
        print_table(*lifetime.cost_table(results.lifetime))
        say(lifetime.cost_in_words(results.lifetime))
    _show_verdict(results.guarantee, results.causes)
    say(advice.after_the_command(results, command) if command else results.advice())
    if results.lifetime:
        _say_all(lifetime.ageing_in_words(results.lifetime), "bold")


def show_sizing(found: api.Sizing) -> None:
    say(f"{found.scenario.name}: {len(found.designs):,} designs, seed {found.seed}")
    print_table(*sizing.frontier_table(found))
    if found.short_list:
        print_table(*sizing.short_list_table(found))
    if found.best:
        print_table(*lifetime.cost_table(found.best.lifetime))
    _say_all(found.caveats, "yellow")
    _say_all(sizing.alternatives(found))
    first, *rest = sizing.answer(found)
    say(first, _STYLES["holds" if found.best else "fails"])
    _say_all(rest)


def show_replay(replay: api.Replay, moments: Iterable[api.Moment] | None = None) -> None:
    """As a table, or else as the events of its `moments`."""
    say(f"{replay.scenario.name}: replication {replay.replication}{'' if moments else ', in kW'}")
    for moment in moments or ():
        say(str(moment), "bold red" if moment.cause else None)
    if not moments:
        failed = {step for step, cause in enumerate(replay.causes) if cause}
        _show_steps(tables.steps_table(replay.scenario, replay), failed)
    if replay.measured_days:
        say(made_of(replay.measured_days))
    say(tables.replication_outcome(replay))


def show_forecast(forecast: api.Forecast) -> None:
    history = forecast.to_dict()["history"]
    found = Diagnostics.of(forecast)
    say(f"{forecast.history.summary()}; fitted to {history['steps']:,} steps")
    say(f"The forecast for {forecast.next_day:%A %Y-%m-%d}, in kW")
    digits = 1 if history["mean_kw"] > 10 else 3
    frame = forecast.to_frame().map(lambda kw: f"{kw:,.{digits}f}")
    header = [_FORECAST_COLUMNS[column] for column in frame]
    _show_steps(TextTable(["time", *header], list(frame.itertuples(name=None))))
    _say_all(tables.forecast_findings(found))


def show_backtest(backtest: api.Backtest) -> None:
    show_histories(backtest.scenario)
    say(f"{backtest.scenario.name}: {tables.backtest_span(backtest)}")
    print_table(*tables.backtest_table(backtest))
    if backtest.scenario.generators:
        print_table(*tables.generators_table(backtest))
    if backtest.fit:
        print_table(*agreement.fit_table(backtest.fit))
        print_table(*agreement.means_table(backtest.fit))
    if backtest.year:
        print_table(*agreement.year_table(backtest.year))
    _say_all(agreement.year_in_words(backtest.year_study))
    _say_all(tables.backtest_caveats(backtest))
    say(agreement.in_words(backtest), None if backtest.agrees else "bold red")
    _show_verdict(backtest.guarantee, backtest.causes)
    say(advice.after_a_backtest(backtest))


def show_validation(validation: api.Validation, *, detail: bool) -> None:
    _say_all(validation.energy_sentences, "bold red")
    if validation.feasible and validation.energy_mismatches:
        say("On the model's own stored energy, the schedule keeps every rule.")
    elif validation.feasible:
        say("The schedule keeps every rule.", "bold green")
    rounding_kw = validation.plan.rounding_kw
    if rounding_kw:
        say(f"Each value was allowed {min(rounding_kw.values()):g} kW for rounding.")
    gap = "" if validation.gap is None else f"; this schedule's gap to it is {validation.gap:+.3%}"
    say(f"The optimum costs {validation.optimum.cost:,.3f}{gap}.")
    if validation.feasible and (validation.gap or 0) < -1e-5 and rounding_kw:
        say("It beats the optimum only by its rounding; --rounding-kw 0 allows none.", "yellow")
    show_results(validation.results, detail=detail)


def show_comparison(comparison: api.Comparison) -> None:
    first = comparison.reference
    say(f"{first.replications:,} replications each, seed {first.seed}")
    print_table(*comparing.comparison_table(comparison))
    say(comparing.legend(comparison.results.values()))
    for heading, table in comparing.difference_tables(comparison).items():
        say(f"{heading}:")
        print_table(*table)
    _say_all(comparing.comparison_caveats(comparison))
    _say_all(comparing.comparison_answer(comparison), "bold")


def show_sweep(sweep: api.Sweep) -> None:
    first = sweep.results[0]
    say(f"{sweep.name}: {first.replications:,} replications each, seed {first.seed}")
    print_table(*comparing.sweep_table(sweep))
    _say_all([comparing.legend(sweep.results), *comparing.sweep_caveats(sweep)])
    differences = comparing.sweep_differences(sweep)
    if differences.rows:
        say(f"{comparing.sweep_differences_heading(sweep)}:")
        print_table(*differences)
    _say_all(comparing.sweep_answer(sweep), "bold")


def show_survival(result: api.Survival) -> None:
    say(f"{result.scenario.name}: {survival.study_size(result)}")
    _say_all(result.caveats, "yellow")
    print_table(*survival.curve_table(result))
    end_causes = survival.end_causes_table(result)
    if end_causes.rows:
        print_table(*end_causes)
    say(result.sentence, "bold")
    _say_all(result.diagnosis)
    say(survival.what_to_try(result))


def show_survival_sweep(sweep: api.SurvivalSweep) -> None:
    say(f"{sweep.name}: {survival.sweep_size(sweep)}")
    _say_all(sweep.caveats, "yellow")
    print_table(*survival.sweep_table(sweep))
    _say_all(sweep.sentences, _STYLES[sweep.verdict])


def show_calibration(found: api.Calibration) -> None:
    scenario = found.scenario
    tried = "values" if found.key else "plans"
    say(f"{scenario.name}: {len(found.trials)} {tried} tried, seed {found.seed}")
    sigmas = scenario.reserve.sigmas
    if isinstance(sigmas, tuple):
        labels = np.array(pool_labels(scenario))[scenario.pools()]
        by_label = dict(zip(labels, sigmas, strict=True))
        raised = [f"{label} {s:g}σ" for label, s in by_label.items() if s > min(sigmas)]
        exceptions = f", and at {', '.join(raised)}" if raised else ""
        say(f"Reserve: {min(sigmas):g}σ{exceptions}")
    say(f"On {found.replications:,} fresh replications:")
    if found.years:
        _show_years(found.years, found.metrics.T, scenario)
    print_table(*tables.metrics_table(found.metrics.T, scenario, found.replications))
    _say_all(found.caveats, "yellow")
    say(found.sentence, "bold green" if found.reached else "bold red")


def _show_years(counted: Years, metrics: years.Metrics, scenario: api.Scenario) -> None:
    say(years.typical_and_bad(counted, metrics), "bold")
    print_table(*years.band_table(counted, metrics))
    _say_all(years.what_can_be_told(counted, scenario))


def _say_all(sentences: Iterable[str], style: str | None = None) -> None:
    for sentence in sentences:
        say(sentence, style)


def _show_violations(plan: api.Plan, most: int = 50, *, in_run: bool = False) -> None:
    lines = tables.broken_rules(plan, most, in_run=in_run)
    _say_all(lines[:1], "bold red")
    _say_all(f"  {line}" for line in lines[1:])


def _show_verdict(guarantee: Guarantee, causes: Mapping[str, float]) -> None:
    rows = tables.causes_table(causes).rows
    if rows:
        say(f"Failed steps by cause: {', '.join(f'{row[0]} {row[1]}' for row in rows)}.")
    say(guarantee.sentence, _STYLES[guarantee.verdict])


def _show_steps(table: TextTable, keep: Iterable[int] = ()) -> None:
    """A long horizon is cut to its first steps, and those in `keep`."""
    shown = sorted({*range(len(table.rows))[:_MOST_STEPS], *keep})
    print_table(table.header, [table.rows[step] for step in shown])
    left_out = len(table.rows) - len(shown)
    if left_out:
        say(f"{left_out:,} more steps are left out; --json gives them all.")
