"""Shares people out among rescues that are decided together. See ml.step.highs on threads."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition

from ml.arrays import Ints
from ml.step.highs import run_highs
from ml.step.problem import Wants


def assign(wants: Sequence[Wants], seconds: float) -> list[Ints] | None:
    """Each rescue's people, with nobody given to two. None if HiGHS has no answer in time.

    The constraints are those of a matching, so the LP's best vertex is whole.
    """
    pairs = [(r, v) for r, rescue in enumerate(wants) for v in rescue.volunteers.tolist()]
    if not pairs:
        return None
    model = pyo.ConcreteModel()
    model.x = pyo.Var(pairs, bounds=(0, 1))
    by_rescue, by_person = defaultdict(list), defaultdict(list)
    for r, v in pairs:
        by_rescue[r].append(model.x[r, v])
        by_person[v].append(model.x[r, v])
    model.limits = pyo.ConstraintList()
    for r, seats in by_rescue.items():
        model.limits.add(pyo.quicksum(seats) <= wants[r].size)
    for offers in by_person.values():
        model.limits.add(pyo.quicksum(offers) <= 1)
    values = np.concatenate([rescue.values for rescue in wants]).tolist()
    worth = pyo.quicksum(value * model.x[pair] for value, pair in zip(values, pairs, strict=True))
    model.worth = pyo.Objective(expr=worth, sense=pyo.maximize)
    result = run_highs(model, seconds, solver_options={"solver": "simplex"})
    if result.termination_condition != TerminationCondition.convergenceCriteriaSatisfied:
        return None
    found = result.solution_loader.get_vars()
    return [
        rescue.volunteers[[found[model.x[r, v]] > 0.5 for v in rescue.volunteers.tolist()]]
        for r, rescue in enumerate(wants)
    ]
