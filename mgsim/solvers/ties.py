"""A second objective, which chooses among the solutions that are as good as a program's own."""

from collections.abc import Sequence

import highspy
import numpy as np
from scipy import sparse

from mgsim.model.spec import Array
from mgsim.solvers.program import LinearProgram, Term, column, total, values


class Ties:
    """The solutions of a solved `program` with the same integers and no higher `cost`.

    It hands the program's matrix straight to HiGHS. To build it again in PuLP would take as long
    as the first solve.
    """

    def __init__(self, program: LinearProgram, cost: Term) -> None:
        self._variables = program.variables
        self._first = values(self._variables)
        arrays = program.with_squares(())
        self._low, self._high = arrays.limits
        self.hold(program.integers)
        cost_row = self._weights(cost)
        self._rows = sparse.vstack([arrays.rows, sparse.csr_array(cost_row[None])], "csr")
        self._row_low = np.append(arrays.row_limits[0], -np.inf)
        self._row_high = np.append(arrays.row_limits[1], cost_row @ self._first)

    def _weights(self, term: Term) -> Array:
        """A term's weight on each variable, scaled so that the largest is 1."""
        weights = np.zeros(len(self._variables))
        for variable, weight in total([term]).items():
            weights[column(variable)] = weight
        return weights / (np.abs(weights).max() or 1.0)

    def hold(self, terms: Sequence[Term]) -> None:
        """Keep some of the program's own variables, the `terms`, at their first values."""
        columns = [column(term) for term in terms]
        self._low[columns] = self._first[columns]
        self._high[columns] = self._first[columns]

    def maximise(self, gain: Term) -> bool:
        """Give the program the solution with the most `gain`, and tell whether one was found."""
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = self._rows.shape
        model.col_cost_ = -self._weights(gain)
        model.col_lower_ = self._low
        model.col_upper_ = self._high
        model.row_lower_ = self._row_low
        model.row_upper_ = self._row_high
        model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        model.a_matrix_.start_ = self._rows.indptr
        model.a_matrix_.index_ = self._rows.indices
        model.a_matrix_.value_ = self._rows.data
        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        solver.setOptionValue("output_flag", False)
        solver.passModel(model)
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        self._assign(solver.getSolution().col_value)
        return True

    def restore(self) -> None:
        """Give the program its first solution again."""
        self._assign(self._first.tolist())

    def _assign(self, solution: Sequence[float]) -> None:
        for variable, number in zip(self._variables, solution, strict=True):
            variable.varValue = number
