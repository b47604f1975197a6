"""The error of net demand as a Markov chain on its normal score (Tauchen 1986)."""

import numpy as np
from scipy import special

from mgsim.model.spec import Array
from mgsim.uncertainty.net_demand import NetDemand

_REACH = 4.0


class ErrorChain:
    """Each state is one normal score. Arrays are by step and state."""

    def __init__(self, net: NetDemand, states: int, reach: float = _REACH) -> None:
        """Discretise the error of `net` into so many `states`.

        Their scores are evenly spaced from −`reach` to `reach`, or less far if they are very few.
        """
        reach = min(reach, (states - 1) / 1.5)
        self._scores = np.linspace(-reach, reach, states)
        errors_kw = net.error_quantiles_kw(self._scores)
        if states == 1:  # A single state stands for the mean, and not for the median.
            errors_kw = 0 * errors_kw
        self.net_kw: Array = net.expected_kw[:, None] + errors_kw
        midpoints_kw = (self.net_kw[:, :-1] + self.net_kw[:, 1:]) / 2
        self.edges_kw: Array = np.insert(midpoints_kw, 0, -np.inf, axis=1)
        """The net demand from which each state applies."""
        # Where net demand is low because the wind is high, there is also more to curtail.
        from_wind = net.curtailable_share()[:, None]
        self.room_kw: Array = np.maximum(net.curtailable_kw[:, None] - from_wind * errors_kw, 0)
        """How much renewable power can be curtailed in each state."""
        self.lag_one: Array = np.append(0.0, net.lag_one())
        """Each step's correlation with the one before."""
        self._transitions: dict[tuple[float, float | None], Array] = {}

    def transitions(self, step: int, dof: float | None = None) -> Array:
        """The chance of each state in a step (columns), given that of the one before (rows).

        With `dof`, the change from step to step is Student-t, with the same variance.
        """
        correlation = self.lag_one[min(step, len(self.lag_one) - 1)]
        key = (correlation, dof)
        if key not in self._transitions:
            self._transitions[key] = self._transitions_at(correlation, dof)
        return self._transitions[key]

    def _transitions_at(self, correlation: float, dof: float | None) -> Array:
        scores = self._scores
        edges = np.concatenate([[-np.inf], (scores[:-1] + scores[1:]) / 2, [np.inf]])
        spread = np.sqrt(max(1 - correlation**2, 1e-6))
        # The chain is symmetric about zero, so the upper rows mirror the lower ones.
        lower_half = scores[: (len(scores) + 1) // 2]
        changes = (edges - correlation * lower_half[:, None]) / spread
        if dof and correlation:
            chances = np.diff(special.stdtr(dof, changes * np.sqrt(dof / (dof - 2))))
        else:
            chances = np.diff(special.ndtr(changes))
        mirrored = chances[: len(scores) // 2][::-1, ::-1]
        return np.concatenate([chances, mirrored])
