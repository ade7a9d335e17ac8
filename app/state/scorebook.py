"""A few numbers for each rescue, as columns, so that any total is one pass over an array."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.rescues.waves import Wave, all_notified, union
from ml.arrays import Bools, Floats, Ints, grown
from ml.records import DAY, Rescue

OPEN, CLAIMED, UNCLAIMED, CANCELLED = range(4)
OUTCOMES = {None: OPEN, "claimed": CLAIMED, "unclaimed": UNCLAIMED, "cancelled": CANCELLED}
_TYPES: dict[str, Any] = {
    "at": np.float64,
    "day": np.int32,
    "lat": np.float32,
    "lon": np.float32,
    "outcome": np.int8,
    "claimer": np.int32,  # -1: none, or not known
    "recommended": np.bool_,
    "shadow": np.bool_,
    "fallback": np.bool_,
    "picked": np.int32,
    "hit": np.bool_,
    "sent": np.int32,  # -1: not on record
    "sent_hit": np.bool_,
    "rule_count": np.int32,  # -1: no coordinates
    "rule_hit": np.bool_,
    "model": np.int32,  # 0: none
    "width": np.float32,
}


class Lists:
    """A list of volunteers for each rescue, kept end to end."""

    def __init__(self) -> None:
        self._volunteers, self._rescues = np.empty(0, np.int32), np.empty(0, np.int32)
        self._spans = np.zeros((0, 2), np.int64)
        self._size = 0
        self._counts = np.zeros(0, np.int64)

    def put(self, rescue: int, volunteers: list[int]) -> None:
        self._spans = grown(self._spans, rescue + 1)
        start, end = self._spans[rescue].tolist()
        old = self._volunteers[start:end]
        if old.tolist() == volunteers:
            return
        self._counts = grown(self._counts, max(volunteers, default=0) + 1)
        self._counts[old] -= 1
        self._counts[volunteers] += 1
        self._rescues[start:end] = -1
        start, self._size = self._size, self._size + len(volunteers)
        self._volunteers = grown(self._volunteers, self._size)
        self._rescues = grown(self._rescues, self._size)
        self._volunteers[start : self._size] = volunteers
        self._rescues[start : self._size] = rescue
        self._spans[rescue] = start, self._size

    def counts(self, volunteers: int) -> Ints:
        """How many lists each volunteer is in."""
        self._counts = grown(self._counts, volunteers)
        return self._counts[:volunteers]

    def counts_among(self, rescues: Ints, volunteers: int) -> Ints:
        wanted = np.zeros(len(self._spans) + 1, bool)  # the spare place is for replaced lists
        wanted[rescues] = True
        part = self._stretch(rescues)
        return np.bincount(
            self._volunteers[part][wanted[self._rescues[part]]], minlength=volunteers
        )

    def sums(self, values: Floats, rescues: Ints) -> Floats:
        """For each of `rescues`, the sum of `values` over its volunteers."""
        part = self._stretch(rescues)
        running = np.zeros(part.stop - part.start + 1)
        np.cumsum(values.take(self._volunteers[part]), out=running[1:])
        ends = running.take(self._spans[rescues] - part.start, mode="clip")
        return ends[:, 1] - ends[:, 0]

    def _stretch(self, rescues: Ints) -> slice:
        spans = self._spans[rescues]
        spans = spans[spans[:, 1] > spans[:, 0]]
        return slice(spans[:, 0].min(), spans[:, 1].max()) if len(spans) else slice(0, 0)


class Scorebook:
    def __init__(self) -> None:
        self._columns = {name: np.zeros(0, kind) for name, kind in _TYPES.items()}
        self._size = 0
        self.picked, self.sent = Lists(), Lists()
        self.recommended = 0  # rescues

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name][: self._size]

    def put(self, row: Any, rescue: Rescue) -> None:
        waves: list[Wave] = [wave for wave in row.waves or () if "picks" in wave]
        first = waves[0] if waves else Wave()
        picks, sent = union(wave["picks"] for wave in waves), all_notified(row.waves, row.notified)
        values = (
            rescue.at,
            rescue.day,
            math.nan if row.donor_lat is None else row.donor_lat,
            math.nan if row.donor_lon is None else row.donor_lon,
            OUTCOMES[row.outcome],
            -1 if row.claimed_by is None else row.claimed_by,
            bool(waves),
            first.get("shadow", False),
            any("fallback" in wave for wave in waves),
            len(picks),
            row.claimed_by in picks,
            -1 if sent is None else len(sent),
            row.claimed_by in (sent or ()),
            -1 if first.get("rule_count") is None else first["rule_count"],
            bool(row.rule_hit),
            first.get("model") or 0,
            first.get("width", math.nan),
        )
        self._size = max(self._size, row.number + 1)
        if self._size > len(self._columns["at"]):
            self._columns = {name: grown(old, self._size) for name, old in self._columns.items()}
        self.recommended += bool(waves) - int(self._columns["recommended"][row.number])
        for column, value in zip(self._columns.values(), values, strict=True):
            column[row.number] = value
        self.picked.put(row.number, picks)
        self.sent.put(row.number, sent or [])

    def latest(self, now: float) -> float:
        """When the newest rescue was published, preferring recommended ones; else `now`.

        Pages look back from here, so that a replay of an old log shows too.
        """
        for among in (self["recommended"], True):
            if newest := self["at"].max(where=among & (self["at"] <= now), initial=0):
                return float(newest)
        return now

    def since(self, end: float, days: float) -> Bools:
        return self["at"] > end - days * DAY

    def judged(self) -> Bools:
        """Recommended rescues with a claimed or unclaimed outcome."""
        outcome = self["outcome"]
        return self["recommended"] & ((outcome == CLAIMED) | (outcome == UNCLAIMED))
