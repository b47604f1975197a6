"""A scenario in a few words."""

from mgsim.model import Scenario
from mgsim.model.wording import span
from mgsim.registry import method_name
from mgsim.report.tables import TextTable
from mgsim.uncertainty.reserve import DEFAULT_SIGMAS


def components_table(scenario: Scenario) -> TextTable:
    """Each component with its kind and its main figures."""
    rows = [(p.name, scenario.kind_of(p), *p.describe(scenario)) for p in scenario.parts]
    return TextTable(("component", "kind", "power", "more"), rows, (0, 3))


def rules(scenario: Scenario, planned: bool) -> str:
    """How a `scenario` is planned and dispatched, if its controller is `planned` at all."""
    reserve = scenario.reserve
    operation = scenario.operation
    size = span(DEFAULT_SIGMAS if reserve.sigmas is None else reserve.sigmas, unit="σ")
    if reserve.probability:
        size = f"{100 * reserve.probability:g} % of the error"
    has_margin = reserve.load_fraction or reserve.renewable_fraction or reserve.n_minus_1
    margin = ", plus a margin" if has_margin else ""
    stressed = " The simulated errors are stressed." if scenario.stress else ""
    if not planned:
        dispatch = method_name(operation.dispatch)
        return f"Run by {dispatch} every {scenario.step_minutes} minutes, with no plan.{stressed}"
    start = ", each day from the state reached" if scenario.replans else ""
    if operation.replan_every_h:
        start = f", every {operation.replan_every_h:g} h from the state reached"
    return (
        f"Planned by {method_name(operation.scheduler)} for the least {operation.objective}"
        f"{start}, and dispatched by {method_name(operation.dispatch)} "
        f"every {scenario.step_minutes} minutes. "
        f"Reserve: {size} {' and '.join(reserve.directions)}{margin}, "
        f'with storage = "{reserve.storage}".{stressed}'
    )
