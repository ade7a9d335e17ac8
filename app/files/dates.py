"""Dates and times as people and programs write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo

from dateutil import parser

from app.errors import GleanerError
from app.files.cells import is_blank
from app.files.options import DateOrder

_NUMERIC = re.compile(
    r"(\d{1,4})([/.-]) ?(\d\d?)\2 ?(\d{1,4})(?![\d:])\.?,? *(?:at |T)?(.*)", re.ASCII
)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h](\d\d)(?:[:.](\d\d)(?:[.,](\d+))?)?)? *(?:([AP])\.? ?M\.?)? *(.*)",
    re.ASCII | re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?", re.ASCII)
_SERIAL = re.compile(r"\d{5}([.,]\d+)?", re.ASCII)  # days, as spreadsheets count them
_UNIX = re.compile(r"\d{9,10}(\.\d+)?|\d{13}", re.ASCII)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.IGNORECASE)
_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
_ZONES = {
    name: timezone(timedelta(hours=hours))
    for hours, names in {
        0: "Z UTC GMT", 1: "BST CET", 2: "CEST", -4: "EDT", -5: "EST CDT", -6: "CST MDT",
        -7: "MST PDT", -8: "PST",
    }.items()
    for name in names.split()
}  # fmt: skip
_ADVICE = "give a date such as 2026-03-02, with a time such as 14:05 if there is one"


@dataclass(frozen=True, slots=True)
class Unordered:
    """A date such as 03/04/2025, until the rest of the file says which number is the month."""

    dmy: datetime | None
    mdy: datetime | None
    cell: str


def parse(cell: str) -> datetime | Unordered | None:
    """A time with no offset stays naive."""
    if is_blank(cell) or (cell := " ".join(cell.split()).lstrip("'")).startswith("0000-00-00"):
        return None
    cell = re.sub(r"^(\d{8})\.0+$", r"\1", cell)  # YYYYMMDD that was stored as a number
    cell = _WEEKDAY.sub("", cell)
    cell = re.sub(
        r"([ T]\d\d)\.(\d\d)\b(?!\.\d{4})", r"\1:\2", cell
    )  # ISO would read 14.30 as 14:00
    try:
        if _SERIAL.fullmatch(cell):
            seconds = round(float(cell.replace(",", ".")) * 86_400)
            return _SPREADSHEET_EPOCH + timedelta(seconds=seconds)
        if _UNIX.fullmatch(cell):
            return datetime.fromtimestamp(
                float(cell) / (1000 if len(cell) == 13 and cell.isdigit() else 1), UTC
            )
        try:
            return datetime.fromisoformat(cell)
        except ValueError:
            return _numeric(found) if (found := _NUMERIC.fullmatch(cell)) else _in_words(cell)
    except (ValueError, OverflowError, ArithmeticError):
        raise ValueError(_ADVICE) from None


def with_time(day: datetime, cell: str) -> datetime:
    """`day`, at the time in a column of its own. Spreadsheets may write that as part of a day."""
    if re.fullmatch(r"0([.,]\d+)?", cell):
        return day + timedelta(seconds=round(float(cell.replace(",", ".")) * 86_400))
    return _at_time(day, cell)


def _at_time(day: datetime, clock: str) -> datetime:
    """`day`, at a time of day such as 2:05 PM."""
    if not (found := _CLOCK.fullmatch(" ".join(clock.split()))) or not (found[2] or found[5]):
        raise ValueError("give a time of day, such as 14:05")
    hour, minute, second = (int(part or 0) for part in found.group(1, 2, 3))
    if found[5] and hour <= 12:
        hour = hour % 12 + 12 * (found[5].upper() == "P")
    micro = int((found[4] or "").ljust(6, "0")[:6])
    return day.replace(
        hour=hour, minute=minute, second=second, microsecond=micro, tzinfo=_zone(found[6])
    )


def _zone(name: str | None, seconds: int | None = None) -> tzinfo | None:
    if seconds is not None:
        return timezone(timedelta(seconds=seconds))
    if not name:
        return None
    if offset := _OFFSET.fullmatch(name):
        minutes = 60 * int(offset[2]) + int(offset[3] or 0)
        return timezone(timedelta(minutes=minutes if offset[1] == "+" else -minutes))
    if name.upper() not in _ZONES:
        raise ValueError("give the zone as an offset, such as -05:00")
    return _ZONES[name.upper()]


def _numeric(found: re.Match[str]) -> datetime | Unordered:
    first, mark, second, third, clock = found.groups()

    def built(year: str, month: str, day: str) -> datetime | None:
        century = 0 if len(year) > 2 else 2000 if int(year) < 70 else 1900
        try:
            start = datetime(century + int(year), int(month), int(day))  # noqa: DTZ001
        except ValueError:
            return None
        return _at_time(start, clock) if clock else start

    if len(first) == 4 and (moment := built(first, second, third)):
        return moment
    dmy, mdy = built(third, second, first), built(third, first, second)
    if len(first) > 2 or not (dmy or mdy):
        raise ValueError
    return Unordered(dmy, mdy, found[0] if mark != "." else "")


def _in_words(cell: str) -> datetime:
    """dateutil fills what is missing from a default, so two defaults show whether anything was."""
    if len(cell) > 60 or not _MONTH.search(cell):
        raise ValueError
    cell = re.sub(r"(?:UTC|GMT)([+-]\d[\d:]*)( \(.*\))?", r"\1", cell)  # dateutil flips this sign
    one, other = (
        parser.parse(cell, default=datetime.fromisoformat(default), tzinfos=_zone)
        for default in ("2000-01-01", "2004-03-02")
    )
    if one != other:
        raise ValueError
    return one


def date_order(dates: Sequence[Unordered], given: DateOrder | None) -> DateOrder:
    if given:
        return given
    day_first, month_first = sum(not d.mdy for d in dates), sum(not d.dmy for d in dates)
    if day_first and month_first:
        one, other = (next(d for d in dates if not getattr(d, way)) for way in ("mdy", "dmy"))
        raise GleanerError(
            f"Some dates put the day first ({one.dmy:%d/%m/%Y}) and some the month "
            f"({other.mdy:%m/%d/%Y}). Give --date-order dmy or --date-order mdy to list the rows "
            "that disagree."
        )
    # Dots are the European way, and are given no `cell`.
    unclear = next((d for d in dates if d.cell and d.dmy != d.mdy), None)
    if unclear and not (day_first or month_first):
        raise GleanerError(
            f"The dates are ambiguous: '{unclear.cell}' could be {unclear.dmy:%d %B} or "
            f"{unclear.mdy:%d %B}. Give --date-order dmy (day first) or --date-order mdy."
        )
    return "mdy" if month_first else "dmy"


def localise(moments: list[datetime], zone: ZoneInfo, in_order: bool) -> tuple[list[datetime], int]:
    """The same times in UTC, and how many fell in a clock change.

    A repeated hour is taken as its first pass, until a file that is in time order steps back in it.
    """
    local = [moment if moment.tzinfo else moment.replace(tzinfo=zone) for moment in moments]
    unclear = [i for i, m in enumerate(local) if m.utcoffset() != m.replace(fold=1).utcoffset()]
    if in_order and unclear:
        clear = [m.timestamp() for m in local if m.utcoffset() == m.replace(fold=1).utcoffset()]
        rising, falling = clear == sorted(clear), clear == sorted(clear, reverse=True)
        for before, i in pairwise(unclear if rising else unclear[::-1] if falling else []):
            if local[before].date() == local[i].date() and (
                local[before].fold or local[i] < local[before]
            ):
                local[i] = local[i].replace(fold=1)
    return [moment.astimezone(UTC) for moment in local], len(unclear)
