"""Compares two arms over pairs of blocks, with an interval that may be looked at every day.

The pair is the unit, because rescues in one block share their weather and their tired volunteers.
Pair i has the difference of means d_i, and the weight w_i = n m / (n + m) for its n and m rescues.
The estimate is Σ w d / Σ w, and its standard error comes from the spread between pairs.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass

from ml.arrays import Floats
from ml.intervals import Estimate

_Z_POWER = 0.84  # the normal quantile for an 80% chance
_MOST_PAIRS = 800  # about ten years


@dataclass(frozen=True)
class Comparison:
    gleaner: float  # the arms' means, under the same weights as the difference
    own: float
    difference: Estimate  # unbounded while there are too few pairs
    pairs: int
    error: float  # the standard error


def multiplier(pairs: int, alpha: float) -> float:
    """How many standard errors make an interval that holds at every look, but for chance `alpha`.

    Mix the likelihood ratio of a t statistic over a standard normal effect size. With n pairs,
    r = 1/(n + 1) and u = t²/(n - 1), that gives √r ((1 + u)/(1 + r u))^(n/2). By Ville's inequality
    it ever passes 1/alpha with a chance of at most alpha. This solves for t. It is exact for normal
    pairs of equal weight; benchmarks/trials.py measures it on others.
    """
    if pairs < 2:
        return math.inf
    r = 1 / (pairs + 1)
    q = (alpha**2 * r) ** (1 / pairs)
    return math.sqrt((pairs - 1) * (1 - q) / (q - r)) if q > r else math.inf


def compare(moments: Floats, alpha: float) -> Comparison | None:
    """`moments` is (pairs, 2, 3): for the own rule and Gleaner, a count, sum and sum of squares.

    None if no pair has rescues in both arms.
    """
    moments = moments[(moments[:, :, 0] > 0).all(1)]
    if not (pairs := len(moments)):
        return None
    counts, sums, squares = moments.transpose(2, 0, 1)
    means, weights = sums / counts, counts.prod(1) / counts.sum(1)
    own, gleaner = (weights @ means / weights.sum()).tolist()
    value, shares = gleaner - own, weights / weights.sum()
    # Dividing by 1 - share allows for a heavy pair pulling the estimate towards itself.
    misses = shares * (means[:, 1] - means[:, 0] - value)
    between = float((misses**2 / (1 - shares)).sum()) if pairs > 1 else 0.0
    # Pairs can agree by luck, as when all is claimed. So the error is never less than that of
    # independent rescues, with one more in each arm that is out by one unit.
    spread = (squares.sum(0) - sums.sum(0) ** 2 / counts.sum(0)).sum() + 2
    error = math.sqrt(max(between, spread / counts.sum() / weights.sum()))
    reach = multiplier(pairs, alpha) * error
    return Comparison(gleaner, own, Estimate(value, value - reach, value + reach), pairs, error)


def pairs_needed(deviation: float, difference: float, alpha: float) -> int | None:
    """For an 80% chance of showing `difference`, where one pair has this standard deviation."""

    def enough(pairs: int) -> bool:
        return (multiplier(pairs, alpha) + _Z_POWER) * deviation <= difference * math.sqrt(pairs)

    pairs = bisect_left(range(_MOST_PAIRS), True, key=enough)
    return pairs if pairs < _MOST_PAIRS else None
