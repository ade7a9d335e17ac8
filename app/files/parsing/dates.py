"""Dates and times as people and programs write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo

from dateutil import parser

from app.files.options import DateOrder
from app.files.parsing.cells import is_blank
from app.files.questions import Question, Unanswered

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:[\d:.+Z-]+", re.ASCII)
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
_WEEKDAY_AFTER = re.compile(r",? (- )?\(?(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?\)?(?= |$)", re.I)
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
    if _ISO.fullmatch(cell):  # the usual case, which needs none of the tidying below
        with suppress(ValueError):
            return datetime.fromisoformat(cell)
    if is_blank(cell) or (cell := " ".join(cell.split()).lstrip("'")).startswith("0000-00-00"):
        return None
    cell = re.sub(r"^(\d{8})\.0+$", r"\1", cell)  # YYYYMMDD that was stored as a number
    cell = _WEEKDAY_AFTER.sub("", _WEEKDAY.sub("", cell))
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
        hour=hour, minute=minute, second=second, microsecond=micro, tzinfo=zone_of(found[6])
    )


def zone_of(name: str | None, seconds: int | None = None) -> tzinfo | None:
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
    smaller, larger = sorted([int(first), int(second)])
    if len(first) > 2 or not (dmy or mdy or 1 <= smaller <= 12 < larger <= 31):
        raise ValueError
    if not (dmy or mdy):  # such as 31/04, which still shows the order that was meant
        return Unordered(None, None, found[0])
    return Unordered(dmy, mdy, found[0] if mark != "." else "")


def _in_words(cell: str) -> datetime:
    """dateutil fills what is missing from a default, so two defaults show whether anything was."""
    if len(cell) > 60 or not _MONTH.search(cell):
        raise ValueError
    cell = re.sub(r"(?:UTC|GMT)([+-]\d[\d:]*)( \(.*\))?", r"\1", cell)  # dateutil flips this sign
    one, other = (
        parser.parse(cell, default=datetime.fromisoformat(default), tzinfos=zone_of)
        for default in ("2000-01-01", "2004-03-02")
    )
    if one != other:
        raise ValueError
    return one


def date_order(
    rows: Sequence[tuple[int, Unordered]], given: DateOrder | None, no_dates: Sequence[int] = ()
) -> DateOrder:
    """`no_dates` are the rows whose date is impossible either way round."""
    if given:
        return given
    rows = [(row, date) for row, date in rows if date.dmy or date.mdy]
    dates = [date for _, date in rows]
    day_first = next(((row, d.dmy) for row, d in rows if not d.mdy), None)
    month_first = next(((row, d.mdy) for row, d in rows if not d.dmy), None)
    if day_first and month_first:
        one, other = sorted([day_first[0], month_first[0]])
        raise order_unknown(
            f"Rows {one} and {other} disagree about the order of dates: row {day_first[0]} puts "
            f"the day first ({day_first[1]:%d/%m/%Y}) and row {month_first[0]} the month "
            f"({month_first[1]:%m/%d/%Y}). "
            + "".join(f"Row {row} is no date in either order. " for row in no_dates[:3])
            + "Correct them, or choose an order to list the bad rows."
        )
    # Dots are the European way, and are given no `cell`.
    unclear = next((d for d in dates if d.cell and d.dmy != d.mdy), None)
    if unclear and not (day_first or month_first):
        raise order_unknown(
            f"The dates are ambiguous: '{unclear.cell}' could be {unclear.dmy:%d %B} or "
            f"{unclear.mdy:%d %B}. Does the day or the month come first?"
        )
    return "mdy" if month_first else "dmy"


def order_unknown(text: str) -> Unanswered:
    answers = {"dmy": "day first: 31/12", "mdy": "month first: 12/31"}
    return Unanswered(Question("date-order", "", text, answers))


def why_not(row: int, date: Unordered, order: DateOrder, witness: int | None) -> str:
    """`witness` is a row whose date can only be in `order`."""
    day_first = bool(date.dmy) or (not date.mdy and int(re.split(r"\D", date.cell)[0]) > 12)
    impossible = "" if date.dmy or date.mdy else "that month has no such day"
    if day_first == (order == "dmy") or (impossible and witness is None):
        return impossible
    if witness is None:
        return f"this is not a date in the order {order}"
    here, there = ("day", "month") if day_first else ("month", "day")
    return (
        f"rows {min(row, witness)} and {max(row, witness)} disagree about the order: this puts the "
        f"{here} first, and row {witness} the {there}{impossible and '; also, ' + impossible}"
    )


def localise(moments: list[datetime], zone: ZoneInfo, in_order: bool) -> tuple[list[datetime], int]:
    """The same times in UTC, and how many fell in a clock change.

    A repeated hour is taken as its first pass, until a file that is in time order steps back in it.
    """
    local = [moment if moment.tzinfo else moment.replace(tzinfo=zone) for moment in moments]
    zoned = ((i, m) for i, m in enumerate(local) if m.tzinfo is zone)
    unclear = [i for i, m in zoned if m.utcoffset() != m.replace(fold=1).utcoffset()]
    if in_order and unclear:
        clear = [m.timestamp() for m in local if m.utcoffset() == m.replace(fold=1).utcoffset()]
        rising, falling = clear == sorted(clear), clear == sorted(clear, reverse=True)
        for before, i in pairwise(unclear if rising else unclear[::-1] if falling else []):
            if local[before].date() == local[i].date() and (
                local[before].fold or local[i] < local[before]
            ):
                local[i] = local[i].replace(fold=1)
    return [moment.astimezone(UTC) for moment in local], len(unclear)
