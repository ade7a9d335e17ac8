"""Times of day as people write them: 9:30, 2-4pm, "Late (6PM-9PM)", "before noon"."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from app.files.parsing import cells, dates

_ONE = r"(?<![\d:.])(\d\d?)(?:[:.h]?(\d\d)(?::\d\d)?|h)? ?(?:([ap])\.? ?(?:m\.?)?(?![a-z]))?(?!\d)"
_RANGE = re.compile(rf"{_ONE} ?(?:-+|~|to|until|till?|and|thru) ?{_ONE}", re.ASCII)
_SINGLE = re.compile(_ONE, re.ASCII)
_ZONE = re.compile(r"\b(utc|gmt|bst|ces?t|[ecmp][sd]t)\b")
_ANY_TIME = re.compile(r"tb[adc]|any ?time|any|all day|flexible|flex|asap|varies|open|on call")
_PARTS_OF_DAY = {  # hours
    **dict.fromkeys(("morning", "am", "a.m.", "breakfast"), (8, 12)),
    **dict.fromkeys(("midday", "lunch", "lunchtime"), (11, 14)),
    **dict.fromkeys(("afternoon", "pm", "p.m."), (12, 17)),
    **dict.fromkeys(("evening", "night", "dinner"), (17, 21)),
}
_DAY_THEN_REST = re.compile(
    r"(.*?(?:\d{4}[/.-]\d\d?[/.-]\d\d?|\d\d?[/.-]\d\d?[/.-]\d{2,4}|[ ,-](?:19|20)\d\d))"
    r"[ ,]+(?:[-@|] ?)?(\S.*)"
)
_RANGE_OR_OFFSET = re.compile(r"(?:^| )(\d\d:\d\d)(:\d\d(?:\.\d+)?)? ?-(\d\d(?::?\d\d)?)$")
_NO_RANGE = re.compile(r"[\d/.-]+([ T]\d\d?:\d\d[\d:.]*Z?)?")
_SOME_DAY = datetime.fromisoformat("2000-01-01")
_ADVICE = "give a time of day, such as 14:05, or a range, such as 2-4pm"


@dataclass(frozen=True, slots=True)
class Span:
    start: time | None
    end: time | None = None
    vague: bool = False  # the hours are Gleaner's, for a word such as "morning"


@dataclass(frozen=True, slots=True)
class Timed:
    """A cell that has hours apart from its day, or hours alone."""

    day: datetime | dates.Unordered | None
    span: Span | None


def span(cell: str, offsets: bool = False) -> Span | None:
    words = " ".join(re.sub("[–—−]", "-", cell[:200]).casefold().split()).lstrip("'")
    if cells.is_blank(cell) or _ANY_TIME.fullmatch(words):
        return None
    # Spreadsheets put a time of day on their own first day.
    words = re.sub(r"^(1899-12-3[01]|1900-01-01|12/30/1899|30/12/1899)[ t]", "", words)
    words = re.sub(r"(12(:00)? ?)?\bnoon\b", "12pm", words)
    words = re.sub(r"(12(:00)? ?)?\bmidnight\b", "12am", words)
    if re.search(r"\d[/-]\d\d?[/-]\d|\d/\d", words):
        raise ValueError(_ADVICE)
    ranged = _RANGE.search(words)
    if not ranged or _has_offset(words, offsets):
        try:
            return Span(dates.with_time(_SOME_DAY, words.upper()).timetz())
        except (ValueError, OverflowError):
            pass
    if ranged and not any(ranged.group(2, 3, 5, 6)) and re.search("route|week|#", words):
        raise ValueError(_ADVICE)
    zone = dates.zone_of(named[1]) if (named := _ZONE.search(words)) else None
    if ranged and not re.search(r"\d:\d\d|\d ?[ap]m", words[ranged.end() :]):
        start, end = _range(ranged)
        return Span(start.replace(tzinfo=zone), end.replace(tzinfo=zone))
    found = [f for f in _SINGLE.finditer(words) if f[2] or f[3] or f[0].endswith("h")]
    if len(found) == 1 and not ranged:
        moment = _time(*found[0].groups()).replace(tzinfo=zone)
        latest = re.search(r"\b(by|before|until|till?)\b", words[: found[0].start()])
        return Span(None, moment) if latest else Span(moment)
    parts = {_PARTS_OF_DAY[word] for word in words.split() if word in _PARTS_OF_DAY}
    if len(parts) == 1 and not found:
        first, last = parts.pop()
        return Span(time(first), time(last), vague=True)
    raise ValueError(_ADVICE)


def _has_offset(words: str, offsets: bool) -> bool:
    """`offsets` is what the whole column shows. No range is written to the second."""
    found = _RANGE_OR_OFFSET.search(words)
    return bool(found and "03" <= found[3][:2] <= "10" and (found[2] or offsets))


def _time(hour: str, minute: str | None, half: str | None) -> time:
    hours = int(hour) % 12 + 12 * (half == "p") if half and int(hour) <= 12 else int(hour)
    if hours > 24 or int(minute or 0) > 59:
        raise ValueError(_ADVICE)
    return time(hours % 24, int(minute or 0))


def _range(found: re.Match[str]) -> tuple[time, time]:
    """An end with no am or pm takes the one that makes the shorter range."""
    first, last = found.groups()[:3], found.groups()[3:]
    start, end = _time(*first), _time(*last)
    if last[2] and not first[2] and not first[0].startswith("0"):
        start = min(
            (_time(first[0], first[1], half) for half in "ap"), key=lambda t: _length(t, end)
        )
    elif not last[2] and end.hour <= 12:
        if not first[2] and len(first[0]) == len(last[0]) == 1 and 1 <= start.hour <= 5:
            start = _time(first[0], first[1], "p")  # nobody means 2-4 in the night
        # On the 24-hour clock, 19:00-09:00 is a night. 13:00-3:00 is two hours all the same.
        by_24 = not first[2] and last[1] and start.hour >= (13 if last[0][0] == "0" else 17)
        if end < start and not by_24:
            end = min(
                (_time(last[0], last[1], half) for half in "ap"), key=lambda t: _length(start, t)
            )
    return start, end


def _length(start: time, end: time) -> timedelta:
    between = datetime.combine(_SOME_DAY, end) - datetime.combine(_SOME_DAY, start)
    return between % timedelta(days=1)


def has_offsets(column: Iterable[str], zone: ZoneInfo, is_moment: bool = False) -> bool:
    """Whether a column's "14:30-05:00" ends in an offset, and is no range.

    Ranges run forwards, or through a night. `zone` is the one that the file is thought to be in.
    """
    found = [f for cell in column if (f := _RANGE_OR_OFFSET.search(cell.strip()[:200]))]
    if not found:
        return False
    seasons = (zone.utcoffset(_SOME_DAY.replace(year=2020, month=month)) for month in (1, 7))
    own = {f"{-offset // timedelta(hours=1):02}" for offset in seasons if offset}
    hours = {f[3][:2] for f in found}
    backwards = [f[1] for f in found if f[3] <= f[1] and f[3] < "12"]
    is_night = bool(backwards) and min(backwards) >= "16"
    is_american = hours <= own or max(hours) <= "08"
    if not any(f.start() for f in found):  # hours alone, where 09:00-05:00 is nine to five
        return is_american and any("13" <= start < "16" for start in backwards)
    if is_night and not is_moment and not any(f[2] for f in found):
        return hours <= own or (is_american and zone.key == "UTC")
    return bool(backwards) or all(f[3] <= "08:00" or f[2] for f in found if f[3] < "24")


def when(cell: str, offsets: bool = False) -> datetime | dates.Unordered | Timed | None:
    """A day, with or without a time or a range."""
    if _NO_RANGE.fullmatch(cell):  # most cells, so they take the short way
        return dates.parse(cell)
    words = " ".join(re.sub("[–—−]", "-", cell[:200]).split())
    parts = _DAY_THEN_REST.fullmatch(words)
    ranged = parts and _RANGE.search(parts[2].casefold())
    unsure = parts and _RANGE_OR_OFFSET.search(parts[2])
    if parts and ranged and not (unsure and (offsets or unsure[2]) and unsure[3] < "13"):
        try:
            if not re.search(r"[ \d]-\d{4}\b|\.\d+-|(UTC|GMT) ?-|M -\d\d:\d\d$", parts[2]):
                return Timed(dates.parse(parts[1]), span(parts[2]))
        except ValueError:
            pass
    try:
        return dates.parse(cell)
    except ValueError as error:
        if not parts:
            raise
        try:
            return Timed(dates.parse(parts[1]), span(parts[2]))
        except ValueError:
            raise error from None


def when_or_hours(cell: str, offsets: bool = False) -> datetime | dates.Unordered | Timed | None:
    """The same, or hours alone, whose day is in another column."""
    try:
        found = when(cell, offsets)
        day = (found.dmy or found.mdy) if isinstance(found, dates.Unordered) else found
        if not isinstance(day, datetime) or day.year > 1900:
            return found
    except ValueError:
        pass
    return Timed(None, span(cell, offsets))
