"""Rows under a header, whatever kind of file they came from."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Self

from app.errors import GleanerError, TooLarge
from app.fields import printable
from app.files.reading import Reading
from app.limits import MOST_COLUMNS

Row = tuple[int, list[str]]  # numbered as a spreadsheet shows it
Rate = Callable[[list[str]], float]  # how much a row looks like the header
ABOVE_HEADER = 50
_UNCALCULATED = (
    "formula has no stored value; open the file in a spreadsheet program, have it recalculate "
    "everything (Ctrl+Shift+F9 in LibreOffice), and save it"
)
_VALUE = re.compile(r"\d[/:.-]\d|\w@\w")  # part of a date, a time, a phone or an email


class Labelled(int):
    """A row's number that sorts across sheets and grids, and prints as a person would find it."""

    label: str

    @classmethod
    def of(cls, number: int, label: str) -> Self:
        row = cls(number)
        row.label = label
        return row

    def __str__(self) -> str:
        return self.label


@dataclass
class Sheet:
    format: str
    header: Row
    rows: Iterator[Row]
    warning: str | None = None
    sheets: list[str] = field(default_factory=list)  # a workbook's visible ones
    uncalculated: list[tuple[int, int]] = field(default_factory=list)  # row, column; read as blank
    caution: str | None = None  # its name, if that suggests people who are not to be asked

    def report(self, reading: Reading) -> None:
        """Adds what the rows' text cannot show."""
        headings, ignored = [printable(c.strip()) for c in self.header[1]], set(reading.ignored)
        unused: dict[str, list[int]] = {}
        for row, column in self.uncalculated:
            if (heading := "".join(headings[column : column + 1])) in ignored:
                unused.setdefault(heading, []).append(row)
            elif heading:
                reading.refuse(row, heading, "", f"this {_UNCALCULATED}")
        for heading, rows in unused.items():
            reading.warn(rows, f"under '{heading}', which was ignored, a {_UNCALCULATED}.")


def from_header(description: str, rows: Iterator[Row], rate: Rate) -> Sheet:
    top = list(islice((row for row in rows if any(map(str.strip, row[1]))), ABOVE_HEADER))
    if not top:
        raise GleanerError("The file has no rows. Export it again.")
    if any(len(cells) > MOST_COLUMNS for _, cells in top):
        raise TooLarge(f"The file has over {MOST_COLUMNS:,} columns. Delete those not needed.")
    best = max(top, key=lambda row: rate(row[1]))
    above = [row for row in top[: top.index(best)] if _heads(row[1], best[1], top, rate)]
    best = max(above, key=lambda row: rate(row[1]), default=best)
    return Sheet(description, best, chain(top[top.index(best) + 1 :], rows))


def _heads(row: list[str], below: list[str], top: list[Row], rate: Rate) -> bool:
    """Whether `below` is only a row of data under `row`, though it has a word such as Driver."""
    filled = [place for place, cell in enumerate(below) if cell.strip()]
    if sum(bool(cell.strip()) for cell in row) < len(filled) or rate(row) < 0.5:
        return False
    others = [cells for _, cells in top if cells != below and cells is not row]
    recurs = any(cells[p : p + 1] == [below[p]] for cells in others for p in filled)
    return (recurs or any(map(_VALUE.search, below))) and not any(map(_VALUE.search, row))
