"""One decision, shared by the service, the backtest and the simulations: score, explore, solve."""

from dataclasses import dataclass

import numpy as np

from ml.arrays import NO_ONE, Floats, Ints, largest
from ml.claims.forecast import Forecast
from ml.costs.ball import Belief
from ml.records import DAY
from ml.step.problem import GapCloser, Problem, Solution
from ml.step.solve import solve

RADIUS = 1.0  # standard deviations of optimism
_NEW_FOR_DAYS = 30
_WELCOME_NOTICES = 5
_WELCOME = 0.05  # what a newcomer's first notification is worth beyond their chance of claiming
_WELCOME_SEATS = 2


@dataclass(frozen=True, slots=True)
class Decision:
    chosen: Ints  # best first
    runners_up: Ints  # best first
    chances: Floats  # (roster,) of claiming, if notified
    hit: float  # the chance that one of the chosen claims
    solution: Solution
    forgone: float = 0.0  # the gain of the best set with no optimism, less that of the chosen


def decide(
    forecast: Forecast,
    belief: Belief,
    eligible: Ints,
    k: int = 10,
    *,
    radius: float = RADIUS,
    prices: Floats | None = None,
    closer: GapCloser | None = None,
    seconds: float = 0.5,
    explore: np.random.Generator | None = None,
    gains: Floats | None = None,
) -> Decision:
    """Chooses 1 to k of `eligible`. `prices` (roster,) are known costs, added to μ̂.

    `gains` (roster,) is ĉ, which by default is each one's chance of claiming.
    With `explore` the set is drawn uniformly, as in the first phase of the paper's Algorithm 2.
    """
    if not len(eligible):
        return Decision(NO_ONE, NO_ONE, forecast.chances(NO_ONE), 0.0, Solution(NO_ONE, 0.0, 0.0))
    problem = pose(forecast, belief, eligible, k, radius, prices, gains)
    solution = solve(problem, closer, seconds)
    if explore is not None:
        drawn = explore.choice(len(eligible), min(k, len(eligible)), replace=False)
        value = problem.dense(drawn).value(np.arange(len(drawn)))
        solution = Solution(drawn, value, solution.bound, "random", "unproved")
    chosen = eligible[solution.chosen[np.argsort(-problem.gain[solution.chosen], kind="stable")]]
    passed_over = problem.gain.copy()
    passed_over[solution.chosen] = -np.inf
    runners_up = eligible[largest(passed_over, min(5, len(eligible) - len(chosen)))]
    greedy = problem.gain[largest(problem.gain, k)]
    forgone = greedy[0] + greedy[1:].clip(min=0).sum() - problem.gain[solution.chosen].sum()
    chances, hit = forecast.chances(chosen), forecast.hit(chosen)
    return Decision(chosen, runners_up, chances, hit, solution, max(float(forgone), 0.0))


def pose(
    forecast: Forecast,
    belief: Belief,
    eligible: Ints,
    k: int,
    radius: float = RADIUS,
    prices: Floats | None = None,
    gains: Floats | None = None,
) -> Problem:
    if gains is None:  # a lift makes chances depend on the set; they are taken at the likeliest k
        gains = forecast.chances(eligible[largest(forecast.weights[eligible], k)])
    gain = gains - belief.mean
    if prices is not None:
        gain -= prices
    row = np.full(len(gain), -1)
    row[belief.coupled] = np.arange(len(belief.coupled))
    diagonal = radius**2 * belief.variance[eligible]
    return Problem(gain[eligible], diagonal, row[eligible], belief.covariance, radius**2, k)


def welcome(forecast: Forecast, eligible: Ints, joined: Floats, notices: Ints, at: float) -> Floats:
    """A bonus (roster,) for the two likeliest newcomers who have hardly been asked yet.

    `eligible` is ascending. Without this, ranking by past claims would shut them out.
    """
    bonus = np.zeros(len(joined))
    new = np.flatnonzero((joined > at - _NEW_FOR_DAYS * DAY) & (notices < _WELCOME_NOTICES))
    if len(new):
        new = new[eligible.searchsorted(new, "right") > eligible.searchsorted(new)]
        new = new[largest(forecast.weights[new], _WELCOME_SEATS)]
        bonus[new] = _WELCOME * (1 - notices[new] / (2 * _WELCOME_NOTICES))
    return bonus
