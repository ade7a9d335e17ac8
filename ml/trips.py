"""Whether one driver can make several trips."""

from collections.abc import Sequence
from typing import NamedTuple

_MOST_TRIED = 8  # trips, in every order; more are tried only in the order of their ends


class Trip(NamedTuple):
    """It takes `seconds`, at any time from `start` to `end`, which are Unix seconds."""

    start: float
    end: float
    seconds: float

    def overlaps(self, other: "Trip") -> bool:
        return self.start < other.end and other.start < self.end


def clashes(trip: Trip, held: Sequence[Trip]) -> bool:
    """Whether it cannot be fitted in with those of `held` that bear on it, directly or in turn."""
    bearing, rest = [trip], list(held)
    for known in bearing:  # it grows on the way
        bearing += [other for other in rest if other.overlaps(known)]
        rest = [other for other in rest if not other.overlaps(known)]
    return not _fit(sorted(bearing, key=lambda each: each.end), -float("inf"))


def _fit(trips: list[Trip], free_at: float) -> bool:
    """`trips` are in the order of their ends, which is the likeliest order to work."""
    left, spent, first = trips, 0.0, max(free_at, min((t.start for t in trips), default=0))
    for trip in trips:  # no order helps if those due by some time take longer than there is
        spent += trip.seconds
        if first + spent > trip.end:
            return False
    while len(left) > _MOST_TRIED:
        free_at = max(free_at, left[0].start) + left[0].seconds
        if free_at > left[0].end:
            return False
        left = left[1:]
    return not left or any(
        _fit(left[:place] + left[place + 1 :], done)
        for place, trip in enumerate(left)
        if (done := max(free_at, trip.start) + trip.seconds) <= trip.end
    )
