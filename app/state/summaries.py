"""A few numbers for each rescue, as columns, so that any total is one pass over an array."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from app import clock
from app.record.rankings import DEPTH, Rankings, unpack
from app.record.rescue import Mode, Story
from app.record.standing import Standing, union
from app.state.volunteer_lists import VolunteerLists
from ml.answers.asks import PART_NAMES, PARTS, habits_of
from ml.arrays import NO_ONE, Arrays, Bools, Ints, grown
from ml.history import weekday
from ml.records import DAY, Rescue

# ABSENT: withdrawn, or not read yet. MISDATED: years ahead. Neither counts anywhere.
ABSENT, OPEN, CLAIMED, UNCLAIMED, CANCELLED, MISDATED = range(6)
OUTCOMES = {None: OPEN, "claimed": CLAIMED, "unclaimed": UNCLAIMED, "cancelled": CANCELLED}
UNLISTED = DEPTH + 1  # the place of a claimer whom a ranking does not hold
SLOTS = [f"{days}, {hours}" for days in ("Weekdays", "Weekends") for hours in PART_NAMES]
_RULE_SAMPLE = 16  # people a rescue, so that a long record stays small in memory
# With a new column, raise _FORMAT in archive.py. If `rank` fills it, add it to RANKED too.
_TYPES: dict[str, Any] = {
    "at": np.float64,
    "day": np.int32,
    "lat": np.float32,
    "lon": np.float32,
    "outcome": np.int8,
    "claimer": np.int32,  # a picked one, or else the first; -1: none, or not known
    "k": np.int16,  # the largest that a wave asked for; 0: not on record
    "recommended": np.bool_,
    "shadow": np.bool_,
    "trial": np.bool_,
    "slot": np.int8,  # of the pickup: its place in SLOTS
    "wait": np.float32,  # seconds from the first wave to the claim; NaN: not known
    "promised": np.float32,  # the first wave's chance of a claim
    "forgone": np.float32,  # by exploring, over all waves; NaN: not on record
    "fallback": np.bool_,
    "picked": np.int32,
    "hit": np.bool_,
    "sent": np.int32,  # -1: not on record
    "sent_hit": np.bool_,
    "rule_count": np.int32,  # -1: no coordinates
    "rule_hit": np.bool_,
    "likeliest_listed": np.int16,  # how many places of that ranking are on record
    "likeliest_place": np.int16,  # of the best-placed claimer, from 1
    "nearest_listed": np.int16,
    "nearest_place": np.int16,
    "predicted_hit": np.bool_,
    "rule_sampled": np.int16,
    "model": np.int32,  # 0: none
    "width": np.float32,
    "routed": np.bool_,  # it is a date of a route
    "collected": np.bool_,
    "weight": np.float64,  # kg; 0: not known
    "moved_on": np.int32,  # the local day of the collection, or else of the pickup
    "no_show": np.bool_,
}

# The arrays that `rank` fills. They could locate a home, so an erasure drops them from the archive.
RANKED = {
    *(f"{rule}_{part}" for rule in ("likeliest", "nearest") for part in ("listed", "place")),
    *(f"{name}.{part}" for name in ("predicted", "rule_sample") for part in ("sizes", "who")),
    *("predicted_hit", "rule_sampled"),
}


def _place(claimers: Sequence[int], ranking: list[int]) -> int:
    return min((ranking.index(v) + 1 for v in claimers if v in ranking), default=UNLISTED)


def _wait(story: Story, standing: Standing) -> float:
    if not (story.waves and standing.outcome == "claimed" and standing.claimed_at):
        return math.nan
    return max((standing.claimed_at - story.waves[0].sent_at).total_seconds(), 0)


class Summaries:
    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone
        self._columns = {name: np.zeros(0, kind) for name, kind in _TYPES.items()}
        self._size = 0
        self.picked, self.sent, self.claimers = VolunteerLists(), VolunteerLists(), VolunteerLists()
        # Whom predict-only would have asked, and an even sample of whom the 5-mile rule would.
        self.predicted, self.rule_sample = VolunteerLists(), VolunteerLists()
        self.recommended = 0  # rescues

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name][: self._size]

    def put(self, story: Story, standing: Standing, rescue: Rescue) -> None:
        if standing.misdated:
            self.withdraw(story.number)
            self._columns["outcome"][story.number] = MISDATED
            self._columns["at"][story.number] = rescue.at
            return
        first = story.waves[0] if story.waves and not standing.is_routine else None
        picks, sent, claimers = standing.picked, standing.notified, standing.chosen
        moved_at, weight = standing.collection or (None, None)
        row = {
            "at": rescue.at,
            "day": rescue.day,
            "lat": math.nan if rescue.donor.lat is None else rescue.donor.lat,
            "lon": math.nan if rescue.donor.lon is None else rescue.donor.lon,
            "outcome": OUTCOMES[standing.outcome],
            "claimer": next(
                (v for v in claimers if v in picks), (*claimers, *standing.regulars, -1)[0]
            ),
            "k": max((wave.k or 0 for wave in story.waves), default=0),
            "recommended": first is not None,
            "shadow": first is not None and first.mode == "shadow",
            "trial": first is not None and first.trial,
            "slot": PARTS * (weekday(rescue.pickup_day) >= 5) + habits_of(rescue)[1],
            "wait": _wait(story, standing),
            "promised": 1 - first.unclaimed_probability if first else math.nan,
            "forgone": sum(math.nan if w.forgone is None else w.forgone for w in story.waves),
            "fallback": any(wave.fallback for wave in story.waves),
            "picked": len(picks),
            "hit": standing.outcome == "claimed" and any(v in picks for v in claimers),
            "sent": -1 if sent is None else len(sent),
            "sent_hit": any(v in (sent or ()) for v in claimers),
            "rule_count": -1 if first is None or first.rule_count is None else first.rule_count,
            "rule_hit": story.rule_hit,
            "model": (first and first.model_version) or 0,
            "width": first.ball_width if first else math.nan,
            "routed": standing.details.route is not None,
            "collected": standing.collection is not None,
            "weight": weight or 0,
            "moved_on": clock.local_day(moved_at.timestamp(), self._zone)
            if moved_at
            else rescue.pickup_day,
            "no_show": bool(standing.no_shows),
        }
        self._set(story.number, row, picks, sent or (), standing.claimers)
        if ranked := first and first.rankings:
            self.rank(story.number, ranked)

    def rank(self, number: int, rankings: Rankings) -> None:
        """Scores the other rules on a rescue that has been put."""
        columns = self._columns
        if not columns["recommended"][number]:  # it is misdated, or not read yet
            return
        likeliest = unpack(rankings.likeliest)[:DEPTH].tolist()
        nearest = unpack(rankings.nearest)[:DEPTH].tolist()
        won = self.claimers.of(number) if columns["outcome"][number] == CLAIMED else []
        predicted = union([likeliest[: max(columns["k"][number], columns["picked"][number])]])
        within = nearest[: max(columns["rule_count"][number], 0)]
        step = math.ceil(len(within) / _RULE_SAMPLE) or 1
        sample = union([within[number % step :: step]])
        for name, ranking in (("likeliest", likeliest), ("nearest", nearest)):
            columns[f"{name}_listed"][number] = len(ranking)
            columns[f"{name}_place"][number] = _place(won, ranking)
        columns["predicted_hit"][number] = any(v in predicted for v in won)
        columns["rule_sampled"][number] = len(sample)
        self.predicted.put(number, predicted)
        self.rule_sample.put(number, sample)

    def withdraw(self, number: int) -> None:
        self._set(number, {"recommended": False, "claimer": -1}, (), (), ())

    def packed(self, block: slice) -> Arrays:
        arrays = {name: column[block] for name, column in self._columns.items()}
        for name, lists in self._lists().items():
            arrays[f"{name}.sizes"], arrays[f"{name}.who"] = lists.packed(block)
        return arrays

    def unpack(self, block: slice, arrays: Arrays) -> None:
        self._make_room(block.stop)
        blank = np.zeros(block.stop - block.start, np.int32)
        arrays = {name: NO_ONE if name.endswith(".who") else blank for name in RANKED} | arrays
        for name, column in self._columns.items():
            column[block] = arrays[name]
        for name, lists in self._lists().items():
            lists.unpack(block, arrays[f"{name}.sizes"], arrays[f"{name}.who"])
        self.recommended += int(arrays["recommended"].sum())

    def _lists(self) -> dict[str, VolunteerLists]:
        names = ("picked", "sent", "claimers", "predicted", "rule_sample")
        return {name: getattr(self, name) for name in names}

    def _make_room(self, size: int) -> None:
        self._size = max(self._size, size)
        if self._size > len(self._columns["at"]):
            self._columns = {name: grown(old, self._size) for name, old in self._columns.items()}

    def _set(self, number: int, row: Mapping[str, object], *lists: Sequence[int]) -> None:
        self._make_room(number + 1)
        self.recommended += bool(row["recommended"]) - int(self._columns["recommended"][number])
        for name, column in self._columns.items():
            column[number] = row.get(name, 0)
        for kept, volunteers in zip((self.picked, self.sent, self.claimers), lists, strict=True):
            kept.put(number, volunteers)
        for kept in (self.predicted, self.rule_sample):  # `rank` fills these
            kept.put(number, ())

    def counted(self) -> Bools:
        return (self["outcome"] != ABSENT) & (self["outcome"] != MISDATED)

    def latest(self, now: float) -> float:
        """When the newest rescue was published, preferring recommended ones; else `now`.

        Pages look back from here, so that a replay of an old log shows too.
        """
        for among in (self["recommended"], True):
            if newest := self["at"].max(where=among & (self["at"] <= now), initial=0):
                return float(newest)
        return now

    def since(self, end: float, days: float) -> Bools:
        return (self["at"] > end - days * DAY) & self.counted()

    def last_days(self, days: int) -> tuple[date, Bools]:
        """Whole local days, up to the latest rescue's: the first of them, and their rescues."""
        first = clock.local_day(self.latest(clock.now().timestamp()), self._zone) + 1 - days
        return clock.day_of(first), (self["day"] >= first) & self.counted()

    def judged(self, mode: Mode | None = None) -> Bools:
        """Recommended rescues with a claimed or unclaimed outcome."""
        outcome = self["outcome"]
        return self.advised(mode) & ((outcome == CLAIMED) | (outcome == UNCLAIMED))

    def advised(self, mode: Mode | None) -> Bools:
        """Those whose lists were sent, those whose lists were not, or both."""
        recommended = self["recommended"]
        return recommended & (self["shadow"] == (mode == "shadow")) if mode else recommended

    def between(self, start: date | None, end: date | None) -> Bools:
        """Local days of publication, with both ends included."""
        first, last = (clock.day_number(day) for day in (start or date.min, end or date.max))
        return (self["day"] >= first) & (self["day"] <= last)

    def sent_five_miles(self, rows: Ints) -> bool:
        """Whether the lists that went out were mostly as long as the 5-mile rule's."""
        sent, within = self["sent"][rows], self["rule_count"][rows]
        return bool(np.mean((sent > 0) & (np.abs(sent - within) <= 0.2 * within)) > 0.5)

    def ranked(self, rows: Ints) -> tuple[Ints, bool]:
        """Those of `rows` on which rules can be compared, and whether rules of distance are too."""
        placed = rows[self["nearest_listed"][rows] > 0]
        return (placed, True) if len(placed) else (rows[self["likeliest_listed"][rows] > 0], False)
