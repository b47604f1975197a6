"""The grid connection's variables and constraints in the unit commitment."""

from collections.abc import Sequence

import numpy as np

from mgsim.model import Grid, Window
from mgsim.model.billing import planned_peaks
from mgsim.model.penalties import price_above_target
from mgsim.model.spec import Array
from mgsim.scheduling.milp.given import Given
from mgsim.solvers.program import LinearProgram, Term, total


class GridConstraints:
    """Zein Alabedin et al. 2012, eq. 13 to 15. To stray from a `planned` trade is an imbalance."""

    highest: list[Term]
    lowest: list[Term]

    def __init__(
        self,
        program: LinearProgram,
        window: Window,
        grid: Grid,
        given: Given,
        planned: Sequence[Term] | Array | None,
    ) -> None:
        in_service = given.in_service(grid.name, window.steps)
        self.name = grid.name
        self._step_h = window.step_h
        self._program = program
        self._window = window
        low_kw, high_kw = ((limit * in_service).tolist() for limit in window.line_kw())
        bought = [program.amount(0, kw) for kw in high_kw]
        sold = [program.amount(0, -kw) for kw in low_kw]
        self.power = [into - out for into, out in zip(bought, sold, strict=True)]
        self.highest = high_kw if grid.reserve else self.power
        self.lowest = low_kw if grid.reserve else self.power

        buy, sell = (price.tolist() for price in window.trade_prices())
        reserve_price = grid.reserve_cost_per_kw * (window.operation.objective == "cost")
        for t in program.steps:
            if sell[t] > buy[t] - reserve_price and high_kw[t] and low_kw[t]:
                buying = program.switch()  # Or else it would pay to buy and sell at once.
                program.require(bought[t] <= high_kw[t] * buying)
                program.require(sold[t] <= -low_kw[t] * (1 - buying))
        self._per_hour = [
            buy[t] * bought[t] - sell[t] * sold[t] + reserve_price * (high_kw[t] - bought[t])
            for t in program.steps
        ]
        if planned is not None and grid.imbalance_cost_per_kwh:
            more = program.amounts()
            less = program.amounts()
            for t in np.flatnonzero(in_service).tolist():
                program.require(self.power[t] - planned[t] == more[t] - less[t])
                self._per_hour[t] += grid.imbalance_cost_per_kwh * (more[t] + less[t])
        self._bought = bought
        self._weigh_peaks()

    def _weigh_peaks(self) -> None:
        """The demand charge. It is counted in the first of the steps that share a peak."""
        for peak in planned_peaks(self._window):
            rise = self._program.amount()
            for bought in self._bought[peak.steps]:
                self._program.require(bought - rise <= peak.paid_kw)
            self._per_hour[peak.steps.start] += peak.price_per_kw / self._step_h * rise

    def keep_to_target(self, *, may_shed: bool) -> None:
        """Price what is bought above any `import_target_kw`, below shedding if it `may_shed`."""
        assert self._window.grid
        target_kw = self._window.grid.import_target_kw
        if target_kw is None:
            return
        price = price_above_target(self._window, may_shed=may_shed)
        for t, above in enumerate(self._program.amounts()):
            self._program.require(self._bought[t] - above <= target_kw)
            self._per_hour[t] += price * above

    def cost(self, steps: slice) -> Term:
        return self._step_h * total(self._per_hour[steps])
