"""Why critical load was shed during a loss."""

from collections.abc import Collection

import numpy as np

from mgsim.control import Observation
from mgsim.model import Generator
from mgsim.model.devices.bus import TOLERANCE_KW, DeratingCause
from mgsim.model.devices.protocol import Store, in_replication
from mgsim.model.spec import Array, Flags, Integers

END_CAUSES = {
    "fuel": "a generator ran out of fuel",
    "failed_start": "a generator failed to start",
    "breakdown": "some of the remaining equipment broke down",
    "battery": "the battery ran empty, with no other fault",
    "capacity": "the critical load was more than the remaining equipment can give",
    "controller": "the controller left supply unused, or had not started a generator",
}
SURVIVED = -1
"""In place of an index into `END_CAUSES`."""


def end_causes(
    now: Observation, places: Integers, needed_kw: Array, lost: Collection[str]
) -> Integers:
    """The root cause in each of some replications, as an index into `END_CAUSES`.

    A battery that runs empty while a generator is dry or broken only put off the end, so that
    fault counts. But no fault counts where the load is beyond even sound equipment.

    Args:
        now: The step in which critical load was first shed.
        places: Of those replications in the batch.
        needed_kw: In each of them, the critical load less what the renewables offer.
        lost: The names of what was taken away, which is never the cause.
    """
    window = now.contexts.window
    size = len(places)
    rated_kw, offered_kw, idle_kw = np.zeros((3, size))
    dry, unstarted, broken, drained = np.zeros((4, size), bool)
    for part in now.contexts.equipment:
        if part.name in lost:
            continue
        offered = in_replication(now.ranges[part.name], places).started(np.True_)
        most_kw = np.broadcast_to(part.limits_kw(window)[1], window.steps)[now.at]
        if part.runs_user_code:  # It has no rating but what it offers.
            most_kw = offered.high_kw
        rated_kw += most_kw
        offered_kw += offered.high_kw
        dry |= offered.derating_cause == DeratingCause.FUEL
        unstarted |= offered.derating_cause == DeratingCause.FAILED_START
        broken |= np.logical_not(offered.in_service) & (most_kw > 0)
        if isinstance(part, Generator):
            idle_kw += most_kw * np.logical_not(offered.on)
        elif isinstance(part, Store):
            drained |= offered.high_kw < most_kw - TOLERANCE_KW

    needed_kw = needed_kw - TOLERANCE_KW
    in_order: list[tuple[str, Flags]] = [
        ("capacity", needed_kw > rated_kw),
        ("controller", needed_kw <= offered_kw),
        ("fuel", dry),
        ("failed_start", unstarted),
        ("breakdown", broken),
        ("controller", needed_kw <= offered_kw + idle_kw),
        ("battery", drained),
    ]
    index = list(END_CAUSES).index
    conditions, choices = zip(*((holds, index(name)) for name, holds in in_order), strict=True)
    return np.select(conditions, choices, default=index("capacity"))  # Ramps limit that too.
