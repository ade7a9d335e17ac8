"""A grid, with routes one way and dates the other, as a log with a row for each of its cells."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, count, islice, pairwise

from app.errors import GleanerError, TooLarge
from app.files.opening.tables import ABOVE_HEADER, Labelled, Rate, Row
from app.files.parsing import cells, years
from app.limits import MOST_COLUMNS, MOST_ROWS

BLANK = "(blank)"  # stands for an empty cell, whose meaning the user is asked
_CAPTION = re.compile(r"(drivers?|volunteers?|names?) ?#?\d?", re.IGNORECASE)
_HOURS = re.compile(r"[ap]\.?m\.?|morning|afternoon|evening|\d\d?(:\d\d)? ?[ap]m|\d\d?:\d\d", re.I)
_ASIDE = re.compile(
    r"(grand |sub-?)?totals?\b|(notes?|lbs?|kg|pounds|weight|back-?ups?|coordinator|on call):?$",
    re.I,
)
_FIELD = re.compile(
    r"driver|volunteer|name|donor|recipient|pick|drop|deliver|source|origin|dest|start|time|note"
    r"|\b(from|to|by|id|end|who|where)\b|^\W*(store|shop|site|location|pantry|agency)\W*$",
    re.IGNORECASE,
)
_DITTO = re.compile(r"same|ditto|[\"”〃]|''", re.IGNORECASE)
_FIGURE = re.compile(r"[\d., ]+(lbs?|kg)?")
_Days = dict[int, str]  # by column


def unfolded(rows: Iterator[Row], rate: Rate) -> Iterator[Row]:
    """Any other table passes through as it is."""
    top = list(islice((row for row in rows if any(map(str.strip, row[1]))), ABOVE_HEADER))
    at = next((at for at, (_, row) in enumerate(top) if len({*_dates(row).values()}) > 1), None)
    if at is None or not _heads_a_grid(top, at, rate):
        at = next((at for at, (_, row) in enumerate(top) if _is_day(row[0])), 0)
        header = top[at - 1][1] if at else []
        routes = {place: cell for place, cell in enumerate(header) if place and cell.strip()}
        if _are_routes(routes, [row for _, row in top[at:]], rate):
            return _turned_as_log(routes, chain(top[at:], rows))
        return chain(top, rows)
    return _as_log(top, at, rows)


def _are_routes(headings: dict[int, str], below: list[list[str]], rate: Rate) -> bool:
    """With dates down the side, no heading names a field, and the columns share their names."""
    if any(rate([heading]) >= 1 or _FIELD.search(heading) for heading in headings.values()):
        return False
    columns = ({cell for row in below for cell in _under(row, [place])} for place in headings)
    counts = Counter(cell for column in columns for cell in column if not _is_mark(cell))
    return sum(count > 1 for count in counts.values()) > 0.4 * len(counts)


def _turned_as_log(routes: dict[int, str], rows: Iterator[Row]) -> Iterator[Row]:
    yield 0, ["Donor", "Date", "Claimed by"]
    numbers = count(1)
    for number, row in (pair for pair in rows if pair[1] and re.search(r"\d", pair[1][0])):
        for place, route in routes.items():
            names = _names(_under(row, [place])) or BLANK
            yield _cell(next(numbers), number, place), [route, row[0], names]


def _cell(number: int, row: int, place: int) -> Labelled:
    if number > MOST_ROWS:
        raise TooLarge(f"The grid has over {MOST_ROWS:,} cells. Split it.")
    return Labelled.of(number, f"{row}, column {place + 1}")


def _names(written: list[str]) -> str:
    lines = (line for cell in written for line in cell.splitlines())
    return "; ".join(line for line in lines if line.strip("xX×- "))


def _is_day(cell: str) -> bool:
    return bool(re.search(r"\d", cell) and (years.parse(cell) or years.is_dated(cell)))


def _dates(row: list[str]) -> _Days:
    """A date also covers the empty cells after it, as if merged. A mistyped one makes bad rows."""
    bare = [
        re.sub(r"(?i)^\s*(week|wk)\.? (of|beginning)|\(.*\)", "", c[:80]).strip()
        for c in row[:MOST_COLUMNS]
    ]
    if not (days := [place for place, cell in enumerate(bare) if _is_day(cell)]):
        return {}
    span = min((later - earlier for earlier, later in pairwise(days)), default=1)
    found: _Days = {}
    for place, cell in enumerate((bare + [""] * (span - 1))[days[0] :], days[0]):
        if place in days or re.search(r"\d/\d", cell):
            found[place] = cell
        elif not cell and place - 1 in found and place < days[-1] + span:
            found[place] = found[place - 1]
    return found


def _under(row: list[str], places: Iterable[int]) -> list[str]:
    return [cell for place in places if (cell := "".join(row[place : place + 1]).strip())]


def _is_caption(row: list[str], places: _Days) -> bool:
    found, forms = _under(row, places), (years.WEEKDAY, _CAPTION, _HOURS, _ASIDE)
    return bool(found) and all(any(form.fullmatch(cell) for form in forms) for cell in found)


def _heads_a_grid(top: list[Row], at: int, rate: Rate) -> bool:
    """In a log, a row with several dates has headings above them, or more dates below."""
    places = _dates(top[at][1])
    has_labels = min(places) or any(map(str.strip, top[at][1][max(places) + 1 :]))
    if not has_labels or any(rate(_under(row, places)) > 0.4 for _, row in top[:at]):
        return False
    below = [
        row for _, row in top[at + 1 :] if _under(row, places) and not _is_caption(row, places)
    ]
    labels = (cell for row in below[:3] for cell in row[: min(places)])
    return (
        bool(below)
        and not any(map(_is_day, [*_under(below[0], places), *labels]))
        and (rate(_under(below[0], places)) < 1)
    )


def _as_log(top: list[Row], at: int, rest: Iterator[Row]) -> Iterator[Row]:
    first, places = top[at][1], _dates(top[at][1])
    near = [row for _, row in top[max(at - 1, 0) : at + 2] if _is_caption(row, places)]
    after = [
        place for place in range(max(places) + 1, len(first)) if not _ASIDE.match(first[place])
    ]
    headings = {
        place: "".join(
            _under(first, [place]) or [c for row in near for c in _under(row, [place])][:1]
        )
        for place in (*range(min(places)), *after)
    }
    if not headings:
        raise GleanerError("This grid has no column of routes. Add one, to the left of the dates.")
    headings[min(headings)] = headings[min(headings)] or "Route"
    for place in headings:  # where each date stands for a week, the row says which day of it
        own = [cell for _, row in top[at + 1 :] for cell in _under(row, [place])]
        if own and all(years.WEEKDAY.fullmatch(cell) for cell in own):
            headings[place] = "Day of the week, in a grid"
    blocks = _blocks(chain(top[at:], rest), list(headings))
    yield 0, [*headings.values(), "Date", "Claimed by"]
    numbers = count(1)
    for days, block in blocks:
        _require_names([cell for _, _, row in block[:ABOVE_HEADER] for cell in _under(row, days)])
        columns = defaultdict(list)
        for place, day in days.items():
            columns[day].append(place)
        latest: dict[int, str] = {}
        for day, shared in columns.items():  # in order of time, which shows a new year
            for row, labels, written in block:
                names = _names(_under(written, shared))
                latest[row] = names = latest.get(row, "") if _DITTO.fullmatch(names) else names
                yield _cell(next(numbers), row, shared[0]), [*labels, day, names or BLANK]


def _is_mark(cell: str) -> bool:
    try:
        return cells.flag(cell) is not None
    except ValueError:
        return bool(_FIGURE.fullmatch(cell))


def _require_names(filled: list[str]) -> None:
    if sum(map(_is_mark, filled)) > 0.7 * len(filled):
        raise GleanerError(
            "This is a grid with dates across, but its cells hold ticks or figures. Gleaner needs "
            "the driver's name in each cell, or a row for each rescue."
        )


def _blocks(
    rows: Iterator[Row], labelled: list[int]
) -> Iterator[tuple[_Days, list[tuple[int, list[str], list[str]]]]]:
    """Each row of dates, and the rows below it: their numbers, their labels and all their cells."""
    days: _Days = {}
    block: list[tuple[int, list[str], list[str]]] = []
    labels = [""] * len(labelled)
    for number, row in rows:
        found, new = _under(row, days), _dates(row)
        if (new := {p: day for p, day in new.items() if p not in labelled}) and len(new) > len(
            found
        ) / 2:
            yield days, block
            days, block = new, []
        elif _is_caption(row, days):
            captions = {place: "".join(_under(row, [place])) for place in days}
            days = {
                place: f"{days[place]} {words}" if _HOURS.fullmatch(words) else days[place]
                for place, words in captions.items()
                if not _ASIDE.match(words)
            }
        else:
            own = ["".join(_under(row, [place])) for place in labelled]
            if (found or own[0]) and not _ASIDE.match(own[0]):
                # A route that goes on over several rows is named only in the first.
                labels = own if own[0] else [a or b for a, b in zip(own, labels, strict=True)]
                block.append((number, labels, row))
    yield days, block
