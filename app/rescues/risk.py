"""Whether a rescue is likely to go unclaimed, and whom to phone if so."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.rescues.eligible import Eligibility
from app.rescues.questions import Question
from app.rescues.timing import time_to_phone
from app.settings import Settings
from ml.answers.promises import Promises
from ml.arrays import NO_ONE, Ints, largest
from ml.policy import Decision
from ml.terms import Terms

_PHONE_LIST = 5


class Risk(NamedTuple):
    unclaimed: float  # the chance, after every planned wave
    uncorrected: float | None  # None: the record had no say
    is_high: bool
    phone: Ints

    def agreed(self, decision: Decision) -> Decision:
        """With everyone's chance scaled as the chance of a claim was."""
        if self.uncorrected is None or self.uncorrected == 1:
            return decision
        scale = (1 - self.unclaimed) / (1 - self.uncorrected)
        chances, hit = (scale * decision.chances).clip(max=1), min(scale * decision.hit, 1)
        return replace(decision, chances=chances, hit=hit)


def risk_of(
    settings: Settings,
    question: Question,
    pool: Eligibility,
    terms: Terms,
    chosen: Ints,
    promises: Promises | None,
) -> Risk:
    if_no_more, uncorrected = terms.forecast.unclaimed(chosen), None
    unclaimed = if_no_more if terms.unclaimed is None else terms.unclaimed
    if promises and terms.forecast.sway and len(chosen):
        uncorrected, is_planned = unclaimed, bool(question.rescue.standing.details.deadline)
        unclaimed = promises.corrected(unclaimed, is_planned, question.sent_at.timestamp())
    is_high = unclaimed > settings.at_risk_above or not len(pool.eligible)
    if time_to_phone(question, terms):
        is_high |= bool(pool.passed) or if_no_more > settings.at_risk_above
    if not is_high:
        return Risk(unclaimed, uncorrected, False, NO_ONE)
    others = np.setdiff1d(pool.eligible, chosen, assume_unique=True)
    rates = terms.forecast.weights[others] + terms.forecast.raised(others)
    return Risk(unclaimed, uncorrected, True, others[largest(rates, _PHONE_LIST)])
