"""Who the volunteers are and what they wish, as arrays by volunteer number."""

from collections.abc import Iterable
from functools import cached_property
from typing import Generic, TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from app import clock, weekly_hours
from app.quiet_hours import quiet_minutes
from app.record.volunteers import RosterStatus, Volunteer
from app.state.absences import Absences
from ml.arrays import Bools, Floats, Ints, grown
from ml.records import Rescue
from ml.roster import Roster
from ml.trips import Trip

NO_CAP = 2**30
QUIET, TOO_FAR = "in quiet hours", "too far away"
_UNSET: dict[str, float] = {
    "cap": NO_CAP,
    "quiet_from": 0,
    "quiet_for": 0,  # minutes
    "reach_km": np.inf,
    "opted_out": 0,
    "held": 0,
    "first_seen": np.nan,
}


_Label = TypeVar("_Label")


class _Groups(Generic[_Label]):
    """The volunteers who have each label."""

    def __init__(self) -> None:
        self.members: dict[_Label, set[int]] = {}
        self._labels: dict[int, tuple[_Label, ...]] = {}

    def put(self, volunteer: int, labels: tuple[_Label, ...]) -> None:
        for label in self._labels.pop(volunteer, ()):
            self.members[label].discard(volunteer)
        for label in labels:
            self.members.setdefault(label, set()).add(volunteer)
        if labels:
            self._labels[volunteer] = labels

    def of(self, label: _Label) -> set[int]:
        return self.members.get(label, set())


class Directory:
    def __init__(self, charity_cap: int | None, zone: ZoneInfo) -> None:
        self._zone = zone
        self.roster = Roster()  # the part that the claim model reads
        self.ids: list[str | None] = []  # None: erased, or merged into another
        self.names: list[str | None] = []
        self.statuses: list[RosterStatus] = []
        self.absences = Absences()
        self._numbers: dict[str, int] = {}  # by id or alias
        self._merged: dict[int, int] = {}
        self._aliases: dict[int, tuple[str, ...]] = {}
        self._tags, self._barred_donors = _Groups[str](), _Groups[str]()
        self._weekly_hours = _Groups[tuple[str, ...]]()
        self._charity_cap = charity_cap or NO_CAP
        self._columns = {name: np.empty(0) for name in _UNSET}
        self._in_use: set[str] = set()  # wishes that anyone has; the others cost no time

    def __len__(self) -> int:
        return len(self.ids)

    def update(self, changed: Iterable[Volunteer]) -> None:
        for volunteer in changed:
            self._put(volunteer)
        self._in_use = {name for name in _UNSET if (self._column(name) != _UNSET[name]).any()}
        self.__dict__.pop("centre", None)

    def _put(self, volunteer: Volunteer) -> None:
        number = volunteer.number
        self.ids.extend([None] * (number + 1 - len(self.ids)))
        self.names.extend([None] * (number + 1 - len(self.names)))
        self.statuses.extend(["former"] * (number + 1 - len(self.statuses)))
        self.statuses[number] = volunteer.status
        for old in (self.ids[number], *self._aliases.pop(number, ())):
            if old is not None and self._numbers.get(old) == number:
                del self._numbers[old]
        self.ids[number], self.names[number] = volunteer.volunteer_id, volunteer.name
        if volunteer.volunteer_id is not None:
            self._numbers |= dict.fromkeys((volunteer.volunteer_id, *volunteer.aliases), number)
        if volunteer.aliases:
            self._aliases[number] = volunteer.aliases
        if volunteer.merged_into is not None:
            self._merged[number] = volunteer.merged_into
        self._tags.put(number, volunteer.tags)
        self._barred_donors.put(number, volunteer.barred_donors)
        self._weekly_hours.put(number, (volunteer.weekly_hours,) if volunteer.weekly_hours else ())
        self.absences.put(volunteer)
        joined, seen = (
            None if moment is None else moment.timestamp()
            for moment in (volunteer.registered_at, volunteer.first_seen_at)
        )
        home = (volunteer.lat, volunteer.lon) if volunteer.lat or volunteer.lon else (None, None)
        self.roster.put(number, *home, joined, volunteer.active)  # 0,0 is a failed look-up
        start, end = quiet_minutes(volunteer.quiet_hours) if volunteer.quiet_hours else (0, 0)
        values = {
            "cap": volunteer.max_per_day,
            "quiet_from": start,
            "quiet_for": (end - start) % 1440,
            "reach_km": volunteer.max_distance_km,
            "opted_out": volunteer.opted_out,
            "held": volunteer.held,
            "first_seen": joined or seen,
        }
        for name, value in values.items():
            column = self._columns[name] = grown(self._columns[name], len(self), _UNSET[name])
            column[number] = _UNSET[name] if value is None else value

    def number(self, volunteer_id: str) -> int | None:
        """Of an id, or of an alias."""
        return self._numbers.get(volunteer_id)

    def ids_of(self, numbers: Iterable[int]) -> list[str]:
        """For numbers that were stored before any merges. The erased are left out."""
        return list(dict.fromkeys(filter(None, (self.ids[self._kept(n)] for n in numbers))))

    def _kept(self, number: int) -> int:
        while number in self._merged:
            number = self._merged[number]
        return number

    def label(self, number: int) -> str:
        number = self._kept(number)  # a merge may not have reached that rescue yet
        return self.names[number] or self.ids[number] or "An erased volunteer"

    def mask(self, numbers: Iterable[int]) -> Bools:
        found = np.zeros(len(self), bool)
        found[list(numbers)] = True
        return found

    def tagged(self, tags: Iterable[str]) -> Bools:
        """Who holds all of `tags`, of which there is at least one."""
        return self.mask(set.intersection(*(self._tags.of(tag) for tag in tags)))

    def paused(self, start: float, end: float | None = None) -> Bools:
        return self.mask(self.absences.during(start, end))

    def quiet(self, local_times: Floats, who: Ints | slice) -> Bools:
        """(times, who). The times are Unix seconds with the zone's offset added."""
        if "quiet_for" not in self._in_use:
            return np.zeros((len(local_times), len(self._column("quiet_for")[who])), bool)
        since = (local_times[:, None] // 60 - self._column("quiet_from")[who]) % 1440
        return since < self._column("quiet_for")[who]

    @cached_property
    def centre(self) -> tuple[float, float] | None:
        return self.roster.centre()

    @property
    def first_seen(self) -> Floats:
        return self._column("first_seen")

    @property
    def stopped(self) -> Bools:
        """Who opted out, or is held back as someone who may have."""
        return (self._column("opted_out") > 0) | self.held

    @property
    def held(self) -> Bools:
        return self._column("held") > 0

    @property
    def distance_limits(self) -> Floats:
        """In km; infinite for those who have none."""
        return self._column("reach_km")

    def caps(self) -> Floats | None:
        """The lower of the charity's and each volunteer's own; None when nobody has one."""
        if self._charity_cap == NO_CAP and "cap" not in self._in_use:
            return None
        return np.minimum(self._column("cap"), self._charity_cap)

    def unwilling(self, rescue: Rescue, trip: Trip | None = None) -> dict[str, Bools]:
        """Whom each wish rules out of a wave sent at `rescue.at`.

        A distance that cannot be known rules nobody out.
        """
        barred = {}
        if "opted_out" in self._in_use:
            barred["opted out"] = self._column("opted_out") > 0
        if "held" in self._in_use:
            barred["held back"] = self.held
        if self.absences:
            barred["paused"] = self.paused(rescue.at)
            if trip:
                barred["away at the pickup"] = self.paused(trip.start, trip.end)
        if self._weekly_hours.members:
            barred["outside their weekly hours"] = self._off_duty(rescue, trip)
        if refusing := self._barred_donors.of(rescue.donor.id or ""):
            barred["who will not go to this donor"] = self.mask(refusing)
        if "quiet_for" in self._in_use:
            barred[QUIET] = self.quiet(np.array([rescue.at + rescue.utc_offset]), slice(None))[0]
        if "reach_km" in self._in_use:
            km = self.roster.distances(rescue.donor.point)
            barred[TOO_FAR] = km > self.distance_limits
        return barred

    def _off_duty(self, rescue: Rescue, trip: Trip | None) -> Bools:
        """With no pickup time, the food is taken to be ready when the wave goes out."""
        start, end, seconds = trip or (rescue.at, rescue.at, 0.0)
        offset = clock.offset_seconds(start, self._zone)
        return self.mask(
            volunteer
            for hours, members in self._weekly_hours.members.items()
            if not weekly_hours.allow(hours, start + offset, end + offset, seconds)
            for volunteer in members
        )

    def _column(self, name: str) -> Floats:
        return self._columns[name][: len(self)]
