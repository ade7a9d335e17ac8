"""Gleaner beside other rules on the same rescues, and the time before it."""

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
class Comparison:
    """Gleaner's picks and another rule's, on the same rescues."""

    rescues: int
    our_hits: Estimate
    their_hits: Estimate
    lead: Estimate
    our_size: Estimate
    their_size: Estimate


@dataclass(frozen=True)
class Curve:
    """Averages over rescues, for asking the first 1, 2, 3… of a ranking."""

    asked: Floats
    reached: Floats


@dataclass(frozen=True)
class EqualCost:
    rescues: int
    picked: float  # Gleaner's actual lists: people a rescue, and the hit rate
    hit_rate: float
    size: int  # `picked`, rounded: where the two curves are compared
    likeliest: Curve
    nearest: Curve | None = None  # these three need coordinates
    lead: Estimate | None = None
    rule: Comparison | None = None

    @property
    def needed(self) -> int | None:
        """How many of Gleaner's ranking reach as many claimers as the 5-mile rule."""
        if self.rule is None or not self.rule.their_hits.value:
            return None
        enough = np.flatnonzero(self.likeliest.reached >= self.rule.their_hits.value)
        return int(enough[0]) + 1 if len(enough) else None


@dataclass(frozen=True)
class BeforeAndAfter:
    before: Estimate
    after: Estimate
    change: Estimate
    rescues_before: int
    rescues_after: int


def compare(summaries: Summaries, rows: Ints, size: str, hit: str) -> Comparison | None:
    """`size` and `hit` name the other rule's columns; its size is negative where unknown."""
    if not len(rows := rows[summaries[size][rows] >= 0]):
        return None
    days, ours, theirs = summaries["day"][rows], summaries["hit"][rows], summaries[hit][rows]
    return Comparison(
        len(rows),
        intervals.share(ours.sum(), len(rows)),
        intervals.share(theirs.sum(), len(rows)),
        intervals.difference(ours.astype(float), theirs.astype(float), days),
        intervals.mean(summaries["picked"][rows].astype(float), days),
        intervals.mean(summaries[size][rows].astype(float), days),
    )


def equal_cost(summaries: Summaries, rows: Ints) -> EqualCost | None:
    """Over those of `rows` that have rankings."""
    rows, placed = summaries.ranked(rows)
    if not len(rows):
        return None
    picked, likeliest = (
        float(summaries["picked"][rows].mean()),
        _curve(summaries, rows, "likeliest"),
    )
    size = min(max(round(picked), 1), len(likeliest.asked))
    ours = len(rows), picked, float(summaries["hit"][rows].mean()), size, likeliest
    if not placed:
        return EqualCost(*ours)
    one, other = (summaries[f"{name}_place"][rows] <= size for name in ("likeliest", "nearest"))
    return EqualCost(
        *ours,
        _curve(summaries, rows, "nearest"),
        intervals.difference(one.astype(float), other.astype(float), summaries["day"][rows]),
        compare(summaries, rows, "rule_count", "rule_hit"),
    )


def _curve(summaries: Summaries, rows: Ints, ranking: str) -> Curve:
    listed, places = summaries[f"{ranking}_listed"][rows], summaries[f"{ranking}_place"][rows]
    long_enough = len(rows) - np.cumsum(np.bincount(listed))[:-1]  # to have a 1st, a 2nd… place
    found = np.bincount(places, minlength=UNLISTED)[1 : len(long_enough) + 1]
    return Curve(np.cumsum(long_enough) / len(rows), np.cumsum(found) / len(rows))


def before_and_after(summaries: Summaries, rows: Ints) -> BeforeAndAfter | None:
    """The live rescues of `rows`, against the end of the log from before Gleaner's first answer.

    None where that log lists only claimed rescues, since it then has no rate.
    """
    if not len(after := rows[~summaries["shadow"][rows]]):
        return None
    at, outcome = summaries["at"], summaries["outcome"]
    began = at.min(where=summaries["recommended"], initial=np.inf)
    earlier = (at < began) & ((outcome == CLAIMED) | (outcome == UNCLAIMED))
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
