"""Whether a rescue is likely to go unclaimed, and whom to phone if so."""

from typing import NamedTuple

import numpy as np

from app.rescues.eligible import Eligibility
from app.rescues.questions import Question
from app.rescues.timing import time_to_phone
from app.settings import Settings
from ml.arrays import NO_ONE, Ints, largest
from ml.terms import Terms

_PHONE_LIST = 5


class Risk(NamedTuple):
    unclaimed: float  # the chance, after every planned wave
    is_high: bool
    phone: Ints


def risk_of(
    settings: Settings, question: Question, pool: Eligibility, terms: Terms, chosen: Ints
) -> Risk:
    if_no_more = terms.forecast.unclaimed(chosen)
    unclaimed = if_no_more if terms.unclaimed is None else terms.unclaimed
    is_high = unclaimed > settings.at_risk_above or not len(pool.eligible)
    if time_to_phone(question, terms):
        is_high |= bool(pool.passed) or if_no_more > settings.at_risk_above
    if not is_high:
        return Risk(unclaimed, False, NO_ONE)
    others = np.setdiff1d(pool.eligible, chosen, assume_unique=True)
    return Risk(unclaimed, True, others[largest(terms.forecast.weights[others], _PHONE_LIST)])
