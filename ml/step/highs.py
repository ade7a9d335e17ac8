"""The step as a mixed-integer linear program, for HiGHS, which takes no quadratic constraint.

yᵢ stands for wᵢ·Σⱼ Mᵢⱼwⱼ, and `bonus` lies under tangents to √(Σy). A tangent is added at each
solution until the model's value there is the true one.

Pyomo's interface to HiGHS is not thread-safe and captures the process's output, so a threaded
program must call this module in a process of its own.
"""

import time
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from ml.arrays import Ints
from ml.step.problem import Dense, Solution

_PRECISION = 1e-6  # of the objective; HiGHS's own tolerances are no finer


def run_highs(model: Any, seconds: float, **options: float) -> Any:
    """A new solver each time, because HiGHS counts its time limit over all of one solver's runs.

    `threads` is always 1: HiGHS fails when it changes within a process.
    """
    return Highs().solve(
        model,
        time_limit=max(seconds, 1e-3),
        threads=1,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        **options,
    )


def close_gap(problem: Dense, fixed: Ints, incumbent: Ints, seconds: float) -> Solution:
    """The best set that holds `fixed`, or the incumbent if none is better."""
    deadline = time.monotonic() + seconds
    best, value, bound = incumbent, problem.value(incumbent), np.inf
    unit = max(float(np.sqrt(problem.matrix.diagonal().max())), 1e-9)  # keeps M's entries near 1
    model = _model(problem, fixed, unit)
    for factor in (0.5, 0.7, 0.85, 0.95, 1, 1.05, 1.15, 1.4, 2):
        _add_tangent(model, factor * problem.bonus(incumbent) / unit)
    while (left := deadline - time.monotonic()) > 0:
        result = run_highs(model, left, rel_gap=0, abs_gap=_PRECISION / 10)
        if result.objective_bound is not None:
            bound = min(bound, result.objective_bound)
        if result.incumbent_objective is not None:
            found = result.solution_loader.get_vars(list(model.w.values()))
            chosen = np.array([i for i in model.w if found[model.w[i]] > 0.5])
            if problem.value(chosen) > value:
                best, value = chosen, problem.value(chosen)
            _add_tangent(model, problem.bonus(chosen) / unit)
        if bound <= value + _PRECISION * max(1, unit):
            return Solution(best, value, value, "highs")
        if result.termination_condition == TerminationCondition.maxTimeLimit:
            break
        if result.termination_condition != TerminationCondition.convergenceCriteriaSatisfied:
            return Solution(best, value, np.inf, "highs", "failed")
    return Solution(best, value, bound, "highs", "time_limit")


def _model(problem: Dense, fixed: Ints, unit: float) -> Any:
    matrix = problem.matrix / unit**2
    people = range(len(matrix))
    model = pyo.ConcreteModel()
    model.w = pyo.Var(people, domain=pyo.Binary)
    model.y = pyo.Var(people)
    model.square = pyo.Var(domain=pyo.NonNegativeReals)
    model.bonus = pyo.Var(domain=pyo.NonNegativeReals)
    model.rules = pyo.ConstraintList()
    w, y = model.w, model.y
    for i in fixed.tolist():
        w[i].setlb(1)
    model.rules.add((1, pyo.quicksum(w.values()), problem.k))
    for i, row in enumerate(matrix):
        others = np.sort(np.delete(row, i))
        most = row[i] + others[::-1][: problem.k - 1].clip(min=0).sum()
        least = others[: problem.k].clip(max=0).sum()
        pull = pyo.quicksum(float(row[j]) * w[j] for j in people if row[j])
        model.rules.add(y[i] <= float(most) * w[i])
        model.rules.add(y[i] <= pull - float(least) * (1 - w[i]))
    model.rules.add(model.square <= pyo.quicksum(y.values()))
    worth = pyo.quicksum(float(problem.gain[i]) * w[i] for i in people) + unit * model.bonus
    model.worth = pyo.Objective(expr=worth, sense=pyo.maximize)
    return model


def _add_tangent(model: Any, at: float) -> None:
    at = max(at, 1e-6)
    model.rules.add(model.bonus <= at / 2 + model.square / (2 * at))
