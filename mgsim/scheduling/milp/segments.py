"""A fuel curve that is straight between points, in the incremental form, which is exact."""

from itertools import pairwise

from mgsim.model import Generator
from mgsim.model.costs import CostCurve
from mgsim.solvers.program import LinearProgram, Term, total


class Segments:
    """The output above `min_kw`, cut at the curve's kinks.

    A convex section fills in order by itself. The next may begin only once it is full.
    """

    def __init__(
        self, program: LinearProgram, unit: Generator, on: list[Term], power: list[Term]
    ) -> None:
        self._program = program
        kinks = unit.burn.kinks if unit.fuel else ()
        edges_kw = [unit.min_kw, *(kw for kw, _ in kinks), unit.max_kw]
        self._widths_kw = [high - low for low, high in pairwise(edges_kw)]
        after_concave = [k + 1 for k, (_, change) in enumerate(kinks) if change < 0]
        self._sections = list(pairwise([0, *after_concave, len(self._widths_kw)]))
        """Of each convex section: its first segment, and the one after its last."""
        self._concave_kw = [edges_kw[segment] for segment in after_concave]
        self._filled: list[list[Term]] = []
        """The kW in each segment, by step."""
        self._passed: list[list[Term]] = []
        """By step and concave kink: a binary that tells whether the output is beyond it."""
        if kinks:
            for t in program.steps:
                self._add_step(on[t], power[t], unit.min_kw)

    def _add_step(self, on: Term, power: Term, min_kw: float) -> None:
        program = self._program
        filled = [program.amount(0, kw) for kw in self._widths_kw]
        program.require(power == min_kw * on + total(filled))
        passed = [program.switch() for _ in self._concave_kw]
        begun = [on, *passed]  # By section.
        for section, (first, stop) in enumerate(self._sections):
            for k in range(first, stop):
                program.require(filled[k] <= self._widths_kw[k] * begun[section])
                if section + 1 < len(begun):
                    program.require(filled[k] >= self._widths_kw[k] * begun[section + 1])
        self._filled.append(filled)
        self._passed.append(passed)

    def fix_section(self, step: int, output_kw: float) -> None:
        """Hold the output in a `step` to the convex section in which `output_kw` lies."""
        for index, kink_kw in enumerate(self._concave_kw):
            self._program.fix(self._passed[step][index], output_kw > kink_kw)

    def of_kinks(self, curve: CostCurve, steps: slice) -> Term:
        """What the kinks of the fuel curve, or of a multiple of it, add over some steps."""
        return total(
            change * total(filled[k + 1 :])
            for filled in self._filled[steps]
            for k, (_, change) in enumerate(curve.kinks)
        )
