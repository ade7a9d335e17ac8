"""The LP that shares volunteers' slots among a day's rescues. See ml.step.highs on threads."""

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition

from ml.arrays import Floats
from ml.caps.planning import Demand
from ml.step.highs import run_highs

_SECONDS = 120


def seat_prices(demand: list[Demand], caps: Floats, k: int) -> Floats:
    """For each rescue, the dual of "at most k": the gain that a substitute would bring.

    Maximises Σ gain·x over 0 ≤ x ≤ 1, with at most k for a rescue, and at most a volunteer's cap
    over each past day.
    """
    model = pyo.ConcreteModel()
    pairs = [(r, v) for r, rescue in enumerate(demand) for v in rescue.volunteers.tolist()]
    model.x = pyo.Var(pairs, bounds=(0, 1))
    by_rescue, by_day = defaultdict(list), defaultdict(list)
    for r, v in pairs:
        by_rescue[r].append(model.x[r, v])
        by_day[demand[r].day, v].append(model.x[r, v])
    contested = [r for r, seats in by_rescue.items() if len(seats) > k]
    prices = np.zeros(len(demand))
    if not contested:
        return prices
    model.seats = pyo.Constraint(contested, rule=lambda _, r: pyo.quicksum(by_rescue[r]) <= k)
    model.caps = pyo.ConstraintList()
    for (_, v), slots in by_day.items():
        if len(slots) > caps[v]:
            model.caps.add(pyo.quicksum(slots) <= float(caps[v]))
    gains = np.concatenate([rescue.gains for rescue in demand]).tolist()
    worth = pyo.quicksum(gain * model.x[pair] for gain, pair in zip(gains, pairs, strict=True))
    model.worth = pyo.Objective(expr=worth, sense=pyo.maximize)
    result = run_highs(model, _SECONDS)
    if result.termination_condition != TerminationCondition.convergenceCriteriaSatisfied:
        raise RuntimeError(f"HiGHS did not solve the plan: {result.termination_condition.name}.")
    duals = result.solution_loader.get_duals(list(model.seats.values()))
    prices[contested] = [abs(duals[model.seats[r]]) for r in contested]
    return prices
