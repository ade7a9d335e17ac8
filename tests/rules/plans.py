"""Values a plan of waves with SciPy's distributions, to judge the planner by trying every plan."""

from dataclasses import dataclass, replace
from itertools import accumulate, pairwise, product
from math import log2

import numpy as np
from scipy.stats import lognorm, nbinom

from ml.arrays import NO_ONE
from ml.waves import Timing
from tests.rules.stories import seconds

NOW = seconds(0)  # noon, in UTC
HASTE = 0.0005  # in claims, for each doubling of the wait


def timing_of(minutes, asked=(), ago=(), **changes):
    """The pickup ends in so many minutes, and the silent were `asked` so many minutes `ago`."""
    silent = np.array(asked, int) if len(asked) else NO_ONE, NOW - 60.0 * np.array(ago)
    return replace(Timing(NOW, NOW + 60 * minutes, 0.0, 1, 0, 50, *silent), **changes)


def answered(delay, after):
    return lognorm.cdf(after, delay.spread, scale=delay.median)


@dataclass
class Town:
    """People in the order of asking. Times are seconds from now, and nobody sleeps."""

    rates: np.ndarray
    costs: np.ndarray
    sent: list  # when each wave would go
    end: float
    forecast: object
    background: object  # the rate that comes in anyway, by a time
    drivers: int = 1
    waited: float = 0.0  # since the first ask

    def __post_init__(self):
        self.checks = np.array([*self.sent, max(self.end, self.forecast.delay.median)])
        self.heard = answered(self.forecast.delay, self.checks - np.array(self.sent)[:, None])

    def plans(self, most):
        """Every size of each wave. The first asks for all the drivers, as far as it may."""
        least = min(self.drivers, most[0], len(self.rates))
        sizes = [range(least, most[0] + 1)] + [range(most[1] + 1)] * (len(self.sent) - 1)
        return [plan for plan in product(*sizes) if sum(plan) <= len(self.rates)]

    def judge(self, plans, extra=0.0):
        """The value of each, and its chance of too few drivers. `extra` rate joins wave one."""
        waves = [[slice(*ends) for ends in pairwise([0, *accumulate(plan)])] for plan in plans]
        rates, costs = (
            np.array([[each[wave].sum() for wave in plan] for plan in waves])
            for each in (self.rates, self.costs)
        )
        rates[:, 0] += extra
        mean, shape = rates @ self.heard + self.background(self.checks), self.forecast.sharpness
        short = nbinom.cdf(self.drivers - 1, shape, shape / (shape + mean))
        values = -short[:, -1]
        for wave, (start, end) in enumerate(pairwise(self.checks)):
            before = self.waited + self.forecast.delay.median
            values -= short[:, wave] * costs[:, wave]
            values -= short[:, wave + 1] * HASTE * log2((before + end) / (before + start))
        return values, short[:, -1]

    def best(self, most):
        """The plan, its chance of too few drivers, and its gain by unit from 0.05 more rate."""
        plans = self.plans(most)
        values, short = self.judge(plans)
        at = values.argmax()
        return plans[at], short[at], (self.judge([plans[at]], 0.05)[0][0] - values[at]) / 0.05
