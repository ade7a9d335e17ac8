"""The pickups that drivers have claimed, so that nobody is asked to be in two places at once."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from app.record.standing import Standing
from ml.arrays import grown
from ml.records import DAY
from ml.trips import Trip, clashes


class Bookings:
    def __init__(self) -> None:
        self._trips = np.zeros((0, 3))  # by rescue: a Trip, or zeros
        self._drivers: dict[int, tuple[int, ...]] = {}
        self._loose: set[int] = set()  # the rescues that have only a deadline

    def put(self, rescue: int, standing: Standing | None) -> None:
        self._loose.discard(rescue)
        if (
            standing
            and standing.claims
            and (trip := standing.details.trip)
            and not standing.misdated
        ):
            if standing.details.pickup_start is None:  # it can be done as soon as it is posted
                trip = trip._replace(
                    start=min(trip.start, standing.details.published_at.timestamp())
                )
                self._loose.add(rescue)
            self._trips = grown(self._trips, rescue + 1)
            self._trips[rescue], self._drivers[rescue] = trip, standing.claimers
        elif self._drivers.pop(rescue, None):
            self._trips[rescue] = 0

    def busy(self, trip: Trip) -> list[int]:
        """Who could not fit this in. A deadline alone leaves its driver free to be asked."""
        starts, ends, _ = self._trips.T
        overlapping = np.flatnonzero((starts < trip.end) & (ends > trip.start)).tolist()
        if self._loose.issuperset(overlapping):
            return []
        return [
            driver
            for driver, theirs in self._held(trip.start, trip.end).items()
            if _in_the_way(trip, {n: its for n, its in theirs.items() if n not in self._loose})
        ]

    def overbooked(self, rescues: Collection[int]) -> dict[tuple[int, int], list[int]]:
        """For each of these rescues and a driver who cannot fit it in, the rescues in its way."""
        trips = {n: Trip(*self._trips[n].tolist()) for n in rescues if n in self._drivers}
        if not trips:
            return {}
        held = self._held(min(t.start for t in trips.values()), max(t.end for t in trips.values()))
        return {
            (rescue, driver): others
            for rescue, trip in trips.items()
            for driver in self._drivers[rescue]
            if (others := _in_the_way(trip, {n: t for n, t in held[driver].items() if n != rescue}))
        }

    def _held(self, start: float, end: float) -> dict[int, dict[int, Trip]]:
        """By driver and rescue, the trips within a day of that time."""
        held: dict[int, dict[int, Trip]] = defaultdict(dict)
        nearby = np.flatnonzero((self._trips[:, 0] < end + DAY) & (self._trips[:, 1] > start - DAY))
        for rescue, times in zip(nearby.tolist(), self._trips[nearby].tolist(), strict=True):
            for driver in self._drivers.get(rescue, ()):
                held[driver][rescue] = Trip(*times)
        return held


def _in_the_way(trip: Trip, held: dict[int, Trip]) -> list[int]:
    overlapping = [rescue for rescue, other in held.items() if other.overlaps(trip)]
    return overlapping if overlapping and clashes(trip, list(held.values())) else []
