"""A grid, with routes down and dates across, as a log with a row for each of its cells."""

import re
from collections.abc import Iterator
from itertools import chain, count, islice

from app.errors import GleanerError, TooLarge
from app.files.opening.tables import ABOVE_HEADER, Labelled, Rate, Row
from app.files.parsing import cells, years
from app.limits import MOST_COLUMNS, MOST_ROWS

BLANK = "(blank)"  # stands for an empty cell, whose meaning the user is asked
_CAPTION = re.compile(r"(drivers?|volunteers?|names?) ?#?\d?", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub-?)?totals?\b|notes?:?$", re.IGNORECASE)


def unfolded(rows: Iterator[Row], rate: Rate) -> Iterator[Row]:
    """Any other table passes through as it is."""
    top = list(islice((row for row in rows if any(map(str.strip, row[1]))), ABOVE_HEADER))
    at = next((at for at, (_, row) in enumerate(top) if len({*_dates(row).values()}) > 1), None)
    if at is None or not _heads_a_grid(top, at, rate):
        return chain(top, rows)
    return _as_log(top, at, rows)


def _dates(row: list[str]) -> dict[int, str]:
    """By column. A date also covers the empty cells between it and the next, as if merged."""
    found = {
        place: cell.strip()
        for place, cell in enumerate(row[:MOST_COLUMNS])
        if re.search(r"\d", cell) and (years.parse(cell) or years.is_dated(cell))
    }
    for place in range(min(found, default=0) + 1, max(found, default=0)):
        if place - 1 in found and not row[place].strip():
            found[place] = found[place - 1]
    return found


def _under(row: list[str], places: dict[int, str]) -> list[str]:
    return [cell for place in places if (cell := "".join(row[place : place + 1]).strip())]


def _is_caption(row: list[str], places: dict[int, str]) -> bool:
    found = _under(row, places)
    return bool(found) and all(years.WEEKDAY.fullmatch(c) or _CAPTION.fullmatch(c) for c in found)


def _heads_a_grid(top: list[Row], at: int, rate: Rate) -> bool:
    """In a log, a row with several dates has headings above them, or more dates below."""
    places = _dates(top[at][1])
    if not min(places) or any(rate(_under(row, places)) > 0.4 for _, row in top[:at]):
        return False
    below = (_under(row, places) for _, row in top[at + 1 :] if not _is_caption(row, places))
    first = next(filter(None, below), None)
    return bool(first) and not any(years.parse(c) or years.is_dated(c) for c in first or ())


def _as_log(top: list[Row], at: int, rest: Iterator[Row]) -> Iterator[Row]:
    places = _dates(top[at][1])
    near = [row for _, row in top[max(at - 1, 0) : at + 2] if _is_caption(row, places)]
    captions = [top[at][1], *near]
    headings = {
        place: next(filter(None, (_under(row, {place: ""}) for row in captions)), [""])[0]
        for place in range(min(places))
    }
    headings[0] = headings[0] or "Route"
    _require_names([c for _, row in top[at + 1 :] for c in _under(row, places)])
    yield 0, [*headings.values(), "Date", "Claimed by"]
    numbers = count(1)
    for days, block in _blocks(chain(top[at:], rest), len(headings)):
        for day in dict.fromkeys(days.values()):  # in order of time, which shows a new year
            shared = {place: day for place, own in days.items() if own == day}
            for row, labels, names in block:
                if (number := next(numbers)) > MOST_ROWS:
                    raise TooLarge(f"The grid has over {MOST_ROWS:,} cells. Split it.")
                where = Labelled.of(number, f"{row}, column {min(shared) + 1}")
                yield where, [*labels, day, "; ".join(_under(names, shared)) or BLANK]


def _require_names(filled: list[str]) -> None:
    def is_mark(cell: str) -> bool:
        try:
            return cells.flag(cell) is not None
        except ValueError:
            return bool(re.fullmatch(r"[\d., ]+(lbs?|kg)?", cell))

    if sum(map(is_mark, filled)) > len(filled) / 2:
        raise GleanerError(
            "This is a grid with dates across, but its cells hold ticks or figures. Gleaner needs "
            "the driver's name in each cell, or a row for each rescue."
        )


def _blocks(
    rows: Iterator[Row], width: int
) -> Iterator[tuple[dict[int, str], list[tuple[int, list[str], list[str]]]]]:
    """Each row of dates, and the rows below it with their first `width` cells, the labels."""
    days: dict[int, str] = {}
    block: list[tuple[int, list[str], list[str]]] = []
    labels = [""] * width
    for number, row in rows:
        found = _under(row, days)
        if (new := _dates(row)) and max(new) >= width and len(new) > len(found) / 2:
            yield days, block
            days, block = {place: day for place, day in new.items() if place >= width}, []
            continue
        own = [cell.strip() for cell in (row + [""] * width)[:width]]
        if _is_caption(row, days) or _TOTAL.match(own[0]) or not (found or own[0]):
            continue
        # A route that goes on over several rows is named only in the first.
        labels = own if own[0] else [cell or above for cell, above in zip(own, labels, strict=True)]
        block.append((number, labels, row))
    yield days, block
