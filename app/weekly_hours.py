"""When in the week someone can drive, such as "Sat" or "Tue 09:00-13:00". Times are local."""

import re
from collections.abc import Iterable
from functools import lru_cache

DAY, WEEK = 1440, 7 * 1440  # minutes
Span = tuple[int, int]  # minutes after Monday began
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"weekday": "mon-fri", "weekend": "sat-sun"}
_FORM = re.compile(r"([a-z]+)(?: ?- ?([a-z]+))?(?: (\d\d?)(?::(\d\d))? ?- ?(\d\d?)(?::(\d\d))?)?")
_REMEDY = "give a day, with hours on the 24-hour clock if need be, such as Sat or Tue 09:00-13:00"
_MONDAY = 4 * DAY  # 1 January 1970 was a Thursday


def standard(entries: Iterable[str]) -> tuple[str, ...]:
    """One entry for each day of a range such as Mon-Fri. Errors are ValueErrors."""
    return tuple(dict.fromkeys(_written(span) for entry in entries for span in _spans(entry)))


def shared(one: tuple[str, ...], other: tuple[str, ...]) -> tuple[str, ...]:
    """The hours that both allow. None would mean any time, so `one` then stands."""
    if not (one and other) or one == other:
        return one or other
    both = [
        (max(start, begins), min(end, ends))
        for entry in one
        for start, end in _spans(entry)
        for begins, ends in _joined(other)
    ]
    return tuple(_written(span) for span in both if span[0] < span[1]) or one


def allow(hours: tuple[str, ...], start: float, end: float, seconds: float) -> bool:
    """Whether a job of `seconds` fits in them, between two Unix times with the offset added."""
    first = (start / 60 - _MONDAY) % WEEK
    last = first + (end - start) / 60
    return any(
        begins <= last and first < ends and min(last, ends) - max(first, begins) >= seconds / 60
        for begins, ends in _joined(hours)
    )


@lru_cache(2**12)
def _joined(hours: tuple[str, ...]) -> list[Span]:
    """Over the week before and two more, with those that touch made one."""
    spans = [span for entry in hours for span in _spans(entry)]
    joined: list[Span] = []
    for start, end in sorted((a + w, b + w) for a, b in spans for w in (-WEEK, 0, WEEK)):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined


def _spans(entry: str) -> list[Span]:
    """Hours that end before they start run into the next day."""
    text = " ".join(entry[:60].lower().replace("–", "-").split())
    text = re.sub(r"^(weekday|weekend)s?\b", lambda found: _GROUPS[found[1]], text)
    if not (found := _FORM.fullmatch(text)):
        raise ValueError(_REMEDY)
    first, last = _weekday(found[1]), _weekday(found[2] or found[1])
    start, length = 0, DAY
    if found[3]:
        h0, m0, h1, m1 = (int(part or 0) for part in found.groups()[2:])
        start, end = 60 * h0 + m0, 60 * h1 + m1
        by_day = end < start and h0 <= 12 and len(found[5]) == 1  # 9-5 does not end at 05:00
        if max(m0, m1) > 59 or start >= DAY or end > DAY or start == end or by_day:
            raise ValueError(_REMEDY)
        length = (end - start) % DAY or DAY
    days = ((first + step) % 7 for step in range((last - first) % 7 + 1))
    return [(day * DAY + start, day * DAY + start + length) for day in days]


def _weekday(word: str) -> int:
    for number, day in enumerate(_DAYS):
        if len(word) >= 3 and f"{day}s".startswith(word):
            return number
    raise ValueError(_REMEDY)


def _written(span: Span) -> str:
    day, start = divmod(span[0] % WEEK, DAY)
    name, end = _DAYS[day][:3].title(), (span[1] - 1) % DAY + 1
    if (start, end) == (0, DAY):
        return name
    return f"{name} {start // 60:02}:{start % 60:02}-{end // 60:02}:{end % 60:02}"
