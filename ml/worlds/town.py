"""Made-up towns in which people answer a notification independently, after a delay.

A town takes its map, its people's habits and its rescues from a City. docs/benchmarks.md gives the
rules in words.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ml.arrays import Bools, Floats, Ints
from ml.records import DAY, UNCLAIMED, Rescue
from ml.worlds.city import City, Shape
from ml.worlds.costs import COMPLAINT

OPEN_SECONDS = 3 * 3600.0


@dataclass(frozen=True)
class Temper:
    tiring: Literal["quiet", "wear", "ignore", "ration", "none"]
    amount: float = (
        0.0  # the median person's days of quiet, or notifications borne; see `attention`
    )
    volunteers: int = 150
    rescues_a_day: float = 12
    browsing: float = 0.02  # the chance of seeing a rescue with no notification
    delay: float = 480.0  # the median, in seconds
    fresh_unclaimed: float = 0.03  # under the 5-mile rule, with nobody tired


# Fixed before any policy was run on them. Nothing was tuned on the second group.
TUNING = {
    "Go quiet": Temper("quiet", 1.0),
    "Wear down": Temper("wear", 20),
    "Never tire": Temper("none"),
}
HELD_OUT = {
    "Small, tune out": Temper("ignore", 12, volunteers=45, rescues_a_day=6, delay=900),
    "Large, ration": Temper(
        "ration", 2, volunteers=1000, rescues_a_day=20, browsing=0.005, delay=300
    ),
}


class Town:
    def __init__(
        self, temper: Temper, seed: int, start: float = 1_735_689_600, utc_offset: float = 0
    ):
        size = temper.volunteers
        shape = Shape(size, temper.rescues_a_day, spread_km=5, inequality=1.2, joining_days=150)
        self.temper, self.city = temper, City(shape, seed, start, utc_offset)
        rng, self._chance = np.random.default_rng([seed, 1]).spawn(2)
        self._amount = temper.amount * rng.lognormal(0, 0.4, size)
        self._delay = temper.delay * rng.lognormal(0, 0.5, size)
        self._quiet_until, self._load = np.zeros(size), np.zeros(size)
        self._now, self.muted = start, np.zeros(size, bool)
        self.costs = 0.1 * self.city.costs  # μ
        self._scale = self._calibrated(rng)

    def willingness(self, rescue: Rescue) -> Floats:
        """Each one's chance of offering, if they notice the rescue."""
        return -0.9 * np.expm1(-self._scale * self.city.interest(rescue))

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

    def notify(self, who: Ints, at: float) -> tuple[Ints, Floats, Ints]:
        """Who notices, when each of them would answer, and who complains."""
        draws = self._chance.random((3, len(who)))
        noticing = who[draws[0] < self.attention(at)[who]]
        self._quiet_until[noticing] = at + DAY * self._chance.exponential(self._amount[noticing])
        if self.temper.tiring == "wear":
            self.muted[who] |= draws[1] < 0.002 * (self._load[who] / self._amount[who] - 1)
        self._load[who] += 1
        answers = at + self._delay[noticing] * self._chance.lognormal(0, 1, len(noticing))
        complains = draws[2] < self.costs[who] / COMPLAINT
        return noticing, answers, who[complains & ~self.muted[who]]

    def post(self, rescue: Rescue) -> "Posting":
        willing = self._chance.random(len(self.muted)) < self.willingness(rescue)
        seen_after = OPEN_SECONDS * self._chance.random(len(willing)) / self.temper.browsing
        return Posting(self, rescue, willing, np.where(willing, rescue.at + seen_after, np.inf))

    def thank(self, claimer: int) -> None:
        if self.temper.tiring == "ignore":
            self._load[claimer] = 0

    def _calibrated(self, rng: np.random.Generator) -> float:
        scales, missed = np.geomspace(1e-3, 1e3, 200), np.zeros(200)
        for _ in range(100):
            at = self.city.start + rng.integers(7) * DAY + rng.uniform(8, 19) * 3600
            rescue = self.city.rescue(at, 0, rng)
            interest = self.city.interest(rescue)[self.city.within_five_miles(rescue)]
            missed += (1 + 0.9 * np.expm1(-scales[:, None] * interest)).prod(1) / 100
        return float(scales[np.argmin(np.abs(missed - self.temper.fresh_unclaimed))])


@dataclass
class Posting:
    """One rescue while it is open. The quickest offer claims it."""

    town: Town
    rescue: Rescue
    willing: Bools
    offers: Floats  # when each would offer

    @property
    def closes_at(self) -> float:
        return self.rescue.at + OPEN_SECONDS

    def notify(self, who: Ints, at: float) -> Ints:
        """Returns who complains."""
        noticing, answers, complaining = self.town.notify(who, at)
        answers = np.where(self.willing[noticing], answers, np.inf)
        self.offers[noticing] = np.minimum(self.offers[noticing], answers)
        return complaining

    def claim_by(self, at: float) -> tuple[int, float | None]:
        """The claimer and the time of the claim, if there is one by then."""
        first = int(self.offers.argmin())
        if self.offers[first] > min(at, self.closes_at):
            return UNCLAIMED, None
        self.town.thank(first)
        return first, float(self.offers[first])
