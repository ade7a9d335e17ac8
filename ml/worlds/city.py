"""A made-up city whose volunteers have habits, get tired of notifications, and leave.

docs/benchmarks.md gives the rules and the parameters in words.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ml.arrays import NO_ONE, Floats, Ints
from ml.geo import FIVE_MILES_KM, KM_A_DEGREE
from ml.history import weekday
from ml.records import DAY, UNCLAIMED, Outcome, Place, Rescue
from ml.roster import Roster
from ml.worlds.costs import COMPLAINT, complaint_rates

_CENTRE = (40.44, -79.98)
_LOAD_DAYS = 7.0


@dataclass(frozen=True)
class Shape:
    volunteers: int = 100
    rescues_a_day: float = 20
    spread_km: float = 4.0  # standard deviation of homes about the centre
    inequality: float = 1.0  # standard deviation of log keenness
    unclaimed: float = 0.08  # roughly the share that nobody takes, under the 5-mile rule
    newcomers: float = 0.2  # share who join after the first day
    joining_days: int = 120
    lift: float = 1.0  # what a notification multiplies someone's chance by
    tolerance: float = (
        math.inf
    )  # notifications a week at which the median person's attention halves
    leaving: float = 0.0  # chance that a notification makes someone leave, at twice their tolerance
    coordinates: bool = True  # whether the log records them
    time_step_hours: float = 0.0  # the log rounds times down to this


@dataclass(frozen=True)
class Response:
    claimer: int
    reactions: list[tuple[int, str]] = field(default_factory=list)


class City:
    def __init__(
        self, shape: Shape, seed: int, start: float = 1_735_689_600, utc_offset: float = 0
    ):
        """`start` is local midnight of the first day."""
        self.shape, self.start, self._offset = shape, start, utc_offset
        # Separate streams, so that every policy meets the same people and the same rescues.
        rng, self._calendar, self._chance = np.random.default_rng(seed).spawn(3)
        n, sites = shape.volunteers, int(20 + 4 * math.sqrt(shape.volunteers))
        self._homes = rng.normal(0, shape.spread_km, (n, 2))
        self._sites = rng.normal(0, 0.8 * shape.spread_km, (2, sites, 2))  # donors, recipients
        self._busy = rng.dirichlet(np.full(sites, 2.0))
        self._keenness = rng.lognormal(0, shape.inequality, n)
        self._reach = rng.lognormal(math.log(2.5), 0.4, n)
        self._hour, self._days = rng.uniform(8, 19, n), rng.gamma(1.0, 1.0, (n, 7))
        self._rain_shy = rng.uniform(0.3, 1, n)
        away = np.linalg.norm(self._homes[:, None] - self._sites[0], axis=2)
        self._favourites = np.argsort(away / 3 - rng.gumbel(size=away.shape), axis=1)[:, :2]
        late = rng.random(n) < shape.newcomers
        days = np.where(late, rng.uniform(0, shape.joining_days, n), -rng.uniform(1, 700, n))
        self.joined: Floats = start + DAY * np.floor(days)
        self._complaining = complaint_rates(n, rng)
        self._tolerance = shape.tolerance * rng.lognormal(0, 0.4, n)
        self._load, self._load_at = np.zeros(n), start  # notifications, fading over a week
        self.left = np.zeros(n, bool)
        self._truth: dict[Rescue, tuple[int, int, float]] = {}
        self.homes = [self._place(None, home) for home in self._homes]
        self.roster = Roster()
        for number, home in enumerate(self.homes):
            self.roster.put(number, home.lat, home.lon, self.joined[number])
        self._nobody = self._weight_of_nobody(rng)

    @property
    def costs(self) -> Floats:
        """μ: what a notification costs in complaints."""
        return COMPLAINT * self._complaining

    def rescues(self, day: int) -> Iterator[Rescue]:
        rng = self._calendar
        rain = round(float(rng.exponential(8)), 1) if rng.random() < 0.3 else 0.0
        for hour in np.sort(rng.triangular(7, 12, 20, rng.poisson(self.shape.rescues_a_day))):
            yield self.rescue(self.start + day * DAY + round(3600 * hour), rain, rng)

    def rescue(self, at: float, rain: float, rng: np.random.Generator) -> Rescue:
        donor = int(rng.choice(len(self._busy), p=self._busy))
        away = np.linalg.norm(self._sites[1] - self._sites[0, donor], axis=1)
        recipient = int(np.argmin(away / 2 - rng.gumbel(size=len(away))))
        places = (
            self._place(f"donor-{donor + 1}", self._sites[0, donor]),
            self._place(f"pantry-{recipient + 1}", self._sites[1, recipient]),
        )
        rescue = Rescue(at, *places, rain, self._offset)
        hour = rescue.hour
        if step := 3600 * self.shape.time_step_hours:
            rescue = replace(rescue, at=at - (at - self.start) % step)
        self._truth[rescue] = donor, recipient, hour
        return rescue

    def within_five_miles(self, rescue: Rescue) -> Ints:
        km = np.linalg.norm(self._homes - self._sites[0, self._truth[rescue][0]], axis=1)
        return np.flatnonzero((km <= FIVE_MILES_KM) & (self.joined <= rescue.at) & ~self.left)

    def respond(self, rescue: Rescue, notified: Ints = NO_ONE) -> Response:
        """Sends the notifications, and draws who claims and who reacts."""
        self._load *= math.exp(-max(rescue.at - self._load_at, 0) / DAY / _LOAD_DAYS)
        self._load_at = max(self._load_at, rescue.at)
        strain = self._load / self._tolerance
        weights = self.interest(rescue)
        weights[notified] *= 1 + (self.shape.lift - 1) / (1 + strain[notified] ** 2)
        odds = np.cumsum(np.append(weights, self._nobody))
        claimer = int(odds.searchsorted(self._chance.random() * odds[-1]))
        self._load[notified] += 1
        draws = self._chance.random((2, len(notified)))
        complaining = notified[draws[0] < self._complaining[notified]]
        leaving = notified[draws[1] < self.shape.leaving * (strain[notified] - 1)]
        self.left[leaving] = True
        for number in leaving.tolist():
            home = self.homes[number]
            self.roster.put(number, home.lat, home.lon, self.joined[number], active=False)
        reactions = [(v, "complained") for v in complaining.tolist()]
        reactions += [(v, "uninstalled") for v in leaving.tolist()]
        return Response(UNCLAIMED if claimer == len(weights) else claimer, reactions)

    def log(self, rescues: int) -> list[Outcome]:
        """The first `rescues` outcomes, with no notifications sent."""
        outcomes: list[Outcome] = []
        day = 0
        while len(outcomes) < rescues:
            for rescue in self.rescues(day):
                outcomes.append(Outcome(len(outcomes), rescue, self.respond(rescue).claimer))
            day += 1
        return outcomes[:rescues]

    def interest(self, rescue: Rescue) -> Floats:
        """Each volunteer's true weight, before any notification."""
        donor, recipient, hour = self._truth[rescue]
        km = np.linalg.norm(self._homes - self._sites[0, donor], axis=1)
        km += 0.3 * np.linalg.norm(self._homes - self._sites[1, recipient], axis=1)
        tenure = (rescue.at - self.joined) / DAY
        weights = self._keenness * np.exp(-km / self._reach) * self._days[:, weekday(rescue.day)]
        weights *= 0.05 + np.exp(-(((hour - self._hour) / 2.5) ** 2) / 2)
        weights *= 1 + 9 * (self._favourites == donor).any(1)
        weights *= 1 + 2 * np.exp(-np.abs(tenure) / 14)
        if (rescue.precipitation_mm or 0) >= 1:
            weights *= self._rain_shy
        return weights * (tenure >= 0) * ~self.left

    def _weight_of_nobody(self, rng: np.random.Generator) -> float:
        totals = []
        for _ in range(200):
            rescue = self.rescue(
                self.start + rng.integers(7) * DAY + rng.uniform(8, 19) * 3600, 0, rng
            )
            weights = self.interest(rescue)
            weights[self.within_five_miles(rescue)] *= self.shape.lift
            totals.append(weights.sum())
        tried = np.geomspace(1e-6, 1e6, 1000)[:, None]
        shares = (tried / (tried + totals)).mean(1)
        return float(tried[np.argmin(np.abs(shares - self.shape.unclaimed)), 0])

    def _place(self, name: str | None, km: Floats) -> Place:
        if not self.shape.coordinates:
            return Place(name)
        lat = _CENTRE[0] + km[1] / KM_A_DEGREE
        lon = _CENTRE[1] + km[0] / (KM_A_DEGREE * math.cos(math.radians(_CENTRE[0])))
        return Place(name, round(float(lat), 5), round(float(lon), 5))
