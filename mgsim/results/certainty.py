"""Scenarios that leave nothing to chance. One replication of them tells all."""

from mgsim import registry
from mgsim.model import Scenario
from mgsim.simulation.replications import controller_of


def is_certain(scenario: Scenario) -> bool:
    """Whether all replications of a fitted `scenario` must be alike, so that results are exact."""
    if scenario.draw == "days":
        return False
    return not (_has_errors(scenario) or scenario.fails_at_random or _calls_user_code(scenario))


def _has_errors(scenario: Scenario) -> bool:
    for source in scenario.sources:
        if source.error is None:
            continue
        profile = source.profile(scenario.steps)
        if scenario.stress and not scenario.stress.sigma_factor:
            profile = scenario.stress.applied(source, profile)
        if profile.sigma_kw.any():
            return True
    return False


def _calls_user_code(scenario: Scenario) -> bool:
    """Such code may draw numbers of its own. A plan that is made once is the same for all."""
    controller = controller_of(scenario)
    if controller.runs_user_code or any(part.runs_user_code for part in scenario.equipment):
        return True
    replans = scenario.plans_differ and controller.needs_plan(scenario)
    return replans and registry.is_plugin(scenario.operation.scheduler)
