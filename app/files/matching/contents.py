"""Judges a column by what its first rows hold."""

from collections.abc import Callable, Sequence
from datetime import datetime, time
from functools import cached_property

from app.files.parsing import cells, clocks, dates

SAMPLED_ROWS = 2_000
_JUDGED = 60  # different values of a column; more would only cost time


class Sample:
    def __init__(self, rows: Sequence[list[str]]) -> None:
        """A title, a note or an empty row says nothing of a column."""
        self._rows = [row for row in rows if sum(bool(cell.strip()) for cell in row) > 1]
        self._filled: dict[int, list[str]] = {}

    def __bool__(self) -> bool:
        return bool(self._rows)

    @cached_property
    def _distinct(self) -> list[tuple[str, ...]]:
        return list(dict.fromkeys(map(tuple, self._rows)))

    def column(self, place: int) -> list[str]:
        return [row[place].strip() if place < len(row) else "" for row in self._distinct]

    def filled(self, place: int) -> list[str]:
        if place not in self._filled:
            self._filled[place] = [c for c in self.column(place) if not cells.is_blank(c)]
        return self._filled[place]

    def share(self, place: int, parse: Callable[[str], object]) -> float:
        """How many of a spread of the filled cells can be read. 0 if there are none."""
        filled = self.filled(place)
        tried = filled[:: len(filled) // _JUDGED + 1]
        return sum(_reads(parse, cell) for cell in tried) / max(len(tried), 1)

    def uniqueness(self, place: int) -> float:
        """1 if every row has a value of its own."""
        return len(set(self.filled(place))) / len(self._distinct) if self._distinct else 1

    def holds_names(self, place: int) -> bool:
        """Not dates, times or ticks."""
        return self.share(place, _no_name) <= 0.5

    def is_mostly(self, place: int, parse: Callable[[str], object]) -> bool:
        """Whether over half of the first rows read as true. Fewer than five show nothing."""
        column = self.column(place)[:200]
        count = sum(_reads(parse, cell) and bool(parse(cell)) for cell in column)
        return len(column) >= 5 and count > len(column) / 2

    def holds_ticks(self, place: int) -> bool:
        """A lone 1 could be someone's id."""
        filled = self.filled(place)
        return self.share(place, cells.flag) == 1 and set(filled) != {"1"}

    def holds_days(self, place: int) -> bool:
        """Dates with no time of day."""
        return self.share(place, _only_a_day) >= 0.9

    def holds_hours(self, place: int) -> bool:
        return (
            self.share(place, float) < 1
            and self.share(place, clocks.span) >= 0.7
            and not self.holds_days(place)
        )

    def is_later(self, place: int, other: int) -> bool:
        """Whether a tenth of the days in one column follow the other's, in either date order."""
        pairs = list(zip(self.column(place), self.column(other), strict=True))
        pairs = pairs[:: len(pairs) // _JUDGED + 1]
        shares = []
        for order in ("dmy", "mdy"):
            days = [(_day(a, order), _day(b, order)) for a, b in pairs]
            if later := [a > b for a, b in days if a and b]:
                shares.append((-len(later), sum(later) / len(later)))
        return bool(shares) and min(shares)[1] > 0.1

    def agreement(self, place: int, lat: int, lon: int) -> float | None:
        """How often a name that comes again has the same coordinates. None if none comes again."""
        columns = zip(*map(self.column, (place, lat, lon)), strict=True)
        rows = [(n.casefold(), _rounded(y), _rounded(x)) for n, y, x in columns if n and y and x]
        repeats = len(rows) - len({row[0] for row in rows})
        return (len(rows) - len(set(rows))) / repeats if repeats else None


def _reads(parse: Callable[[str], object], cell: str) -> bool:
    try:
        parse(cell)
    except ValueError:
        return False
    return True


def _no_name(cell: str) -> None:
    if cell.isdecimal() or len(cell) == 1:  # an id or an initial
        raise ValueError
    timed = cell[0].isdecimal() and len(cell) < 40 and not cell.replace(".", "").isdecimal()
    if not (timed and _reads(clocks.when_or_hours, cell)):
        cells.flag(cell)


def _only_a_day(cell: str) -> None:
    found = clocks.when(cell)
    day = (found.dmy or found.mdy) if isinstance(found, dates.Unordered) else found
    if not isinstance(day, datetime) or day.time() != time.min or day.year <= 1900:
        raise ValueError


def _day(cell: str, order: str) -> int | None:
    try:
        found = clocks.when(cell)
    except ValueError:
        return None
    found = found.day if isinstance(found, clocks.Timed) else found
    day = getattr(found, order) if isinstance(found, dates.Unordered) else found
    return day.toordinal() if isinstance(day, datetime) else None


def _rounded(cell: str) -> object:
    """To about a kilometre, since a phone gives another position each time."""
    return round(cells.decimal(cell), 2) if _reads(cells.decimal, cell) else cell
