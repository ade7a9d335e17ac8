"""Steps that are hard to prove, from simulated cities with totals and a wide ball: who closes them.

A step is hard if 150 nodes of plain branching leave a gap.
"""

import argparse
import time
from collections.abc import Iterator, Sequence
from unittest.mock import patch

import numpy as np

from app.commands.terminal import print_table
from app.learning.solver_process import SolverProcess
from app.settings import Settings
from ml import policy
from ml.arrays import NO_ONE
from ml.claims.forecast import RulesOfThumb
from ml.costs.ball import ConfidenceBall
from ml.history import History
from ml.step import prove
from ml.step.problem import Dense, Problem, Solution
from ml.step.solve import solve
from ml.worlds.city import City, Shape
from ml.worlds.costs import CostWorld

_CASES = ((100, 1), (100, 4), (100, 8), (100, 32), (400, 8))  # volunteers, radius
_HISTORY, _PLAIN_NODES = 500, 150
_ALONE = 8  # hard steps of each case that HiGHS also gets without the sweep
_SECONDS = Settings.model_fields["solver_seconds"].default
Timed = tuple[Solution, float, float]  # seconds by the clock, and of this process's CPU


def replay(volunteers: int, radius: float, rescues: int, seed: int) -> Iterator[Problem]:
    """The search alone picks, so the states do not depend on the machine's speed."""
    city, world = City(Shape(volunteers), seed), CostWorld.drawn("totals", volunteers, seed)
    log, ball = city.log(_HISTORY + rescues), ConfidenceBall()
    history = History(log[:_HISTORY])
    for count, outcome in enumerate(log[_HISTORY:]):
        forecast = RulesOfThumb().forecast(history, city.roster, outcome.rescue)
        eligible = np.flatnonzero(city.roster.present(outcome.rescue.at))
        problem = policy.pose(forecast, ball.belief(volunteers), eligible, 10, radius)
        yield problem
        ball.record(count, world.report(eligible[solve(problem).chosen]))
        history.extend([outcome])


def plainly(problem: Problem, highs: SolverProcess | None = None) -> Solution:
    with patch.object(prove, "_SINGLE_NODES", _PLAIN_NODES):
        return solve(problem, highs, _SECONDS, _PLAIN_NODES)


def as_served(problem: Problem, highs: SolverProcess) -> Timed:
    clock, cpu = time.perf_counter(), time.process_time()
    found = solve(problem, highs, _SECONDS)
    return found, time.perf_counter() - clock, time.process_time() - cpu


def search_row(served: list[Timed]) -> tuple[str, ...]:
    """In time means that the whole step took less than HiGHS alone is allowed."""
    proved = [took for found, took, _ in served if (found.method, found.gap) == ("search", 0)]
    counts = len(served), len(proved), sum(took <= _SECONDS for took in proved)
    times = [1000 * cpu for *_, cpu in served]
    spread = (f"{each:.0f}" for each in np.quantile(times, [0.5, 0.9, 1])) if times else "–––"
    return *map(str, counts), *spread


def highs_row(answers: Sequence[Solution]) -> tuple[str, ...]:
    gaps = [found.gap for found in answers if found.gap]
    rest = (f"{np.median(gaps):.1%}", f"{max(gaps):.1%}") if gaps else ("–", "–")
    return str(len(answers)), str(len(answers) - len(gaps)), *rest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rescues", type=int, default=120)
    parser.add_argument("--seed", type=int, default=0, help="for tuning, use 100 or more")
    given = parser.parse_args()
    highs, searched, reached, alone = SolverProcess(), [], [], []
    try:
        highs(Dense(np.zeros(1), np.ones((1, 1)), 1), NO_ONE, np.array([0]), 60)  # until it is up
        for volunteers, radius in _CASES:
            name = f"{volunteers} volunteers, radius {radius}"
            steps = replay(volunteers, radius, given.rescues, given.seed)
            hard = [problem for problem in steps if plainly(problem).gap]
            served = [as_served(problem, highs) for problem in hard]
            searched.append((name, *search_row(served)))
            passed_on = [each for each, *_ in served if each.gap or each.method == "highs"]
            reached.append((name, *highs_row(passed_on)))
            sample = np.unique(np.linspace(0, len(hard) - 1, min(_ALONE, len(hard)), dtype=int))
            alone.append((name, *highs_row([plainly(hard[i], highs) for i in sample])))
    finally:
        highs.stop()
    proved = ("Hard", "Proved by the search", f"within {_SECONDS} s", "CPU ms", "90%", "Most")
    closed = ("Steps", "Closed by HiGHS", "Median gap of the rest", "Largest")
    print_table((f"Of {given.rescues} steps", *proved), searched)
    print_table(("Left by the search", *closed), reached)
    print_table(("With no sweep", *closed), alone)


if __name__ == "__main__":
    main()
