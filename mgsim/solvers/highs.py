"""HiGHS through PuLP, with word of its progress, and an end at once on Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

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


class Watch:
    """Says how far a long search has come, at ever longer intervals."""

    def __init__(self) -> None:
        self._next_s = _FIRST_WORD_S
        self.earlier_s = 0.0
        """The time spent in the solver's earlier calls."""

    def report(self, running_s: float, best: float, bound: float) -> None:
        if (seconds := self.earlier_s + running_s) < self._next_s:
            return
        self._next_s = seconds + min(seconds, _MOST_SILENCE_S)
        gap = max(best - bound, 0) / max(abs(best), 1e-100)
        state = f"the gap is {100 * gap:.2g} %" if math.isfinite(gap) else "no gap is known yet"
        note(f"the unit commitment is still searching after {seconds:.0f} s: {state}")


class Highs(pulp.HiGHS):  # type: ignore[misc]
    def __init__(self, watch: Watch, gap: float, cutoff: float, **options: Any) -> None:
        """It looks only for solutions whose objective is below `cutoff`."""
        bound = {"objective_bound": cutoff} if cutoff < math.inf else {}
        super().__init__(gapRel=gap, gapAbs=0, **bound, **options, **_OPTIONS)
        self._watch = watch
        self._cutoff = cutoff

    def callSolver(self, lp: Any, **_: Any) -> None:
        def at_a_node(event: Any) -> None:
            found = event.data_out
            best = min(found.mip_primal_bound, self._cutoff)
            self._watch.report(time.monotonic() - began, best, found.mip_dual_bound)
            event.interrupt(bool(signals) or math.inf > self._cutoff <= found.mip_dual_bound)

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
