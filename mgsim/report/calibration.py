"""What a calibration found, in a sentence."""

import math

import numpy as np

from mgsim.report import advice, tables
from mgsim.results.intervals import TAIL
from mgsim.results.metrics import spells
from mgsim.results.verdict import explain, met_in
from mgsim.results.wording import EXACT, percent
from mgsim.studies.trials import Calibrated

_TESTED = {
    "step": "in every step",
    "hour-of-day": "in every hour of the day",
    "all": "over all steps",
}


def calibration_answer(found: Calibrated) -> str:
    """The setting that was `found` with its cost, or else why none reaches the target."""
    sentences = [_on_the_target(found)]
    if found.years:
        sentences.append(met_in(found.years, found.scenario))
    if found.guarantee.exact:
        sentences.append(EXACT)
    return " ".join(sentences)


def calibration_caveats(found: Calibrated) -> list[str]:
    """What must be known before the setting that was `found` is trusted."""
    scenario = found.scenario
    lines = [*tables.outage_caveats(scenario), *tables.fitted_errors_caveats(scenario)]
    none_failed = found.years.all_met if found.years else found.dominant_cause is None
    if scenario.draw == "days" and none_failed:
        lines.append(advice.beyond_the_history())
    return lines


def _on_the_target(found: Calibrated) -> str:
    if found.reached:
        return _reached(found)
    if found.dominant_cause is None:
        return _too_few_days(found)
    return _not_reached(found)


def _setting(found: Calibrated) -> str:
    if found.key:
        return f"{found.key} = {found.value or 0:g}"
    sigmas = np.array(found.scenario.reserve.sigmas)
    if sigmas.min() == sigmas.max():
        return f"{sigmas.min():g}σ"
    return f"{sigmas.min():g}σ to {sigmas.max():g}σ"


def _reached(found: Calibrated) -> str:
    goal = f"{100 * found.guarantee.target:g} % {_TESTED[found.scenario.pool]}"
    claim = f"{_setting(found)} delivers {goal}"
    if not found.guarantee.exact:
        claim += ", confirmed on fresh days"
    if found.extra_cost is None:
        return f"{claim}; it costs {found.metrics.loc['cost', 'estimate']:,.3f}."
    extra = f"{found.extra_cost:+,.3f}"
    if found.three_sigma_cost:
        extra += f" ({found.extra_cost / abs(found.three_sigma_cost):+.2%})"
    return f"A reserve of {claim}; its plan costs {extra} beside the 3σ plan."


def _too_few_days(found: Calibrated) -> str:
    target = found.guarantee.target
    # n trials with no failure show the target once target^n is down to the chance of error.
    needed = math.ceil(math.log(TAIL) / math.log(target) / spells(found.scenario))
    return (
        f"No step failed with {_setting(found)}, but to show {100 * target:.10g} % takes at least "
        f"{needed:,} replications."
    )


def _not_reached(found: Calibrated) -> str:
    target = found.guarantee.target
    worst, _, high = found.metrics.loc["worst_step_reliability"]
    state = "is out of reach" if high < target else "could not be confirmed with this many days"
    why = explain(np.array(list(found.causes.values())))
    return (
        f"The target of {100 * target:g} % {state}: at best, with {_setting(found)}, the worst "
        f"step balances {percent(worst)} of the time, and {why}."
    )
