"""The quadratic part of a fuel curve, bounded from below ever more tightly by lines."""

from typing import NamedTuple

import numpy as np

from mgsim.model import Generator
from mgsim.model.spec import Array
from mgsim.solvers.program import LinearProgram, Term, total, values


class _Piece(NamedTuple):
    """A range of output, whether the unit runs within it, and its output if so."""

    low_kw: float
    high_kw: float
    on: Term
    power: Term


class FuelConstraints:
    """Tangents bound a convex curve from below, and chords a concave one."""

    def __init__(
        self,
        program: LinearProgram,
        unit: Generator,
        quadratic: float,
        on: list[Term],
        power: list[Term],
    ) -> None:
        self._program = program
        self._unit = unit
        self._on = on
        self._power = power
        self.quadratic = quadratic
        self._square = program.amounts() if quadratic else []
        """Stands for power² / max_kw, which keeps it on the scale of the power."""
        self._pieces = [
            [_Piece(unit.min_kw, unit.max_kw, is_on, output)]
            for is_on, output in zip(on, power, strict=True)
        ]
        """By step. Only a concave curve is ever cut into more than one."""
        if quadratic < 0:
            for t in program.steps:
                self._stay_below_chords(t)

    def cost(self, steps: slice) -> Term:
        """Per hour, summed over some steps, as far as the constraints see it."""
        return self.quadratic * self._unit.max_kw * total(self._square[steps])

    def unseen(self, steps: slice) -> float:
        """How much more the solution costs than that."""
        if not self.quadratic:
            return 0.0
        squares = values(self._power) ** 2 - self._unit.max_kw * values(self._square)
        return self.quadratic * squares[steps].sum()

    def _line(self, piece: _Piece) -> Term:
        """Through the square at a piece's ends, in perspective form: it is 0 outside the piece."""
        low_kw, high_kw, on, power = piece
        return ((low_kw + high_kw) * power - low_kw * high_kw * on) * (1 / self._unit.max_kw)

    def add_tangents(self, points_kw: Array) -> None:
        """Bound a convex curve at each step's entry of `points_kw`. An entry of 0 adds none."""
        if self.quadratic <= 0:
            return
        for t, kw in enumerate(points_kw.tolist()):
            if kw > 0:
                tangent = self._line(_Piece(kw, kw, self._on[t], self._power[t]))
                self._program.require(self._square[t] >= tangent)

    def tighten(self, points_kw: Array) -> None:
        """Make the bound exact at these outputs."""
        inside = (self._unit.min_kw < points_kw) & (points_kw < self._unit.max_kw)
        self.add_tangents(points_kw * inside)
        for t in np.flatnonzero(inside & (self.quadratic < 0)).tolist():
            self._split(t, float(points_kw[t]))

    def _split(self, t: int, at_kw: float) -> None:
        """Cut the piece that holds an output in two, and keep the square below their chords."""
        program = self._program
        pieces = self._pieces[t]
        margin_kw = 1e-7 * self._unit.max_kw
        for whole in [p for p in pieces if p.low_kw + margin_kw < at_kw < p.high_kw - margin_kw]:
            on = program.binary()
            power = program.amount(0, at_kw)
            halves = [
                _Piece(whole.low_kw, at_kw, on, power),
                _Piece(at_kw, whole.high_kw, whole.on - on, whole.power - power),
            ]
            program.require(on <= whole.on)
            for half in halves:
                program.require(half.power >= half.low_kw * half.on)
                program.require(half.power <= half.high_kw * half.on)
            self._pieces[t] = [*(piece for piece in pieces if piece is not whole), *halves]
            self._stay_below_chords(t)

    def _stay_below_chords(self, t: int) -> None:
        self._program.require(self._square[t] <= total(map(self._line, self._pieces[t])))
