"""Where a rescue stands: what the fold makes of its story."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from app.record.rescue import Call, Outcome, Reaction
from ml.records import Place
from ml.trips import Trip

OUTSIDE = 0  # the wave number of notifications that went out before Gleaner was asked
USUAL_MINUTES = 60
USUAL_WAIT = timedelta(hours=3)  # from posting to pickup, for a rescue that gives no time
_WAKING_DAY = timedelta(hours=16)
Setback = Literal["refused", "moved", "reopened"]


@dataclass(frozen=True, slots=True)
class Site(Place):
    looked_up: bool = False  # Gleaner supplied the coordinates


@dataclass(frozen=True, slots=True)
class Details:
    published_at: datetime
    donor: Site = Site()
    recipient: Site = Site()
    precipitation_mm: float | None = None
    pickup_start: datetime | None = None
    pickup_end: datetime | None = None
    drivers_needed: int = 1
    required_tags: tuple[str, ...] = ()
    notes: str | None = None  # for the driver
    minutes: int | None = None  # that the job takes
    max_waves: int | None = None
    dispatch: bool = False  # Gleaner asks for the waves, and sends them
    revised: int = 0  # goes up when the address or the notes of one of its places change
    route: str | None = None  # the id of the route that it is a date of

    @property
    def ends_at(self) -> datetime:
        """As given, or else a guess."""
        if self.pickup_start and not self.pickup_end:
            return self.pickup_start + timedelta(minutes=self.minutes or USUAL_MINUTES)
        return self.pickup_end or self.published_at + USUAL_WAIT

    @property
    def matters_until(self) -> datetime:
        """To its driver. With no end given, they may go at any time that day."""
        return self.pickup_end or (self.pickup_start or self.published_at) + _WAKING_DAY

    @property
    def deadline(self) -> datetime | None:
        """What a plan of waves runs to. The dispatcher needs one, even if it is a guess."""
        return self.ends_at if self.dispatch else self.pickup_end

    @property
    def window(self) -> tuple[float, float] | None:
        """The pickup in Unix seconds. With only one end given, it lasts as long as the job."""
        start, end = self.pickup_start, self.pickup_end
        job = timedelta(minutes=self.minutes or USUAL_MINUTES)
        if start:
            end = end if end and end > start else start + job
            return start.timestamp(), end.timestamp()
        return ((end - job).timestamp(), end.timestamp()) if end else None

    @property
    def occasion(self) -> tuple[float, float] | None:
        """The time that an answer is about. A deadline alone stands for the day up to it."""
        if self.pickup_end and not self.pickup_start:
            return (self.pickup_end - _WAKING_DAY).timestamp(), self.pickup_end.timestamp()
        return self.window

    @property
    def over_at(self) -> datetime | None:
        """After this nobody is asked. A start alone does not say how long the food can wait."""
        return self.deadline or (self.pickup_start and self.pickup_start + _WAKING_DAY)

    @property
    def trip(self) -> Trip | None:
        """A job that is longer than its window starts with it, and runs over."""
        if self.window is None:
            return None
        start, end = self.window
        seconds = 60 * self.minutes if self.minutes else min(60 * USUAL_MINUTES, end - start)
        return Trip(start, max(end, start + seconds), seconds)

    def site(self, role: str) -> Site:
        return self.donor if role == "donor" else self.recipient


class Claim(NamedTuple):
    volunteer: int
    at: datetime | None


class Collection(NamedTuple):
    """The food was moved. Either part may be unknown."""

    at: datetime | None
    weight_kg: float | None


@dataclass(frozen=True, slots=True)
class Reach:
    """Whom one wave reached, and what that cost."""

    wave: int
    revision: int  # when the wave was recorded
    sent_at: datetime
    picks: tuple[int, ...]
    shadow: bool
    notified: tuple[int, ...] | None  # None: not known, as for a shadow wave with no report
    cost: float | None = None
    watched: bool = True  # False for a list from a file, where no complaint would be on record

    @property
    def slots_used(self) -> tuple[int, ...]:
        """Whom daily caps count. In shadow mode they bind the picks, as they would once live."""
        return self.picks if self.shadow else self.notified or ()


@dataclass(frozen=True, slots=True)
class Standing:
    details: Details
    outcome: Outcome | None  # None: open
    claims: tuple[Claim, ...]  # first to last; empty too where the claimer was not named
    claimed_at: datetime | None
    dropped: tuple[int, ...]  # held a claim, and gave it back
    declined: tuple[Call, ...]
    reactions: tuple[Reaction, ...]
    reach: tuple[Reach, ...]  # by wave number
    next_wave_at: datetime | None
    misdated: bool  # years ahead of when it was stored, so it must teach and count nothing
    setback: Setback | None = None  # since the last wave, whose plan and chance no longer hold
    outdated: tuple[int, ...] = ()  # the waves that were about quite another time
    lapsed: tuple[int, ...] = ()  # whose no, or drop-out, was about such a time
    collection: Collection | None = None
    regulars: tuple[int, ...] = ()  # those of the claimers whose route it is
    no_shows: tuple[int, ...] = ()  # held it to its end, and then it was given back or lost
    regular_missed: bool = False  # one of those was its regular

    @property
    def is_done(self) -> bool:
        """With several drivers, one's collection says nothing of the others'."""
        return self.collection is not None and self.details.drivers_needed == 1

    @property
    def chosen(self) -> tuple[int, ...]:
        """The claimers who chose it. A regular's date was never a choice."""
        return tuple(volunteer for volunteer, _ in self.claims if volunteer not in self.regulars)

    @property
    def is_routine(self) -> bool:
        """Its regulars have it, or had it to its end, so no list was right or wrong about it."""
        is_theirs = self.regular_missed or (self.outcome == "claimed" and bool(self.regulars))
        return is_theirs and not self.chosen

    @property
    def waves_sent(self) -> int:
        return waves_sent(self.reach, self.details)

    @property
    def offers(self) -> tuple[Reach, ...]:
        """The waves that were about the pickup's present time."""
        return tuple(wave for wave in self.reach if wave.wave not in self.outdated)

    @property
    def refusers(self) -> tuple[int, ...]:
        """Who has said no to that time, or given it back."""
        everyone = union([(call.volunteer for call in self.declined), self.dropped])
        return tuple(volunteer for volunteer in everyone if volunteer not in self.lapsed)

    @property
    def claimers(self) -> tuple[int, ...]:
        return tuple(claim.volunteer for claim in self.claims)

    @property
    def picked(self) -> tuple[int, ...]:
        return union(wave.picks for wave in self.reach)

    @property
    def notified(self) -> tuple[int, ...] | None:
        """Over all waves; None where nothing is on record."""
        known = [wave.notified for wave in self.reach if wave.notified is not None]
        return union(known) if known else None

    @property
    def drivers_missing(self) -> int:
        if self.outcome in ("claimed", "cancelled"):
            return 0
        return self.details.drivers_needed - len(self.claims)


def waves_sent(reach: Iterable[Reach], details: Details) -> int:
    """Towards `max_waves`. Not one that listed nobody, or that Gleaner itself failed to send."""
    return sum(bool(wave.picks and (wave.slots_used or not details.dispatch)) for wave in reach)


def union(lists: Iterable[Iterable[int]]) -> tuple[int, ...]:
    """Each number once, in the order of first appearance."""
    return tuple(dict.fromkeys(number for numbers in lists for number in numbers))
