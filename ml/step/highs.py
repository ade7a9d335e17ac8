"""Runs HiGHS on the step, tightening the model at each solution until its value there is true.

Pyomo's interface to HiGHS is not thread-safe and captures the process's output, so a threaded
program must call this module in a process of its own.
"""

import time
from typing import Any

import numpy as np
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from ml.arrays import NO_ONE, Ints
from ml.step.formulation import Formulation
from ml.step.problem import Dense, Solution

_PRECISION = 1e-6  # of the objective; HiGHS's own tolerances are no finer
_SOUND = (TerminationCondition.convergenceCriteriaSatisfied, TerminationCondition.maxTimeLimit)
# The search's set is nearly always the best, so all of the time should go to the bound.
_OPTIONS = {
    "presolve": "off",
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def run_highs(model: Any, seconds: float, **options: Any) -> Any:
    """A new solver each time, because HiGHS counts its time limit over all of one solver's runs.

    `threads` is always 1: HiGHS fails when it changes within a process.
    """
    deadline, solver = time.monotonic() + seconds, Highs()
    solver.set_instance(model)  # the hand-over takes time that HiGHS would not count
    return solver.solve(
        model,
        time_limit=max(deadline - time.monotonic(), 1e-3),
        threads=1,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        **options,
    )


def close_gap(problem: Dense, fixed: Ints, incumbent: Ints, seconds: float) -> Solution:
    """The best set that holds `fixed`, or the incumbent if none is better."""
    deadline = time.monotonic() + seconds
    best, value, bound = incumbent, problem.value(incumbent), np.inf
    formulation = Formulation(problem, fixed, incumbent)
    model, precision = formulation.model, _PRECISION * max(1, formulation.unit)
    while (left := deadline - time.monotonic()) > 0:
        cutoff = value + precision / 2  # HiGHS looks only for what would be better
        options = _OPTIONS | {"objective_bound": -cutoff}
        result = run_highs(model, left, rel_gap=0, abs_gap=_PRECISION / 10, solver_options=options)
        ended = result.termination_condition
        if ended == TerminationCondition.provenInfeasible:
            return Solution(best, value, value, "highs")
        if ended not in _SOUND:
            return Solution(best, value, np.inf, "highs", "failed")
        if result.objective_bound is not None:
            bound = min(bound, max(-result.objective_bound, cutoff))
        if result.incumbent_objective is not None:
            chosen = formulation.chosen(result)
            if problem.value(chosen) > value:
                best, value = chosen, problem.value(chosen)
            formulation.tighten(chosen)
        if bound <= value + precision:
            return Solution(best, value, value, "highs")
        if ended == TerminationCondition.maxTimeLimit:
            break
    return Solution(best, value, bound, "highs", "time_limit")


def warm_up() -> None:
    """Pyomo and HiGHS load much of themselves on first use, which no request should wait for."""
    close_gap(Dense(np.zeros(3), np.eye(3), 2), NO_ONE, np.array([0]), 10)
