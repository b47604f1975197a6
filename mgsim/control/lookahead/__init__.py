"""The controller that weighs this step's cost against the expected worth of stored energy."""

from collections.abc import Mapping

import numpy as np

from mgsim.control.balance import balance
from mgsim.control.lookahead.storage_rule import Rule
from mgsim.control.lookahead.storage_value import storage_rules
from mgsim.control.protocol import Controller, Observation
from mgsim.model import Scenario
from mgsim.model.devices.bus import Action
from mgsim.model.spec import Array


class Lookahead(Controller):
    """Minimise this step's cost plus the expected cost-to-go of each battery's energy."""

    values_storage = True

    @classmethod
    def serves_mixed_batches(cls, scenario: Scenario) -> bool:
        return True

    def __init__(self, scenario: Scenario, size: int, future: Mapping[str, Array]) -> None:
        super().__init__(scenario, size, future)
        self._with_backup = {battery.name for battery in scenario.backup_batteries}

    def act(self, now: Observation) -> Action:
        tables = now.contexts.tables(storage_rules)
        requests_kw = {}
        for name in now.contexts.storage:
            rules = [table[name][now.at] if name in table else None for table in tables]
            if any(rules):
                requests_kw[name] = _request_kw(now, name, rules)
            elif name in self._with_backup:  # All of it is backup, which an outage may call on.
                requests_kw[name] = np.zeros_like(now.net_kw)
        return balance(now, requests_kw)


def _request_kw(now: Observation, name: str, rules: list[Rule | None]) -> Array:
    """A battery's best power, by each context's rule. One that can hold nothing has none."""
    energy_kwh = now.ranges[name].state
    first = rules[0]
    if first and all(rule is first for rule in rules):
        return first.power_kw(energy_kwh, now.net_kw)
    power_kw = np.zeros_like(now.net_kw)
    for rule, places in zip(rules, now.contexts.places, strict=True):
        if rule:
            power_kw[places] = rule.power_kw(energy_kwh[places], now.net_kw[places])
    return power_kw
