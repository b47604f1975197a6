"""Where a controller that knows the future is no lower bound on cost."""

from mgsim.model import Scenario


def why_no_bound(scenario: Scenario) -> str | None:
    """What in a `scenario` the optimisers leave out, or may not carry out, if anything."""
    for battery in scenario.all_batteries:
        if battery.charge_controller:
            return (
                f"it does not foresee the taper of {scenario.place_of(battery)}.charge_controller"
            )
    if len({load.shedding_cost_per_kwh for load in scenario.loads}) > 1:
        return "it sheds no cheap load to save energy for a dear one"
    return None
