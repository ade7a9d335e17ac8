"""Every notification sent, in time order, and each volunteer's recent sums over them."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ml.arrays import Floats, Ints, grown
from ml.geo import kilometres
from ml.records import DAY, Outcome, Rescue, Sending

# A load is notifications, faded over each of these days. The last counts the newest one alone.
LOAD_DAYS = np.array([0.1, 0.4, 2.0, 7.0, 1.0])
EXPOSURES = 8  # columns of `exposure`
_WORTH_DAYS = 10.0
_SETTLED = 0.25 * DAY  # a notification younger than this may yet be answered
_MOST_READ = 60_000  # notifications, for one rescue
_AT, _X, _Y, _Z, _DONOR, _HOUR, _WEEKDAY, _UNCLAIMED = range(8)


class _Wave(NamedTuple):
    place: tuple[float, int, int]  # its time, its rescue's key, and its position in that rescue
    facts: tuple[float, ...]
    sending: Sending


class Notices:
    def __init__(self, outcomes: Iterable[Outcome] = ()) -> None:
        self._waves: list[_Wave] = []
        self._times: dict[int, tuple[float, ...]] = {}  # of each rescue's waves
        self._donors: dict[str | None, int] = {}
        # The first `_packed` waves are also held as arrays, with their people end to end.
        self._packed = 0
        self._facts, self._starts = np.zeros((0, 8)), np.zeros(1, np.int64)
        self._who, self._gains = np.zeros(0, np.int32), np.zeros(0, np.float32)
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
        for position, sending in enumerate(sent):
            place = (sending.at, key, position)
            row = self._row(place)
            self._waves.insert(row, _Wave(place, (sending.at, *about), sending))
            self._packed = min(self._packed, row)
        self._times[key] = tuple(sending.at for sending in sent)

    def discard(self, key: int) -> None:
        for position, at in enumerate(self._times.pop(key, ())):
            del self._waves[row := self._row((at, key, position))]
            self._packed = min(self._packed, row)

    def loads(self, at: float, volunteers: int) -> Floats:
        """(volunteers, len(LOAD_DAYS)), from what was sent strictly before `at`."""
        rows = self._window(at - 5 * LOAD_DAYS.max() * DAY, at)
        age = (at - self._facts[rows, _AT, None]) / DAY
        faded = np.exp(-np.minimum(age / LOAD_DAYS, 30))
        loads, who = self._sums(rows, faded, volunteers), self._who[self._people(rows)]
        loads[:, -1] = 0
        np.maximum.at(loads[:, -1], who, np.repeat(faded[:, -1], self._sizes(rows)))
        return loads

    def lately(self, at: float, volunteers: int) -> tuple[Floats, Floats]:
        """For each volunteer, a day's notifications, and the claims that those added."""
        rows = self._window(at - 4 * _WORTH_DAYS * DAY, at)
        fade = np.exp((self._facts[rows, _AT] - at) / DAY / _WORTH_DAYS) / _WORTH_DAYS
        people, each = self._people(rows), np.repeat(fade, self._sizes(rows))
        who = self._who[people]
        asked, added = (np.bincount(who, w, volunteers) for w in (each, each * self._gains[people]))
        return asked.astype(float), added.astype(float)

    def exposure(self, rescue: Rescue, short: Ints, last_claims: Floats, volunteers: int) -> Floats:
        """(EXPOSURES, s): how often each was asked about rescues like this one.

        Claims mean little without it, since people claim what they are told of.
        """
        rows = self._window(rescue.at - 150 * DAY, rescue.at - _SETTLED)
        if rows.start == rows.stop:
            return np.zeros((EXPOSURES, len(short)))
        facts = self._facts[rows].T
        age = (rescue.at - facts[_AT]) / DAY
        season, same = np.exp(-age / 120), facts[_DONOR] == self._donors.get(rescue.donor.key, -1)
        km = np.fmin(kilometres(facts[_X], facts[_Y], facts[_Z], rescue.donor.point), 99)
        apart = np.abs(facts[_HOUR] - rescue.pickup_hour)
        likeness = (
            np.exp(-age / 30),
            season,
            same,
            np.maximum(same, np.exp(-km)),
            season * np.exp(-np.minimum(apart, 24 - apart) / 1.5),
            season * (facts[_WEEKDAY] == rescue.pickup_day % 7),
            season * facts[_UNCLAIMED],
        )
        sums = self._sums(rows, np.array(likeness).T, volunteers)[short].T
        since = np.full(volunteers, np.inf)
        since[short] = last_claims
        who = self._who[self._people(rows)]
        unanswered = who[facts[_AT].repeat(self._sizes(rows)) > since.take(who)]
        return np.concatenate([sums, np.bincount(unanswered, minlength=volunteers)[None, short]])

    def _row(self, place: tuple[float, int, int]) -> int:
        return bisect_left(self._waves, place, key=lambda wave: wave.place)

    def _window(self, start: float, end: float) -> slice:
        self.pack()
        first, last = self._facts[: self._packed, _AT].searchsorted([start, end]).tolist()
        enough = int(self._starts[: last + 1].searchsorted(self._starts[last] - _MOST_READ))
        return slice(max(first, enough), last)

    def _people(self, rows: slice) -> slice:
        return slice(self._starts[rows.start], self._starts[rows.stop])

    def _sizes(self, rows: slice) -> Ints:
        return self._starts[rows.start + 1 : rows.stop + 1] - self._starts[rows]

    def _sums(self, rows: slice, weights: Floats, volunteers: int) -> Floats:
        """For each volunteer, the sums of `weights` (waves, c) over the waves that they were in."""
        who, starts = self._who[self._people(rows)], self._starts[rows.start : rows.stop + 1]
        parts = (np.ones(len(who)), who, (starts - starts[0]).astype(np.int32))
        return sparse.csc_array(parts, shape=(volunteers, len(weights))) @ weights

    def pack(self) -> None:
        """Brings the arrays up to date. Any reading does this first, if it is needed."""
        first, count = self._packed, len(self._waves)
        if first == count:
            return
        fresh = [wave.sending for wave in self._waves[first:]]
        self._facts, self._starts = grown(self._facts, count), grown(self._starts, count + 1)
        self._facts[first:count] = [wave.facts for wave in self._waves[first:]]
        sizes = np.cumsum([len(sending.volunteers) for sending in fresh])
        self._starts[first + 1 : count + 1] = self._starts[first] + sizes
        people = self._people(slice(first, count))
        self._who, self._gains = grown(self._who, people.stop), grown(self._gains, people.stop)
        self._who[people] = np.concatenate([sending.volunteers for sending in fresh])
        self._gains[people] = np.concatenate(
            [np.zeros(len(s.volunteers)) if s.gains is None else s.gains for s in fresh]
        )
        self._packed = count
