"""A trial's totals for each day and arm, so that its page reads days and not rescues."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from app import clock
from app.record.rescue import Story
from app.record.standing import Standing, union
from ml.arrays import Ints, grown
from ml.records import DAY
from ml.trial.analysis import ALPHAS

COUNTS = ("rescues", "open", "unreported", "strayed")


class _Entry(NamedTuple):
    day: int
    gleaners: bool
    measures: tuple[int | None, ...]  # in the order of ALPHAS; None where it is not known
    counts: tuple[bool, ...]  # in the order of COUNTS


class TrialDays:
    """Totals are whole numbers, so that taking a rescue out again leaves no trace."""

    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone
        self._entries: dict[int, _Entry] = {}  # by rescue
        self._rows: dict[int, int] = {}  # by day
        self._moments = np.zeros((0, 2, len(ALPHAS), 3), np.int64)
        self._counts = np.zeros((0, 2, len(COUNTS)), np.int64)

    def put(self, story: Story, standing: Standing) -> None:
        self.withdraw(story.number)
        if story.waves and story.waves[0].trial and not standing.misdated:
            self._entries[story.number] = entry = _entry(story, standing, self._zone)
            self._add(entry, 1)

    def withdraw(self, number: int) -> None:
        if entry := self._entries.pop(number, None):
            self._add(entry, -1)

    def totals(self) -> tuple[Ints, Ints, Ints]:
        """Sorted days, moments (days, 2, 4, 3) and counts (days, 2, 4). Gleaner is arm 1."""
        days = np.fromiter(self._rows, np.int64)
        rows = np.argsort(days)
        rows = rows[self._counts[rows, :, 0].any(1)]
        return days[rows], self._moments[rows], self._counts[rows]

    def _add(self, entry: _Entry, sign: int) -> None:
        row, arm = self._rows.setdefault(entry.day, len(self._rows)), int(entry.gleaners)
        self._moments, self._counts = grown(self._moments, row + 1), grown(self._counts, row + 1)
        moments = [(0, 0, 0) if x is None else (1, x, x * x) for x in entry.measures]
        self._moments[row, arm] += sign * np.array(moments)
        self._counts[row, arm] += sign * np.array(entry.counts, np.int64)


def _entry(story: Story, standing: Standing, zone: ZoneInfo) -> _Entry:
    first, notified = story.waves[0], standing.notified
    gleaners, cancelled = first.mode == "live", standing.outcome == "cancelled"
    claimed, seconds = standing.outcome == "claimed", None
    if claimed and standing.claimed_at:  # capped, so that one wrong date cannot swamp the mean
        seconds = round(min(max((standing.claimed_at - first.sent_at).total_seconds(), 0), DAY))
    measures = (
        None if cancelled else int(claimed),
        seconds,
        None if notified is None else len(notified),
        len(standing.reactions),
    )
    unreported = notified is None and not cancelled
    counts = (True, standing.outcome is None, unreported, _strayed(story, standing))
    return _Entry(clock.local_day(first.sent_at.timestamp(), zone), gleaners, measures, counts)


def _strayed(story: Story, standing: Standing) -> bool:
    """Whether the app reported sending the other arm's list."""
    if standing.notified is None:
        return False
    first, sent, picked = story.waves[0], set(standing.notified), set(standing.picked)
    if first.mode == "live":  # a list that only lacks some people is a failed delivery
        withheld = bool(picked) and not sent and standing.outcome != "cancelled"
        return withheld or not sent <= picked
    if not sent or len(sent) == first.rule_count:  # the 5-mile rule may well pick the same people
        return False
    waves = [wave.picks for wave in story.waves]
    return any(sent == set(union(waves[:count])) for count in range(1, len(waves) + 1))
