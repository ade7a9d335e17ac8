"""What a person's last weeks say of their next answer. One function serves fits and requests."""

import numpy as np

from ml.answers.asks import Asks
from ml.arrays import Floats, Ints
from ml.records import DAY, HOUR

MEMORY = 21 * DAY
# Each with its slope's prior mean and standard deviation, on the log of the rate of saying yes.
SITUATIONS = {
    "driving that day": (-1.0, 0.7),
    "said no to that day": (-0.4, 0.4),
    "silent about that day": (-0.2, 0.2),
    "asked in the last day": (-0.1, 0.25),
    "asked in the last week": (-0.1, 0.25),
    "asked very often": (-0.3, 0.4),
    "yeses missed since an answer": (-0.3, 0.3),
}
TIRING, UNANSWERED = slice(3, 6), 6
_VERY_OFTEN = 20.0  # asks a week
_HEARD = 3 * HOUR  # after this long, a silence says something
_SPAN = 2.0**33  # seconds that are over any time, so that person and time make one sorted key


def loads(day: Floats | Ints, week: Floats | Ints) -> Floats:
    """The columns TIRING, for these counts of asks."""
    return np.log1p(np.stack([day, week, (week / _VERY_OFTEN) ** 2], -1))


def situations(past: Asks, hopes: Floats, who: Ints, at: Floats, day: Ints) -> Floats:
    """(len(who), SITUATIONS), from what was known strictly before each `at`.

    `hopes` is how likely each of `past` was to get a yes, by habit alone.
    """
    asked = past.asked
    order = np.argsort(keys := past.who[asked] * _SPAN + past.sent[asked], kind="stable")
    keys, hoped = keys[order], np.append(0, hopes[asked][order].cumsum())
    own = who * _SPAN
    now, a_day_ago, a_week_ago = keys.searchsorted(own + at - np.array([[0], [DAY], [7 * DAY]]))

    answering = past.yes | past.no
    answers = np.append(-np.inf, np.sort(past.who[answering] * _SPAN + past.answered_at[answering]))
    since = np.maximum(answers[answers.searchsorted(own + at) - 1], own + at - MEMORY)
    missed = hoped[keys.searchsorted(own + at - _HEARD)] - hoped[keys.searchsorted(since)]

    pairs, wanted = np.unique(past.who << 20 | past.day, return_inverse=True), who << 20 | day
    found = pairs[0].searchsorted(wanted)
    known, starts = np.append(pairs[0], -1)[found] == wanted, found * _SPAN

    def that_day(rows: Ints, times: Floats) -> Ints:
        events = np.sort(pairs[1][rows] * _SPAN + times[rows])
        return known * (events.searchsorted(starts + at) - events.searchsorted(starts))

    drives, noes, offers, replies = (
        that_day(np.flatnonzero(rows), times)
        for rows, times in (
            (past.yes, past.answered_at),
            (past.no, past.answered_at),
            (asked, past.sent),
            (asked & answering, past.answered_at),
        )
    )
    today = np.stack([drives > 0, noes > 0, np.log1p(np.maximum(offers - replies, 0))], 1)
    tiring = loads(now - a_day_ago, now - a_week_ago)
    return np.column_stack([today, tiring, np.log1p(np.maximum(missed, 0))])
