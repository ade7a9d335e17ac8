"""Prices each volunteer's slots against the rescues still expected today.

Recent days stand for today. An LP over them prices each rescue's seats, which separates the
volunteers. Each then has a one-person problem, solved backwards through the day: spend a slot now,
or keep it for what may come?
"""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ml.arrays import Floats, Ints, largest
from ml.claims.forecast import ClaimModel
from ml.history import History
from ml.records import Rescue
from ml.roster import Roster

_MOST_DAYS, _ENOUGH_RESCUES = 14, 700
_DEPTH = 3  # times k: how many volunteers each past rescue could draw on


@dataclass(frozen=True)
class Demand:
    """One past rescue, and what notifying each of its best volunteers would have gained."""

    day: int
    hour: float
    volunteers: Ints
    gains: Floats


SeatPricer = Callable[[list[Demand], Floats, int], Floats]


@dataclass(frozen=True)
class Plan:
    volunteers: Ints  # (v,) those whose slots can run short
    table: Floats  # (25, v, slots): the price of a slot at each local hour, by slots left less one

    def prices(self, hour: float, slots: Floats) -> Floats:
        """(roster,) for these slots left. Zero for more than the rest of a day has ever needed."""
        prices, left = np.zeros(len(slots)), slots[self.volunteers]
        short = np.flatnonzero((left >= 1) & (left <= self.table.shape[2]))
        early, late = self.table[int(hour) : int(hour) + 2, short, left[short].astype(int) - 1]
        prices[self.volunteers[short]] = early + (hour % 1) * (late - early)
        return prices


def recent_days(rescues: Iterable[Rescue]) -> list[Rescue]:
    """The newest whole days; the last day on record may be unfinished."""
    rescues = list(rescues)
    counts = sorted(Counter(rescue.day for rescue in rescues).items(), reverse=True)
    days, total = set(), 0
    for day, count in (counts[1:] or counts)[:_MOST_DAYS]:
        if total < _ENOUGH_RESCUES:
            days.add(day)
            total += count
    return [rescue for rescue in rescues if rescue.day in days]


def demand_of(
    model: ClaimModel,
    history: History,
    roster: Roster,
    rescue: Rescue,
    eligible: Ints,
    costs: Floats,
    k: int,
) -> Demand:
    forecast = model.forecast(history, roster, rescue)
    gains = (forecast.chances(eligible[largest(forecast.weights[eligible], k)]) - costs)[eligible]
    best = largest(gains, _DEPTH * k)
    best = best[gains[best] > 0]
    return Demand(rescue.day, rescue.hour, eligible[best], gains[best])


def plan(demand: list[Demand], caps: Floats, k: int, seat_prices: SeatPricer) -> Plan:
    days = {day: row for row, day in enumerate({rescue.day for rescue in demand})}
    wanted = []
    for rescue, seat in zip(demand, seat_prices(demand, caps, k), strict=True):
        worth = rescue.gains - seat
        wanted.append((rescue, rescue.volunteers[worth > 0], worth[worth > 0]))
    asked = np.zeros((len(days), len(caps)), int)
    for rescue, who, _ in wanted:
        asked[days[rescue.day], who] += 1
    # Those who would run short on a day twice as busy as any of these.
    short = np.flatnonzero(2 * asked.max(0, initial=0) > caps)
    asked[:] = 0  # from here on: over the rest of each day
    depth, row = int(caps[short].max(initial=0)), np.full(len(caps), -1)
    row[short] = np.arange(len(short))
    value = np.zeros((len(short), depth + 1))  # of the rest of the day, by slots left
    table = np.zeros((25, len(short), depth), np.float32)
    wanted.sort(key=lambda entry: entry[0].hour)
    for hour in range(23, -1, -1):
        while wanted and wanted[-1][0].hour >= hour:
            rescue, who, worth = wanted.pop()
            asked[days[rescue.day], who] += 1
            rows, worth = row[who][row[who] >= 0], worth[row[who] >= 0]
            # Each past rescue comes again today with a chance of one in len(days).
            value[rows, 1:] += np.maximum(worth[:, None] - np.diff(value[rows]), 0) / len(days)
        needed = np.arange(depth) < asked[:, short].max(0, initial=0)[:, None]
        table[hour] = np.diff(value) * needed
    return Plan(short, table)
