"""Past outcomes as columns, sorted by when each became known.

Features read a slice that ends before the rescue, so they cannot see the future, and a late or
corrected outcome is one insertion.
"""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ml.arrays import Ints, grown
from ml.attention.notices import Notices
from ml.records import Outcome, Place, Rescue

Columns = dict[str, NDArray[Any]]
NOWHERE = -1
_NEVER_SEEN = -2
_TYPES: dict[str, Any] = {
    "known_at": np.float64,
    "key": np.int64,
    "claimer_bin": np.intp,  # claimer + 1, so that bincount puts unclaimed rescues in bin 0
    "day": np.int32,
    "weekday": np.int8,  # Monday is 0
    "hour": np.float32,
    "rain": np.float32,
    "donor": np.int32,
    **dict.fromkeys(("donor_x", "donor_y", "donor_z"), np.float32),
    "recipient": np.int32,
    **dict.fromkeys(("recipient_x", "recipient_y", "recipient_z"), np.float32),
}


def weekday(day: int) -> int:
    return (day + 3) % 7


class History:
    def __init__(self, outcomes: Iterable[Outcome] = (), notices: Notices | None = None) -> None:
        """A caller that gives `notices` keeps them itself, and can include open rescues."""
        self.notices, self._keeps_notices = notices or Notices(), notices is None
        self._columns: Columns = {name: np.empty(0, kind) for name, kind in _TYPES.items()}
        self._size = 0
        self._places: dict[str, int] = {}
        self._known_at: dict[int, float] = {}
        # Two rescues can be equal in every field, so a rescue is told by its identity.
        self._rescues: dict[int, Rescue] = {}  # by key
        self._first_keys: dict[int, int] = {}  # by id(rescue)
        self._claim_counts = np.zeros(1, np.int64)
        self.extend(outcomes)

    def __len__(self) -> int:
        return self._size

    def __contains__(self, key: int) -> bool:
        return key in self._known_at

    def extend(self, outcomes: Iterable[Outcome]) -> None:
        """Add outcomes, in any order. One with a known key replaces the earlier one."""
        fresh = {outcome.key: outcome for outcome in outcomes}
        if not fresh:
            return
        self.discard(fresh)
        if self._keeps_notices:
            for outcome in fresh.values():
                self.notices.add(outcome)
        for key, outcome in fresh.items():
            self._rescues[key], identity = outcome.rescue, id(outcome.rescue)
            self._first_keys[identity] = min(key, self._first_keys.get(identity, key))
        rows = [self._row(outcome) for outcome in fresh.values()]
        start = self._end(min(row[0] for row in rows))
        old, self._size = self._size, self._size + len(rows)
        for name, values in zip(_TYPES, zip(*rows, strict=True), strict=True):
            self._columns[name] = grown(self._columns[name], self._size)
            self._columns[name][old : self._size] = values
        bins = self._columns["claimer_bin"][old : self._size]
        self._claim_counts = grown(self._claim_counts, int(bins.max()) + 1)
        np.add.at(self._claim_counts, bins, 1)
        self._known_at.update((row[1], row[0]) for row in rows)
        if self._size - start > 1:
            tail = self._slice(start, self._size)
            order = np.lexsort((tail["key"], tail["known_at"]))
            for column in tail.values():
                column[:] = column[order]

    def discard(self, keys: Collection[int]) -> None:
        if not (keys := [key for key in keys if key in self]):
            return
        for key in keys:
            if self._keeps_notices:
                self.notices.discard(key)
            if self._first_keys.get(identity := id(self._rescues.pop(key))) == key:
                del self._first_keys[identity]
        tail = self._slice(self._end(min(map(self._known_at.pop, keys))), self._size)
        kept = ~np.isin(tail["key"], keys)
        np.subtract.at(self._claim_counts, tail["claimer_bin"][~kept], 1)
        for column in tail.values():
            column[: -len(keys)] = column[kept]
        self._size -= len(keys)

    def set_lifetime_claims(self, claims: Ints) -> None:
        """Each volunteer's claims in all, where the oldest outcomes are not held here."""
        self._claim_counts = grown(self._claim_counts, len(claims) + 1)
        self._claim_counts[1 : len(claims) + 1] = claims

    def before(self, at: float, most: int | None = None) -> Columns:
        """Views of the newest `most` outcomes known strictly before `at`, oldest first."""
        end = self._end(at)
        return self._slice(0 if most is None else max(0, end - most), end)

    def known_to(self, rescue: Rescue, most: int) -> Columns:
        """Like `before`, with the outcomes of the same instant that came in ahead of `rescue`.

        For a new rescue that is all of them. For one held here, it is those with a lower key.
        """
        start = self._end(rescue.at)
        end = int(self._columns["known_at"][: self._size].searchsorted(rescue.at, "right"))
        if (own := self._first_keys.get(id(rescue))) is not None:
            end = start + int(self._columns["key"][start:end].searchsorted(own))
        return self._slice(max(0, end - most), end)

    def claims_before(self, at: float, volunteers: int) -> Ints:
        """Each volunteer's all-time claims strictly before `at`."""
        self._claim_counts = grown(self._claim_counts, volunteers + 1)
        later = self._columns["claimer_bin"][self._end(at) : self._size]
        return (self._claim_counts - np.bincount(later, minlength=len(self._claim_counts)))[
            1 : volunteers + 1
        ]

    def code(self, place: Place) -> int:
        """The value that stands for `place` in the donor and recipient columns."""
        return self._places.get(place.key or "", _NEVER_SEEN)

    def _end(self, at: float) -> int:
        return int(self._columns["known_at"][: self._size].searchsorted(at))

    def _slice(self, start: int, end: int) -> Columns:
        return {name: column[start:end] for name, column in self._columns.items()}

    def _row(self, outcome: Outcome) -> tuple[Any, ...]:
        rescue = outcome.rescue
        rain = np.nan if rescue.precipitation_mm is None else rescue.precipitation_mm
        when = (rescue.pickup_day, weekday(rescue.pickup_day), rescue.pickup_hour, rain)
        where = (*self._place(rescue.donor), *self._place(rescue.recipient))
        return (outcome.known_at, outcome.key, outcome.claimer + 1, *when, *where)

    def _place(self, place: Place) -> tuple[float, ...]:
        key = place.key
        code = self._places.setdefault(key, len(self._places)) if key else NOWHERE
        return (code, *place.point)
