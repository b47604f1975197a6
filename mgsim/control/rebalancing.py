"""What is done at once when a start fails, or when units together drain their tank."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mgsim.control.balance import also_starting, balance, with_starts
from mgsim.control.protocol import Observation
from mgsim.model.devices.bus import Action
from mgsim.model.devices.protocol import in_replication
from mgsim.model.spec import Flags


def rebalanced(now: Observation, action: Action, where: Flags) -> Action:
    """An action that has become impossible in some replications, mended as a governor would.

    Running units and the grid make up for it first, then batteries, and then quick starts.
    """
    places = np.flatnonzero(where)  # They are few, so only they are balanced again.

    def theirs(values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: in_replication(value, places) for name, value in values.items()}

    def merged(usual: Any, own: Any, kind: type) -> Any:
        whole: Any = np.full(len(where), usual, kind)
        whole[places] = own
        return whole

    asked_kw = {r.name: now.ranges[r.name].high_kw for r in now.contexts.window.renewables}
    asked_kw |= action.power_kw
    few = now.among(places)
    own_kw = theirs(asked_kw)
    requests_kw = {n: np.full(len(places), own_kw.get(n, 0.0)) for n in now.contexts.storage}
    mended = balance(with_starts(few, theirs(action.start)), requests_kw, optimised=True)
    power_kw = {n: merged(asked_kw.get(n, 0.0), kw, float) for n, kw in mended.power_kw.items()}
    start = {name: merged(False, flags, bool) for name, flags in mended.start.items()}
    return also_starting(Action(asked_kw | power_kw, action.on, action.start), start)
