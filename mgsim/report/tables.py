"""Results as sentences and tables of text, which the terminal and the pages share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mgsim.errors import plural
from mgsim.forecast.diagnostics import Diagnostics
from mgsim.model import Scenario, Schedule
from mgsim.registry import method_name
from mgsim.report.metric_names import metric_name
from mgsim.results import ResultFile
from mgsim.results.metrics import is_main
from mgsim.results.trace import Trace, step_frame
from mgsim.results.wording import format_metric, percent
from mgsim.scheduling import Checked
from mgsim.simulation.causes import meanings
from mgsim.simulation.replications import controller_of
from mgsim.studies.backtest_scores import BacktestScores


class TextTable(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text: Sequence[int] = (0,)
    """The columns that hold words. The others hold numbers."""


def campaign_size(results: ResultFile) -> str:
    days = results.scenario.days
    size = plural(results.replications, "day" if days == 1 else f"{days}-day replication")
    if dates := results.scenario.simulated_dates:
        size += f" of {dates[0]}" + f" to {dates[-1]}" * (days > 1)
    return f"{size}, {results.scenario.operation.dispatch} dispatch, seed {results.seed}"


def caveats(results: ResultFile) -> list[str]:
    """What must be known before the metrics are read."""
    lines = [f"This campaign is partial: {results.planned:,} are planned."] * results.partial
    if results.tilt:
        size = results.effective_sample_size
        lines.append(f"Importance sampling: effective sample size {size:,.0f}.")
    return lines + scenario_caveats(results.scenario, results.schedule is not None)


def scenario_caveats(scenario: Scenario, planned: bool) -> list[str]:
    lines = [f"{sentence}." for sentence in scenario.widened_outages()]
    if scenario.dates and scenario.period != "history":
        first, last = scenario.dates[0], scenario.dates[-1]
        lines.append(
            f"This speaks for {first}{f' to {last}' * (last != first)} alone, just after the "
            'history. For the history\'s own days and seasons, set period = "history".'
        )
    elif scenario.dates and planned and scenario.stores and not scenario.operation.replan:
        lines.append(
            "The plans were made beforehand, as operation.replan is false: none looks at the "
            "stored energy really reached."
        )
    return lines + list(filter(None, [controller_of(scenario).caveat]))


def spells_table(results: ResultFile) -> TextTable:
    rows = [
        (first, last, f"{failed_h:,.3g}", f"{100 * peak:.3g} %", cause.replace("_", " "))
        for first, last, failed_h, peak, cause in results.spells.itertuples(index=False)
    ]
    header = "worst spells, from", "to", "hours failed", "worst chance", "mostly"
    return TextTable(header, rows)


def plan_cost(plan: Checked) -> str:
    if plan.bound is None:
        return f"Cost {plan.cost:,.3f}."
    which = "no schedule costs"
    if len(plan.scenario.plan_ends) > 1:
        which = "between the states that they hand on, its plans cannot cost"
    return f"Cost {plan.cost:,.3f}; {which} less than {plan.bound:,.3f}."


def plan_of_run(plan: Checked) -> str:
    """What a campaign's plan costs, and what it stands for if each day was planned again."""
    if not plan.scenario.replans:
        return f"The plan costs {plan.cost:,.3f}."
    scheduler = method_name(plan.scenario.operation.scheduler)
    return (
        f"Each day is planned by {scheduler} from the state reached. If every day went as "
        f"forecast, the plans would cost {plan.cost:,.3f}."
    )


def broken_rules(plan: Checked, most: int = 50, *, in_run: bool = False) -> list[str]:
    """A heading, and a line for each violation. A feasible plan has neither."""
    if plan.feasible:
        return []
    proved = "No schedule meets every rule. This one misses least:"
    lines = ["The schedule breaks these rules:" if plan.bound is None else proved]
    if in_run and plan.scenario.replans:
        lines = ["Even if every day went as forecast, the plans would break these rules:"]
    lines += [violation.describe(plan.scenario) for violation in plan.violations[:most]]
    more = len(plan.violations) - most
    return lines + [f"and {more:,} more, which --json lists"] * (more > 0)


def replication_outcome(trace: Trace) -> str:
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


def _interval(name: str, estimate: float, low: float, high: float) -> tuple[str, str]:
    """A reliability of 100 % would claim too much, so then only its bound is shown."""
    if name.endswith("reliability") and estimate == 1:
        return "no failure", f"at least {percent(low)}"
    return with_bounds(name, estimate, low, high)


def estimate_alone(name: str, estimate: float, low: float, high: float) -> str:
    """For a table with no room for intervals."""
    if name.endswith("reliability") and estimate == 1:
        return f"≥ {percent(low)}"
    return format_metric(name, estimate, low, high)[0]


def metrics_table(
    metrics: Mapping[str, Sequence[float]], scenario: Scenario, *, detail: bool = False
) -> TextTable:
    """Each metric's estimate, low and high. With `detail` all are shown, with their JSON keys."""
    rows = [
        (metric_name(key, scenario), *_interval(key, *row), *[key] * detail)
        for key, row in metrics.items()
        if detail or is_main(key)
    ]
    header = "metric", "estimate", "95 % interval", *["key"] * detail
    return TextTable(header, rows, (0, 3) if detail else (0,))


def causes_table(counts: Mapping[str, float], planned: bool = True) -> TextTable:
    failed = sum(counts.values())
    rows = [
        (
            name.replace("_", " "),
            f"{n:,.{3 if n < 100 else 15}g}",
            f"{n / failed:.1%}",
            meanings(planned)[name],
        )
        for name, n in sorted(counts.items(), key=lambda item: -item[1])
        if n
    ]
    return TextTable(("cause", "failed steps", "share", "meaning"), rows, (0, 3))


def forecast_findings(found: Diagnostics) -> list[str]:
    conditional = []
    if (within := found.within_conditional) is not None:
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
    first, last = (f"{date:%Y-%m-%d}" for date in outcome.dates[[0, -1]])
    return f"{plural(outcome.days, 'measured day')}, {first} to {last}"


def backtest_caveats(outcome: BacktestScores) -> list[str]:
    days = outcome.infeasible_days
    return [f"On {plural(days, 'day')} no plan could meet every rule."] * (days > 0)


def backtest_table(outcome: BacktestScores) -> TextTable:
    rows = [
        (
            metric_name(name, outcome.scenario, days=1),
            *_interval(name, *row),
            estimate_alone(name, *outcome.predicted.loc[name]),
        )
        for name, row in outcome.metrics.iterrows()
    ]
    return TextTable(("metric", "achieved", "95 % interval", "Monte Carlo"), rows)


def with_bounds(name: str, mean: float, low: float, high: float) -> tuple[str, str]:
    texts = format_metric(name, mean, low, high)
    return texts[0], f"{texts[1].removesuffix(' %')} to {texts[2]}"
