"""A rescue and what became of it. Volunteers are numbered from 0; times are Unix seconds."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

from ml.arrays import NO_ONE, Ints
from ml.geo import Point, point

HOUR, DAY = 3_600.0, 86_400.0
UNCLAIMED = -1


@dataclass(frozen=True, slots=True)
class Place:
    """A donor or a recipient. Any part may be unknown."""

    id: str | None = None
    lat: float | None = None
    lon: float | None = None

    @property
    def point(self) -> Point:
        return point(self.lat, self.lon)

    @property
    def key(self) -> str | None:
        """What makes two places the same one: the id, or else a spot about 10 m wide."""
        if self.id is not None:
            return self.id
        return None if self.lat is None else f"\0{self.lat:.4f},{self.lon:.4f}"

    @property
    def code(self) -> int:
        """The key as a number under 2²⁴, the same in every process. Two seldom share one."""
        return zlib.crc32((self.key or "").encode(errors="replace")) >> 8


@dataclass(frozen=True, slots=True)
class Rescue:
    at: float
    donor: Place
    recipient: Place = Place()
    precipitation_mm: float | None = None
    utc_offset: float = 0.0  # seconds, so that hours and days are the charity's own
    local_pickup: float | None = None  # when the food is collected, with that day's offset added

    @property
    def day(self) -> int:
        """The local day, counted from 1970-01-01."""
        return int((self.at + self.utc_offset) // DAY)

    @property
    def hour(self) -> float:
        return (self.at + self.utc_offset) % DAY / 3600

    @property
    def pickup_day(self) -> int:
        """Habits follow the pickup. Where it is not known, the time of publication stands in."""
        return self.day if self.local_pickup is None else int(self.local_pickup // DAY)

    @property
    def pickup_hour(self) -> float:
        return self.hour if self.local_pickup is None else self.local_pickup % DAY / 3600


@dataclass(frozen=True, slots=True, eq=False)
class Sending:
    """One wave, as it went out."""

    at: float
    volunteers: Ints


@dataclass(frozen=True, slots=True, eq=False)
class Asking:
    """Who was asked about one rescue, and what they have answered so far."""

    rescue: Rescue
    sent: tuple[Sending, ...]
    yeses: Mapping[int, float | None]  # when, if that is known
    noes: Mapping[int, float | None]
    closed_at: float  # when it was taken or ended; infinite if it has no end in sight
    lost: bool = False

    @property
    def first_at(self) -> float:
        return self.sent[0].at if self.sent else self.rescue.at

    @property
    def last_at(self) -> float:
        return self.sent[-1].at if self.sent else self.rescue.at


@dataclass(frozen=True, slots=True, eq=False)
class Outcome:
    key: int  # unique among the outcomes of one log
    rescue: Rescue
    claimer: int = UNCLAIMED
    claimed_at: float | None = None
    notified: Ints | None = None  # None: not on record
    declined: Ints = field(default_factory=lambda: NO_ONE)  # phoned, and did not claim
    waves: tuple[Sending, ...] = ()  # `notified` by wave, where that is known
    closes_at: float | None = None  # the end of the pickup

    @property
    def sendings(self) -> tuple[Sending, ...]:
        if self.waves or self.notified is None:
            return self.waves
        return (Sending(self.rescue.at, self.notified),)

    @property
    def known_at(self) -> float:
        """Features may use this outcome only for rescues published after this time."""
        return max(self.rescue.at, self.claimed_at or self.rescue.at)
