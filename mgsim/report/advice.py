"""What to try next, given a verdict and the commonest cause of failure.

This is the only place that holds advice. The terminal, the pages and the lab all take it from here.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mgsim.model import Scenario
from mgsim.results import ResultFile
from mgsim.simulation.replications import controller_of
from mgsim.studies.backtest_scores import BacktestScores


class Remedy(NamedTuple):
    """Something to try."""

    idea: str
    """In words that need no knowledge of the command line."""
    command: str = ""
    """The command, flag or key that carries it out."""


_REAL_TIME = Remedy(
    "let a controller commit units as the day unfolds",
    "--set operation.dispatch=adaptive, or load-following, whose caution mgsim calibrate then sets",
)
_LOOK_AHEAD = Remedy(
    "let the controller look ahead, and value stored energy by what is to come",
    "--set operation.dispatch=lookahead",
)
_NO_STORAGE_RESERVE = Remedy("count the battery for no reserve", "--set reserve.storage=none")
_CUMULATIVE = Remedy(
    "plan a reserve that outlasts the errors of several hours", "--set reserve.storage=cumulative"
)
_ROOM_FOR_SURPLUS = Remedy("make renewables curtailable, or the battery larger")
_SOONER = Remedy("start units sooner", "mgsim calibrate finds the setting that meets the target")
_QUICK_START = Remedy("let a unit start within the step", "quick_start = true")
_SECOND_STANDBY = Remedy("add a second standby unit, or a battery that outlasts the repair")
_KEEP_CHARGED = Remedy(
    "run every unit in an outage, and keep the battery charged",
    "--set operation.outage_dispatch=keep-charged",
)
_MORE_DEMAND = Remedy("raise the demand", "a load's size_factor = 1.1")

_BY_CAUSE = {
    "battery_empty": [_SOONER, Remedy("try a larger battery", "mgsim sweep")],
    "battery_full": [_ROOM_FOR_SURPLUS],
    "ramp_limit": [
        Remedy("add a faster unit or a battery"),
        Remedy("try model predictive control", "--set operation.dispatch=mpc"),
    ],
    "dispatch": [Remedy("read the worst day's steps, to see what went unused", "mgsim replay")],
    "outage": [Remedy("add a standby unit that starts within the step", "quick_start = true")],
    "commitment": [_SOONER, _QUICK_START],
    "capacity": [Remedy("try larger equipment", "mgsim sweep")],
    "fuel": [Remedy("try a larger tank, or more frequent refills", "mgsim sweep")],
    "failed_start": [_SECOND_STANDBY],
}
_UNDER_A_PLAN = _BY_CAUSE | {
    "beyond_reserve": [
        Remedy("hold more reserve", "mgsim calibrate finds the least that meets the target"),
        _QUICK_START,
    ],
    "battery_empty": [_REAL_TIME, _NO_STORAGE_RESERVE],
    "battery_full": [_REAL_TIME, _ROOM_FOR_SURPLUS],
    "reserve_missing": [
        Remedy("mend the schedule where it breaks a rule, or add equipment if none can keep it")
    ],
    "outage": [
        Remedy("hold reserve for the loss of any one part", "--set reserve.n_minus_1=true"),
        _REAL_TIME,
    ],
}
_AFTER_AN_OUTAGE = {
    "fuel": Remedy("try a larger tank", "mgsim sweep --survive"),
    "failed_start": _SECOND_STANDBY,
    "breakdown": _SECOND_STANDBY,
    "battery": Remedy("try a larger battery", "mgsim sweep --survive"),
    "capacity": Remedy("try more kW of generators or batteries", "mgsim sweep --survive"),
    "controller": Remedy("let the standby unit start within the step", "quick_start = true"),
}


def after_a_run(results: ResultFile, *, commands: bool = True) -> str:
    """A few sentences on a campaign's `results`, with or without their `commands`."""
    advice = _on_the_verdict(results, commands)
    if not stays_within_history(results):
        return advice
    beyond = beyond_the_history(commands=commands)
    return beyond if results.guarantee.verdict == "holds" else f"{advice} {beyond}"


def after_the_command(results: ResultFile, command: str) -> str:
    """The same after the `command` that ran them. It is given whole if one more flag mends them."""
    advice = after_a_run(results)
    if advice != _in_words([_CUMULATIVE]):
        return advice
    # No full stop follows, so that the command can be copied.
    return f"Next, {_CUMULATIVE.idea}: {command} {_CUMULATIVE.command}"


def stays_within_history(results: ResultFile) -> bool:
    """Whether `results` are of measured days, of which no year failed."""
    if results.scenario.draw != "days":
        return False
    return results.years.all_met if results.years else not results.failures.any()


def beyond_the_history(*, commands: bool = True) -> str:
    """What is left untested where chains of measured days pass, with or without `commands`."""
    tests = [
        Remedy("draw fitted errors", 'draw = "errors"'),
        Remedy("enlarge those too", "sigma_factor = 1.3 under [stress]"),
        _MORE_DEMAND,
    ]
    return (
        "Measured days never exceed their own extremes, so a longer calm or a higher peak than "
        f"the history's is untested. {_in_words(tests, commands, 'To test beyond them')}"
    )


def _on_the_verdict(results: ResultFile, commands: bool) -> str:
    scenario = results.scenario
    verdict = results.guarantee.verdict
    if verdict == "undecided":
        more = Remedy("simulate more days", "raise -n, or pass --until-decided")
        return _in_words([more], commands)
    if verdict == "fails":
        planned = results.schedule is not None
        return _in_words(against_failures(scenario, results.causes, planned), commands)
    if scenario.draw == "days":
        growth = _in_words([_MORE_DEMAND], commands)
        return f"That rests on the days to come being like the measured ones. {growth}"
    if results.guarantee.exact or not any(source.error for source in scenario.sources):
        return "This scenario has no forecast errors. Next, give a load an error or a history."
    tests = [Remedy("try larger ones", "--set stress.sigma_factor=1.3")]
    if scenario.dates:
        tests.append(Remedy("try it on the measured days", "mgsim backtest"))
    return f"That rests on the errors being as stated. {_in_words(tests, commands)}"


def after_a_backtest(scores: BacktestScores) -> str:
    """The same for a backtest's `scores`."""
    if scores.guarantee.verdict == "fails":
        planned = scores.trace.plan is not None
        return _in_words(against_failures(scores.scenario, scores.causes, planned))
    return 'Next, mgsim run with period = "history" simulates these days many times over.'


def after_outages(
    commonest_end: str | None,
    backups: Mapping[str, float] | None = None,
    blames_controller: bool = False,
    clears_equipment: bool = False,
) -> str:
    """The same for a study of survival.

    Args:
        commonest_end: The cause that ended most outages, if any did.
        backups: By its dotted key, the capacity of each battery that was low before the outages.
        blames_controller: Whether the reference controller did clearly better in the outages.
        clears_equipment: Whether it also survived nearly all of them.
    """
    if commonest_end is None:
        return _in_words([Remedy("try a longer loss", "--hours")])
    remedies = []
    if backups:
        settings = [f"--set {place}.backup_kwh={kwh:.10g}" for place, kwh in backups.items()]
        remedies.append(Remedy("keep stored energy for an outage", " ".join(settings)))
    if blames_controller:
        remedies.append(_KEEP_CHARGED)
    is_explained = clears_equipment or (backups and commonest_end == "battery")
    if not is_explained:
        remedies.append(_AFTER_AN_OUTAGE[commonest_end])
    return _in_words(remedies)


def after_a_study() -> str:
    """For a comparison or a sweep in which a verdict is undecided."""
    return _in_words([Remedy("simulate more days, to settle what is undecided", "raise -n")])


def against_failures(
    scenario: Scenario, causes: Mapping[str, float], planned: bool
) -> list[Remedy]:
    """The remedies for the commonest cause of failure.

    Args:
        scenario: What was simulated.
        causes: How many steps failed, by cause.
        planned: Whether the controller had a plan.
    """
    cause = max(causes, key=causes.__getitem__)
    if not planned:
        return _BY_CAUSE[cause]
    if _needs_the_cumulative_reserve(scenario, cause):
        return [_CUMULATIVE]
    if cause == "battery_empty" and not controller_of(scenario).values_storage:
        return [_LOOK_AHEAD, _NO_STORAGE_RESERVE]
    if cause == "outage" and scenario.reserve.n_minus_1:  # It outlasted what the plan held.
        may_take_over = scenario.grid is not None and scenario.operation.outage_dispatch is None
        return [_KEEP_CHARGED, _REAL_TIME] if may_take_over else [_REAL_TIME, _QUICK_START]
    return _UNDER_A_PLAN[cause]


def _needs_the_cumulative_reserve(scenario: Scenario, cause: str) -> bool:
    """Whether the `cause` is a battery that errors emptied or filled, against a reserve by step."""
    reserve = scenario.reserve
    direction = {"battery_empty": "up", "battery_full": "down"}.get(cause)
    if direction not in reserve.directions or reserve.sigmas == 0:
        return False
    has_errors = any(source.error or source.history for source in scenario.sources)
    return has_errors and reserve.storage != "cumulative"


def _in_words(remedies: Sequence[Remedy], commands: bool = True, lead: str = "Next") -> str:
    clauses = []
    for idea, command in remedies:
        clauses.append(f"{idea}: {command}" if commands and command else idea)
    return f"{lead}, {'. Or '.join(clauses)}."
