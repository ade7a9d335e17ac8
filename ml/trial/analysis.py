"""What a trial shows so far. Every rescue counts in the arm that it was given."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ml.arrays import Floats, Ints
from ml.trial import blocks
from ml.trial.sequential import Comparison, compare, pairs_needed

# The chance that each measure's interval ever misleads. They add up to 5%, and claims matter most.
ALPHAS = {"claimed": 0.03, "seconds": 0.005, "notified": 0.01, "complaints": 0.005}
WORTHWHILE = 0.05  # the difference in the share claimed that a trial is sized for
SETTLING_DAYS = 1  # whole days left for outcomes to arrive before a day counts
_CLUSTERING = 1.2  # the variance of a pair over that of independent rescues, until it is measured
_PAIRS_TO_MEASURE = 6

Verdict = Literal["early", "more", "fewer", "close"]  # of rescues claimed under Gleaner


@dataclass(frozen=True)
class Findings:
    comparisons: dict[str, Comparison | None]  # by measure
    verdict: Verdict
    weeks_needed: int | None  # in all; None if it would be over ten years


def analyse(days: Ints, moments: Floats, today: int) -> Findings:
    """`moments` is (days, 2 arms, 4 measures, 3 moments), ordered as in `ALPHAS` and `compare`."""
    numbers, places = np.unique(blocks.pairs_of(days), return_inverse=True)
    totals = np.zeros((len(numbers), *moments.shape[1:]))
    np.add.at(totals, places, moments)
    totals = totals[blocks.last_days_of(numbers) + SETTLING_DAYS < today]
    found = {name: compare(totals[:, :, i], ALPHAS[name]) for i, name in enumerate(ALPHAS)}
    claimed = found["claimed"]
    if claimed and claimed.pairs >= _PAIRS_TO_MEASURE:
        weeks = _weeks(claimed.error * math.sqrt(claimed.pairs))
    else:
        ended = days + SETTLING_DAYS < today
        rescues, claims, _ = moments[ended, :, 0].sum((0, 1))
        weeks = weeks_expected(rescues, claims, np.ptp(days[ended]) + 1) if rescues else None
    return Findings(found, _verdict(claimed), weeks)


def weeks_expected(rescues: float, claims: float, days: float) -> int | None:
    """How long a trial would take at the pace of these days."""
    rate = (claims + 1) / (rescues + 2)
    a_block = rescues / days * blocks.DAYS_A_FORTNIGHT / blocks.PAIRS_A_FORTNIGHT / 2
    return _weeks(math.sqrt(_CLUSTERING * rate * (1 - rate) * 2 / a_block))


def _weeks(deviation: float) -> int | None:
    pairs = pairs_needed(deviation, WORTHWHILE, ALPHAS["claimed"])
    return None if pairs is None else 2 * math.ceil(pairs / blocks.PAIRS_A_FORTNIGHT)


def _verdict(claimed: Comparison | None) -> Verdict:
    if claimed is None:
        return "early"
    low, high = claimed.difference.low, claimed.difference.high
    if low > 0 or high < 0:
        return "more" if low > 0 else "fewer"
    return "close" if max(-low, high) < WORTHWHILE else "early"
