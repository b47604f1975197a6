"""Results as sentences and tables of text, which the terminal and the pages share."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mgsim.errors import plural
from mgsim.forecast.diagnostics import Diagnostics
from mgsim.model import Scenario, Schedule
from mgsim.model.devices.bus import TOLERANCE_KW
from mgsim.registry import method_name
from mgsim.report.metric_names import metric_name
from mgsim.results import ResultFile
from mgsim.results.certainty import is_certain
from mgsim.results.metrics import is_main, was_never_seen
from mgsim.results.quantiles import least_to_bound
from mgsim.results.trace import Trace, step_frame
from mgsim.results.wording import format_metric, percent, period_name, rounded
from mgsim.results.years import is_long_history
from mgsim.scheduling import Checked
from mgsim.simulation.causes import meanings
from mgsim.simulation.replications import controller_of
from mgsim.studies.backtest_scores import BacktestScores

_MISSED_BY = 1.01
_PERCENTILES_OF_LOSS = {
    f"{amount}_p{level:02}": level / 100 for amount in ("lole", "eens") for level in (5, 50, 95)
}


class TextTable(NamedTuple):
    """Cells that are ready to print."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text: Sequence[int] = (0,)
    """The columns that hold words. The others hold numbers."""


def campaign_size(results: ResultFile) -> str:
    """How much was simulated, under which controller, and with which seed."""
    days = results.scenario.days
    size = plural(results.replications, "day" if days == 1 else f"{days}-day replication")
    dates = results.scenario.simulated_dates
    if dates:
        size += f" of {dates[0]}"
        if days > 1:
            size += f" to {dates[-1]}"
    return f"{size}, {results.scenario.operation.dispatch} dispatch, seed {results.seed}"


def caveats(results: ResultFile) -> list[str]:
    """What must be known before the metrics are read."""
    lines = []
    if results.partial:
        lines.append(f"This campaign is partial: {results.planned:,} are planned.")
    if results.tilt:
        size = results.effective_sample_size
        lines.append(f"Importance sampling: effective sample size {size:,.0f}.")
    lines += _import_target_caveats(results)
    return lines + scenario_caveats(results.scenario, results.schedule is not None)


def _import_target_caveats(results: ResultFile) -> list[str]:
    grid = results.scenario.grid
    if grid is None or grid.import_target_kw is None:
        return []
    lines = []
    peak_kw = results.intervals["peak_import_kw"].estimate
    if peak_kw > _MISSED_BY * grid.import_target_kw + TOLERANCE_KW:
        lines.append(
            f"The import target of {rounded(grid.import_target_kw)} kW is missed: the peak is "
            f"{rounded(peak_kw)} kW. A target out of reach spends the batteries too early, so a "
            "higher one may give a lower peak."
        )
    if results.causes["fuel"] or results.causes["battery_empty"]:
        lines.append(
            "Fuel or stored energy that went to keep the import target may have been missing when "
            "load was shed. Try the run without import_target_kw."
        )
    return lines


def scenario_caveats(scenario: Scenario, planned: bool) -> list[str]:
    """The limits of any result for a `scenario`, whose controller was `planned` or not."""
    lines = [*outage_caveats(scenario), *fitted_errors_caveats(scenario)]
    if scenario.dates and scenario.period != "history":
        first = scenario.dates[0]
        last = scenario.dates[-1]
        span = f"{first}" if first == last else f"{first} to {last}"
        lines.append(
            f"This speaks for {span} alone, just after the "
            'history. For the history\'s own days and seasons, set period = "history".'
        )
    elif scenario.dates and planned and scenario.stores and not scenario.operation.replan:
        lines.append(
            "The plans were made beforehand, as operation.replan is false: none looks at the "
            "stored energy really reached."
        )
    if scenario.chains_days and is_long_history(scenario):
        lines += _missing_season(scenario)
    caveat = controller_of(scenario).caveat(scenario)
    if caveat:
        lines.append(caveat)
    return lines


def _missing_season(scenario: Scenario) -> list[str]:
    first = scenario.dates[0]
    last = scenario.dates[-1]
    missing_days = 365 - (last - first).days - 1
    if missing_days < 7:
        return []
    return [
        f"The simulated days, {first} to {last}, leave out {missing_days} days of the year, and "
        "any peak or calm that belongs to those."
    ]


def outage_caveats(scenario: Scenario) -> list[str]:
    """A sentence on each outage that is simulated as longer than it is stated."""
    return [f"{sentence}." for sentence in scenario.widened_outages()]


def fitted_errors_caveats(scenario: Scenario) -> list[str]:
    """What fitted errors get wrong in a long run with a battery, if this is one."""
    can_store = any(store.max_kwh > store.min_kwh for store in scenario.stores)
    if not (is_long_history(scenario) and scenario.draw != "days" and can_store):
        return []
    return [
        "With fitted errors, a drawn day does not change the next forecast, so calms are cut "
        "short at midnight and the errors' faults add up in the battery; to size one, set "
        'draw = "days".'
    ]


def spells_table(results: ResultFile) -> TextTable:
    """The stretches of a history in which most hours fail. Chained days have no fixed dates."""
    rows = [
        (first, last, f"{failed_h:,.3g}", f"{100 * peak:.3g} %", cause.replace("_", " "))
        for first, last, failed_h, peak, cause in results.spells.itertuples(index=False)
        if not results.scenario.chains_days
    ]
    header = "worst spells, from", "to", "hours failed", "worst chance", "mostly"
    return TextTable(header, rows)


def plan_cost(plan: Checked) -> str:
    """A plan's cost, and the lower bound if its scheduler proved one."""
    if plan.bound is None:
        return f"Cost {plan.cost:,.3f}."
    if len(plan.scenario.plan_ends) > 1:
        return (
            f"Cost {plan.cost:,.3f}. Planned a period at a time, with the same state where "
            f"periods meet, it cannot cost less than {plan.bound:,.3f}."
        )
    return f"Cost {plan.cost:,.3f}; no schedule costs less than {plan.bound:,.3f}."


def plan_of_run(plan: Checked) -> str:
    """What a campaign's plan costs, and what it stands for if each day was planned again."""
    scenario = plan.scenario
    if not scenario.plans_differ:
        return f"The plan costs {plan.cost:,.3f}."
    scheduler = method_name(scenario.operation.scheduler)
    start = "from the state reached" if scenario.replans else "for its own forecast"
    if scenario.operation.replan_every_h:
        start += f", and again every {scenario.operation.replan_every_h:g} h"
    days = "the calendar's own days" if scenario.chains_days else "every day"
    return (
        f"Each day is planned by {scheduler} {start}. If {days} went as "
        f"forecast, the plans would cost {plan.cost:,.3f}."
    )


def broken_rules(plan: Checked, most: int = 50, *, in_run: bool = False) -> list[str]:
    """A heading, and a line for each violation. A feasible plan has neither.

    Args:
        plan: As the checker found it.
        most: How many violations are listed.
        in_run: Whether it is a campaign's, which under `replan` stands for the forecast alone.
    """
    if plan.feasible:
        return []
    proved = "No schedule meets every rule. This one misses least:"
    lines = ["The schedule breaks these rules:" if plan.bound is None else proved]
    if in_run and plan.scenario.plans_differ:
        lines = ["Even if every day went as forecast, the plans would break these rules:"]
    lines += [violation.describe(plan.scenario) for violation in plan.violations[:most]]
    more = len(plan.violations) - most
    if more > 0:
        lines.append(f"and {more:,} more, which --json lists")
    return lines


def replication_outcome(trace: Trace) -> str:
    """One replication's cost, and what it shed and dumped."""
    row = trace.row
    return (
        f"Cost {trace.cost:,.3f}; {plural(int(row['failed_steps']), 'failed step')}, "
        f"{row['unserved_kwh']:,.3f} kWh shed and {row['surplus_kwh']:,.3f} kWh dumped."
    )


def steps_table(scenario: Scenario, operation: Schedule | Trace) -> TextTable:
    """Each component's kW and each battery's kWh, and in a replication what failed."""
    if isinstance(operation, Trace):
        frame = operation.to_frame().iloc[:, :-1]
    else:
        frame = step_frame(scenario, operation.power_kw, operation.energy_kwh)
    frame = frame.map(lambda value: f"{round(value, 1) + 0:,.1f}")
    for name, on in operation.commitment.items():
        frame.iloc[~on, list(operation.power_kw).index(name)] = "off"
    if isinstance(operation, Trace):
        causes = [cause or "" for cause in operation.causes]
        frame.insert(frame.shape[1], "cause", causes, allow_duplicates=True)
    return TextTable(["time", *frame.columns], list(frame.itertuples(name=None)))


def none_in(replications: int, scenario: Scenario) -> str:
    """What is printed for an amount that so many `replications` of a `scenario` never showed.

    Its interval rests on the most that the amount could be, and would only alarm.
    """
    if scenario.days == 1:
        return f"none in {plural(replications, 'day')}"
    if is_long_history(scenario):
        return f"none in {plural(replications, period_name(scenario.days))}"
    return f"none in {plural(replications, 'replication')}"


def _interval(name: str, estimate: float, low: float, high: float) -> tuple[str, str]:
    """A reliability of 100 % would claim too much, so then only its bound is shown."""
    if name.endswith("reliability") and estimate == 1:
        return "no failure", f"at least {percent(low)}"
    return with_bounds(name, estimate, low, high)


def estimate_alone(name: str, estimate: float, low: float, high: float) -> str:
    """For a table with no room for intervals."""
    if name.endswith("reliability") and low < estimate == 1:
        return f"≥ {percent(low)}"
    return format_metric(name, estimate, low, high)[0]


def metrics_table(
    metrics: Mapping[str, Sequence[float]],
    scenario: Scenario,
    replications: int,
    *,
    detail: bool = False,
) -> TextTable:
    """A row for each metric.

    Args:
        metrics: By key: the estimate, and the low and high ends of its interval.
        scenario: The one that was simulated.
        replications: How many times.
        detail: Whether all metrics are shown, with their JSON keys, or only the main ones.
    """
    is_exact = is_certain(scenario)
    header = ("metric", "value", "") if is_exact else ("metric", "estimate", "95 % interval")
    rows: list[Sequence[str]] = []
    for key, interval in metrics.items():
        estimate, bounds = _interval(key, *interval)
        if is_exact:
            estimate = estimate_alone(key, *interval)
            bounds = "exact"
        elif was_never_seen(key, metrics):
            estimate = none_in(replications, scenario)
            bounds = ""
        elif key in _PERCENTILES_OF_LOSS:
            estimate, bounds = _percentile(_PERCENTILES_OF_LOSS[key], interval, replications)
        cells = (metric_name(key, scenario), estimate, bounds)
        if detail:
            rows.append((*cells, key))
        elif is_main(key):
            rows.append(cells)
    if detail:
        return TextTable((*header, "key"), rows, (0, 3))
    return TextTable(header, rows)


def _percentile(level: float, interval: Sequence[float], replications: int) -> tuple[str, str]:
    """With too few replications, its upper bound is only the most that could be lost."""
    estimate, low, high = map(rounded, interval)
    if replications < least_to_bound(level):
        return estimate, f"at least {low}"
    return estimate, f"{low} to {high}"


def causes_table(counts: Mapping[str, float], planned: bool = True) -> TextTable:
    """The `counts` of failed steps by cause, in a run that was `planned` or not."""
    failed = sum(counts.values())
    rows = []
    for cause, count in sorted(counts.items(), key=lambda item: -item[1]):
        if not count:
            continue
        digits = 3 if count < 100 else 15  # Under importance sampling, a count is no whole number.
        name = cause.replace("_", " ")
        share = f"{count / failed:.1%}"
        rows.append((name, f"{count:,.{digits}g}", share, meanings(planned)[cause]))
    return TextTable(("cause", "failed steps", "share", "meaning"), rows, (0, 3))


def forecast_findings(found: Diagnostics) -> list[str]:
    """How well a forecast and its error model did on the days that they had not seen."""
    conditional = []
    within = found.within_conditional
    if within is not None:
        conditional.append(
            f"{100 * within:.2f} % lie within the conditional error's central 99.73 %."
        )
    return [
        f"On the last 30 %, {found.model} has a mean absolute error of {found.mae_kw:.4g} kW, "
        f'against {found.naive_mae_kw:.4g} kW for "same as yesterday".',
        f"{100 * found.within_3_sigma:.2f} % of those errors lie within the normal 3σ, "
        "against 99.73 %.",
        *conditional,
        f'Apart from "conditional", the best distribution is "{found.best_distribution}".',
    ]


def backtest_span(outcome: BacktestScores) -> str:
    """The measured days that were tested."""
    first, last = (f"{date:%Y-%m-%d}" for date in outcome.dates[[0, -1]])
    return f"{plural(outcome.days, 'measured day')}, {first} to {last}"


def backtest_caveats(outcome: BacktestScores) -> list[str]:
    """What must be known before a backtest's metrics are read."""
    lines = outage_caveats(outcome.scenario)
    days = outcome.infeasible_days
    if days:
        lines.append(f"On {plural(days, 'day')} no plan could meet every rule.")
    return lines


def backtest_table(outcome: BacktestScores) -> TextTable:
    """Each metric as it was achieved, beside the Monte Carlo's prediction."""
    measured = outcome.metrics.T
    predicted = outcome.predicted.T
    rows = []
    for name, interval in measured.items():
        achieved = _interval(name, *interval)
        if was_never_seen(name, measured):
            achieved = (f"none in {plural(outcome.days, 'day')}", "")
        expected = estimate_alone(name, *predicted[name])
        if was_never_seen(name, predicted):
            expected = "none seen"
        rows.append((metric_name(name, outcome.scenario, days=1), *achieved, expected))
    return TextTable(("metric", "achieved", "95 % interval", "Monte Carlo"), rows)


def generators_table(outcome: BacktestScores) -> TextTable:
    """Each generator's totals over a backtest. Litres are known only from a fuel curve."""
    rows = []
    for name, kwh, hours, starts, litres, cost in outcome.generators.itertuples():
        fuel = "no fuel curve" if math.isnan(litres) else f"{litres:,.0f}"
        rows.append((name, f"{kwh:,.0f}", f"{hours:,.6g}", f"{starts:,}", fuel, f"{cost:,.0f}"))
    title = f"in {plural(outcome.days, 'day')}"
    return TextTable((title, "kWh", "running hours", "starts", "fuel, litres", "fuel cost"), rows)


def with_bounds(name: str, mean: float, low: float, high: float) -> tuple[str, str]:
    """The estimate of the metric `name`, and its interval, as two cells."""
    texts = format_metric(name, mean, low, high)
    return texts[0], f"{texts[1].removesuffix(' %')} to {texts[2]}"
