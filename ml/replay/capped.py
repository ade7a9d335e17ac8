"""Gleaner under a daily cap, in a replay."""

import numpy as np

from ml.arrays import Ints
from ml.caps.planning import Plan, demand_of, plan, recent_days
from ml.caps.sharing import seat_prices
from ml.claims.forecast import Forecast, RulesOfThumb
from ml.costs.ball import Evidence
from ml.records import Rescue
from ml.replay.dispatchers import Gleaner
from ml.replay.log import Learning
from ml.roster import Roster


class Capped:
    """`flat` replaces the plan with one price for every notification, for comparison."""

    def __init__(
        self,
        roster: Roster,
        learning: Learning,
        cap: int,
        replan_days: int = 1,
        flat: float | None = None,
    ) -> None:
        self._roster, self._learning, self._gleaner = roster, learning, Gleaner(roster)
        self._caps, self._replan_days, self._flat = (
            np.full(len(roster), float(cap)),
            replan_days,
            flat,
        )
        self._day, self._planned_on = -1, -replan_days
        self._slots = self._caps.copy()
        self._plan: Plan | None = None

    def pick(self, forecast: Forecast, rescue: Rescue, eligible: Ints) -> Ints:
        if rescue.day != self._day:
            self._day, self._slots = rescue.day, self._caps.copy()
        if self._flat is None and rescue.day - self._planned_on >= self._replan_days:
            self._planned_on, self._plan = rescue.day, self._replan(rescue, eligible)
        prices = self._plan.prices(rescue.hour, self._slots) if self._plan else self._flat or 0.0
        return self._gleaner.pick(forecast, rescue, eligible[self._slots[eligible] > 0], prices)

    def learn(self, evidence: Evidence, hit: bool) -> None:
        self._slots[evidence.notified] -= 1
        self._gleaner.learn(evidence, hit)

    def _replan(self, today: Rescue, eligible: Ints) -> Plan:
        learning, roster = self._learning, self._roster
        model, costs = learning.model or RulesOfThumb(), self._gleaner.ball.belief(len(roster)).mean
        past = recent_days([*(outcome.rescue for outcome in learning.outcomes), today])
        demand = [demand_of(model, learning.history, roster, r, eligible, costs, 10) for r in past]
        return plan(demand, self._caps, 10, seat_prices)
