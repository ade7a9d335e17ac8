"""Every notification sent, in time order, and each volunteer's recent sums over them."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from ml.arrays import Floats, Ints
from ml.attention.sent import AT, DONOR, HOUR, UNCLAIMED, WEEKDAY, SentWaves, X, Y, Z
from ml.geo import kilometres
from ml.records import DAY, Outcome, Rescue, Sending

# A load is notifications, faded over each of these days. The last counts the newest one alone.
LOAD_DAYS = np.array([0.1, 0.4, 2.0, 7.0, 1.0])
EXPOSURES = 8  # columns of `exposure`
_SETTLED = 0.25 * DAY  # a notification younger than this may yet be answered
_MOST_READ = 60_000  # notifications, for one rescue


class Notices:
    def __init__(self, outcomes: Iterable[Outcome] = ()) -> None:
        self._sent = SentWaves()
        self._donors: dict[str | None, int] = {}
        for outcome in outcomes:
            self.add(outcome)

    def add(self, outcome: Outcome) -> None:
        self.put(outcome.key, outcome.rescue, outcome.sendings, outcome.claimer < 0)

    def put(self, key: int, rescue: Rescue, sent: Sequence[Sending], unclaimed: bool) -> None:
        """Replaces what was sent for this rescue."""
        self.discard(key)
        if not (sent := [sending for sending in sent if len(sending.volunteers)]):
            return
        donor = self._donors.setdefault(rescue.donor.key, len(self._donors))
        about = (*rescue.donor.point, donor, rescue.pickup_hour, rescue.pickup_day % 7, unclaimed)
        self._sent.add(key, about, sent)

    def discard(self, key: int) -> None:
        self._sent.discard(key)

    def prepare(self) -> None:
        """Does now the work that the next reading would begin with."""
        self._sent.pack()

    def loads(self, at: float, volunteers: int) -> Floats:
        """(volunteers, len(LOAD_DAYS)), from what was sent strictly before `at`."""
        rows = self._window(at - 5 * LOAD_DAYS.max() * DAY, at)
        age = (at - self._sent.facts[rows, AT, None]) / DAY
        faded = np.exp(-np.minimum(age / LOAD_DAYS, 30))
        loads, who = self._sums(rows, faded, volunteers), self._sent.who[self._sent.people(rows)]
        loads[:, -1] = 0
        np.maximum.at(loads[:, -1], who, np.repeat(faded[:, -1], self._sent.sizes(rows)))
        return loads

    def exposure(self, rescue: Rescue, short: Ints, last_claims: Floats, volunteers: int) -> Floats:
        """(EXPOSURES, s): how often each was asked about rescues like this one.

        Claims mean little without it, since people claim what they are told of.
        """
        rows = self._window(rescue.at - 150 * DAY, rescue.at - _SETTLED)
        if rows.start == rows.stop:
            return np.zeros((EXPOSURES, len(short)))
        facts = self._sent.facts[rows].T
        age = (rescue.at - facts[AT]) / DAY
        season, same = np.exp(-age / 120), facts[DONOR] == self._donors.get(rescue.donor.key, -1)
        km = np.fmin(kilometres(facts[X], facts[Y], facts[Z], rescue.donor.point), 99)
        apart = np.abs(facts[HOUR] - rescue.pickup_hour)
        likeness = (
            np.exp(-age / 30),
            season,
            same,
            np.maximum(same, np.exp(-km)),
            season * np.exp(-np.minimum(apart, 24 - apart) / 1.5),
            season * (facts[WEEKDAY] == rescue.pickup_day % 7),
            season * facts[UNCLAIMED],
        )
        sums = self._sums(rows, np.array(likeness).T, volunteers)[short].T
        since = np.full(volunteers, np.inf)
        since[short] = last_claims
        who = self._sent.who[self._sent.people(rows)]
        unanswered = who[facts[AT].repeat(self._sent.sizes(rows)) > since.take(who)]
        return np.concatenate([sums, np.bincount(unanswered, minlength=volunteers)[None, short]])

    def _window(self, start: float, end: float) -> slice:
        (sent := self._sent).pack()
        first, last = sent.facts[: sent.count, AT].searchsorted([start, end]).tolist()
        enough = int(sent.starts[: last + 1].searchsorted(sent.starts[last] - _MOST_READ))
        return slice(max(first, enough), last)

    def _sums(self, rows: slice, weights: Floats, volunteers: int) -> Floats:
        """For each volunteer, the sums of `weights` (waves, c) over the waves that they were in."""
        who, starts = (
            self._sent.who[self._sent.people(rows)],
            self._sent.starts[rows.start : rows.stop + 1],
        )
        parts = (np.ones(len(who)), who, (starts - starts[0]).astype(np.int32))
        return sparse.csc_array(parts, shape=(volunteers, len(weights))) @ weights
