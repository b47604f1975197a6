"""What is done at once when a start fails, a tank is drained, or a battery would end too low."""

import numpy as np

from mgsim.control.balance import also_starting, balance, with_starts
from mgsim.control.protocol import Observation
from mgsim.model.devices.bus import Action
from mgsim.model.devices.protocol import in_replication
from mgsim.model.spec import Array, Flags


def rebalanced(now: Observation, action: Action, where: Flags, *, may_start: bool = True) -> Action:
    """An action that has become impossible in some replications, mended as a governor would.

    Running units and the grid make up for it first, then batteries, and then, if it
    `may_start` them, quick starts.
    """
    places = np.flatnonzero(where)  # They are few, so only they are balanced again.

    def merged(usual: object, own: object, kind: type) -> Array:
        whole: Array = np.full(len(where), usual, kind)
        whole[places] = own
        return whole

    asked_kw = {r.name: now.ranges[r.name].high_kw for r in now.contexts.window.renewables}
    asked_kw |= action.power_kw
    requests_kw = {
        name: np.full(len(places), in_replication(asked_kw.get(name, 0.0), places))
        for name in now.contexts.storage
    }
    started = {name: in_replication(flags, places) for name, flags in action.start.items()}
    theirs = with_starts(now.among(places), started)
    mended = balance(theirs, requests_kw, optimised=True, may_start=may_start)

    power_kw = dict(asked_kw)
    for name, own_kw in mended.power_kw.items():
        power_kw[name] = merged(asked_kw.get(name, 0.0), own_kw, float)
    start = {name: merged(False, flags, bool) for name, flags in mended.start.items()}
    return also_starting(Action(power_kw, action.on, action.start), start)
