"""Whether some areas are served worse, and how evenly notifications fall on volunteers."""

import math
from dataclasses import dataclass

import numpy as np

from ml import intervals
from ml.arrays import Bools, Floats, Ints
from ml.intervals import Estimate

_AREAS = ("Centre", "North", "East", "South", "West", "Location unknown")


@dataclass(frozen=True)
class Area:
    name: str
    rescues: int
    claim_rate: Estimate
    hit_rate: Estimate


@dataclass(frozen=True)
class Evenness:
    gini: float  # 0: everyone is asked alike; near 1: one person gets them all
    top_tenth: float  # the share of notifications that the most-asked tenth get
    never_asked: float
    curve: Floats  # (101,) the share that the most-asked 0%, 1%, … 100% get


def by_area(lat: Floats, lon: Floats, claimed: Bools, hits: Bools) -> list[Area]:
    """By donor. The centre holds the third nearest the median; the rest go by the compass."""
    area, placed = np.full(len(lat), len(_AREAS) - 1), ~np.isnan(lat)
    if placed.any():
        middle = float(np.median(lat[placed]))
        north = lat[placed] - middle
        east = (lon[placed] - np.median(lon[placed])) * math.cos(math.radians(middle))
        away, quarter = np.hypot(north, east), np.round(np.arctan2(east, north) / (np.pi / 2)) % 4
        is_central = away <= np.quantile(away, 1 / 3) + 1e-6
        if is_central.all():  # two donors are equally far from their middle
            is_central = away < 1e-4
        area[placed] = np.where(is_central, 0, 1 + quarter)
    counts, claims, reached = (np.bincount(area, w, len(_AREAS)) for w in (None, claimed, hits))
    return [
        Area(
            name, int(count), intervals.share(claims[i], count), intervals.share(reached[i], count)
        )
        for i, (name, count) in enumerate(zip(_AREAS, counts, strict=True))
        if count
    ]


def evenness(notices: Ints) -> Evenness | None:
    """`notices` has a count for each volunteer who could have been asked."""
    if not notices.any():
        return None
    size, shares = len(notices), np.append(0, np.cumsum(np.sort(notices)[::-1])) / notices.sum()
    curve = np.interp(np.linspace(0, size, 101), np.arange(size + 1), shares)
    gini = 2 * np.trapezoid(shares) / size - 1
    return Evenness(float(gini), float(curve[10]), float(np.mean(notices == 0)), curve)
