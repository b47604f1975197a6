"""What is done at once when a start fails, or when units together drain their tank."""

import numpy as np

from mgsim.control.balance import also_starting, balance, with_starts
from mgsim.control.protocol import Observation
from mgsim.model.devices.bus import Action
from mgsim.model.spec import Flags


def rebalanced(now: Observation, action: Action, where: Flags) -> Action:
    """An action that has become impossible in some replications, mended as a governor would.

    Running units and the grid make up for it first, then batteries, and then quick starts.
    """
    asked_kw = {r.name: now.ranges[r.name].high_kw for r in now.outlook.window.renewables}
    asked_kw |= action.power_kw
    requests_kw = {n: np.full(len(where), asked_kw.get(n, 0.0)) for n in now.outlook.storage}
    mended = balance(with_starts(now, action.start), requests_kw, optimised=True, may_start=where)
    power_kw = {n: np.where(where, kw, asked_kw.get(n, 0.0)) for n, kw in mended.power_kw.items()}
    return also_starting(Action(asked_kw | power_kw, action.on, action.start), mended.start)
