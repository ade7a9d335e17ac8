"""How many notifications each volunteer had on each local day, for the daily caps."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from itertools import chain
from zoneinfo import ZoneInfo

import numpy as np

from app import clock
from app.record.standing import Reach
from ml.arrays import Ints


class DailyCounts:
    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone
        self._sent: dict[int, dict[int, tuple[int, ...]]] = defaultdict(dict)  # day → rescue → who
        self._days_of: dict[int, tuple[int, ...]] = {}  # by rescue

    def put(self, rescue: int, reach: Sequence[Reach]) -> None:
        for day in self._days_of.pop(rescue, ()):
            del self._sent[day][rescue]
        by_day: dict[int, tuple[int, ...]] = {}
        for wave in reach:
            day = self.day_of(wave.sent_at)
            by_day[day] = by_day.get(day, ()) + wave.slots_used
        for day, who in by_day.items():
            self._sent[day][rescue] = who
        if by_day:
            self._days_of[rescue] = tuple(by_day)

    def day_of(self, moment: datetime) -> int:
        return clock.local_day(moment.timestamp(), self._zone)

    def on(self, day: int, volunteers: int) -> Ints:
        sent = np.fromiter(chain.from_iterable(self._sent.get(day, {}).values()), np.intp)
        return np.bincount(sent, minlength=volunteers)
