"""Comparisons and sweeps as sentences and tables of text, for the terminal and the pages."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

from mgsim.errors import plural
from mgsim.report import advice, lifetime, years
from mgsim.report.metric_names import metric_name
from mgsim.report.tables import (
    TextTable,
    estimate_alone,
    none_in,
    scenario_caveats,
    with_bounds,
)
from mgsim.results import ResultFile
from mgsim.results.intervals import Interval
from mgsim.results.metrics import was_never_seen
from mgsim.results.years import Years
from mgsim.scheduling import Checked
from mgsim.simulation.replications import controller_of
from mgsim.studies.comparison import ComparedCases, pricing
from mgsim.studies.differences import has_same_terms
from mgsim.studies.sweeps import OperationCases

_SUMMARY = {
    "cost": "running cost",
    "total_cost": "with penalties",
    "worst_step_reliability": "worst step",
    "day_reliability": "days",
}
_SWEEP_DIFFERENCES = ("total_cost", "day_reliability")
_LEGEND = (
    'Costs are means per replication. "Worst step" is the chance that the least reliable step '
    'balances, and "days" the share of days in which every step does.'
)
_VERBS = {"holds": "holds", "fails": "fails", "undecided": "is undecided"}
_MOST_NAMED = 4


def _verdicts(cases: Mapping[str, ResultFile]) -> str:
    clauses = []
    for verdict, verb in _VERBS.items():
        labels = [label for label, case in cases.items() if case.guarantee.verdict == verdict]
        if len(labels) == len(cases):
            clauses.append(f"{verb} in every case")
        elif len(labels) > _MOST_NAMED:
            clauses.append(f"{verb} in {len(labels)} cases")
        elif labels:
            clauses.append(f"{verb} for {', '.join(labels)}")
    sentence = f"The guarantee {'; it '.join(clauses)}."
    if _are_exact(cases.values()):
        return f"{sentence} These verdicts are exact, since no case leaves anything to chance."
    return sentence


def _shared_years(cases: Iterable[ResultFile]) -> Years | None:
    """Those of the first case, if all are long runs over a history, and equally long."""
    first, *others = [case.years for case in cases]
    if first and all(other and other.days == first.days for other in others):
        return first
    return None


def legend(cases: Iterable[ResultFile]) -> str:
    """What the columns of the table of some `cases` mean."""
    shared = _shared_years(cases)
    return f"{years.summary_legend(shared)} {_LEGEND}" if shared else _LEGEND


def comparison_answer(compared: ComparedCases) -> list[str]:
    """The verdicts, the cheapest case that could be operated, and what to try with that one."""
    cases = compared.results
    if len({pricing(case.scenario) for case in cases.values()}) > 1:
        return [
            _verdicts(cases),
            "Their objectives or penalties differ, so none is called cheapest.",
        ]
    operable = {}
    for label, case in cases.items():
        if not controller_of(case.scenario).needs_foresight:
            operable[label] = case
    candidates = operable or cases
    metric = "total_cost"
    how = ", penalties included"
    if has_same_terms(case.scenario for case in cases.values()):
        metric = "npc"
        how = " over its life, penalties left out"
    cheapest = min(candidates, key=lambda label: cases[label].intervals[metric].estimate)
    best = cases[cheapest]
    among = "Of the cases with no foresight," if len(candidates) < len(cases) else "Here"
    undecided = best.guarantee.verdict == "undecided"
    return [
        _verdicts(cases),
        f"{among} {cheapest} cost least{how}. {best.guarantee}",
        *(_left_untested([best]) if undecided else [advice.after_a_run(best)]),
    ]


def sweep_answer(swept: OperationCases) -> list[str]:
    """The verdicts, and how far each key that was varied alone may go."""
    lines = [_verdicts(dict(zip(swept.labels, swept.results, strict=True)))]
    for key, (holds_to, fails_from) in swept.limits.iterrows():
        holds = "is not shown to hold" if holds_to is None else f"holds as far as {holds_to}"
        fails = "never fails" if fails_from is None else f"fails at {fails_from}"
        lines.append(f"{key}: the guarantee {holds}, and {fails}.")
    return lines + _left_untested(swept.results)


def _left_untested(cases: Sequence[ResultFile]) -> list[str]:
    """Advice on `cases` that are undecided, or in which measured days never failed."""
    lines = []
    if any(case.guarantee.verdict == "undecided" for case in cases):
        lines.append(advice.after_a_study())
    passing = sum(advice.stays_within_history(case) for case in cases)
    if passing:
        where = "in that case" if len(cases) == 1 else f"in {plural(passing, 'case')}"
        lines.append(f"No replication missed the target {where}. {advice.beyond_the_history()}")
    return lines


def _summary_header(shared: Years | None) -> list[str]:
    of_years = years.summary_header(shared) if shared else []
    return [*of_years, *_SUMMARY.values(), "guarantee"]


def _summary(results: ResultFile, shared: Years | None) -> list[str]:
    metrics = results.intervals
    cells = years.summary_cells(results.years, metrics) if shared and results.years else []
    for name in _SUMMARY:
        if was_never_seen(name, metrics) and not results.guarantee.exact:
            cells.append(none_in(results.replications, results.scenario))
        else:
            cells.append(estimate_alone(name, *metrics[name]))
    return [*cells, results.guarantee.verdict]


def comparison_table(compared: ComparedCases) -> TextTable:
    """Each case's costs, reliability and verdict."""
    shared = _shared_years(compared.results.values())
    rows = [(label, *_summary(results, shared)) for label, results in compared.results.items()]
    table = TextTable(("case", *_summary_header(shared)), rows)
    return _with_lifetime_cost(table, list(compared.results.values()))


def _with_lifetime_cost(table: TextTable, cases: Sequence[ResultFile]) -> TextTable:
    """A `table` of some `cases` with a last column for `npc`, if any of them has one."""
    costs = [case.intervals.get("npc") for case in cases]
    if not any(costs):
        return table
    cells = [estimate_alone("npc", *cost) if cost else "" for cost in costs]
    rows = [(*row, cell) for row, cell in zip(table.rows, cells, strict=True)]
    return TextTable((*table.header, "net present cost"), rows)


def difference_tables(compared: ComparedCases) -> dict[str, TextTable]:
    """By heading: each later case less the first."""
    first, *others = compared.results
    tables = {}
    reference = compared.reference
    scenario = reference.scenario
    for label in others:
        pair = (reference, compared.results[label])
        rows = []
        for metric, (mean, low, high, *_) in compared.differences.loc[label].iterrows():
            cells = _difference(metric, Interval(mean, low, high), pair)
            sign = "" if _is_in_neither(metric, pair) else _sign(low, high)
            rows.append((metric_name(metric, scenario), *cells, sign))
        heading = f"{label} less {first}, on the same days"
        tables[heading] = TextTable(("metric", "difference", "95 % interval", ""), rows)
    return tables


def _difference(metric: str, found: Interval, pair: Sequence[ResultFile]) -> list[str]:
    """The difference that was `found` between a `pair` of cases, and its interval, as two cells."""
    if _is_in_neither(metric, pair):
        return [none_in(pair[0].replications, pair[0].scenario), "in either case"]
    difference, bounds = (text.replace("%", "points") for text in with_bounds(metric, *found))
    return [difference, "exact" if _are_exact(pair) else bounds]


def _is_in_neither(metric: str, pair: Sequence[ResultFile]) -> bool:
    """Whether an amount was seen in neither case, which does not show that they are the same."""
    return not _are_exact(pair) and all(was_never_seen(metric, case.intervals) for case in pair)


def _are_exact(cases: Iterable[ResultFile]) -> bool:
    return all(case.guarantee.exact for case in cases)


def _sign(low: float, high: float) -> str:
    if low > 0:
        return "higher"
    if high < 0:
        return "lower"
    return "same" if low == high else "unclear"


def comparison_caveats(compared: ComparedCases) -> list[str]:
    """What must be known of any case before the comparison is read."""
    lines = [
        f"The plan of {label} does not meet every rule."
        for label, results in compared.results.items()
        if results.plan and not results.plan.feasible
    ]
    return lines + _caveats_of(compared.results.values())


def _caveats_of(cases: Iterable[ResultFile]) -> list[str]:
    lines = []
    for results in cases:
        lines += scenario_caveats(results.scenario, results.schedule is not None)
        lines += lifetime.first_year_caveats(results.scenario) + lifetime.caveats(results.scenario)
    return list(dict.fromkeys(lines))


def sweep_table(swept: OperationCases) -> TextTable:
    """Each case's plan, costs, reliability and verdict."""
    shared = _shared_years(swept.results)
    rows = [
        (label, _plan_cell(results.plan), *_summary(results, shared))
        for label, results in zip(swept.labels, swept.results, strict=True)
    ]
    table = TextTable(("case", "plan", *_summary_header(shared)), rows)
    return _with_lifetime_cost(table, swept.results)


def sweep_differences_heading(swept: OperationCases) -> str:
    """The title of `sweep_differences`."""
    return f"Each case less {swept.labels[0]}, on the same days"


def sweep_differences(swept: OperationCases) -> TextTable:
    """The main paired differences of each later case, with their 95 % intervals."""
    rows = []
    for index, label in enumerate(swept.labels[1:], 1):
        own = swept.table.loc[index]
        pair = (swept.results[0], swept.results[index])
        cells = [label]
        for metric in _SWEEP_DIFFERENCES:
            mean, low, high = (own[f"{metric}_difference{end}"] for end in ("", "_low", "_high"))
            if math.isnan(mean):
                cells += ["not paired", ""]
            else:
                cells += _difference(metric, Interval(mean, low, high), pair)
        rows.append(cells)
    header = ["case"]
    for metric in _SWEEP_DIFFERENCES:
        header += [_SUMMARY[metric], "95 % interval"]
    return TextTable(header, rows)


def _plan_cell(plan: Checked | None) -> str:
    if plan is None:
        return "none"
    return f"{plan.cost:,.3f}" if plan.feasible else f"{plan.cost:,.3f}*"


def sweep_caveats(swept: OperationCases) -> list[str]:
    """The footnotes to `sweep_table`, and what must be known of any case."""
    lines = [] if swept.table["feasible"].all() else ["* This plan could not meet every rule."]
    return lines + _caveats_of(swept.results)
