"""HiGHS through PuLP, with word of its progress, and an end at once on Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import pulp

from mgsim.errors import SolverError, note

# On problems of a microgrid's size, these take most of HiGHS's time and find nothing new.
_OPTIONS = {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
_FIRST_WORD_S = 2.0
_MOST_SILENCE_S = 20.0


class HardToProve(SolverError):
    """The search needs more nodes than `mip_max_nodes`."""


class SearchState(NamedTuple):
    """How far branch and bound has come. The objectives are in the solver's own unit."""

    nodes: int
    best: float
    """The objective to beat: that of the best solution, or else the cutoff or infinity."""
    bound: float


GiveUp = Callable[[SearchState], bool]
"""Asked during a search whether to end it."""


class Watch:
    """Says how far a long search has come, at ever longer intervals."""

    def __init__(self) -> None:
        self._next_s = _FIRST_WORD_S
        self.earlier_s = 0.0
        """The time spent in the solver's earlier calls."""

    def report(self, running_s: float, best: float, bound: float) -> None:
        """Give a note of the gap, if one is due after `running_s` of the present call."""
        seconds = self.earlier_s + running_s
        if seconds < self._next_s:
            return
        self._next_s = seconds + min(seconds, _MOST_SILENCE_S)
        gap = max(best - bound, 0) / max(abs(best), 1e-100)
        state = f"the gap is {100 * gap:.2g} %" if math.isfinite(gap) else "no gap is known yet"
        note(f"the unit commitment is still searching after {seconds:.0f} s: {state}")


class Highs(pulp.HiGHS):  # type: ignore[misc]
    def __init__(
        self, watch: Watch, gap: float, cutoff: float, give_up: GiveUp | None, **options: object
    ) -> None:
        """It looks only for solutions whose objective is below `cutoff`."""
        if cutoff < math.inf:
            options["objective_bound"] = cutoff
        super().__init__(gapRel=gap, gapAbs=0, **options, **_OPTIONS)
        self._watch = watch
        self._cutoff = cutoff
        self._give_up = give_up
        self.gave_up = False

    def callSolver(self, lp: pulp.LpProblem, **_: object) -> None:
        def at_a_node(event: Any) -> None:
            found = event.data_out
            best = min(found.mip_primal_bound, self._cutoff)
            state = SearchState(found.mip_node_count, best, found.mip_dual_bound)
            self._watch.report(time.monotonic() - began, state.best, state.bound)
            if self._give_up and self._give_up(state):
                self.gave_up = True
            is_proved = self._cutoff < math.inf and state.bound >= self._cutoff
            event.interrupt(bool(signals) or is_proved or self.gave_up)

        began = time.monotonic()
        with _held_back(signal.SIGINT) as signals:
            lp.solverModel.cbMipInterrupt.subscribe(at_a_node)
            lp.solverModel.run()
            lp.solverModel.cbMipInterrupt.clear()
        self._watch.earlier_s += time.monotonic() - began
        if lp.solverModel.getModelStatus().name == "kSolutionLimit":
            raise HardToProve


@contextmanager
def _held_back(number: int) -> Iterator[list[int]]:
    """Collect a signal, and raise it afterwards, so that no exception unwinds the solver."""
    signals: list[int] = []
    handler = signal.getsignal(number)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield signals
    else:
        signal.signal(number, lambda *_: signals.append(number))
        try:
            yield signals
        finally:
            signal.signal(number, handler)
        if signals:
            handler(number, None)
