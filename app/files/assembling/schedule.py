"""Puts a row's days and hours together: when the rescue was posted, and when its pickup is."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from app import clock
from app.fields import end_of_day
from app.files.matching.headings import is_posting
from app.files.parsing.clocks import Span
from app.files.reading import Reading, Record
from app.limits import LAST_YEAR

DATED = ("published_at", "pickup_date", "pickup_start", "pickup_end")
_HOURS = {name: f"{name}_time" for name in ("pickup_start", "pickup_end")}
_NO_HOURS = Span(None)


def settle(reading: Reading) -> None:
    """Each of `DATED` may come with its hours, under `NAME hours`. Times are still as written."""
    vague, small_hours, nights = [], [], []
    posting = is_posting(reading.headings.get("published_at", ""))
    if reading.headings.keys().isdisjoint({*DATED[1:], "published_time", *_HOURS.values()}):
        rows = [row for row in reading.records.items() if "published_at hours" in row[1]]
    else:
        rows = list(reading.records.items())
    for record in reading.records.values() if "day_of_the_week" in reading.headings else ():
        if (weekday := record.pop("day_of_the_week")) is not None and record["published_at"]:
            record["published_at"] += timedelta((weekday - record["published_at"].weekday()) % 7)
    for _, record in rows:
        for name, apart in _HOURS.items():
            if span := record.pop(apart, None):
                record[f"{name} hours"] = span
    ends = [(record.get("pickup_end hours"), record.get("pickup_end")) for _, record in rows]
    timed_ends = any(hours or (end and not _is_day(end)) for hours, end in ends)
    for row, record in rows:
        hours = {name: record.pop(f"{name} hours", None) for name in DATED}
        if (hour := record.pop("published_time", None)) and _is_day(record.get("published_at")):
            hours["published_at"] = hours["published_at"] or hour
        spans = [span for span in hours.values() if span]
        if any(span.vague for span in spans):
            vague.append(row)
        starts = (span.start for name, span in hours.items() if span and name != "pickup_end")
        if any(start and not start.tzinfo and 1 <= start.hour <= 4 for start in starts):
            small_hours.append(row)
        filled = {name: span or _NO_HOURS for name, span in hours.items()}
        is_undated = record.get("pickup_end") is None
        _join(record, filled, posting, timed_ends)
        start, end = record.get("pickup_start"), record.get("pickup_end")
        if is_undated and start and end and end.date() > start.date() and end.hour >= 3:
            nights.append(row)
    reading.warn(nights, "the pickup was read as ending the next morning.")
    reading.warn(
        vague,
        "a part of the day was read as hours: morning 8-12, midday 11-14, afternoon 12-17 and "
        "evening 17-21.",
    )
    reading.warn(small_hours, "this starts between 1 and 5 in the night. Add pm, if it is meant.")


def keep_coming_pickups(reading: Reading, zone: ZoneInfo) -> None:
    """A row dated ahead gives the time of its pickup, which wishes and clashes must be held to."""
    if is_posting(reading.headings.get("published_at", "")):
        return
    present = clock.now()
    for record in reading.records.values():
        dated = record["published_at"]
        if dated is None or record.get("pickup_start") or record.get("pickup_end"):
            continue
        last = end_of_day(dated) if _is_day(dated) and not dated.tzinfo else None
        if (last or dated).replace(tzinfo=dated.tzinfo or zone) > present:
            record["pickup_start"] = dated
            record |= {"pickup_end": last} if last else {}


def _is_day(moment: datetime | None) -> bool:
    return moment is not None and moment.time() == time.min


def _on(day: datetime | None, hour: time | None) -> datetime | None:
    if day is None or hour is None:
        return None
    return datetime.combine(day, hour, hour.tzinfo)


def _join(record: Record, hours: dict[str, Span], posting: bool, timed_ends: bool) -> None:
    posted, pickup_day = record.get("published_at"), record.pop("pickup_date", None)
    start, end = record.get("pickup_start"), record.get("pickup_end")
    day = start or pickup_day or posted
    first, last = hours["published_at"], hours["pickup_end"]
    own = next((hours[n] for n in ("pickup_start", "pickup_date") if hours[n] != _NO_HOURS), None)
    window = own or (first if first.end and not (start or pickup_day) else _NO_HOURS)
    start = _on(day, window.start) or start or pickup_day
    closing = last.end or last.start or (None if end and not _is_day(end) else window.end)
    if closing and day:
        dated, end = end, _on(end or day, closing)
        opening = start or _on(posted, first.start) or day
        is_open_dated = not dated or dated.date() == opening.date()  # End Date may only repeat it
        if end and is_open_dated and end.replace(tzinfo=None) < opening.replace(tzinfo=None):
            end += _until_later(opening, end, closing == window.end) * (
                end.year <= LAST_YEAR
            )  # else it could overflow
    if end and not start and closing:
        start = _on(posted, first.start) or (None if _is_day(posted) else posted)
    if end and _is_day(end) and not closing and not end.tzinfo:
        # Where other rows end at an hour, this is an End Date whose End Time was left empty.
        timed = timed_ends and start and not _is_day(start) and end.date() == start.date()
        end = None if timed else end_of_day(end)
    if first.start:
        posted = _on(posted, first.start)
    elif posted is None or (_is_day(posted) and not posting):
        same_day = posted is None or (start and start.date() == posted.date())
        posted = start if same_day else posted
    record["published_at"] = posted
    for name, moment in (("pickup_start", start), ("pickup_end", end)):
        if moment or name in record:
            record[name] = moment


def _until_later(start: datetime, end: datetime, is_range: bool) -> timedelta:
    """11:00 to 1:00 ends in the afternoon, and 22:00 to 1:00 on the next day.

    A range in one cell has had its halves of the day settled already.
    """
    if start.hour >= (12 if is_range else 14 if end.hour >= 7 else 17) and end.hour <= 12:
        return timedelta(days=1)
    return timedelta(hours=12 if start.hour <= 12 and end.hour <= 7 else 0)


def warn_of_stray_years(reading: Reading) -> None:
    """A few rows that lie years from all the others are likely to be mistyped."""
    years = sorted(record["published_at"].year for record in reading.records.values())
    if len(years) >= 10:
        first, last = years[len(years) // 10] - 3, years[-1 - len(years) // 10] + 3
        far = [n for n, r in reading.records.items() if not first <= r["published_at"].year <= last]
        reading.warn(far, "this is years away from the other rescues. Check the year.")
