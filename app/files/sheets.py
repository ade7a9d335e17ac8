"""A CSV, TSV or xlsx file as numbered rows of text, within the limits."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, time
from functools import partial
from itertools import chain, islice
from typing import IO, Any

from app.errors import GleanerError, TooLarge
from app.fields import printable
from app.files.decoding import encoding_of
from app.files.options import Options
from app.limits import LARGEST_FILE, LARGEST_UNPACKED, MOST_COLUMNS, MOST_ROWS

Row = tuple[int, list[str]]  # numbered as a spreadsheet shows it
Rate = Callable[[list[str]], float]  # how much a row looks like the header
_LONGEST_LINE = 2**22
_LARGEST_PART = 2**28  # of an xlsx part that is loaded whole, such as its strings
_ABOVE_HEADER = 50
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x1f\x8b": "a compressed file",
    b"%PDF": "a PDF",
    b"SQLite format": "a database",
}


@dataclass
class Sheet:
    format: str
    header: Row
    rows: Iterator[Row]
    warning: str | None = None


def open_sheet(file: IO[bytes], options: Options, rate: Rate) -> Sheet:
    if (size := file.seek(0, io.SEEK_END)) > LARGEST_FILE:
        raise TooLarge(f"The file is over {LARGEST_FILE // 2**30} GiB. Split it into smaller ones.")
    if not size:
        raise GleanerError("The file is empty. Export it again.")
    file.seek(0)
    head = file.read(16)
    file.seek(0)
    for mark, what in _OTHER_FORMATS.items():
        if head.startswith(mark):
            raise GleanerError(f"This is {what}. Save or unpack it as .xlsx or CSV.")
    return (_workbook if head.startswith(b"PK\x03\x04") else _text)(file, options, rate)


def _too_many_rows() -> TooLarge:
    return TooLarge(f"The file has over {MOST_ROWS:,} rows. Split it into smaller ones.")


def _from_header(description: str, rows: Iterator[Row], rate: Rate) -> tuple[float, Sheet]:
    top = list(islice((row for row in rows if any(map(str.strip, row[1]))), _ABOVE_HEADER))
    if not top:
        raise GleanerError("The file has no rows. Export it again.")
    if any(len(cells) > MOST_COLUMNS for _, cells in top):
        raise TooLarge(f"The file has over {MOST_COLUMNS:,} columns. Delete those not needed.")
    best = max(top, key=lambda row: rate(row[1]))
    return rate(best[1]), Sheet(description, best, chain(top[top.index(best) + 1 :], rows))


def _text(file: IO[bytes], options: Options, rate: Rate) -> Sheet:
    breaks = [
        (part.count(b"\n"), part.count(b"\r")) for part in iter(lambda: file.read(2**22), b"")
    ]
    if max(map(sum, zip(*breaks, strict=True))) > MOST_ROWS + _ABOVE_HEADER:
        raise _too_many_rows()
    file.seek(0)
    encoding, warning = encoding_of(file, options.encoding)
    file.seek(0)
    lines = _lines(file, encoding)
    top = list(islice(lines, 4 * _ABOVE_HEADER))
    csv.field_size_limit(_LONGEST_LINE)

    def rating(delimiter: str) -> float:
        split = (next(csv.reader([line[:65536]], delimiter=delimiter), []) for line in top)
        return max(map(rate, islice(split, _ABOVE_HEADER)), default=0)

    delimiter = max(",;\t|", key=rating)
    names = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
    description = f"{encoding.removesuffix('-sig')} text, separated by {names[delimiter]}"
    sheet = _from_header(description, _split(chain(top, lines), delimiter), rate)[1]
    sheet.warning = warning
    return sheet


def _lines(file: IO[bytes], encoding: str) -> Iterator[str]:
    text = io.TextIOWrapper(file, encoding, newline="")
    try:
        while line := text.readline(_LONGEST_LINE):
            if len(line) == _LONGEST_LINE:
                raise TooLarge("A line is over 4 MiB long. Check that this is a CSV file.")
            # Joined exports repeat the mark; old programs end a file with Ctrl-Z or NULs.
            yield line.lstrip("\ufeff").rstrip("\x1a\0")
    except UnicodeError:
        raise GleanerError(
            f"The file is not {encoding} text. Save it as CSV UTF-8, or give --encoding."
        ) from None
    finally:
        if not file.closed:
            text.detach()  # or the wrapper would close the caller's file


def _split(lines: Iterator[str], delimiter: str) -> Iterator[Row]:
    """Lenient about quotes, except in a row of several lines, where a stray one swallows others."""
    taken: list[str] = []

    def remembered() -> Iterator[str]:
        for line in chain(lines, ["\n"]):  # so that a quote left open always spans two lines
            taken.append(line)
            yield line

    split = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for cells in split(remembered()):
            if len(taken) > 1:
                list(split(taken, strict=True))
            taken.clear()
            done += 1
            yield done, cells
    except csv.Error:
        raise GleanerError(
            f'Row {done + 1} opens a quote (") that it does not close. Close or remove it.'
        ) from None


def _workbook(file: IO[bytes], options: Options, rate: Rate) -> Sheet:
    import openpyxl

    try:
        _check_unpacked_size(file)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    except GleanerError:
        raise
    except Exception:  # openpyxl raises whatever its parsers do
        raise _unreadable() from None
    pages = [page for page in book.worksheets if options.sheet in (None, page.title)]
    titles = ", ".join(printable(title) for title in book.sheetnames)
    found = []
    for page in pages:
        page.reset_dimensions()  # some programs write the wrong ones
        rows = _cells(page)
        if first := next((row for row in rows if any(map(str.strip, row[1]))), None):
            description = f"xlsx, sheet '{printable(page.title)}'"
            found.append(_from_header(description, chain([first], rows), rate))
    if not found:
        raise GleanerError(f"No sheet with rows was found. --sheet can be one of: {titles}.")
    sheet = max(found, key=lambda rated: int(rated[0]))[1]
    if len(found) > 1:
        sheet.warning = f"Only one sheet was read. To choose, give --sheet: {titles}."
    return sheet


def _unreadable() -> GleanerError:
    return GleanerError("This is not a readable xlsx file. Save it again, as .xlsx or CSV.")


def _check_unpacked_size(file: IO[bytes]) -> None:
    """zipfile never unpacks more than a part declares, so the declared sizes can be trusted."""
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
    if sum(part.file_size for part in parts) > LARGEST_UNPACKED or any(
        part.file_size > max(2**24, 100 * part.compress_size)
        or (part.file_size > _LARGEST_PART and "worksheets/" not in part.filename)
        for part in parts
    ):
        raise TooLarge(
            f"This xlsx file unpacks to over {LARGEST_UNPACKED // 2**30} GiB, or to over 100 times "
            "its size. Save it as CSV."
        )


def _cells(page: Any) -> Iterator[Row]:
    try:
        for number, row in enumerate(page.iter_rows(), 1):
            if number > MOST_ROWS:
                raise _too_many_rows()
            cells = [_as_typed(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            yield number, cells
    except GleanerError:
        raise
    except Exception:
        raise _unreadable() from None


def _as_typed(cell: Any) -> str:
    value = cell.value
    if isinstance(value, date | time):
        return value.isoformat()
    if type(value) in (int, float) and abs(value) < 1e18 and value == int(value):
        padded = re.fullmatch("0+", cell.number_format or "")  # 7 shown as 007
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return "" if value is None else str(value)
