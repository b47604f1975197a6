"""A mixed-integer linear program whose variables come one per step."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pulp
from scipy import sparse

from mgsim.model.spec import Array
from mgsim.solvers.base import Base
from mgsim.solvers.quadratic import QuadraticProgram

Term: TypeAlias = Any
"""A number, a PuLP variable or a PuLP expression."""


class LinearProgram:
    """A thin layer over a PuLP problem, which is written in kW and money and solved per unit.

    Users' names never reach the solver.
    """

    def __init__(self, steps: int, base: Base) -> None:
        self.problem = pulp.LpProblem("plan", pulp.LpMinimize)
        self.steps = range(steps)
        self.base = base
        self.objective_unit = base.money
        """What one unit of the solver's objective stands for."""
        self.presolves = True
        self.switches: list[Term] = []
        self.variables: list[pulp.LpVariable] = []
        """All of them, by `column`, each in the solver's own unit."""
        self.integers: list[pulp.LpVariable] = []
        self._limits: list[tuple[float, float]] = []
        self._units: list[float] = []
        self._constraints: list[pulp.LpConstraint] = []

    def _add(self, low: float, high: float | None, unit: float, category: str) -> Term:
        name = f"x{len(self._limits):07}"
        low = low / unit
        high = None if high is None else high / unit
        self._limits.append((low, np.inf if high is None else high))
        self._units.append(unit)
        variable = self.problem.add_variable(name, low, high, category)
        self.variables.append(variable)
        if category == "Integer":
            self.integers.append(variable)
        return variable if unit == 1 else unit * variable

    def amount(self, low: float = 0.0, high: float | None = None) -> Term:
        """A power in kW or an energy in kWh."""
        return self._add(low, high, self.base.power_kw, "Continuous")

    def amounts(self, low: float = 0.0, high: float | None = None) -> list[Term]:
        """An `amount` for each step."""
        return [self.amount(low, high) for _ in self.steps]

    def numbers(self, high: float | None = None) -> list[Term]:
        """For each step, a variable with no unit that is at least 0."""
        return [self._add(0, high, 1.0, "Continuous") for _ in self.steps]

    def binary(self) -> Term:
        """A variable that is 0 or 1."""
        return self._add(0, 1, 1.0, "Integer")

    def switch(self) -> Term:
        """A binary that picks a convex section of a cost. Like programs have like switches."""
        self.switches.append(self.binary())
        return self.switches[-1]

    def count(self, most: int) -> Term:
        """An integer to branch on. A solver's presolve would take it out, so that is left off."""
        self.presolves = False
        return self._add(0, most, 1.0, "Integer")

    def binaries(self) -> list[Term]:
        """A `binary` for each step."""
        return [self.binary() for _ in self.steps]

    def fix(self, term: Term, number: float) -> None:
        """Hold one of the program's own variables at a value."""
        variable = _variable(term)
        scaled = float(number) / self._units[column(variable)]
        variable.lowBound = scaled
        variable.upBound = scaled
        self._limits[column(variable)] = (scaled, scaled)

    def require(self, constraint: pulp.LpConstraint) -> None:
        """Add a comparison of terms, such as `power[t] <= 80 * on[t]`."""
        if self.base.power_kw != 1:
            unit = self._unit_of(constraint)
            left = total(weight / unit * variable for variable, weight in constraint.items())
            constraint = _compared(left, constraint.sense, -constraint.constant / unit)
        self._constraints.append(constraint)
        self.problem.addConstraint(constraint)

    def _unit_of(self, constraint: pulp.LpConstraint) -> float:
        """The base of power if a constraint holds any amount, and else 1."""
        for variable, _ in constraint.items():
            unit = self._units[column(variable)]
            if unit != 1:
                return unit
        return 1

    def minimise(self, objective: Term, unit: float | None = None) -> None:
        """Set an objective in money, or else one whose base is `unit`."""
        self.objective_unit = unit or self.base.money
        objective = total([objective]) * (1 / self.objective_unit)
        constant = objective.constant  # On a variable, since PuLP 3 hides it from the bound.
        one = self._add(1, 1, 1.0, "Continuous")
        self.problem.setObjective(objective - constant + constant * one)

    @property
    def objective(self) -> float:
        """Its value in the solution."""
        return value(self.problem.objective) * self.objective_unit

    def with_squares(self, squares: Iterable[tuple[Term, float]]) -> QuadraticProgram:
        """The program per unit, by `column`, with Σ weight·variable² added to its objective."""
        linear, quadratic = np.zeros((2, len(self._limits)))
        for variable, weight in self.problem.objective.items():
            linear[column(variable)] = weight
        for term, weight in squares:
            quadratic[column(term)] = weight * self._units[column(term)] ** 2 / self.objective_unit
        entries = []
        for row, constraint in enumerate(self._constraints):
            entries += [(row, column(variable), weight) for variable, weight in constraint.items()]
        rows, columns, weights = zip(*entries, strict=True)
        matrix = sparse.csr_array((weights, (rows, columns)), (len(self._constraints), len(linear)))
        senses, limits = np.array([(c.sense, -c.constant) for c in self._constraints]).T
        row_limits = (
            np.where(senses == pulp.LpConstraintLE, -np.inf, limits),
            np.where(senses == pulp.LpConstraintGE, np.inf, limits),
        )
        low, high = np.array(self._limits, dtype=float).T
        return QuadraticProgram(linear, quadratic, matrix, row_limits, (low, high))


def _compared(left: Term, sense: int, right: float) -> pulp.LpConstraint:
    if sense == pulp.LpConstraintEQ:
        return left == right
    return left <= right if sense == pulp.LpConstraintLE else left >= right


def _variable(term: Term) -> pulp.LpVariable:
    """The variable in a term that is one, or a multiple of one."""
    if isinstance(term, pulp.LpVariable):
        return term
    variable, _ = next(iter(term.items()))
    return variable


def column(term: Term) -> int:
    """Where one of a program's own variables stands among them."""
    return int(_variable(term).name[1:])


def total(terms: Iterable[Term]) -> Term:
    """The sum of some `terms`. Unlike `sum`, it does not copy the expression for each."""
    return pulp.lpSum(terms)


def value(term: Term) -> float:
    """The solution's value of a term. An unused variable is zero."""
    if isinstance(term, pulp.LpVariable):
        return term.varValue or 0.0
    if isinstance(term, pulp.LpAffineExpression):
        return term.constant + sum(weight * value(v) for v, weight in term.items())
    return float(term)


def values(terms: Sequence[Term]) -> Array:
    """The solution's `value` of each of some `terms`."""
    return np.array([value(term) for term in terms])
