"""The step as a mixed-integer linear program, since HiGHS takes no quadratic constraint.

yᵢ stands for i's share of the pairs that i is in, and `bonus` lies under tangents to √(wᵀMw). The
model never undervalues a set, and `tighten` makes it exact at one.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from ml.arrays import Floats, Ints, largest
from ml.step.bounds import better_twins, shares_of_pairs
from ml.step.problem import Dense

_TANGENTS = (0.5, 0.7, 0.85, 0.95, 1, 1.05, 1.15, 1.4, 2)  # times the incumbent's √(wᵀMw)
_MOST_TERMS = 20_000  # in the first rows of M; Pyomo takes about 6 µs to hand over each


class Formulation:
    """Of the sets that hold `fixed`. `model` minimises minus their value."""

    def __init__(self, problem: Dense, fixed: Ints, incumbent: Ints) -> None:
        self._problem = problem
        self.unit = max(float(np.sqrt(problem.matrix.diagonal().max())), 1e-9)  # M's is its square
        matrix, at = problem.matrix / self.unit**2, problem.bonus(incumbent) / self.unit
        self._free = free = np.setdiff1d(np.arange(len(matrix)), fixed)
        slots, among = problem.k - len(fixed), np.ix_(free, free)
        own = matrix[free, free] + 2 * matrix[fixed].sum(0)[free]
        worth = 2 * at * problem.gain[free] / self.unit + own
        self._shares = shares_of_pairs(matrix[among], worth, slots)
        np.fill_diagonal(self._shares, 0)
        ranked = np.sort(self._shares, axis=1)
        most = ranked[:, ::-1][:, : max(slots - 1, 0)].clip(min=0).sum(1)
        self._least = ranked[:, :slots].clip(max=0).sum(1)

        self.model = model = pyo.ConcreteModel()
        model.w = pyo.Var(range(len(matrix)), domain=pyo.Binary)
        model.y = pyo.Var(range(len(free)))
        model.square = pyo.Var(domain=pyo.NonNegativeReals)
        model.bonus = pyo.Var(domain=pyo.NonNegativeReals)
        model.rules = pyo.ConstraintList()
        everyone = list(model.w.values())
        self._w = w = [everyone[i] for i in free]
        model.loss = pyo.Objective(expr=_dot(-problem.gain, everyone) - self.unit * model.bonus)
        for i in fixed:
            everyone[i].setlb(1)
        model.rules.add((1, pyo.quicksum(everyone), problem.k))
        settled = float(matrix[np.ix_(fixed, fixed)].sum())
        model.rules.add(model.square <= settled + _dot(own, w) + pyo.quicksum(model.y.values()))
        for i, limit in enumerate(most.tolist()):
            model.rules.add(model.y[i] <= limit * w[i])
        needs = better_twins(problem)[among]
        betters = needs.sum(1)
        for lesser, better in np.argwhere(needs & (betters[:, None] == betters + 1)):
            model.rules.add(w[lesser] <= w[better])
        self._has_row = np.zeros(len(free), bool)
        self._add_rows(largest(worth + most, _MOST_TERMS // max(len(free), 1)))
        for factor in _TANGENTS:
            self._add_tangent(factor * at)

    def chosen(self, result: Any) -> Ints:
        w = self.model.w
        found = result.solution_loader.get_vars(list(w.values()))
        return np.array([i for i in w if found[w[i]] > 0.5])

    def tighten(self, chosen: Ints) -> None:
        self._add_rows(np.flatnonzero(np.isin(self._free, chosen) & ~self._has_row))
        self._add_tangent(self._problem.bonus(chosen) / self.unit)

    def _add_rows(self, which: Ints) -> None:
        self._has_row[which] = True
        for i in which.tolist():
            unchosen = float(self._least[i]) * (1 - self._w[i])
            self.model.rules.add(self.model.y[i] <= _dot(self._shares[i], self._w) - unchosen)

    def _add_tangent(self, at: float) -> None:
        at = max(at, 1e-6)
        self.model.rules.add(self.model.bonus <= at / 2 + self.model.square / (2 * at))


def _dot(weights: Floats, variables: list[Any]) -> Any:
    return LinearExpression(linear_coefs=weights.tolist(), linear_vars=variables)
