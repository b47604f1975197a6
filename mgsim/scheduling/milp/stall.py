"""Telling when branch and bound is not going to prove a plan with tanks."""

import math

from mgsim.solvers.highs import SearchState

NEAR_ENOUGH = 0.01
"""The gap that will do once the search has stalled, if `operation.gap` is at its default."""
_PATIENCE = 3_700_000
"""Nodes × steps² before the first verdict: 400 nodes for 96 steps, or 6,400 for 24."""
_LEAST_NODES = 200
_DOUBLINGS = 5
"""About so many more doublings of the nodes fit into the default time limit."""


class StallTest:
    """Judges one search each time that its nodes have doubled.

    A bound rises by about as much in each doubling, which tells whether it will arrive. Nodes are
    counted, and not seconds, so that every machine comes to the same plan.
    """

    def __init__(self, steps: int) -> None:
        self._next_nodes = max(_PATIENCE // steps**2, _LEAST_NODES) // 2
        self._last_bound: float | None = None
        self.has_stalled = False

    def __call__(self, state: SearchState) -> bool:
        """Whether to give up a search that has come to a `state`."""
        if state.nodes >= self._next_nodes and not self.has_stalled:
            if self._last_bound is not None:
                self.has_stalled = _is_hopeless(state, state.bound - self._last_bound)
            self._last_bound = state.bound
            self._next_nodes = 2 * state.nodes
        return self.has_stalled


def _is_hopeless(state: SearchState, rise: float) -> bool:
    """Whether a search is both far from its end and slow, given its bound's last `rise`."""
    near = NEAR_ENOUGH * abs(state.bound)
    reach = _DOUBLINGS * rise
    if math.isinf(state.best):  # With no solution to measure from, only the pace can tell.
        return reach < near
    gap = state.best - state.bound
    return gap > near and gap > reach
