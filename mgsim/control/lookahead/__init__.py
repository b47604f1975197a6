"""The controller that weighs this step's cost against the expected worth of stored energy."""

from mgsim.control.balance import balance
from mgsim.control.lookahead.storage_rule import Rule
from mgsim.control.lookahead.storage_value import storage_rules
from mgsim.control.protocol import Controller, Observation
from mgsim.model.devices.bus import Action


class Lookahead(Controller):
    """Minimise this step's cost plus the expected cost-to-go of each battery's energy."""

    values_storage = True
    serves_groups = True
    _rules: dict[str, list[Rule]]

    def act(self, now: Observation) -> Action:
        if now.at == 0:
            self._rules = now.outlook.table(storage_rules)
        requests_kw = {
            name: rules[now.at].power_kw(now.ranges[name].state, now.net_kw)
            for name, rules in self._rules.items()
        }
        return balance(now, requests_kw)
