"""How much of each notification's effect fell before a rescue's last wave, and how much after.

A later wave goes out only if the earlier ones failed. Without this split, asking more people would
seem to make a rescue less likely to be claimed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ml.answers.delay import Delay
from ml.arrays import NO_ONE, Floats, Ints
from ml.attention.notices import LOAD_DAYS, Notices
from ml.records import DAY, Outcome

_PRIOR, _PRIOR_CLAIMS = Delay(600, 1.2), 8  # and what it is worth


@dataclass(frozen=True)
class Reach:
    who: Ints  # (n,) notified before the claim
    sent_at: Floats  # (n,)
    spent: Floats  # (n,) the share of their answers that would have come before the last wave
    left: Floats  # (n,) and between that wave and the deadline
    loads: Floats  # (n, len(LOAD_DAYS)) when each was notified
    browsed: float  # the share of the rescue's time that passed before the last wave


def reach(outcome: Outcome, notices: Notices, delay: Delay, volunteers: int) -> Reach:
    end = outcome.claimed_at if outcome.claimed_at and outcome.claimer >= 0 else math.inf
    sent = [s for i, s in enumerate(outcome.sendings) if s.at <= end or i == 0]
    if not (sent := [sending for sending in sent if len(sending.volunteers)]):
        none = np.zeros(0)
        return Reach(NO_ONE, none, none, none, np.zeros((0, len(LOAD_DAYS))), 0.0)
    sent_at = np.repeat([s.at for s in sent], [len(s.volunteers) for s in sent])
    who, first = np.unique(np.concatenate([s.volunteers for s in sent]), return_index=True)
    loads = np.concatenate([notices.loads(s.at, volunteers)[s.volunteers] for s in sent])
    start, last, sent_at = sent_at.min(), sent_at.max(), sent_at[first]
    closes = outcome.closes_at if outcome.closes_at and outcome.closes_at > last else math.inf
    spent = delay.answered(last - sent_at)
    left = np.maximum(delay.answered(closes - sent_at) - spent, 1e-3)
    return Reach(who, sent_at, spent, left, loads[first], (last - start) / (closes - start))


def waits(outcomes: Sequence[Outcome]) -> Floats:
    """Seconds from the claimer's notification to their claim; NaN where either is unknown."""
    found = np.full(len(outcomes), np.nan)
    for row, outcome in enumerate(outcomes):
        theirs = [s.at for s in outcome.sendings if outcome.claimer in s.volunteers]
        if theirs and outcome.claimed_at and 1 <= outcome.claimed_at - theirs[0] < 7 * DAY:
            found[row] = outcome.claimed_at - theirs[0]
    return found


def first_guess(outcomes: Sequence[Outcome]) -> Delay:
    """From the claims alone, so it is too quick: a slow answer loses to a fast one."""
    logs, prior = np.log(waits(outcomes)), _PRIOR
    logs = logs[~np.isnan(logs)]
    weight = len(logs) + _PRIOR_CLAIMS
    centre = (logs.sum() + _PRIOR_CLAIMS * math.log(prior.median)) / weight
    squares = ((logs - centre) ** 2).sum() + _PRIOR_CLAIMS * prior.spread**2
    return Delay(math.exp(centre), max(math.sqrt(squares / weight), 0.3))
