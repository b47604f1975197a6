"""Convex quadratic programs with a diagonal Hessian, solved by Clarabel."""

from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from mgsim.model.spec import Array
from mgsim.solvers.base import Base


class QuadraticProgram(NamedTuple):
    """Minimise linear·x + squares·x², with x and rows·x within their (low, high) limits."""

    linear: Array
    squares: Array
    rows: sparse.csr_array
    row_limits: tuple[Array, Array]
    limits: tuple[Array, Array]

    def per_unit(self, base: Base) -> "QuadraticProgram":
        """The same with every variable and row, which must be in kW or kWh, over the base."""
        kw = base.power_kw
        return QuadraticProgram(
            self.linear * (kw / base.money),
            self.squares * (kw**2 / base.money),
            self.rows,
            (self.row_limits[0] / kw, self.row_limits[1] / kw),
            (self.limits[0] / kw, self.limits[1] / kw),
        )

    def solve(self, tolerance: float = 1e-10) -> Array | None:
        """The optimal x, or None if there is none.

        An interior-point method lands in the middle of a tie and only near a limit, so a caller
        who needs a vertex must look for one.
        """
        linear, squares, rows, row_limits, limits = self
        # Variables whose limits meet are taken out, and so are the rows that hold only those.
        free = limits[0] < limits[1]
        x = np.where(free, 0.0, limits[0])
        if not free.any():
            return x
        fixed_part = rows @ x
        rows = rows[:, free]
        in_play = np.diff(rows.indptr) > 0
        matrix = sparse.vstack([rows[in_play], sparse.eye_array(free.sum(), format="csr")], "csr")
        low = np.concatenate([(row_limits[0] - fixed_part)[in_play], limits[0][free]])
        high = np.concatenate([(row_limits[1] - fixed_part)[in_play], limits[1][free]])
        equal = low == high
        above = ~equal & np.isfinite(low)
        below = ~equal & np.isfinite(high)

        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.tol_feas = tolerance
        settings.tol_gap_abs = tolerance
        settings.tol_gap_rel = tolerance
        solution = clarabel.DefaultSolver(
            sparse.csc_matrix(sparse.diags_array(2 * squares[free])),
            linear[free],
            sparse.csc_matrix(sparse.vstack([matrix[equal], matrix[below], -matrix[above]])),
            np.concatenate([high[equal], high[below], -low[above]]),
            [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())],
            settings,
        ).solve()
        if str(solution.status) not in ("Solved", "AlmostSolved"):
            return None
        x[free] = solution.x
        return np.clip(x, *limits)
