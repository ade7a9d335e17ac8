"""Hours of the day in which nobody is to be disturbed, written as 22:00-07:00."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from ml.arrays import Bools, Floats

_TEXT = re.compile(r"\s*(\d\d?)(?::(\d\d))?\s*[-–]\s*(\d\d?)(?::(\d\d))?\s*", re.ASCII)
_DAY = 1440  # minutes
_FARTHEST = 3 * _DAY  # a search gives up here: two people's hours can cover the whole day


def quiet_minutes(text: str) -> tuple[int, int]:
    """Minutes after local midnight at which the quiet starts and ends."""
    if found := _TEXT.fullmatch(text):
        h0, m0, h1, m1 = (int(part or 0) for part in found.groups())
        start, end = 60 * h0 + m0, 60 * h1 + m1
        if max(m0, m1) < 60 and max(start, end) <= _DAY and start % _DAY != end % _DAY:
            return start % _DAY, end % _DAY
    raise ValueError("give two different local times, such as 22:00-07:00")


def quiet_hours(text: str) -> str:
    return "-".join(f"{minute // 60:02}:{minute % 60:02}" for minute in quiet_minutes(text))


class Quiet:
    """Any number of such hours, together. It goes minute by minute, so clock changes hold."""

    def __init__(self, zone: ZoneInfo, *texts: str | None) -> None:
        self._zone = zone
        self._spans = [quiet_minutes(text) for text in texts if text]

    def holds(self, moment: datetime) -> bool:
        local = moment.astimezone(self._zone)
        minute = 60 * local.hour + local.minute
        return any((minute - start) % _DAY < (end - start) % _DAY for start, end in self._spans)

    def among(self, local_times: Floats) -> Bools:
        """The times are Unix seconds with the zone's offset added."""
        found = local_times != local_times
        for start, end in self._spans:
            found |= (local_times // 60 - start) % _DAY < (end - start) % _DAY
        return found

    def over(self, moment: datetime) -> datetime:
        """`moment`, or the end of the quiet that it falls in."""
        return self._walk(moment, until_quiet=False) if self.holds(moment) else moment

    def next_start(self, moment: datetime) -> datetime:
        """Days ahead, if there are no quiet hours."""
        return self._walk(moment, until_quiet=True)

    def before(self, moment: datetime, lead: timedelta) -> datetime:
        """The time that leaves `lead` of waking hours until `moment`."""
        moment, minute = moment.astimezone(UTC), timedelta(minutes=1)
        for _ in range(_FARTHEST if self._spans else 0):
            if lead <= timedelta():
                break
            moment -= minute
            lead -= minute * (not self.holds(moment))
        return moment - lead

    def _walk(self, moment: datetime, until_quiet: bool) -> datetime:
        start = moment.astimezone(UTC).replace(second=0, microsecond=0)
        minutes = (start + timedelta(minutes=n) for n in range(_FARTHEST if self._spans else 0))
        found = (each for each in minutes if self.holds(each) == until_quiet)
        return next(found, start + timedelta(minutes=_FARTHEST))
