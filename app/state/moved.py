"""The food that was moved. Claimed is not collected, and no weight is ever filled in."""

from datetime import date
from typing import NamedTuple

import numpy as np

from app import clock
from app.record.places import PlaceRole
from app.state.state import State
from app.state.summaries import CLAIMED
from ml.arrays import Ints


class Moved(NamedTuple):
    collected: int
    weight_kg: float
    unweighed: int  # of those collected
    unconfirmed: int  # claimed and over, with no word that the food was moved
    no_shows: int


def of_year(state: State, year: int) -> Ints:
    """Those that were collected in it, or that were due in it and had a driver."""
    summaries = state.summaries
    first, last = (clock.day_number(date(year, *day)) for day in ((1, 1), (12, 31)))
    rows = np.flatnonzero((summaries["moved_on"] >= first) & (summaries["moved_on"] <= last))
    is_over = state.agenda.times(len(summaries))[1][rows] < clock.now().timestamp()
    was_held = is_over & (summaries["outcome"][rows] == CLAIMED)
    return rows[was_held | summaries["collected"][rows] | summaries["no_show"][rows]]


def years(state: State) -> range:
    """From the first that has a claim to this one or the last, newest first."""
    summaries, today = state.summaries, clock.day_number(clock.now().date())
    is_past = ((summaries["outcome"] == CLAIMED) | summaries["no_show"]) & (
        summaries["moved_on"] <= today + 1
    )
    if not len(days := summaries["moved_on"][is_past | summaries["collected"]]):
        return range(0)
    return range(clock.day_of(int(days.max())).year, clock.day_of(int(days.min())).year - 1, -1)


def in_all(state: State, rows: Ints) -> Moved:
    return _summed(state, rows, np.zeros(len(rows), int)).get(0, Moved(0, 0, 0, 0, 0))


def by_month(state: State, rows: Ints) -> dict[date, Moved]:
    days = state.summaries["moved_on"][rows]
    first = int(days.min(initial=2**30))
    calendar = np.arange(first, days.max(initial=first) + 1).astype("datetime64[D]")
    months = calendar.astype("datetime64[M]").astype(int)[days - first]
    return {
        date(1970 + n // 12, n % 12 + 1, 1): each
        for n, each in _summed(state, rows, months).items()
    }


def by_place(state: State, rows: Ints, role: PlaceRole) -> dict[str, Moved]:
    """By id, with the most food first. The id "" is for those that name none."""
    ids, codes = state.finder.grouped(role, rows)
    found = sorted(
        _summed(state, rows, codes).items(),
        key=lambda p: (-p[1].weight_kg, -p[1].collected, -p[1].unconfirmed),
    )
    return {ids[code]: each for code, each in found}


def _summed(state: State, rows: Ints, groups: Ints) -> dict[int, Moved]:
    collected, weight, no_show = (
        state.summaries[n][rows] for n in ("collected", "weight", "no_show")
    )
    parts = (collected, weight, collected & (weight == 0), ~collected & ~no_show, no_show)
    used = np.flatnonzero(np.bincount(groups))
    sums = zip(
        used.tolist(), *(np.bincount(groups, part)[used].tolist() for part in parts), strict=True
    )
    return {group: Moved(int(a), kg, int(b), int(c), int(d)) for group, a, kg, b, c, d in sums}
