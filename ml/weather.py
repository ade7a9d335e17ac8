"""Weather as in the paper: the rescue's day, at the station nearest its donor."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cache

from ml.geo import Point, point
from ml.records import Rescue

StationDay = tuple[
    int, float | None, float | None, float
]  # local day, the station's lat and lon, mm
_FARTHEST_KM = 150  # a station beyond this says nothing of the donor's weather


class Weather:
    def __init__(self, readings: Iterable[StationDay] = ()):
        self._days: dict[int, list[tuple[Point, float]]] = {}
        self.replace_days(readings)

    def replace_days(self, readings: Iterable[StationDay]) -> list[int]:
        """These become the only readings on their days, which are returned."""
        days, station = defaultdict(list), cache(point)
        for day, lat, lon, millimetres in readings:
            days[day].append((station(lat, lon), millimetres))
        self._days |= days
        return list(days)

    def fill(self, rescue: Rescue) -> Rescue:
        """Gives a rescue its precipitation, if it has none and a station reported that day."""
        if rescue.precipitation_mm is not None or not (
            readings := self._days.get(rescue.pickup_day)
        ):
            return rescue
        donor = rescue.donor.point
        away = [(math.dist(donor, station), millimetres) for station, millimetres in readings]
        if near := [reading for reading in away if reading[0] <= _FARTHEST_KM]:
            return replace(rescue, precipitation_mm=min(near)[1])
        if unplaced := [millimetres for km, millimetres in away if math.isnan(km)]:
            return replace(rescue, precipitation_mm=sum(unplaced) / len(unplaced))
        return rescue
