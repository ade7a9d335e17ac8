"""A trial's totals for each day and arm, so that its page reads days and not rescues."""

from zoneinfo import ZoneInfo

import numpy as np

from app import clock
from app.record.rescue import Story
from app.record.standing import Standing, union
from ml.arrays import Arrays, Ints, grown
from ml.records import DAY
from ml.trial.analysis import ALPHAS

COUNTS = ("rescues", "open", "unreported", "strayed")


# A rescue's entry: its day, its arm, the measures of ALPHAS (-1 where unknown), and COUNTS.
_DAY, _ARM, _MEASURES, _COUNTS = 0, 1, slice(2, 2 + len(ALPHAS)), slice(2 + len(ALPHAS), None)
_WIDTH = 2 + len(ALPHAS) + len(COUNTS)


class TrialDays:
    """Totals are whole numbers, so that taking a rescue out again leaves no trace."""

    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone
        self._entries = np.zeros((0, _WIDTH), np.int32)  # by rescue; zeros if not in a trial
        self._rows: dict[int, int] = {}  # by day
        self._moments = np.zeros((0, 2, len(ALPHAS), 3), np.int64)
        self._counts = np.zeros((0, 2, len(COUNTS)), np.int64)

    def put(self, story: Story, standing: Standing) -> None:
        self.withdraw(story.number)
        if story.waves and story.waves[0].trial and not (standing.misdated or standing.is_routine):
            self._entries = grown(self._entries, story.number + 1)
            self._entries[story.number] = _entry(story, standing, self._zone)
            self._add(self._entries[story.number, None], 1)

    def withdraw(self, number: int) -> None:
        if number < len(self._entries) and self._entries[number].any():
            self._add(self._entries[number, None], -1)
            self._entries[number] = 0

    def packed(self, block: slice) -> Arrays:
        places = np.flatnonzero(self._entries[block].any(1))
        return {"trial.places": places, "trial.entries": self._entries[block][places]}

    def unpack(self, block: slice, arrays: Arrays) -> None:
        if len(entries := arrays["trial.entries"]):
            self._entries = grown(self._entries, block.stop)
            self._entries[block][arrays["trial.places"]] = entries
            self._add(entries, 1)

    def totals(self) -> tuple[Ints, Ints, Ints]:
        """Sorted days, moments (days, 2, 4, 3) and counts (days, 2, 4). Gleaner is arm 1."""
        days = np.fromiter(self._rows, np.int64)
        rows = np.argsort(days)
        rows = rows[self._counts[rows, :, 0].any(1)]
        return days[rows], self._moments[rows], self._counts[rows]

    def _add(self, entries: Ints, sign: int) -> None:
        rows = [self._rows.setdefault(day, len(self._rows)) for day in entries[:, _DAY].tolist()]
        self._moments = grown(self._moments, len(self._rows))
        self._counts = grown(self._counts, len(self._rows))
        measures = entries[:, _MEASURES, None].astype(np.int64)
        cells = np.array(rows), entries[:, _ARM]
        np.add.at(self._moments, cells, sign * (measures >= 0) * measures ** np.arange(3))
        np.add.at(self._counts, cells, sign * entries[:, _COUNTS])


def _entry(story: Story, standing: Standing, zone: ZoneInfo) -> tuple[int, ...]:
    first, notified = story.waves[0], standing.notified
    gleaners, cancelled = first.mode == "live", standing.outcome == "cancelled"
    claimed, seconds = standing.outcome == "claimed", -1
    if claimed and standing.claimed_at:  # capped, so that one wrong date cannot swamp the mean
        seconds = round(min(max((standing.claimed_at - first.sent_at).total_seconds(), 0), DAY))
    measures = (
        -1 if cancelled else int(claimed),
        seconds,
        -1 if notified is None else len(notified),
        len(standing.reactions),
    )
    unreported = notified is None and not cancelled
    counts = (True, standing.outcome is None, unreported, _strayed(story, standing))
    return clock.local_day(first.sent_at.timestamp(), zone), gleaners, *measures, *counts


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
