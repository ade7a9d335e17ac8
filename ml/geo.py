"""Places as points in space, where a distance is three subtractions and needs no map projection."""

import math

import numpy as np

from ml.arrays import Floats

EARTH_KM = 6371.0
KM_A_DEGREE = EARTH_KM * math.pi / 180
FIVE_MILES_KM = 8.04672
Point = tuple[float, float, float]


def point(lat: float | None, lon: float | None) -> Point:
    """Kilometres from the Earth's centre; NaN where the place is unknown."""
    if lat is None or lon is None:
        return (math.nan, math.nan, math.nan)
    lat, lon = math.radians(lat), math.radians(lon)
    ring = EARTH_KM * math.cos(lat)
    return (ring * math.cos(lon), ring * math.sin(lon), EARTH_KM * math.sin(lat))


def kilometres(x: Floats, y: Floats, z: Floats, to: Point) -> Floats:
    """Straight-line distances; under a metre short of the great circle at 90 km."""
    return np.sqrt((x - to[0]) ** 2 + (y - to[1]) ** 2 + (z - to[2]) ** 2)


def degrees(x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats]:
    """Latitudes and longitudes of points."""
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def looks_swapped(lat: float, lon: float, centre: tuple[float, float]) -> bool:
    """Far from `centre` as it is written, and near it with its two numbers exchanged."""
    far = abs(lat - centre[0]) + abs(lon - centre[1]) > 3
    return far and math.dist(point(lon, lat), point(*centre)) < 150
