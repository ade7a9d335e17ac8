"""Times are stored in UTC, and read and shown in the charity's zone."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

_EPOCH = date(1970, 1, 1)


def now() -> datetime:
    return datetime.now(UTC)


def in_utc(moment: datetime, zone: ZoneInfo) -> datetime:
    """A time with no offset is local. One that a clock change repeats is its first occurrence."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC)


def iso(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def offset_seconds(at: float, zone: ZoneInfo) -> float:
    return (datetime.fromtimestamp(at, zone).utcoffset() or timedelta()).total_seconds()


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def day_of(number: int) -> date:
    return _EPOCH + timedelta(days=number)


def local_day(at: float, zone: ZoneInfo) -> int:
    return day_number(datetime.fromtimestamp(at, zone).date())
