"""The one feature function, for training and serving alike.

Each earlier claim is weighed by how much it resembles this rescue (in age, hour and place), and the
weights are summed by volunteer. The work is bounded by WINDOW and SHORTLIST, whatever the size of
the log or of the roster.
"""

import math
from dataclasses import dataclass

import numpy as np

from ml.arrays import Bools, Floats, Ints, largest
from ml.claims.breaks import without_breaks
from ml.claims.shifts import RULES, shifts
from ml.geo import Point, kilometres
from ml.history import Columns, History, weekday
from ml.records import DAY, Place, Rescue
from ml.roster import Roster

WINDOW = 10_000  # newest outcomes read for one rescue
SHORTLIST = 160  # volunteers given full features; the others keep their rough weight
FIRST_SHIFT, FIRST_SLOT = 71, 17  # where `shifts` begins, in the values and in the context
BLENDED = (0, *(FIRST_SHIFT + rule for rule in RULES))  # stored models hold a weight for each
_FAR_KM = 200.0
_LONG_AGO_DAYS = 400.0
_WET_MM = 1.0
_DAYS_AGO = np.array([[0], [1], [2], [7]], np.int32)
_WITHIN_DAYS = np.array([[0.25], [0.6], [4], [14]], np.float32)
_SCALES_KM = {"donor": (0.05, 0.2, 0.45, 1, 1.5, 4), "recipient": (1, 4)}


@dataclass(frozen=True, slots=True)
class Features:
    """Stored models read `values` and `context` by position: append, never reorder."""

    volunteers: Ints  # (s,) the shortlist, ascending
    values: Floats  # (s, F); column 0 is the log of the rough weight
    context: Floats  # (C,) about the rescue; entry 0 is the log-odds that nobody claims
    rough: Floats  # (roster,) weights from rules of thumb, summing to 1 over the pool
    facts: dict[str, Floats]  # (s,) each, in plain units, for explanations


def features(history: History, roster: Roster, rescue: Rescue) -> Features:
    past = _Past(history, rescue)
    home_km = roster.distances(past.donor.point)
    tenure = np.maximum((rescue.at - roster.joined) / DAY, 0).astype(np.float32)
    rough = _rough_weights(past, roster.present(rescue.at), home_km, tenure)
    short = np.sort(largest(rough, min(SHORTLIST, int(np.count_nonzero(rough)))))
    mine = _Tally(past, short, len(roster))
    lifetime = history.claims_before(rescue.at, len(roster))[short]
    sums = _habits(past, mine) | _places(past, mine)
    sums |= _shares(sums, mine.sum())
    onward_km = roster.distances(past.recipient.point)[short]
    gaps = [*_recency(past, mine), home_km[short], onward_km, tenure[short]]
    last_claims = rescue.at - DAY * gaps[0].astype(float)
    asked = history.notices.exposure(rescue, short, last_claims, len(roster))
    standing, slot = shifts(history, rescue, short, len(roster))
    columns = [
        np.log(rough[short])[None],
        np.log(0.05 + np.array([lifetime, *sums.values()])),
        np.log(0.02 + np.fmin(gaps, _LONG_AGO_DAYS)),
        np.isnan(gaps[-3:]),
        np.log1p(asked),
        standing,
    ]
    facts = {name: sums[name] for name in ("donor", "recipient", "near", "week", "slot")}
    facts |= {"home_km": home_km[short], "tenure": tenure[short], "claims": lifetime.astype(float)}
    if past.rows is not past.as_recorded:  # what came before a break is not recent
        facts["week"] = mine.sum(past.week * (past.rows["day"] == past.as_recorded["day"]))
    facts["asked"] = asked[0]  # over about a month
    values = np.concatenate(columns, dtype=np.float32).T
    context = np.concatenate([_context(past, rescue), slot], dtype=np.float32)
    return Features(short, values, context, rough, facts)


class _Site:
    """How the earlier rescues relate to this rescue's donor, or to its recipient."""

    def __init__(self, role: str, place: Place, history: History, rows: Columns) -> None:
        scales_km = _SCALES_KM[role]
        x, y, z = (rows[f"{role}_{axis}"] for axis in "xyz")
        self.is_same = rows[role] == history.code(place)
        self.same: Ints = self.is_same.nonzero()[0]
        self.point: Point = place.point
        if place.lat is None and len(seen := self.same[~np.isnan(x[self.same])]):
            self.point = (float(x[seen[-1]]), float(y[seen[-1]]), float(z[seen[-1]]))
        self.located = not math.isnan(self.point[0])
        self.km = np.full(len(x), _FAR_KM, np.float32)
        if self.located:
            self.km = np.fmin(kilometres(x, y, z, self.point), self.km)
        self.km[self.same] = 0
        self.near = dict(zip(scales_km, _fades(self.km, scales_km), strict=True))


class _Past:
    """One weight for each earlier rescue, by each kind of likeness."""

    def __init__(self, history: History, rescue: Rescue) -> None:
        self.as_recorded = history.before(rescue.at, WINDOW)
        self.rows = rows = without_breaks(self.as_recorded, rescue.at)
        self.claimer_bin: Ints = rows["claimer_bin"]
        self.age = ((rescue.at - rows["known_at"]) / DAY).astype(np.float32)
        self.week, self.month, self.season = _fades(self.age, (7, 30, 120))
        self.days_ago = rescue.pickup_day - rows["day"]
        self.hours_later = rows["hour"] - np.float32(rescue.pickup_hour)
        apart = np.abs(self.hours_later)
        apart = np.minimum(apart, 24 - apart)
        self.same_minute, self.same_hour, self.same_part = _fades(apart, (0.4, 1.5, 4))
        self.same_weekday = rows["weekday"] == weekday(rescue.pickup_day)
        self.same_kind = (rows["weekday"] >= 5) == (weekday(rescue.pickup_day) >= 5)
        rain = rescue.precipitation_mm
        self.same_weather = np.zeros(len(self.age), bool)
        if rain is not None:
            self.same_weather = (
                rows["rain"] >= _WET_MM if rain >= _WET_MM else rows["rain"] < _WET_MM
            )
        self.donor = _Site("donor", rescue.donor, history, rows)
        self.recipient = _Site("recipient", rescue.recipient, history, rows)


class _Tally:
    """Sums, over each shortlisted volunteer's claims, of a weight on the earlier rescues."""

    def __init__(self, past: _Past, short: Ints, volunteers: int) -> None:
        self.size = len(short)
        place = np.full(volunteers + 1, self.size)  # everyone else shares one spare bin
        place[short + 1] = np.arange(self.size)
        self.bin = place[past.claimer_bin]

    def sum(self, weights: Floats | Bools | None = None) -> Floats:
        return np.bincount(self.bin, weights, self.size + 1)[: self.size].astype(float, copy=False)

    def sums(self, weights: Floats, among: Ints | slice) -> Floats:
        """(w, s), for `weights` (w, n) on the few rescues `among`."""
        cells = len(weights) * (self.size + 1)
        bins = np.arange(0, cells, self.size + 1)[:, None] + self.bin[among]
        found = np.bincount(bins.ravel(), weights.ravel(), cells).astype(float, copy=False)
        return found.reshape(len(weights), -1)[:, : self.size]

    def least(self, values: Floats, among: Ints | None = None) -> Floats:
        found = np.full(self.size + 1, np.inf, values.dtype)
        chosen = slice(None) if among is None else among
        np.minimum.at(found, self.bin[chosen], values[chosen])
        return found[: self.size]


def _fades(distance: Floats, scales: tuple[float, ...]) -> Floats:
    """(scales, n). The floor keeps float32 products clear of denormals, which are slow."""
    powers = np.array([[-1 / scale] for scale in scales], np.float32) * distance
    floor = np.full(len(distance), -20, np.float32)  # NumPy is slower with a scalar here
    return np.exp(np.maximum(powers, floor, out=powers), out=powers)


def _rough_weights(past: _Past, present: Bools, home_km: Floats, tenure: Floats) -> Floats:
    """Been here before, active lately, lives nearby, just joined. Needs no training."""
    nearness = 0.04 + 0.5 * past.donor.near[1.5] + 2 * past.donor.near[0.2]
    nearness[past.donor.same] += 3
    nearness[past.recipient.same] += 1
    likeness = nearness * (past.month + 0.1 * past.season + 0.001) * (0.3 + past.same_hour)
    claims = np.bincount(past.claimer_bin, likeness, len(present) + 1)[1:]
    close = 1 / (1 + home_km / 3) ** 2
    unknown = np.isnan(close)
    close[unknown] = 1.0 if unknown.all() else close[~unknown].mean()
    eager = np.where(np.isnan(tenure), 1, 1 + 3 * _fades(tenure, (14,))[0])
    untried = close * eager * present
    # In a large roster most people never claim, so their joint weight must not grow with it.
    weights = claims * np.sqrt(close / close.max(initial=1e-9)) + 2 * untried / (untried.sum() or 1)
    return weights / (weights.sum() or 1)


def _habits(past: _Past, mine: _Tally) -> dict[str, Floats]:
    """How often and when each volunteer claims."""
    usual = past.season * past.same_kind
    recent = slice(len(past.age) - np.count_nonzero(past.age <= 16), None)
    age, days_ago = past.age[recent], past.days_ago[recent]
    names = (
        "today",
        "1_days_ago",
        "2_days_ago",
        "7_days_ago",
        "within_0.25",
        "within_0.6",
        "within_4",
        "within_14",
        "day",
    )
    lately = (days_ago == _DAYS_AGO, age < _WITHIN_DAYS, _fades(age, (2,)))
    return {
        **dict(zip(names, mine.sums(np.concatenate(lately), recent), strict=True)),
        "week": mine.sum(past.week),
        "month": mine.sum(past.month),
        "season": mine.sum(past.season),
        "kind": mine.sum(usual),
        "weekday": mine.sum(past.season * past.same_weekday),
        "minute": mine.sum(usual * past.same_minute),
        "hour": mine.sum(usual * past.same_hour),
        "hour_lately": mine.sum(past.week * past.same_hour),
        "part_of_day": mine.sum(past.season * past.same_part),
        "later": mine.sum(usual * (past.hours_later > -0.5)),
        "slot": mine.sum(past.season * past.same_hour * past.same_weekday),
        "weather": mine.sum(past.season * past.same_weather),
    }


def _places(past: _Past, mine: _Tally) -> dict[str, Floats]:
    """Where each volunteer claims."""
    donor, recipient = past.donor, past.recipient
    street, district = donor.near[0.2], donor.near[1]
    sums = {
        "door": mine.sum(donor.near[0.05]),
        "street": mine.sum(street),
        "street_lately": mine.sum(street * past.week),
        "street_hour": mine.sum(street * past.same_hour * past.same_kind),
        "quarter": mine.sum(donor.near[0.45] * past.month),
        "near": mine.sum(district),
        "near_lately": mine.sum(district * past.week),
        "near_hour": mine.sum(district * past.same_hour * past.same_kind),
        "town": mine.sum(donor.near[4] * past.season),
        "route": mine.sums(recipient.is_same[donor.same][None], donor.same)[0],
        "variety": _distinct_donors(past, mine),
        "company": _shared_days(past, mine),
    }
    for role, site in (("donor", donor), ("recipient", recipient)):
        month, hour = past.month[same := site.same], past.same_hour[site.same]
        weights = {
            role: site.is_same[same],
            f"{role}_week": past.week[same],
            f"{role}_month": month,
            f"{role}_hour": hour * past.same_kind[same],
            f"{role}_weekday": month * past.same_weekday[same],
        }
        sums.update(zip(weights, mine.sums(np.array([*weights.values()]), same), strict=True))
    for km in (1, 4):
        sums[f"onward_{km}"] = (
            mine.sum(recipient.near[km] * past.season) if recipient.located else np.zeros(mine.size)
        )
    return sums


def _distinct_donors(past: _Past, mine: _Tally) -> Floats:
    """Tells those who go anywhere from those who keep to one donor."""
    pairs = past.rows["donor"] << 8 | mine.bin.astype(np.int32)  # SHORTLIST is under 2⁸
    pairs.sort()
    first = np.concatenate([pairs[:1], pairs[1:][pairs[1:] != pairs[:-1]]])
    return np.bincount(first & 255, minlength=mine.size + 1)[: mine.size].astype(float)


def _shared_days(past: _Past, mine: _Tally) -> Floats:
    """How often each went to a donor on the same day as whoever has just been to this one."""
    lately = past.claimer_bin[past.donor.same[past.age[past.donor.same] < 0.15]]
    if not lately.any():
        return np.zeros(mine.size)
    theirs = (past.claimer_bin == lately[lately > 0, None]).any(0)
    visits = past.rows["donor"].astype(np.int64) << 20 | past.rows["day"]
    # Few rescues are on one of their days, and only those few need to be searched for.
    their_days = np.zeros(4096, bool)
    their_days[past.rows["day"][theirs] & 4095] = True
    others = (their_days.take(past.rows["day"] & 4095) & ~theirs).nonzero()[0]
    known = np.sort(visits[theirs])
    found = known.take(known.searchsorted(visits[others]), mode="clip") == visits[others]
    return mine.sums(found[None], others)[0]


def _shares(sums: dict[str, Floats], claims: Floats) -> dict[str, Floats]:
    """The same sums as parts of each volunteer's own habits, whether they claim much or little."""
    names = ("variety", "near", "street", "donor")
    shares = {f"{name}_share": 10 * sums[name] / (claims + 2) for name in names}
    return shares | {"due": 10 * sums["hour"] / (sums["later"] + 0.5)}


def _recency(past: _Past, mine: _Tally) -> list[Floats]:
    """Days since the last and the first claim, and since the last here; km to the closest one."""
    return [
        mine.least(past.age),
        np.maximum(-mine.least(-past.age), 0),
        mine.least(past.age, past.donor.same),
        mine.least(past.age, past.recipient.same),
        mine.least(past.donor.km),
    ]


def _context(past: _Past, rescue: Rescue) -> Floats:
    missed = (past.claimer_bin == 0).astype(np.float32)
    overall = (past.month @ missed + 0.3) / (past.month.sum() + 3)

    def odds_of_nobody(weights: Floats, among: Ints | slice = slice(None)) -> float:
        share = (weights[among] @ missed[among] + 5 * overall) / (weights[among].sum() + 5)
        return math.log(share / (1 - share))

    turn = 2 * math.pi * rescue.pickup_hour / 24
    rain = rescue.precipitation_mm
    trip_km = math.dist(past.donor.point, past.recipient.point)
    around = past.season * past.donor.near[1]
    return np.array(
        [
            math.log(overall / (1 - overall)),
            odds_of_nobody(past.season, past.donor.same),
            odds_of_nobody(past.season, past.recipient.same),
            odds_of_nobody(around),
            odds_of_nobody(past.season * past.same_hour * past.same_kind),
            *(wave(turn * beat) for wave in (math.sin, math.cos) for beat in (1, 2)),
            weekday(rescue.pickup_day) >= 5,
            math.log1p(rain or 0),
            rain is None,
            math.log1p(len(past.donor.same)),
            math.log1p(len(past.recipient.same)),
            math.log1p(around.sum()),
            past.donor.located,
            0 if math.isnan(trip_km) else math.log1p(trip_km),
        ],
        np.float32,
    )
