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
        kinks = unit.burn.kinks if unit.fuel else ()
        starts_kw = [kw for kw, _ in kinks]
        self._filled: list[list[Term]] = []
        """By step and segment."""
        widths_kw = [b - a for a, b in pairwise([unit.min_kw, *starts_kw, unit.max_kw])]
        cuts = [0, *(k + 1 for k, (_, change) in enumerate(kinks) if change < 0), len(widths_kw)]
        for t in program.steps if kinks else ():
            self._filled.append(filled := [program.amount(0, kw) for kw in widths_kw])
            program.require(power[t] == unit.min_kw * on[t] + total(filled))
            begun = [on[t], *(program.switch() for _ in cuts[2:]), 0.0]
            for section, (first, stop) in enumerate(pairwise(cuts)):
                for k in range(first, stop):
                    program.require(filled[k] <= widths_kw[k] * begun[section])
                    if stop < len(widths_kw):
                        program.require(filled[k] >= widths_kw[k] * begun[section + 1])

    def of_kinks(self, curve: CostCurve, steps: slice) -> Term:
        """What the kinks of the fuel curve, or of a multiple of it, add over some steps."""
        return total(
            change * total(filled[k + 1 :])
            for filled in self._filled[steps]
            for k, (_, change) in enumerate(curve.kinks)
        )
