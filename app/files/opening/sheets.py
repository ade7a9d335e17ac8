"""A text file or a workbook as numbered rows of text, within the limits."""

import csv
import io
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import IO

from app.errors import GleanerError, TooLarge
from app.files.opening.combining import combined
from app.files.opening.decoding import STRAY_BYTES, encoding_of
from app.files.opening.rotas import unfolded
from app.files.opening.tables import ABOVE_HEADER, Rate, Row, Sheet, from_header
from app.files.opening.workbooks import OLD_EXCEL, ZIP, read_workbook
from app.files.options import Kind, Options
from app.limits import LARGEST_FILE, MOST_ROWS

__all__ = ["Row", "Sheet", "open_sheet"]
_LONGEST_LINE = 2**22
_OTHER_FORMATS = {
    b"\x1f\x8b": "a compressed file",
    b"%PDF": "a PDF",
    b"SQLite format": "a database",
}


def open_sheet(file: IO[bytes], options: Options, rate: Rate, kind: Kind | None = None) -> Sheet:
    """With no `kind`, a workbook's sheets are matched by their headings alone."""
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
    if head.startswith((ZIP, OLD_EXCEL)):
        return combined(*read_workbook(file, options.sheet), options, rate, kind)
    return _text(file, options, rate, kind)


def _text(file: IO[bytes], options: Options, rate: Rate, kind: Kind | None) -> Sheet:
    breaks = [
        (part.count(b"\n"), part.count(b"\r")) for part in iter(lambda: file.read(2**22), b"")
    ]
    if max(map(sum, zip(*breaks, strict=True))) > MOST_ROWS + ABOVE_HEADER:
        raise TooLarge(f"The file has over {MOST_ROWS:,} rows. Split it into smaller ones.")
    file.seek(0)
    encoding, warning = encoding_of(file, options.encoding)
    file.seek(0)
    lines = _lines(file, encoding, mend=bool(warning) and encoding.startswith("utf-8"))
    top = list(islice(lines, 4 * ABOVE_HEADER))
    csv.field_size_limit(_LONGEST_LINE)

    def rating(delimiter: str) -> float:
        split = (next(csv.reader([line[:65536]], delimiter=delimiter), []) for line in top)
        return max(map(rate, islice(split, ABOVE_HEADER)), default=0)

    delimiter = max(",;\t|", key=rating)
    names = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
    description = f"{encoding.removesuffix('-sig')} text, separated by {names[delimiter]}"
    rows = _split(chain(top, lines), delimiter)
    sheet = from_header(description, unfolded(rows, rate) if kind == "rescues" else rows, rate)
    sheet.warning = warning
    return sheet


def _lines(file: IO[bytes], encoding: str, mend: bool) -> Iterator[str]:
    text = io.TextIOWrapper(file, encoding, STRAY_BYTES if mend else "strict", newline="")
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
