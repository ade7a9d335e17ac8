"""Rules such as FREQ=WEEKLY;BYDAY=TU, from RFC 5545, as local days. Errors are ValueErrors."""

import re
from collections.abc import Iterable
from datetime import date, datetime
from itertools import takewhile
from typing import Literal, NamedTuple

from dateutil.rrule import rrulestr

CODES = ("MO", "TU", "WE", "TH", "FR", "SA", "SU")
DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
ORDINALS = {1: "first", 2: "second", 3: "third", 4: "fourth", -1: "last"}
Repeat = Literal["weekly", "fortnightly", "monthly"]
_RANGES = {"INTERVAL": 100, "COUNT": 100_000, "BYMONTH": 12}  # from 1
_SIGNED = {"BYMONTHDAY": 31, "BYYEARDAY": 366, "BYWEEKNO": 53, "BYSETPOS": 366}
# dateutil looks for a rule's next date until the year 9999. The calendar repeats every 400 years,
# so working this much nearer to that bounds the search.
_SHIFT = 7_600


class Pattern(NamedTuple):
    """The rules that the page offers."""

    repeat: Repeat
    weekdays: tuple[int, ...]  # Monday is 0
    weeks: tuple[int, ...] = ()  # of the month, as in ORDINALS

    @property
    def rule(self) -> str:
        if self.repeat == "monthly":
            days = (f"{week}{CODES[day]}" for day in self.weekdays for week in self.weeks)
            return f"FREQ=MONTHLY;BYDAY={','.join(days)}"
        every = ";INTERVAL=2" * (self.repeat == "fortnightly")
        return f"FREQ=WEEKLY{every};BYDAY={','.join(CODES[day] for day in self.weekdays)}"

    def __str__(self) -> str:
        days = _listed(DAYS[day] for day in self.weekdays)
        if self.repeat == "monthly":
            return f"The {_listed(ORDINALS[week] for week in self.weeks)} {days} of each month"
        if self.repeat == "weekly" and len(self.weekdays) == len(DAYS):
            return "Every day"
        return f"Every {'other ' * (self.repeat == 'fortnightly')}week on {days}"


def checked(text: str) -> str:
    """In capitals, without any RRULE: before it."""
    rule = text.strip().upper().removeprefix("RRULE:").strip(";")
    if len(rule) > 500 or not re.fullmatch(
        r"[A-Z]+=[-+,\dA-Z]+(;[A-Z]+=[-+,\dA-Z]+)*", rule, re.ASCII
    ):
        raise ValueError("give one rule, such as FREQ=WEEKLY;BYDAY=TU,FR, with no DTSTART")
    parts = _parts(rule)
    if len(parts) <= rule.count(";") or {"COUNT", "UNTIL"} <= parts.keys():
        raise ValueError("give each part once, and not both COUNT and UNTIL")
    if parts.get("FREQ") in ("HOURLY", "MINUTELY", "SECONDLY") or parts.keys() & {
        "BYHOUR",
        "BYMINUTE",
        "BYSECOND",
    }:
        raise ValueError("a route has at most one date a day, and `starts` gives its time")
    if parts.get("FREQ") not in ("DAILY", "WEEKLY", "MONTHLY", "YEARLY"):
        raise ValueError("FREQ must be DAILY, WEEKLY, MONTHLY or YEARLY")
    for name, value in parts.items():
        if most := (_RANGES | _SIGNED).get(name):
            numbers = re.findall(rf"(?:^|,){'[-+]?' * (name in _SIGNED)}(\d+)(?=,|$)", value)
            if len(numbers) <= value.count(",") or not all(1 <= int(n) <= most for n in numbers):
                raise ValueError(f"{name} takes whole numbers from 1 to {most:,}")
        elif name not in ("FREQ", "UNTIL", "BYDAY", "WKST"):
            raise ValueError(f"{name} is no part of a rule; check its spelling")
    if re.search(r"\d", parts.get("BYDAY", "")) and parts["FREQ"] in ("DAILY", "WEEKLY"):
        raise ValueError("a day such as 2TU needs FREQ=MONTHLY")
    most = 53 if parts["FREQ"] == "YEARLY" and "BYMONTH" not in parts else 5
    if not all(1 <= int(n) <= most for n in re.findall(r"\d+", parts.get("BYDAY", ""))):
        raise ValueError(f"the number before a day, as in 2TU, is from 1 to {most}")
    try:
        dates(rule, *[date(2001, 1, 1)] * 3)
    except (ValueError, KeyError, IndexError, TypeError):
        raise ValueError(
            "BYDAY takes days such as TU or 2TU, and UNTIL a date such as 20311231"
        ) from None
    return rule


def dates(rule: str, first_day: date, since: date, until: date) -> list[date]:
    """Both ends are included. An interval counts from `first_day`."""
    parts = _parts(rule)
    if last := parts.pop("UNTIL", None):
        until = min(until, date.fromisoformat(last[:8]))
    start = datetime(first_day.year + _SHIFT, first_day.month, first_day.day)  # noqa: DTZ001
    moments = rrulestr(";".join(f"{name}={value}" for name, value in parts.items()), dtstart=start)
    days = (moment.date().replace(year=moment.year - _SHIFT) for moment in moments)
    return [day for day in takewhile(lambda day: day <= until, days) if day >= since]


def pattern(rule: str, first_day: date) -> Pattern | None:
    """None for a rule that the page cannot show."""
    parts = _parts(rule)
    how, given = (parts.pop("FREQ"), parts.pop("INTERVAL", "1")), parts.pop("BYDAY", "")
    days = [(int(day[:-2] or 0), CODES.index(day[-2:])) for day in given.split(",") if day]
    weeks, weekdays = ({each[side] for each in days} for side in (0, 1))
    if parts and parts != {"WKST": "MO"}:
        return None
    if how == ("DAILY", "1"):
        return Pattern("weekly", tuple(sorted(weekdays or range(7))))
    if how in (("WEEKLY", "1"), ("WEEKLY", "2")):
        repeat: Repeat = "weekly" if how[1] == "1" else "fortnightly"
        return Pattern(repeat, tuple(sorted(weekdays or [first_day.weekday()])))
    is_crossed = days and len(set(days)) == len(weeks) * len(weekdays)
    if how == ("MONTHLY", "1") and is_crossed and weeks <= ORDINALS.keys():
        return Pattern("monthly", tuple(sorted(weekdays)), tuple(w for w in ORDINALS if w in weeks))
    return None


def _parts(rule: str) -> dict[str, str]:
    return dict(part.split("=") for part in rule.split(";"))


def _listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
