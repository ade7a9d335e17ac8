"""Ways to turn a forecast into a notified set, and to learn from its cost."""

from typing import Protocol

import numpy as np

from ml import policy
from ml.arrays import Floats, Ints, largest
from ml.claims.forecast import Forecast
from ml.costs.ball import ConfidenceBall, Evidence
from ml.paper.learners import Balls
from ml.paper.schedules import shrinking
from ml.records import Rescue
from ml.roster import Roster
from ml.step.problem import Problem
from ml.step.solve import solve
from ml.terms import Terms, one_wave

_REFIT_EVERY = 250  # as often as the service's job runs


class Dispatcher(Protocol):
    def pick(self, forecast: Forecast, rescue: Rescue, eligible: Ints) -> Ints: ...

    def learn(self, evidence: Evidence, hit: bool) -> None: ...


class PredictOnly:
    """The likeliest k, whatever they cost."""

    def __init__(self, k: int = 10) -> None:
        self._k = k

    def pick(self, forecast: Forecast, rescue: Rescue, eligible: Ints) -> Ints:
        return eligible[largest(forecast.weights[eligible], self._k)]

    def learn(self, evidence: Evidence, hit: bool) -> None:
        """There is no ball to feed."""


class Gleaner:
    """The service's policy, with its default settings."""

    def __init__(self, roster: Roster, k: int = 10, radius: float = policy.RADIUS) -> None:
        self._roster, self._k, self._radius = roster, k, radius
        self.ball, self.notices = ConfidenceBall(), np.zeros(len(roster), int)
        self._rescues, self.rng = 0, np.random.default_rng(0)

    def pick(
        self, forecast: Forecast, rescue: Rescue, eligible: Ints, prices: Floats | float = 0.0
    ) -> Ints:
        terms = one_wave(forecast, eligible, self._k, self.rng)
        return self.send(terms, rescue, eligible, prices)

    def send(
        self, terms: Terms, rescue: Rescue, eligible: Ints, prices: Floats | float = 0.0
    ) -> Ints:
        forecast, belief = terms.forecast, self.ball.belief(len(self._roster))
        bonus = policy.welcome(forecast, eligible, self._roster.joined, self.notices, rescue.at)
        known = prices - bonus + (0 if terms.prices is None else terms.prices)
        return policy.decide(
            forecast,
            belief,
            eligible,
            terms.size,
            radius=self._radius,
            prices=known,
            gains=terms.gains,
        ).chosen

    def learn(self, evidence: Evidence, hit: bool) -> None:
        self.ball.record(self._rescues, evidence)
        self.notices[evidence.notified] += 1
        self._rescues += 1
        if self._rescues % _REFIT_EVERY == 0:
            self.ball.adopt(self.ball.totals.refit())


class PaperProof:
    """PROOF as in the paper's food-rescue experiment: A starts at I, β shrinks, costs are sums.

    With `vanilla` it is OFU instead, which ignores the forecast and learns from the whole cost.
    """

    def __init__(self, volunteers: int, k: int = 10, worth: float = 1, vanilla: bool = False):
        self._k, self._worth, self._vanilla = k, worth, vanilla
        self._balls, self._round = Balls(np.eye(volunteers), 1), 1

    def pick(self, forecast: Forecast, rescue: Rescue, eligible: Ints) -> Ints:
        if not len(eligible):
            return eligible
        gain = self._worth * (not self._vanilla) * forecast.weights - self._balls.mean[0]
        matrix = shrinking(self._round) * self._balls.inverse[0][eligible[:, None], eligible]
        # Under the wide early ball a proof takes seconds a step, and seldom betters the search.
        return eligible[solve(Problem.of(gain[eligible], matrix, self._k), most_nodes=10).chosen]

    def learn(self, evidence: Evidence, hit: bool) -> None:
        cost = sum(evidence.reactions.values()) if evidence.total is None else evidence.total
        action = np.zeros_like(self._balls.mean)
        action[0, evidence.notified] = 1
        self._balls.update(action, np.array([cost - self._worth * (hit and self._vanilla)]))
        self._round += 1
