"""Is it learning? The regret of the later half of some rescues, beside that of the earlier half."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ml import intervals
from ml.arrays import Floats, Ints
from ml.intervals import Estimate

LEAST_RESCUES = 60
_SETTLED_DAYS = 56  # with this many and no clear change, it is no longer merely early


@dataclass(frozen=True)
class Trend:
    verdict: Literal["learning", "worse", "level", "early"]
    earlier: float  # regret a rescue
    later: float
    change: Estimate
    later_from: int  # the first day of the later half


def trend(regrets: Floats, days: Ints) -> Trend | None:
    """None with too few rescues to compare. No day is split between the halves."""
    if len(regrets) < LEAST_RESCUES:
        return None
    is_later = days >= (middle := int(np.ceil(np.median(days))))
    if min(is_later.sum(), (~is_later).sum()) < LEAST_RESCUES / 3:
        return None
    later, earlier = regrets[is_later], regrets[~is_later]
    change = intervals.gap(later, earlier, days[is_later], days[~is_later])
    if not np.isfinite(change.high):
        return None
    figures = float(earlier.mean()), float(later.mean()), change, middle
    if change.high < 0 or change.low > 0:
        return Trend("learning" if change.high < 0 else "worse", *figures)
    return Trend("level" if np.ptp(days) + 1 >= _SETTLED_DAYS else "early", *figures)
