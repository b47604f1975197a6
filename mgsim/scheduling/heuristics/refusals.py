"""What the simpler heuristics cannot plan."""

from mgsim.errors import InputError
from mgsim.model import Window
from mgsim.registry import method_name


def require_plain_island(window: Window) -> None:
    """Refuse, by name, all but generators and one battery whose reserve goes step by step."""
    refusal = f'scheduler = "{method_name(window.operation.scheduler)}" cannot honour'
    if window.backup_batteries:
        key = f"{window.place_of(window.backup_batteries[0])}.backup_kwh"
        raise InputError(f'{refusal} {key}, nor any [grid]; use "suc" or "swarm"')
    if window.grid:
        raise InputError(f'{refusal} [grid]; use "suc" or "swarm"')
    if len(window.all_batteries) > 1:
        raise InputError(f"{refusal} more than one [[battery]]")
    if window.reserve.storage == "cumulative":
        raise InputError(f'{refusal} reserve.storage = "cumulative"; use "suc" or "dynamic"')
    for unit in window.generators:
        if unit.standby_reserve and window.reserve.n_minus_1:
            key = f"{window.place_of(unit)}.standby_reserve"
            raise InputError(f'{refusal} {key}; use "suc" or "swarm"')
    unknown = (*window.other_equipment, *window.resources)
    if unknown:
        raise InputError(f'{refusal} {window.place_of(unknown[0])}; use "suc" or "swarm"')


def require_smooth_costs(window: Window) -> None:
    """Refuse, by name, a fuel curve that bends."""
    for unit in window.generators:
        if window.objective_curve(unit).kinks:
            raise InputError(
                f'scheduler = "{method_name(window.operation.scheduler)}" cannot honour the bends '
                f'of {window.place_of(unit)}.fuel.curve_l_per_h; use "suc" or "swarm"'
            )
