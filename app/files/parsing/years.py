"""Dates with no year, such as "Mon 12/29". The user says the year, and the rows' order the rest."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from itertools import accumulate, pairwise

from app import clock
from app.errors import GleanerError
from app.fields import printable
from app.files.parsing import cells, clocks, dates
from app.files.questions import Question, Unanswered
from app.files.reading import Reading

_DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
WEEKDAY = re.compile(rf"\b({'|'.join(_DAYS)})(?:day|s|sday|nesday|rs?|rsday|urday)?\b\.?", re.I)
_MONTH, _DAY = rf"({'|'.join(_MONTHS)})[a-z]*\.?", r"(\d\d?)(?:st|nd|rd|th)?"
_FORM = re.compile(
    rf"(?:(\d\d?)/(\d\d?)|(\d\d?)\.(\d\d?)\.|{_DAY}[ -](?:of )?{_MONTH}|{_MONTH}[ -]{_DAY})"
    r"(?:[ ,]+(?:at |[-@] ?)?(.*))?"
)
_LEAP = 2000  # a year that has every day
_TURN = 240  # days; a longer step between two rows is a short one across New Year
_STRAY = 45  # days that a row may be out of order, in a log that is otherwise sorted
_Row = tuple[int, list[str]]


@dataclass(frozen=True, slots=True)
class Yearless:
    mdy: date | None
    dmy: date | None
    hours: str


@lru_cache(2**12)
def parse(cell: str) -> Yearless | None:
    words = " ".join(WEEKDAY.sub("", cell[:80]).replace("()", "").casefold().split()).strip(" ,-")
    words = re.sub(r"^(m|tu?|w|th|f|sa|su)\.? ", "", words)
    if not (found := _FORM.fullmatch(words)) or is_dated(cell):
        return None
    try:
        clocks.span(hours := found[9] or "")
    except ValueError:
        return None
    if found[1]:
        mdy, dmy = _day(found[1], found[2]), _day(found[2], found[1])
    else:
        month = found[4] or _MONTHS.index(found[6] or found[7]) + 1
        mdy = dmy = _day(month, found[3] or found[5] or found[8])
    return Yearless(mdy, dmy, hours) if mdy or dmy else None


def _day(month: str | int, day: str | int, year: int = _LEAP) -> date | None:
    try:
        return date(year, int(month), int(day))
    except ValueError:
        return None


def is_dated(cell: str) -> bool:
    """With its year. A bare number is more often an id or a postcode."""
    try:
        return not cell.strip().replace(".", "", 1).isdecimal() and bool(clocks.when(cell))
    except ValueError:
        return False


def columns(rows: Sequence[list[str]], has_year: bool) -> list[int]:
    """Those that lack years. Unless one is given, a column of whole dates is preferred."""
    found, rows = [], rows[:: len(rows) // 60 + 1]
    for place in range(max(map(len, rows), default=0)):
        filled = [row[place] for row in rows if row[place:] and not cells.is_blank(row[place])]
        if filled and not has_year and sum(map(is_dated, filled)) >= 0.7 * len(filled):
            return []
        if sum(map(bool, map(parse, filled))) > sum(map(is_dated, filled)) * 4:
            found.append(place)
    return found


def in_any_year(row: list[str], places: list[int]) -> list[str]:
    """So that a column can be recognised as dates before its year is known."""
    row = list(row)
    for place in places:
        if row[place:] and (found := parse(row[place])):
            row[place] = f"{found.mdy or found.dmy} {found.hours}".strip()
    return row


def supply(rows: list[_Row], places: list[int], reading: Reading) -> None:
    """Writes the years into the cells. Those in later columns are the nearest to the first's."""
    first = places[0]
    dated = [(n, row, cell) for n, row in rows if row[first:] and (cell := parse(row[first]))]
    if not dated:
        return
    weekdays = [_weekday(row, first) for _, row, _ in dated]
    order, year, days = _settled(dated, weekdays, first, reading)
    for (_, row, _), day in zip(dated, days, strict=True):
        for place in places:
            if day and row[place:] and (found := parse(row[place])):
                if (own := getattr(found, order)) is None:
                    continue
                near = filter(None, (_day(own.month, own.day, day.year + n) for n in (-1, 0, 1)))
                _, nearest = min(((abs(d - day), d) for d in near), default=(None, None))
                row[place] = f"{nearest} {found.hours}".strip() if nearest else row[place]
    read = sorted(filter(None, days)) or [date(year, 1, 1)]
    reading.warnings.append(f"The dates were read as {read[0]:%d %B %Y} to {read[-1]:%d %B %Y}.")
    unfit = zip(dated, days, weekdays, strict=True)
    reading.warn(
        [n for (n, _, _), day, weekday in unfit if day and weekday not in (None, day.weekday())],
        "the weekday does not fit the date. Check both.",
    )


def weekday(cell: str) -> int | None:
    """Monday is 0."""
    return _DAYS.index(found[1].casefold()) if (found := WEEKDAY.fullmatch(cell.strip())) else None


def from_column(rows: list[_Row], places: list[int], year: int) -> None:
    """`year` is the place of a column that gives it."""
    for row in (row for _, row in rows if row[year:] and row[year].strip().isdecimal()):
        for place in (place for place in places if row[place:] and parse(row[place])):
            cell, own = row[place].strip(), row[year].strip()
            dated, count = re.subn(r"\b\d\d?/\d\d?\b", rf"\g<0>/{own}", cell, count=1)
            row[place] = dated if count else f"{cell} {own}"


def _weekday(row: list[str], place: int) -> int | None:
    """In the date's cell, or alone in another."""
    others = (WEEKDAY.fullmatch(cell.strip()) for cell in row)
    found = WEEKDAY.search(row[place]) or next(filter(None, others), None)
    return _DAYS.index(found[1].casefold()) if found else None


def _settled(
    dated: list[tuple[int, list[str], Yearless]],
    weekdays: list[int | None],
    place: int,
    reading: Reading,
) -> tuple[str, int, list[date | None]]:
    """The order of day and month, the year of the earliest row, and each row's day."""
    options, example = reading.options, printable(dated[0][1][place].strip(), 40)
    by_order = {o: [getattr(day, o) for _, _, day in dated] for o in ("mdy", "dmy")}
    most = max(sum(map(bool, days)) for days in by_order.values())
    orders = [order for order, days in by_order.items() if sum(map(bool, days)) == most]
    if options.date_order or by_order["mdy"] == by_order["dmy"]:
        orders = [options.date_order or "mdy"]
    named = [(at, weekday) for at, weekday in enumerate(weekdays) if weekday is not None]
    named = named[:: len(named) // 200 + 1]
    turns = {order: _turns(by_order[order], [row for _, row, _ in dated]) for order in orders}

    def day_of(order: str, turn: list[int], year: int, at: int) -> date | None:
        day = by_order[order][at]
        return day and _day(day.month, day.day, year + turn[at])

    def fitting(year: int) -> dict[str, list[int]]:
        """For each order in which the weekdays fit, but for a slip or two, its likeliest turns."""
        found: dict[str, list[int]] = {}
        for order, turn in ((each, way) for each in orders for way in turns[each]):
            days = ((day_of(order, turn, year, at), weekday) for at, weekday in named)
            if sum(bool(d and d.weekday() == w) for d, w in days) >= 0.9 * len(named):
                found.setdefault(order, turn)
        return found

    newest = (clock.now() + timedelta(days=60)).year  # next year's rota may be drawn up already
    latest = newest if named else clock.now().year
    likely = [year for year in (*range(latest, latest - 12, -1), newest) if fitting(year)]
    hint = f" The weekdays fit {likely[0]}, at the latest." if named and likely else ""
    question = Question(
        "year",
        "",
        f"Dates such as '{example}' have no year. In which year is the earliest?{hint}",
        {str(year): str(year) for year in likely or range(newest, newest - 12, -1)},
        occasion="weekdays" if named else "\t".join(dated[0][1]),
    )
    if (year := options.year) is None:
        raise Unanswered(question)
    question.answers.setdefault(str(year), str(year))
    reading.ask(question)
    if not (fit := fitting(year)):
        if likely:
            raise GleanerError(
                f"The weekdays do not fit {year}. Give --year {likely[0]}, or correct them."
            )
        fit = {order: turns[order][0] for order in orders}
    if len(fit) > 1:
        raise dates.order_unknown(f"In '{example}', does the day or the month come first?")
    ((order, turn),) = fit.items()
    return order, year, [day_of(order, turn, year, at) for at in range(len(dated))]


def _turns(days: list[date | None], rows: list[list[str]]) -> list[list[int]]:
    """Ways to count each row's New Years since the earliest, the likeliest first."""
    known = list(days)
    for at in range(1, len(known)):
        known[at] = known[at] or known[at - 1]
    steps = [(b - a).days if a and b else 0 for a, b in pairwise(known)]
    crossings = [(step < -_TURN) - (step > _TURN) for step in steps]
    counted = list(accumulate(crossings, initial=0))
    least, real = min(counted), [s + 366 * c for s, c in zip(steps, crossings, strict=True)]
    rolled, flat = [count - least for count in counted], [0] * len(days)
    is_sorted = min(real, default=0) > -_STRAY or max(real, default=0) < _STRAY
    if is_sorted and abs(sum(real)) > 370:  # or it is sorted by a column such as the store first
        turn = next(at for at, crossing in enumerate(crossings, 1) if crossing)
        sides = ((column[:turn], column[turn:]) for column in zip(*rows, strict=False))
        is_sorted = not any(len({*a}) < len(a) / 2 and {*a}.isdisjoint(b) for a, b in sides)
    return [rolled, flat] if is_sorted else [flat, rolled]
