"""Asks as a table: one row for each person who was asked about a rescue, or who took it unasked."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

from ml.arrays import Bools, Floats, Ints
from ml.records import Asking, Rescue

_PARTS = (11.0, 14.0, 17.0)  # the hours at which one part of the day gives way to the next
PART_NAMES = ("before 11:00", "11:00 to 14:00", "14:00 to 17:00", "from 17:00")
PARTS = len(PART_NAMES)
_UNKNOWN_WAIT = 900.0  # seconds, after which an answer with no time is taken to have come


def habits_of(rescue: Rescue) -> tuple[int, int]:
    """The pickup's weekday, counted from any day, and its part of the day."""
    return rescue.pickup_day % 7, sum(rescue.pickup_hour >= hour for hour in _PARTS)


@dataclass(frozen=True)
class Asks:
    """Times are Unix seconds."""

    who: Ints
    donor: Ints
    day: Ints  # of the pickup
    weekday: Ints
    part: Ints
    asked: Bools  # False: they took it unasked, or the record does not say who was asked
    yes: Bools
    no: Bools
    timed: Bools  # the record says when the wait ended
    sent: Floats
    until: Floats  # when the rescue was taken or ended, and silence stopped counting
    answered_at: Floats  # infinite for silence
    offset: Floats  # of the local time
    x: Floats  # the donor's point
    y: Floats
    z: Floats

    def __len__(self) -> int:
        return len(self.who)

    def __getitem__(self, rows: Bools | Ints | slice) -> "Asks":
        return Asks(*(getattr(self, name)[rows] for name in _NAMES))

    @classmethod
    def of(cls, blocks: Iterable[Floats]) -> "Asks":
        """From the `block`s of some rescues."""
        columns = np.concatenate([NO_ROWS, *blocks]).T
        return cls(*columns[:5].astype(np.int64), *columns[5:9].astype(bool), *columns[9:].copy())


_NAMES = [column.name for column in fields(Asks)]
NO_ROWS = np.zeros((0, len(_NAMES)))


def block(asking: Asking) -> Floats:
    """One rescue's rows, with the columns of `Asks`."""
    rescue, yeses, noes = asking.rescue, asking.yeses, asking.noes
    sent_at = {v: wave.at for wave in asking.sent for v in wave.volunteers.tolist()}
    last = max(sent_at.values(), default=rescue.at)
    sent_at = {v: at or last for v, at in noes.items()} | sent_at  # a phone call is an ask too
    about, where = (rescue.donor.code, rescue.pickup_day, *habits_of(rescue)), rescue.donor.point
    timed, rows = None not in yeses.values(), []
    for volunteer in {**sent_at, **yeses}:
        asked, yes = volunteer in sent_at, volunteer in yeses
        no, sent = volunteer in noes and not yes, sent_at.get(volunteer, rescue.at)
        answered_at = math.inf
        if yes or no:
            given = yeses[volunteer] if yes else noes[volunteer]
            answered_at = max(given or (last if yes else sent) + asked * _UNKNOWN_WAIT, sent)
        until = answered_at if yes and timed else max(asking.closed_at, sent)
        times = (sent, until, answered_at, rescue.utc_offset)
        rows.append((volunteer, *about, asked, yes, no, timed, *times, *where))
    return np.array(rows, float).reshape(-1, len(_NAMES))
