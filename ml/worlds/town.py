"""Made-up towns: who would drive, who is listening, and when each of them answers.

A town takes its map, its people's habits and its rescues from a City. `clock.py` plays its days,
and docs/benchmarks.md gives the rules in words.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ml.arrays import NO_ONE, Bools, Floats, Ints
from ml.records import DAY, HOUR, UNCLAIMED, Outcome, Rescue, Sending
from ml.roster import Roster
from ml.worlds.city import City, Shape
from ml.worlds.costs import COMPLAINT

WINDOW = 2 * HOUR  # of every pickup
_RISING, _AWAKE = 7 * HOUR, 15 * HOUR  # nobody answers from 22:00 to 07:00


@dataclass(frozen=True)
class Temper:
    tiring: Literal["quiet", "wear", "ignore", "ration", "none"]
    amount: float = 0.0  # the median person's days of quiet, or notifications borne
    volunteers: int = 80
    rescues_a_day: float = 8
    past: Literal["sheet", "rule"] = "sheet"  # only who drove, or the 5-mile rule's whole record
    evening: float = 0.7  # the share that is posted together, at 18:00 on the day before
    browsing: float = 0.02  # the chance of seeing a rescue with no notification
    delay: float = 1500.0  # the median person's median, in seconds awake
    free: float = 0.7  # the chance of being free on any one day
    noes: float = 0.3  # the mean chance that someone unwilling says so
    twice: float = 0.2  # the chance of being willing to drive again on the same day
    dropping: float = 0.04  # the share of claims that are given back
    hopeless: float = 0.05  # the share of rescues that nobody at all would take
    inequality: float = 1.2  # the standard deviation of log keenness


# Fixed before any policy was run on them. Nothing was tuned on the second group.
TUNING = {
    "Never tire": Temper("none"),
    "Wear down": Temper("wear", 20, past="rule"),
    "Tune out": Temper("ignore", 25, volunteers=60, delay=2400, noes=0.15),
    "Go quiet": Temper("quiet", 0.5, volunteers=150, rescues_a_day=12, evening=0.3, delay=600),
    "Mute, one wave": Temper("wear", 20, 120, 10, past="rule", evening=0, delay=600, noes=0),
    "Small, slow": Temper("wear", 40, 35, 4, evening=0.9, delay=3600, noes=0.5, hopeless=0.1),
    "Large, ration": Temper("ration", 2, 400, 20, past="rule", browsing=0.005, delay=900),
    "Silent, fresh": Temper("none", 0, 100, 10, evening=0.5, free=0.5, noes=0, twice=0.5),
    "Mute soon, one wave": Temper("wear", 12, 70, 6, evening=0, delay=900, noes=0),
}
HELD_OUT = {
    "Close knit": Temper("none", 0, 45, 6, evening=0.6, delay=1200, free=0.8, inequality=1.6),
    "Slow to answer": Temper("ignore", 40, 110, 9, "rule", evening=0.8, delay=3000, free=0.6),
    "All alike": Temper("quiet", 0.15, 130, 10, evening=0.5, delay=800, twice=0.1, inequality=0.7),
    "Mute late, one wave": Temper("wear", 25, 90, 9, evening=0, delay=1200, noes=0),
}


@dataclass(eq=False)
class Posting:
    """One rescue, and all that a dispatcher could know of it."""

    key: int
    rescue: Rescue  # as it was published
    starts_at: float
    ends_at: float
    sent: list[Sending] = field(default_factory=list)
    yeses: dict[int, float] = field(default_factory=dict)  # with those who gave it back
    noes: dict[int, float] = field(default_factory=dict)
    complaining: list[int] = field(default_factory=list)
    claimer: int = UNCLAIMED
    promised: float | None = None  # the chance of a claim, as of the first wave

    @property
    def asked(self) -> Ints:
        return np.concatenate([NO_ONE, *(sending.volunteers for sending in self.sent)])

    @property
    def claimed_at(self) -> float | None:
        return self.yeses.get(self.claimer)

    @property
    def is_refused(self) -> bool:
        """Everyone in the latest wave has said no."""
        latest = self.sent[-1].volunteers.tolist() if self.sent else []
        return bool(latest) and all(volunteer in self.noes for volunteer in latest)

    def as_of(self, at: float) -> Rescue:
        return replace(self.rescue, at=at)

    def eligible(self, roster: Roster, at: float) -> Ints:
        present = roster.present(at)
        present[[*self.asked, *self.yeses]] = False
        return np.flatnonzero(present)

    def outcome(self) -> Outcome:
        sent = tuple(self.sent)
        told = (self.claimer, self.claimed_at, self.asked, np.array(list(self.noes), int))
        return Outcome(self.key, self.rescue, *told, sent, self.ends_at)


@dataclass(frozen=True)
class Minds:
    """How everyone would take one rescue. Drawn ahead, so that all policies meet the same luck."""

    willing: Bools
    twice: Bools
    polite: Bools
    drops_after: Floats  # the share of the time left, after which they give it back; or over 1
    delays: Floats
    browsed_at: Floats
    luck: Floats  # (3, volunteers) for noticing, muting and complaining


class Town:
    def __init__(
        self, temper: Temper, seed: int, start: float = 1_735_689_600, utc_offset: float = 0
    ):
        """`start` is local midnight of the first day."""
        size = temper.volunteers
        shape = Shape(size, temper.rescues_a_day, 5, temper.inequality, joining_days=150)
        self.temper, self.city, self._seed = temper, City(shape, seed, start, utc_offset), seed
        rng, self._calendar, self._chance = np.random.default_rng([seed, 1]).spawn(3)
        self._amount = temper.amount * rng.lognormal(0, 0.4, size)
        self._delay = temper.delay * rng.lognormal(0, 0.5, size)
        self._manners = np.minimum(temper.noes * rng.exponential(1, size), 0.95)
        self.costs = 0.1 * self.city.costs  # μ
        self.luck = 0  # another value gives the same people and rescues other days and answers
        self._now, self._keys = start, iter(range(2**31))
        self._pickups: dict[int, Rescue] = {}  # as the city knows them, by key
        self.rest()
        self._scale = self._calibrated(rng)

    def rest(self) -> None:
        size = self.temper.volunteers
        self._quiet_until, self._load = np.zeros(size), np.zeros(size)
        self.muted = np.zeros(size, bool)

    def postings(self, day: int) -> Iterator[Posting]:
        """Of that day's pickups."""
        midnight = self.city.start + day * DAY
        for pickup in self.city.rescues(day):
            early, notice = self._calendar.random(2)
            same_day = max(pickup.at - round(HOUR * (1 + 3 * notice)), midnight + _RISING)
            at = midnight - 6 * HOUR if early < self.temper.evening else same_day
            yield self.posting(pickup, at)

    def posting(self, pickup: Rescue, at: float) -> Posting:
        """`pickup` is one of the city's rescues, and `at` is when it is published."""
        self._pickups[key := next(self._keys)] = pickup
        rescue = replace(pickup, at=at, local_pickup=pickup.at + pickup.utc_offset)
        return Posting(key, rescue, pickup.at, pickup.at + WINDOW)

    def willingness(self, posting: Posting) -> Floats:
        """Each one's chance of offering, if they are free that day and notice the rescue."""
        return -0.9 * np.expm1(-self._scale * self.city.interest(self._pickups[posting.key]))

    def within_five_miles(self, posting: Posting) -> Ints:
        return self.city.within_five_miles(self._pickups[posting.key])

    def minds(self, posting: Posting) -> Minds:
        temper, size = self.temper, self.temper.volunteers
        day = np.random.default_rng([self._seed, 2, posting.rescue.pickup_day, self.luck])
        rng = np.random.default_rng([self._seed, 3, posting.key, self.luck])
        willing, twice, polite, drops, browses = rng.random((5, size))
        awake = self._awake(posting.ends_at) - self._awake(posting.rescue.at)
        return Minds(
            (willing < self.willingness(posting)) & (day.random(size) < temper.free),
            twice < temper.twice,
            polite < self._manners,
            drops / max(temper.dropping, 1e-9),
            self._delay * rng.lognormal(0, 1, size),
            self.later(posting.rescue.at, awake * browses / temper.browsing),
            rng.random((3, size)),
        )

    def later(self, at: float, seconds: Floats) -> Floats:
        """When people will have been awake for so long since `at`."""
        days, rest = np.divmod(self._awake(at) + seconds, _AWAKE)
        return np.ceil(self.city.start + days * DAY + _RISING + rest)

    def attention(self, at: float) -> Floats:
        """Each one's chance of noticing a notification now."""
        if self.temper.tiring == "wear":  # the load fades over a week
            self._load *= math.exp(min(self._now - at, 0) / DAY / 7)
        elif self.temper.tiring == "ignore":  # it fades over a month, and a claim clears it
            self._load *= math.exp(min(self._now - at, 0) / DAY / 30)
        elif at // DAY > self._now // DAY:  # it is today's count
            self._load[:] = 0
        self._now = max(self._now, at)
        strain = self._load / np.maximum(self._amount, 1e-9)
        return {
            "quiet": (self._quiet_until <= at).astype(float),
            "wear": ~self.muted / (1 + strain**2),
            "ignore": 0.15 + 0.85 * np.exp(-strain),
            "ration": np.where(strain < 1, 1.0, 0.05),
            "none": np.ones(len(strain)),
        }[self.temper.tiring]

    def notify(self, who: Ints, at: float, minds: Minds) -> tuple[Ints, Ints]:
        """Who notices, and who complains."""
        notices, mutes, complains = minds.luck[:, who]
        noticing = who[notices < self.attention(at)[who]]
        self._quiet_until[noticing] = at + DAY * self._chance.exponential(self._amount[noticing])
        if self.temper.tiring == "wear":
            self.muted[who] |= mutes < 0.002 * (self._load[who] / self._amount[who] - 1)
        self._load[who] += 1
        return noticing, who[(complains < self.costs[who] / COMPLAINT) & ~self.muted[who]]

    def thank(self, claimer: int) -> None:
        if self.temper.tiring == "ignore":
            self._load[claimer] = 0

    def _awake(self, at: float) -> float:
        days, rest = divmod(at - self.city.start, DAY)
        return days * _AWAKE + min(max(rest - _RISING, 0), _AWAKE)

    def _calibrated(self, rng: np.random.Generator) -> float:
        scales, missed = np.geomspace(1e-3, 1e3, 200), np.zeros(200)
        for _ in range(100):
            at = self.city.start + rng.integers(7) * DAY + rng.uniform(8, 19) * HOUR
            interest = self.city.interest(self.city.rescue(at, 0, rng))
            chances = -0.9 * self.temper.free * np.expm1(-scales[:, None] * interest)
            missed += (1 - chances).prod(1) / 100
        return float(scales[np.argmin(np.abs(missed - self.temper.hopeless))])
