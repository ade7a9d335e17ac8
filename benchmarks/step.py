"""The PROOF step beside the paper's formulation on SCIP, on states from a replay with costs.

Needs `pip install '.[peers]'`.
"""

import time

import numpy as np
import pyscipopt

from app.commands.terminal import print_table
from benchmarks.logs import log_from_arguments
from ml import policy
from ml.arrays import Ints
from ml.costs.ball import ConfidenceBall
from ml.replay.log import forecasts
from ml.step.highs import close_gap
from ml.step.problem import Dense
from ml.step.solve import solve
from ml.worlds.costs import CostWorld

_RESCUES, _EVERY = 600, 40


def on_scip(problem: Dense) -> Ints:
    """Minimises (ν - gain)ᵀw over w and over ν in the ball, with each νᵢwᵢ linearised."""
    model, people = pyscipopt.Model(), range(len(problem.gain))
    model.hideOutput()
    model.setParams({"limits/time": 10, "limits/gap": 0.01})
    # In units of the widest axis, or the ball would be smaller than SCIP's tolerances.
    unit = float(np.sqrt(problem.matrix.diagonal().max()))
    reach, shape = (
        np.sqrt(problem.matrix.diagonal()) / unit,
        np.linalg.inv(problem.matrix / unit**2),
    )
    w = [model.addVar(vtype="B") for _ in people]
    nu, product = ([model.addVar(lb=-reach[i], ub=reach[i]) for i in people] for _ in range(2))
    for i in people:
        model.addCons(product[i] >= -reach[i] * w[i])
        model.addCons(product[i] >= nu[i] - reach[i] * (1 - w[i]))
    total = pyscipopt.quicksum
    model.addCons(total(w) <= problem.k)
    model.addCons(total(w) >= 1)
    entries = zip(*np.nonzero(np.abs(shape) > 1e-9), strict=True)
    model.addCons(total(shape[i, j] * nu[i] * nu[j] for i, j in entries) <= 1)
    model.setObjective(total(unit * product[i] - problem.gain[i] * w[i] for i in people))
    model.optimize()
    return np.array([i for i in people if model.getNSols() and model.getVal(w[i]) > 0.5], int)


def main() -> None:
    log = log_from_arguments(__doc__)
    ball, world = ConfidenceBall(), CostWorld.drawn("totals", len(log.roster), 0)
    gaps, timings, leads = [], [], []
    along = zip(log.stream[:_RESCUES], forecasts(log, every=_RESCUES), strict=False)
    for count, (outcome, forecast) in enumerate(along):
        eligible = log.eligible(outcome.rescue)
        problem = policy.pose(forecast, ball.belief(len(log.roster)), eligible, 10)
        started = time.perf_counter()
        ours = solve(problem, close_gap)
        middle = time.perf_counter()
        gaps.append(ours.gap)
        if count % _EVERY == _EVERY // 2:
            dense = problem.dense(np.arange(len(eligible)))
            leads.append(dense.value(ours.chosen) - dense.value(on_scip(dense)))
            timings.append((middle - started, time.perf_counter() - middle))
        ball.record(count, world.report(eligible[ours.chosen]))
    rows = [
        (name, f"{1000 * us:.2f}", f"{1000 * them:,.0f}", f"{them / us:,.0f}")
        for name, (us, them) in (("Median", np.median(timings, 0)), ("Mean", np.mean(timings, 0)))
    ]
    print_table((f"{len(timings)} states", "Gleaner (ms)", "SCIP (ms)", "Ratio"), rows)
    lead = np.array(leads)
    print(f"Objective: better in {(lead > 1e-9).sum()}, worse in {(lead < -1e-9).sum()}")
    print(f"Of {len(gaps)} steps, {np.mean(np.array(gaps) == 0):.1%} were proved at zero gap")


if __name__ == "__main__":
    main()
