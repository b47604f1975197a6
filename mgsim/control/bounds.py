"""Where a controller that knows the future is no lower bound on cost."""

from mgsim.model import Scenario


def why_no_bound(scenario: Scenario) -> str | None:
    """What in a `scenario` the optimisers leave out, or may not carry out, if anything."""
    for battery in scenario.all_batteries:
        if battery.charge_controller:
            place = scenario.place_of(battery)
            return f"it allows only roughly for the taper of {place}.charge_controller"
    for battery in scenario.backup_batteries:
        assert scenario.grid
        if scenario.grid.outages or battery.initial_kwh < battery.backup_kwh:
            return f"it allows only roughly for restoring {scenario.place_of(battery)}.backup_kwh"
    if len({load.shedding_cost_per_kwh for load in scenario.loads}) > 1:
        return "it sheds no cheap load to save energy for a dear one"
    return None
