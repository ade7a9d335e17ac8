"""Who the volunteers are and what they wish, as arrays by volunteer number."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from app.fields import quiet_minutes
from app.record.volunteers import Volunteer
from ml.arrays import Bools, Floats, Ints, grown
from ml.records import Rescue
from ml.roster import Roster

NO_CAP = 2**30
QUIET = "in quiet hours"
_UNSET: dict[str, float] = {
    "cap": NO_CAP,
    "paused_from": -np.inf,
    "paused_until": -np.inf,
    "quiet_from": 0,
    "quiet_for": 0,  # minutes
    "reach_km": np.inf,
    "opted_out": 0,
    "first_seen": np.nan,
}


class Directory:
    def __init__(self, charity_cap: int | None) -> None:
        self.roster = Roster()  # the part that the claim model reads
        self.ids: list[str | None] = []  # None: erased, or merged into another
        self.names: list[str | None] = []
        self.numbers: dict[str, int] = {}
        self._aliases: dict[str, int] = {}
        self._tagged: dict[str, set[int]] = defaultdict(set)
        self._charity_cap = charity_cap or NO_CAP
        self._columns = {name: np.empty(0) for name in _UNSET}
        self._in_use: set[str] = set()  # wishes that anyone has; the others cost no time

    def __len__(self) -> int:
        return len(self.ids)

    def update(self, changed: Iterable[Volunteer], aliases: dict[str, int]) -> None:
        for volunteer in changed:
            self._put(volunteer)
        self._aliases = aliases
        self._in_use = {name for name in _UNSET if (self._column(name) != _UNSET[name]).any()}
        self.__dict__.pop("centre", None)

    def _put(self, volunteer: Volunteer) -> None:
        number = volunteer.number
        self.ids.extend([None] * (number + 1 - len(self.ids)))
        self.names.extend([None] * (number + 1 - len(self.names)))
        if self.numbers.get(old := self.ids[number] or "") == number:
            del self.numbers[old]
        if old:
            for holders in self._tagged.values():
                holders.discard(number)
        self.ids[number], self.names[number] = volunteer.volunteer_id, volunteer.name
        if volunteer.volunteer_id is not None:
            self.numbers[volunteer.volunteer_id] = number
        for tag in volunteer.tags:
            self._tagged[tag].add(number)
        joined, seen, since, until = (
            None if moment is None else moment.timestamp()
            for moment in (
                volunteer.registered_at,
                volunteer.first_seen_at,
                volunteer.paused_from,
                volunteer.paused_until,
            )
        )
        home = (volunteer.lat, volunteer.lon) if volunteer.lat or volunteer.lon else (None, None)
        self.roster.put(number, *home, joined, volunteer.active)  # 0,0 is a failed look-up
        start, end = quiet_minutes(volunteer.quiet_hours) if volunteer.quiet_hours else (0, 0)
        values = {
            "cap": volunteer.max_per_day,
            "paused_from": since,
            "paused_until": np.inf if until is None and since is not None else until,
            "quiet_from": start,
            "quiet_for": (end - start) % 1440,
            "reach_km": volunteer.max_distance_km,
            "opted_out": volunteer.opted_out,
            "first_seen": joined or seen,
        }
        for name, value in values.items():
            column = self._columns[name] = grown(self._columns[name], len(self), _UNSET[name])
            column[number] = _UNSET[name] if value is None else value

    def number(self, volunteer_id: str) -> int | None:
        """Of an id, or of an alias."""
        return self.numbers.get(volunteer_id, self._aliases.get(volunteer_id))

    def label(self, number: int) -> str:
        return self.names[number] or self.ids[number] or "An erased volunteer"

    def mask(self, numbers: Iterable[int]) -> Bools:
        found = np.zeros(len(self), bool)
        found[list(numbers)] = True
        return found

    def matching(self, words: str) -> Bools:
        words = words.casefold()
        both = zip(self.ids, self.names, strict=True)
        return np.array([words in f"{i or ''}\n{name or ''}".casefold() for i, name in both], bool)

    def tagged(self, tags: Iterable[str]) -> Bools:
        """Who holds all of `tags`, of which there is at least one."""
        return self.mask(set.intersection(*(self._tagged.get(tag, set()) for tag in tags)))

    def paused(self, start: float, end: float | None = None) -> Bools:
        """Whose absence holds the moment `start`, or overlaps the time from there to `end`."""
        since = self._column("paused_from")
        begun = since <= start if end is None else since < end
        return begun & (self._column("paused_until") > start)

    def quiet(self, local_times: Floats, who: Ints | slice) -> Bools:
        """(times, who). The times are Unix seconds with the zone's offset added."""
        since = (local_times[:, None] // 60 - self._column("quiet_from")[who]) % 1440
        return since < self._column("quiet_for")[who]

    def paused_at(self, times: Floats, who: Ints) -> Bools:
        """(times, who)"""
        since, until = self._column("paused_from")[who], self._column("paused_until")[who]
        return (since <= times[:, None]) & (times[:, None] < until)

    @cached_property
    def centre(self) -> tuple[float, float] | None:
        return self.roster.centre()

    @property
    def first_seen(self) -> Floats:
        return self._column("first_seen")

    @property
    def opted_out(self) -> Bools:
        return self._column("opted_out") > 0

    @property
    def distance_limits(self) -> Floats:
        """In km; infinite for those who have none."""
        return self._column("reach_km")

    def caps(self) -> Floats | None:
        """The lower of the charity's and each volunteer's own; None when nobody has one."""
        if self._charity_cap == NO_CAP and "cap" not in self._in_use:
            return None
        return np.minimum(self._column("cap"), self._charity_cap)

    def unwilling(
        self, rescue: Rescue, pickup: tuple[float, float] | None = None
    ) -> dict[str, Bools]:
        """Whom each wish rules out of a wave sent at `rescue.at`.

        A distance that cannot be known rules nobody out.
        """
        barred = {}
        if "opted_out" in self._in_use:
            barred["opted out"] = self.opted_out
        if "paused_until" in self._in_use:
            barred["paused"] = self.paused(rescue.at)
            if pickup:
                barred["away at the pickup"] = self.paused(*pickup)
        if "quiet_for" in self._in_use:
            barred[QUIET] = self.quiet(np.array([rescue.at + rescue.utc_offset]), slice(None))[0]
        if "reach_km" in self._in_use:
            km = self.roster.distances(rescue.donor.point)
            barred["too far away"] = km > self.distance_limits
        return barred

    def _column(self, name: str) -> Floats:
        return self._columns[name][: len(self)]
