"""95% intervals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ml.arrays import Floats, Ints

Z = 1.96
_LEAST_DAYS = 10


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


def share(successes: float, trials: float) -> Estimate:
    """Wilson's interval, which stays sensible for few trials."""
    if not trials:
        return Estimate(math.nan, 0.0, 1.0)
    rate, pad = successes / trials, Z**2 / trials
    centre = (rate + pad / 2) / (1 + pad)
    reach = math.sqrt(pad * rate * (1 - rate) + pad**2 / 4) / (1 + pad)
    return Estimate(float(rate), max(centre - reach, 0.0), min(centre + reach, 1.0))


def mean(values: Floats, days: Ints) -> Estimate:
    """Allows for rescues on one day being alike, once there are enough days to tell."""
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else math.nan, -math.inf, math.inf)
    average = float(values.mean())
    error = float(values.std(ddof=1)) / math.sqrt(len(values))
    offsets = days - days.min()
    if (count := np.count_nonzero(np.bincount(offsets))) >= _LEAST_DAYS:
        sums = np.bincount(offsets, values - average)
        error = max(error, math.sqrt((sums**2).sum() * count / (count - 1)) / len(values))
    return Estimate(average, average - Z * error, average + Z * error)


def difference(one: Floats, other: Floats, days: Ints) -> Estimate:
    """Of two rates on the same rescues, each 0 or 1."""
    found = mean(one.astype(float) - other, days)
    least = 3 / max(len(one), 1)  # the rule of three: agreement on a few rescues proves little
    low, high = min(found.low, found.value - least), max(found.high, found.value + least)
    return Estimate(found.value, max(low, -1.0), min(high, 1.0))


def gap(one: Floats, other: Floats, days: Ints, other_days: Ints) -> Estimate:
    """The mean of `one` less that of `other`, on different rescues.

    Rescues of one day are alike, and so are those of one week. The widest of the three errors is
    taken, with Student's t for the number of days.
    """

    def variance(values: Floats, days: Ints) -> float:
        apart, found = values - values.mean(), [float(values.var(ddof=1)) / len(values)]
        for clusters in (days - days.min(), (days - days.min()) // 7):
            if (count := np.count_nonzero(np.bincount(clusters))) > 1:
                squares = (np.bincount(clusters, apart) ** 2).sum()
                found.append(squares * count / (count - 1) / len(values) ** 2)
        return max(found)

    value, spare = (
        float(one.mean() - other.mean()),
        len(np.unique(days)) + len(np.unique(other_days)) - 2,
    )
    if min(len(one), len(other)) < 2 or spare < 1:
        return Estimate(value, -math.inf, math.inf)
    error = math.sqrt(variance(one, days) + variance(other, other_days))
    reach = max(stdtrit(spare, 0.975) * error, 3 / min(len(one), len(other)))  # the rule of three
    return Estimate(value, value - reach, value + reach)
