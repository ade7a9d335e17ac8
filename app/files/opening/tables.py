"""Rows under a header, whatever kind of file they came from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

from app.errors import GleanerError, TooLarge
from app.fields import printable
from app.files.reading import Reading
from app.limits import MOST_COLUMNS

Row = tuple[int, list[str]]  # numbered as a spreadsheet shows it
Rate = Callable[[list[str]], float]  # how much a row looks like the header
ABOVE_HEADER = 50
_UNCALCULATED = "formula has no stored value; open the file in a spreadsheet program, and save it"


@dataclass
class Sheet:
    format: str
    header: Row
    rows: Iterator[Row]
    warning: str | None = None
    sheets: list[str] = field(default_factory=list)  # a workbook's visible ones
    uncalculated: list[tuple[int, int]] = field(default_factory=list)  # row, column; read as blank

    def report(self, reading: Reading) -> None:
        """Adds what the rows' text cannot show."""
        reading.sheets = self.sheets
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
    return Sheet(description, best, chain(top[top.index(best) + 1 :], rows))
