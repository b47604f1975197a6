"""The ways in which a window may turn out, as a unit commitment sees them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from mgsim.model import Scenario, Window
from mgsim.model.penalties import Surcharge
from mgsim.model.spec import Array
from mgsim.uncertainty import NetDemand
from mgsim.uncertainty.cumulative import WindowNeeds, window_needs
from mgsim.uncertainty.reserve import UpDown, reserve_required


@dataclass(frozen=True)
class Case:
    """One scenario of net demand. The first of several is the base case, which is the plan."""

    probability: float
    net_kw: Array
    curtailable_kw: Array
    required: UpDown
    shedding: Array | None = None
    """By step: the price at which load may be shed, or infinity. None allows it nowhere."""
    dumping: Array | None = None
    curtailing: float = 0.0
    """The price of curtailment."""
    curtails_at_minimum: bool = False
    """Whether it may curtail only what the running units' minimum leaves no room for."""
    own_storage: bool = True
    """Whether the batteries may act otherwise than in the base case."""
    refill: Mapping[str, float] | None = None
    """By battery: the price at which it may end a kWh below `final_kwh`. None allows it nowhere."""
    surcharges: tuple[Surcharge, ...] = ()
    """On `shedding`, for the dearer loads."""
    windows: WindowNeeds | None = None
    """What the cumulative reserve asks beyond `required`."""

    @classmethod
    def forecast(cls, window: Window) -> Self:
        net = NetDemand(window)
        required = reserve_required(window)
        return cls(1.0, net.expected_kw, net.curtailable_kw, required, windows=window_needs(window))


def net_and_curtailable_kw(window: Scenario, power_kw: Mapping[str, Array]) -> tuple[Array, Array]:
    net_kw = np.sum([power_kw[load.name] for load in window.loads], axis=0)
    curtailable_kw = np.zeros(window.steps)
    for renewable in window.renewables:
        net_kw = net_kw - power_kw[renewable.name]
        curtailable_kw += renewable.curtailable * power_kw[renewable.name]
    return net_kw, curtailable_kw


def normal_states(count: int) -> tuple[Array, Array]:
    """Scores at whole σ, the centre first, each with the chance of the values nearest to it."""
    scores = np.arange(count) - count // 2
    chances = np.diff(special.ndtr([-np.inf, *(scores[1:] - 0.5), np.inf]))
    order = np.argsort(np.abs(scores), kind="stable")
    return scores[order].astype(float), chances[order]
