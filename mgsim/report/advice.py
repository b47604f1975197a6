"""What to try next, given a verdict and the commonest cause of failure."""

from collections.abc import Mapping

from mgsim.model import Scenario
from mgsim.results import Guarantee
from mgsim.simulation.replications import controller_of

_REAL_TIME = (
    "let a controller commit units as the day unfolds: --set operation.dispatch=adaptive, or "
    "load-following, whose caution mgsim calibrate then sets"
)
_LOOK_AHEAD = "value stored energy by what is to come: --set operation.dispatch=lookahead"
_MORE_RESERVE = "hold more reserve; mgsim calibrate finds the least that meets the target"
_UNDER_A_PLAN = {
    "beyond_reserve": [_MORE_RESERVE, "let a unit start when it is needed: quick_start = true"],
    "battery_empty": [_REAL_TIME, "count the battery for no reserve: --set reserve.storage=none"],
    "battery_full": [_REAL_TIME, "make renewables curtailable, or the battery larger"],
    "reserve_missing": [
        "mend the schedule where it breaks a rule, or add equipment if none can keep it"
    ],
    "outage": [
        "hold reserve for the loss of any one part: --set reserve.n_minus_1=true",
        _REAL_TIME,
    ],
}
_CAUTIOUS = "start units sooner; mgsim calibrate finds the setting that meets the target"
_ANYWAY = {
    "battery_empty": [_CAUTIOUS, "try a larger battery with mgsim sweep"],
    "battery_full": ["make renewables curtailable, or the battery larger"],
    "ramp_limit": ["add a faster unit or a battery", "try --set operation.dispatch=mpc"],
    "dispatch": ["read the worst replication's steps with mgsim replay, to see what went unused"],
    "outage": ["add a standby unit with quick_start = true"],
    "commitment": [_CAUTIOUS, "let a unit start within the step: quick_start = true"],
    "capacity": ["try larger equipment with mgsim sweep"],
    "fuel": ["try a larger tank, or more frequent refills, with mgsim sweep"],
    "failed_start": ["add a second standby unit, or a battery that outlasts the repair"],
}


_AFTER_AN_OUTAGE = {
    "fuel": "try a larger tank with mgsim sweep --survive",
    "failed_start": _ANYWAY["failed_start"][0],
    "breakdown": _ANYWAY["failed_start"][0],
    "battery": "try a larger battery with mgsim sweep --survive",
    "capacity": "try more kW of generators or batteries with mgsim sweep --survive",
    "controller": "let the standby unit start within the step: quick_start = true",
}


def after_a_run(
    scenario: Scenario, guarantee: Guarantee, causes: Mapping[str, float], planned: bool
) -> str:
    """One or two sentences. `causes` counts the failed steps."""
    if guarantee.verdict == "undecided":
        return "Next, simulate more: raise -n, or pass --until-decided."
    if guarantee.verdict == "holds":
        measured = "mgsim backtest tries it on the measured days, and " * bool(scenario.dates)
        return (
            f"That rests on the errors being as stated. Next, {measured}"
            "--set stress.sigma_factor=1.3 tries larger ones."
            if any(source.error for source in scenario.sources)
            else "This scenario has no forecast errors. Next, give a load an error or a history."
        )
    return _against_failures(scenario, causes, planned)


def after_a_backtest(
    scenario: Scenario, guarantee: Guarantee, causes: Mapping[str, float], planned: bool
) -> str:
    if guarantee.verdict == "fails":
        return _against_failures(scenario, causes, planned)
    return 'Next, mgsim run with period = "history" simulates these days many times over.'


def after_outages(commonest_ending: str | None) -> str:
    idea = _AFTER_AN_OUTAGE[commonest_ending] if commonest_ending else "try more --hours"
    return f"Next, {idea}."


def _against_failures(scenario: Scenario, causes: Mapping[str, float], planned: bool) -> str:
    cause = max(causes, key=causes.__getitem__)
    ideas = (_ANYWAY | _UNDER_A_PLAN if planned else _ANYWAY)[cause]
    if cause == "battery_empty" and planned and not controller_of(scenario).values_storage:
        ideas = [_LOOK_AHEAD, ideas[-1]]
    return f"Next, {'. Or '.join(ideas)}."
