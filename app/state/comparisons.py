"""What became of rescues, beside other rankings and the time before Gleaner."""

import math
from dataclasses import dataclass

import numpy as np

from app.state.summaries import CLAIMED, UNCLAIMED, UNLISTED, Summaries
from ml import intervals
from ml.arrays import Floats, Ints
from ml.intervals import Estimate
from ml.records import DAY

BEFORE_DAYS = 90


@dataclass(frozen=True)
class Coverage:
    """What became of some rescues, whoever did the asking."""

    rescues: int
    covered: int
    rate: Estimate
    asked: float | None  # people a rescue; None where that is not on record
    wait: float | None  # the median seconds from the first wave to a claim
    timed: int  # the claims that have a time
    within_five_miles: float | None  # people a rescue


@dataclass(frozen=True)
class Curve:
    """Averages over rescues, for asking the first 1, 2, 3… of a ranking."""

    asked: Floats
    reached: Floats


@dataclass(frozen=True)
class EqualCost:
    """Two rankings that nobody sent, cut to the same length."""

    rescues: int
    size: int  # the usual length of Gleaner's lists
    likeliest: Curve
    nearest: Curve | None = None  # these two need coordinates
    lead: Estimate | None = None


@dataclass(frozen=True)
class BeforeAndAfter:
    before: Estimate
    after: Estimate
    change: Estimate
    rescues_before: int
    rescues_after: int


def coverage(summaries: Summaries, rows: Ints) -> Coverage | None:
    if not len(rows):
        return None
    sent, waits, within = (summaries[name][rows] for name in ("sent", "wait", "rule_count"))
    sent, waits, within = sent[sent >= 0], waits[~np.isnan(waits)], within[within >= 0]
    return Coverage(
        len(rows),
        int(np.count_nonzero(summaries["outcome"][rows] == CLAIMED)),
        claim_rate(summaries, rows),
        float(sent.mean()) if len(sent) else None,
        float(np.median(waits)) if len(waits) else None,
        len(waits),
        float(within.mean()) if len(within) else None,
    )


def equal_cost(summaries: Summaries, rows: Ints) -> EqualCost | None:
    """Over those of these shadow rescues that have rankings and a driver."""
    is_driven = (summaries["outcome"][rows] == CLAIMED) & (summaries["claimer"][rows] >= 0)
    rows, placed = summaries.ranked(rows[is_driven])
    if not len(rows):
        return None
    likeliest = _curve(summaries, rows, "likeliest")
    size = min(max(round(summaries["picked"][rows].mean()), 1), len(likeliest.asked))
    if not placed:
        return EqualCost(len(rows), size, likeliest)
    one, other = (summaries[f"{name}_place"][rows] <= size for name in ("likeliest", "nearest"))
    lead = intervals.difference(one.astype(float), other.astype(float), summaries["day"][rows])
    return EqualCost(len(rows), size, likeliest, _curve(summaries, rows, "nearest"), lead)


def _curve(summaries: Summaries, rows: Ints, ranking: str) -> Curve:
    listed, places = summaries[f"{ranking}_listed"][rows], summaries[f"{ranking}_place"][rows]
    long_enough = len(rows) - np.cumsum(np.bincount(listed))[:-1]  # to have a 1st, a 2nd… place
    found = np.bincount(places, minlength=UNLISTED)[1 : len(long_enough) + 1]
    return Curve(np.cumsum(long_enough) / len(rows), np.cumsum(found) / len(rows))


def before_and_after(summaries: Summaries, after: Ints) -> BeforeAndAfter | None:
    """These live rescues, against the end of the log from before Gleaner's first answer.

    None where that log lists only claimed rescues, since it then has no rate.
    """
    if not len(after):
        return None
    at, outcome = summaries["at"], summaries["outcome"]
    began = at.min(where=summaries["recommended"], initial=np.inf)
    earlier = (at < began) & ~summaries["routed"] & ((outcome == CLAIMED) | (outcome == UNCLAIMED))
    before = np.flatnonzero(earlier & (at > at.max(where=earlier, initial=0) - BEFORE_DAYS * DAY))
    if not (outcome[before] == UNCLAIMED).any():
        return None
    old, new = claim_rate(summaries, before), claim_rate(summaries, after)
    # Newcombe's interval for the difference of two independent rates.
    change = new.value - old.value
    low = change - math.hypot(new.value - new.low, old.high - old.value)
    high = change + math.hypot(new.high - new.value, old.value - old.low)
    return BeforeAndAfter(old, new, Estimate(change, low, high), len(before), len(after))


def claim_rate(summaries: Summaries, rows: Ints) -> Estimate:
    """Wilson's interval, widened where rescues on one day are alike."""
    claimed = (summaries["outcome"][rows] == CLAIMED).astype(float)
    rate, count = float(claimed.mean()), float(len(rows))
    if 0 < rate < 1:
        error = (intervals.mean(claimed, summaries["day"][rows]).high - rate) / intervals.Z
        count = min(count, 1 + rate * (1 - rate) / error**2)  # as many independent rescues
    found = intervals.share(rate * count, count)
    return Estimate(rate, found.low, found.high)
