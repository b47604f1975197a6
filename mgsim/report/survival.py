"""The survival of outages as sentences and tables of text, for the terminal and the pages."""

from collections.abc import Iterator

from mgsim.errors import plural
from mgsim.registry import REFERENCE_CONTROLLER, method_name
from mgsim.report import advice
from mgsim.report.tables import TextTable, fitted_errors_caveats, outage_caveats
from mgsim.results.wording import EXACT, format_metric
from mgsim.simulation.outage_end_causes import END_CAUSES
from mgsim.simulation.replications import controller_of
from mgsim.studies.survival import SurvivedLoss
from mgsim.studies.sweeps import OutageCases

_HOURS_SHOWN = (1, 2, 4, 8, 12, 24, 48, 72, 96, 168, 336, 720, 2160)
_NEARLY_FULL = 0.9
_HALF_FULL = 0.5
_NEARLY_EMPTY = 0.25


def chances(estimate: float, low: float, high: float) -> list[str]:
    """In percent, with as many digits as the interval's width warrants."""
    return format_metric("reliability", estimate, low, high)


def cause_name(cause: str) -> str:
    """A cause's key as words."""
    return cause.replace("_", " ")


def loss(result: SurvivedLoss) -> str:
    """Such as `72 hours without grid and diesel`."""
    return f"{plural(result.hours, 'hour')} without {' and '.join(result.lose)}"


def study_size(result: SurvivedLoss) -> str:
    """How many outages there were, when they began, and the seed."""
    scenario = result.scenario
    begin = "at random times"
    if result.start_step is not None:
        begin = f"at {scenario.clock(result.start_step)}"
    elif scenario.start:
        begin += f" of {scenario.start}"
        if scenario.days > 1:
            begin += f" to {scenario.simulated_dates[-1]}"
    dispatch = method_name(scenario.operation.dispatch)
    dispatch += " dispatch"
    if scenario.operation.outage_dispatch:
        dispatch += f" and then {scenario.operation.outage_dispatch}"
    size = plural(result.replications, "outage")
    return f"{size} beginning {begin}, {dispatch}, seed {result.seed}"


def answer(result: SurvivedLoss) -> str:
    """The chance of surviving, and what most often ended the other outages."""
    estimate, low, high = chances(*result.chance)
    text = (
        f"The critical load is carried through {loss(result)} with a chance of {estimate} "
        f"(95 % interval: {low} to {high})."
    )
    cause = _commonest_end(result)
    if result.exact and cause:
        why = END_CAUSES[cause]
        return f"The critical load is not carried through {loss(result)}: {why}. {EXACT}"
    if result.exact:
        return f"The critical load is carried through {loss(result)}. {EXACT}"
    if cause:
        text += f" Where it is not, most often {END_CAUSES[cause]}."
    return text


def what_to_try(result: SurvivedLoss) -> str:
    """The advice against the controller's faults, or else against what ended most outages."""
    emptied = []
    if _was_emptied(result):
        emptied = [b for b in result.scenario.all_batteries if b.name not in result.lost]
    backups = {result.scenario.place_of(battery): battery.max_kwh for battery in emptied}
    end = _commonest_end(result)
    return advice.after_outages(end, backups, result.blames_controller, result.clears_equipment)


def diagnosis(result: SurvivedLoss) -> list[str]:
    """What the controller did wrong, before the outages and during them, or that it did not."""
    lines = []
    operation = result.scenario.operation
    if _was_emptied(result):
        charge = result.charge_before_failures or 0.0
        deed = "emptied the battery" if charge < _NEARLY_EMPTY else "left the battery partly empty"
        lines.append(
            f"The controller, {method_name(operation.dispatch)}, had {deed} before the loss: the "
            f"outages that failed began with a mean of {100 * charge:.0f} % of its usable energy."
        )
    if result.keep_charged is None:
        return lines
    estimate, low, high = chances(*result.keep_charged.chance)
    reached = f"On the same outages, {REFERENCE_CONTROLLER} reaches {estimate}"
    if not result.exact:
        reached += f" ({low} to {high})"
    if result.blames_controller:
        in_charge = method_name(operation.outage_dispatch or operation.dispatch)
        blame = "is at fault, not the equipment"
        if not result.clears_equipment:
            blame = "is partly at fault, but the equipment falls short too"
        lines.append(f"{reached}. So the controller, {in_charge}, {blame}.")
    elif not _was_emptied(result):
        is_worse = result.keep_charged.chance.estimate <= result.chance.estimate
        lines.append(f"{reached}, which is {'no' if is_worse else 'not clearly'} better.")
    return lines


def _was_emptied(result: SurvivedLoss) -> bool:
    """Whether operation left the batteries so low that `backup_kwh` is a remedy."""
    grid = result.scenario.grid
    charge = result.charge_before_failures
    cause = _commonest_end(result)
    loses_grid = grid is not None and grid.name in result.lost
    if charge is None or not loses_grid or result.start_step == 0 or cause == "capacity":
        return False
    if all(battery.backup_kwh == battery.max_kwh for battery in result.scenario.all_batteries):
        return False
    # After another fault a battery only buys time, so it must have been much lower to matter.
    return charge < (_NEARLY_FULL if cause == "battery" else _HALF_FULL)


def _commonest_end(result: SurvivedLoss) -> str | None:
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
    """What must be known before the answer is trusted."""
    scenario = result.scenario
    lines = [*_late_starters(result), *_never_repaired(result)]
    lines += outage_caveats(scenario)
    lines += fitted_errors_caveats(scenario)
    if result.assumes_january and result.start_step is None:
        lines.append("The scenario has no dates, so its months are counted from 1 January.")
    if scenario.dates and scenario.period != "history":
        lines.append(
            "This speaks for the days just after the history alone. For the history's own days "
            'and seasons, set period = "history".'
        )
    caveat = controller_of(scenario).caveat(scenario)
    if caveat:
        lines.append(caveat)
    return lines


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
    """The chance of surviving at a few round hours, and at the end."""
    shown = [*(hours for hours in _HOURS_SHOWN if hours < result.hours), result.hours]
    rows = [(f"{hours:,}", *chances(*result.curve.loc[hours])) for hours in shown]
    return TextTable(("hours", "survival", "low", "high"), rows)


def end_causes_table(result: SurvivedLoss) -> TextTable:
    """The commonest first, and none that ended no outage."""
    table = result.ended_by.sort_values("outages", ascending=False, kind="stable")
    rows = [
        (cause_name(cause), f"{count:,}", chances(*bounds)[0], END_CAUSES[cause])
        for cause, count, *bounds in table.itertuples()
        if count
    ]
    return TextTable(("ended by", "outages", "of all", "meaning"), rows, (0, 3))


def sweep_size(sweep: OutageCases) -> str:
    """The outages that every case met."""
    first = sweep.results[0]
    size = plural(first.replications, "outage")
    return f"the same {size} in each case, of {loss(first)}, seed {first.seed}"


def sweep_table(sweep: OutageCases) -> TextTable:
    """Each case's chance, verdict and commonest cause of an outage's end."""
    rows = []
    verdicts = sweep.table["verdict"]
    for label, verdict, result in zip(sweep.labels, verdicts, sweep.results, strict=True):
        cause = cause_name(_commonest_end(result) or "")
        rows.append((label, *chances(*result.chance), verdict, cause))
    return TextTable(("case", "survival", "low", "high", "verdict", "most often ended by"), rows)


def sweep_answer(sweep: OutageCases) -> list[str]:
    """The least sizes that reach the target, any other cases that do, and those still in doubt."""
    table = sweep.table
    lines = []
    goal = f"{plural(sweep.results[0].hours, 'hour')} with {100 * sweep.target:.10g} %"
    untold = table[table["verdict"] == "holds"]
    for sizing in sweep.sizings:
        least = sizing.least
        if least is not None:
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
        cause = _commonest_end(result)
        if cause:
            lines[-1] += f" Where that fails, most often {END_CAUSES[cause]}."
    doubtful = table["case"][table["verdict"] == "undecided"]
    if len(doubtful):
        lines.append(f"More outages (-n) may decide: {'; '.join(doubtful)}.")
    return lines
