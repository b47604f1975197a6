"""The survival of outages as sentences and tables of text, for the terminal and the pages."""

from collections.abc import Iterator

from mgsim.errors import plural
from mgsim.registry import method_name
from mgsim.report import advice
from mgsim.report.tables import TextTable
from mgsim.results.wording import format_metric
from mgsim.simulation.outage_end_causes import END_CAUSES
from mgsim.simulation.replications import controller_of
from mgsim.studies.survival import SurvivedLoss
from mgsim.studies.sweeps import OutageCases

_HOURS_SHOWN = (1, 2, 4, 8, 12, 24, 48, 72, 96, 168, 336, 720, 2160)


def chances(estimate: float, low: float, high: float) -> list[str]:
    """In percent, with as many digits as the interval's width warrants."""
    return format_metric("reliability", estimate, low, high)


def cause_name(cause: str) -> str:
    return cause.replace("_", " ")


def loss(result: SurvivedLoss) -> str:
    """Such as `72 hours without grid and diesel`."""
    return f"{plural(result.hours, 'hour')} without {' and '.join(result.lose)}"


def study_size(result: SurvivedLoss) -> str:
    scenario, begin = result.scenario, "at random times"
    if result.start_step is not None:
        begin = f"at {scenario.clock(result.start_step)}"
    elif scenario.start:
        begin += f" of {scenario.start}" + f" to {scenario.simulated_dates[-1]}" * (
            scenario.days > 1
        )
    dispatch = method_name(scenario.operation.dispatch)
    size = plural(result.replications, "outage")
    return f"{size} beginning {begin}, {dispatch} dispatch, seed {result.seed}"


def answer(result: SurvivedLoss) -> str:
    estimate, low, high = chances(*result.chance)
    text = (
        f"The critical load is carried through {loss(result)} with a chance of {estimate} "
        f"(95 % interval: {low} to {high})."
    )
    if cause := _commonest_ending(result):
        text += f" Where it is not, most often {END_CAUSES[cause]}."
    return text


def what_to_try(result: SurvivedLoss) -> str:
    return advice.after_outages(_commonest_ending(result))


def _commonest_ending(result: SurvivedLoss) -> str | None:
    counts = result.ended_by["outages"]
    return counts.idxmax() if counts.any() else None


def other_load(result: SurvivedLoss) -> str:
    """What becomes of the load that is not critical."""
    if all(load.critical_fraction == 1 for load in result.scenario.loads):
        return "All of the load is critical."
    if result.critical_only:
        return "The load that is not critical is disconnected during the loss."
    return (
        "The load that is not critical is served for as long as there is power, so it uses up "
        "fuel and stored energy too. --critical-only disconnects it during the loss."
    )


def caveats(result: SurvivedLoss) -> list[str]:
    scenario, lines = result.scenario, [*_late_starters(result), *_never_repaired(result)]
    if result.assumes_january and result.start_step is None:
        lines.append("The scenario has no dates, so its months are counted from 1 January.")
    if scenario.dates and scenario.period != "history":
        lines.append(
            "This speaks for the days just after the history alone. For the history's own days "
            'and seasons, set period = "history".'
        )
    return lines + list(filter(None, [controller_of(scenario).caveat]))


def _late_starters(result: SurvivedLoss) -> Iterator[str]:
    """Only where the controller ended some outages, since otherwise they did no harm."""
    scenario = result.scenario
    left = [unit for unit in scenario.generators if unit.name not in result.lost and unit.max_kw]
    names = ", ".join(unit.name for unit in left if not (unit.quick_start or unit.must_run))
    if not (names and result.ended_by["outages"]["controller"]):
        return
    if controller_of(scenario).needs_plan(scenario):
        yield (
            f"Without quick_start = true, a controller that keeps to its plan does not start "
            f"{names} for an outage, since no plan foresees one."
        )
    else:
        yield f"Without quick_start = true, {names} can start only a step after being needed."


def _never_repaired(result: SurvivedLoss) -> Iterator[str]:
    if result.start_step == 0:
        return
    for part in result.scenario.equipment:
        outages = part.outages
        can_fail = getattr(part, "start_failure", 0) or (outages and outages.mttf_h)
        if can_fail and not (outages and outages.mttr_h) and part.name not in result.lost:
            yield (
                f"{result.scenario.place_of(part)} is never repaired, so it may have failed "
                "before the loss begins. Give it outages.mttr_h, or begin with --start-step 0."
            )


def curve_table(result: SurvivedLoss) -> TextTable:
    shown = [*(hours for hours in _HOURS_SHOWN if hours < result.hours), result.hours]
    rows = [(f"{hours:,}", *chances(*result.curve.loc[hours])) for hours in shown]
    return TextTable(("hours", "survival", "low", "high"), rows)


def endings_table(result: SurvivedLoss) -> TextTable:
    """The commonest first, and none that ended no outage."""
    table = result.ended_by.sort_values("outages", ascending=False, kind="stable")
    rows = [
        (cause_name(cause), f"{count:,}", chances(*bounds)[0], END_CAUSES[cause])
        for cause, count, *bounds in table.itertuples()
        if count
    ]
    return TextTable(("ended by", "outages", "of all", "meaning"), rows, (0, 3))


def sweep_size(sweep: OutageCases) -> str:
    first = sweep.results[0]
    size = plural(first.replications, "outage")
    return f"the same {size} in each case, of {loss(first)}, seed {first.seed}"


def sweep_table(sweep: OutageCases) -> TextTable:
    rows = [
        (case, *chances(*result.chance), verdict, cause_name(_commonest_ending(result) or ""))
        for case, verdict, result in zip(
            sweep.table["case"], sweep.table["verdict"], sweep.results, strict=True
        )
    ]
    return TextTable(("case", "survival", "low", "high", "verdict", "most often ended by"), rows)


def sweep_answer(sweep: OutageCases) -> list[str]:
    """The least sizes that reach the target, any other cases that do, and those still in doubt."""
    table, lines = sweep.table, []
    goal = f"{plural(sweep.results[0].hours, 'hour')} with {100 * sweep.target:.10g} %"
    untold = table[table["verdict"] == "holds"]
    for sizing in sweep.sizings:
        if (least := sizing.least) is not None:
            lead = f"With {sizing.others}, the" if sizing.others else "The"
            lines.append(
                f"{lead} least {sizing.key} tried that is shown to reach {goal} is {least:,.10g}."
            )
            untold = untold.drop(sizing.rows.index[sizing.rows[sizing.key] >= least])
    if len(untold):
        lines.append(f"Shown to reach {goal}: {'; '.join(untold['case'])}.")
    if not lines:
        best = table["survival"].idxmax()
        result = sweep.results[best]
        lines.append(
            f"No case is shown to reach {goal}. The best is {table['case'][best]}, with "
            f"{chances(*result.chance)[0]}."
        )
        if cause := _commonest_ending(result):
            lines[-1] += f" Where that fails, most often {END_CAUSES[cause]}."
    if len(doubtful := table["case"][table["verdict"] == "undecided"]):
        lines.append(f"More outages (-n) may decide: {'; '.join(doubtful)}.")
    return lines
