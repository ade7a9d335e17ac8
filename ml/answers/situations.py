"""What a person's last weeks say of their next answer. One class serves fits and requests."""

from typing import NamedTuple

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
_AGO = np.array([[0], [DAY], [7 * DAY], [_HEARD]])
_SPAN = 2.0**33  # seconds that are over any time, so that person and time make one sorted key


def loads(day: Floats | Ints, week: Floats | Ints) -> Floats:
    """The columns TIRING, for these counts of asks."""
    return np.log1p([day, week, (week / _VERY_OFTEN) ** 2]).T


class Situations(NamedTuple):
    """Of some people, each at a time. Only the last column depends on the hopes."""

    counted: Floats  # (n, SITUATIONS - 1)
    silences: Ints  # (2, n): each one's run of unanswered asks, as places in `order`
    order: Ints

    def given(self, hopes: Floats) -> Floats:
        """(n, SITUATIONS). `hopes` is how likely each past ask was to get a yes, by habit alone."""
        hoped = np.zeros(len(self.order) + 1)
        hopes[self.order].cumsum(out=hoped[1:])
        first, last = hoped[self.silences]
        missed = np.log1p(np.maximum(last - first, 0))
        return np.concatenate([self.counted, missed[:, None]], axis=1)


class Timeline:
    """Past asks, sorted by person and time, so that every count is a search."""

    def __init__(self, past: Asks) -> None:
        asked, answered = np.flatnonzero(past.asked), np.flatnonzero(past.yes | past.no)
        own = past.who * _SPAN
        self._order = asked[np.argsort((own + past.sent)[asked], kind="stable")]
        self._asks = (own + past.sent)[self._order]
        self._answers = np.append(-np.inf, np.sort((own + past.answered_at)[answered]))

        # Asks and answers by person and day of the pickup, with running counts of the yeses, the
        # noes and the asks that await an answer.
        days, day = np.unique(past.who << 20 | past.day, return_inverse=True)
        times = np.append(past.sent[asked], past.answered_at[answered])
        order = np.argsort(keys := day[np.append(asked, answered)] * _SPAN + times)
        steps = np.zeros((3, len(keys)), np.int32)
        steps[2, : len(asked)] = 1
        steps[:, len(asked) :] = past.yes[answered], past.no[answered], -1 * past.asked[answered]
        self._days, self._events = np.append(days, 2**62), keys[order]
        self._so_far = np.zeros((3, len(keys) + 1), np.int32)
        steps.take(order, axis=1).cumsum(1, out=self._so_far[:, 1:])

    def situations(self, who: Ints, at: Floats | float, day: Ints | int) -> Situations:
        """From what was known strictly before each `at`, about a pickup on each `day`."""
        now = who * _SPAN + at
        total, a_day_ago, a_week_ago, heard = self._asks.searchsorted(now - _AGO)
        since = np.maximum(self._answers[self._answers.searchsorted(now) - 1], now - MEMORY)
        found = self._days.searchsorted(wanted := who << 20 | day)
        first, last = (self._events.searchsorted(found * _SPAN + time) for time in (0, at))
        counts = self._so_far.take(last, axis=1) - self._so_far.take(first, axis=1)
        drives, noes, waiting = counts * (self._days[found] == wanted)
        counted = np.empty((len(who), UNANSWERED))
        counted[:, 0], counted[:, 1] = drives > 0, noes > 0
        counted[:, 2] = np.log1p(np.maximum(waiting, 0))
        counted[:, TIRING] = loads(total - a_day_ago, total - a_week_ago)
        return Situations(counted, np.array([self._asks.searchsorted(since), heard]), self._order)
