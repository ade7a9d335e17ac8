"""The roster as this process holds it: ids, and wishes as arrays by volunteer number."""

from typing import Any

import numpy as np

from app.fields import quiet_minutes
from ml.arrays import Bools, Floats, grown
from ml.records import Rescue
from ml.roster import Roster

NO_CAP = 2**30
_UNSET: dict[str, float] = {
    "cap": NO_CAP,
    "paused_until": -np.inf,
    "quiet_from": 0,
    "quiet_for": 0,  # minutes
    "reach_km": np.inf,
    "opted_out": 0,
    "first_seen": np.nan,
}


class People:
    def __init__(self, charity_cap: int | None) -> None:
        self.roster = Roster()
        self.ids: list[str | None] = []  # None: erased
        self.names: list[str | None] = []
        self.numbers: dict[str, int] = {}
        self._charity_cap = charity_cap or NO_CAP
        self._columns = {name: np.empty(0) for name in _UNSET}
        self._in_use: set[str] = set()  # wishes that anyone ever had; the others cost no time

    def __len__(self) -> int:
        return len(self.ids)

    def put(self, row: Any) -> None:
        number = row.number
        self.ids.extend([None] * (number + 1 - len(self.ids)))
        self.names.extend([None] * (number + 1 - len(self.names)))
        if self.numbers.get(old := self.ids[number] or "") == number:
            del self.numbers[old]
        self.ids[number], self.names[number] = row.volunteer_id, row.name
        if row.volunteer_id is not None:
            self.numbers[row.volunteer_id] = number
        joined = row.registered_at and row.registered_at.timestamp()
        self.roster.put(number, row.lat, row.lon, joined, row.active)
        start, end = quiet_minutes(row.quiet_hours) if row.quiet_hours else (0, 0)
        values = {
            "cap": row.max_per_day,
            "paused_until": row.paused_until and row.paused_until.timestamp(),
            "quiet_from": start,
            "quiet_for": (end - start) % 1440 or None,
            "reach_km": row.max_distance_km,
            "opted_out": row.opted_out or None,
            "first_seen": joined or (row.first_seen_at and row.first_seen_at.timestamp()),
        }
        for name, value in values.items():
            column = self._columns[name] = grown(self._columns[name], len(self), _UNSET[name])
            column[number] = _UNSET[name] if value is None else value
            if value is not None:
                self._in_use.add(name)

    def label(self, number: int) -> str:
        return self.names[number] or self.ids[number] or "An erased volunteer"

    def matching(self, words: str) -> Bools:
        words = words.casefold()
        both = zip(self.ids, self.names, strict=True)
        return np.array([words in f"{i or ''}\n{name or ''}".casefold() for i, name in both], bool)

    def paused(self, at: float) -> Bools:
        return self._column("paused_until") > at

    @property
    def first_seen(self) -> Floats:
        return self._column("first_seen")

    @property
    def opted_out(self) -> Bools:
        return self._column("opted_out") > 0

    def caps(self) -> Floats | None:
        """The lower of the charity's and each volunteer's own; None when nobody has one."""
        if self._charity_cap == NO_CAP and "cap" not in self._in_use:
            return None
        return np.minimum(self._column("cap"), self._charity_cap)

    def unwilling(self, rescue: Rescue) -> dict[str, Bools]:
        """Who is ruled out by each wish. A distance that cannot be known rules nobody out."""
        barred = {}
        if "opted_out" in self._in_use:
            barred["opted out"] = self.opted_out
        if "paused_until" in self._in_use:
            barred["paused"] = self.paused(rescue.at)
        if "quiet_for" in self._in_use:
            minute = (rescue.at + rescue.utc_offset) // 60
            since = (minute - self._column("quiet_from")) % 1440
            barred["in quiet hours"] = since < self._column("quiet_for")
        if "reach_km" in self._in_use:
            barred["too far away"] = self.roster.distances(rescue.donor.point) > self._column(
                "reach_km"
            )
        return barred

    def _column(self, name: str) -> Floats:
        return self._columns[name][: len(self)]
