"""The pickups that drivers have claimed, so that nobody is asked to be in two places at once."""

import numpy as np

from app.record.standing import Standing
from ml.arrays import grown


class Bookings:
    def __init__(self) -> None:
        self._windows = np.zeros((0, 2))  # by rescue: start and end, or zeros
        self._drivers: dict[int, tuple[int, ...]] = {}

    def put(self, rescue: int, standing: Standing | None) -> None:
        """Only a pickup with a start binds its driver: a deadline alone leaves them free."""
        if standing and standing.claims and standing.details.pickup_start and not standing.misdated:
            self._windows = grown(self._windows, rescue + 1)
            self._windows[rescue], self._drivers[rescue] = (
                standing.details.window,
                standing.claimers,
            )
        elif self._drivers.pop(rescue, None):
            self._windows[rescue] = 0

    def busy(self, start: float, end: float) -> list[int]:
        overlapping = np.flatnonzero((self._windows[:, 0] < end) & (self._windows[:, 1] > start))
        return [
            driver for rescue in overlapping.tolist() for driver in self._drivers.get(rescue, ())
        ]
