"""Reads a workbook's cells as text, in a process of its own that `workbooks` starts.

calamine lays a sheet out as a full grid, and ends the process if it cannot. Here that costs
nothing but this process, whose memory is capped. The workbook comes on standard input. Each line
of output is JSON: a sheet's name and whether it is visible, then each of its rows.
"""

import io
import json
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, time, timedelta
from pathlib import Path
from xml.etree.ElementTree import ParseError

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from app.files.opening.markup import Marks, ods_marks, xlsx_marks
from app.limits import MOST_COLUMNS, MOST_ROWS

Line = tuple[int, list[str], list[int]]  # a row's number, its cells, and its uncalculated columns


def main(form: str, memory: int, chosen: str | None) -> None:
    """`memory` is in bytes. Of the hidden sheets, only `chosen` is read."""
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError, OSError):  # a lower cap is already in force
            resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    file = io.BytesIO(sys.stdin.buffer.read())
    try:
        _print_sheets(file, form, chosen, room=memory // 8)
    except (CalamineError, ParseError):
        _raise_the_cause(file, form)
        raise


def _raise_the_cause(file: io.BytesIO, form: str) -> None:
    """Only a path with the right ending makes calamine tell of a password, or of a limit.

    The path is a link to a file with no name, so that a crash leaves no copy behind.
    """
    with tempfile.TemporaryFile() as copy, tempfile.TemporaryDirectory() as folder:
        copy.write(file.getbuffer())
        copy.seek(0)
        (link := Path(folder, f"book.{form}")).symlink_to(f"/dev/fd/{copy.fileno()}")
        CalamineWorkbook.from_path(link)


def _print_sheets(file: io.BytesIO, form: str, chosen: str | None, room: int) -> None:
    """`room` is in characters of output, which the other process must hold."""
    marks = ods_marks(file) if form == "ods" else {}
    # calamine lays out all of an ods as it opens it, so no sheet can be passed over.
    if vast := [name for name, found in marks.items() if found.is_vast]:
        sys.exit(f"VastSheet: {json.dumps(vast[0])}")
    file.seek(0)
    book = CalamineWorkbook.from_filelike(file)
    shown = {
        sheet.name: sheet.visible == SheetVisibleEnum.Visible
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }
    wanted = [name for name, visible in shown.items() if visible or name == chosen]
    marks, rows = xlsx_marks(file, wanted) if form == "xlsx" else marks, 0
    for name, visible in shown.items():
        found = marks.get(name) or Marks()
        print(json.dumps({"name": name, "visible": visible, "is_vast": found.is_vast}))
        if name not in wanted or found.is_vast:
            continue
        for line in _lines(book.get_sheet_by_name(name), found):
            room -= sys.stdout.write(json.dumps(line) + "\n") + 20
            rows += 1
            if room < 0 or rows > MOST_ROWS:
                raise MemoryError


def _lines(sheet: CalamineSheet, marks: Marks) -> Iterator[Line]:
    """Without blank rows. A merged cell's value is repeated down its rows, but not across."""
    merged = marks.merged + [(a[0], a[1], b[0]) for a, b in sheet.merged_cell_ranges or ()]
    starts: dict[int, list[tuple[int, int]]] = {}
    for top, column, bottom in merged:
        if bottom > top and column < MOST_COLUMNS:
            starts.setdefault(top, []).append((column, bottom))
    carried: dict[int, tuple[int, str, bool]] = {}  # column → last row, value, uncalculated
    for row, cells in _rows(sheet, marks):
        uncalculated = marks.uncalculated.get(row, [])
        for column, shown in (marks.shown.get(row, {}) | dict.fromkeys(uncalculated, "")).items():
            _put(cells, column, shown)
        if not uncalculated and not any(map(str.strip, cells)):
            continue
        carried = {column: held for column, held in carried.items() if held[0] >= row}
        for column, (_, value, missing) in carried.items():
            _put(cells, column, value)
            uncalculated += [column] * missing
        for column, bottom in starts.get(row, ()):
            carried[column] = bottom, "".join(cells[column : column + 1]), column in uncalculated
        while cells and not cells[-1]:
            cells.pop()
        yield row + 1, cells, uncalculated


def _rows(sheet: CalamineSheet, marks: Marks) -> Iterator[tuple[int, list[str]]]:
    """Counted from 0, with those beyond the grid that hold only marks."""
    last = -1
    if sheet.start and sheet.end:
        for last, values in enumerate(sheet.iter_rows()):
            margin = [""] * (sheet.end[1] + 1 - len(values))
            yield (
                last,
                margin + list(map(_as_typed, values)) if values.count("") < len(values) else [],
            )
    for row in sorted(marks.uncalculated.keys() | marks.shown.keys()):
        if row > last:
            yield row, []


def _put(cells: list[str], column: int, value: str) -> None:
    if column < MOST_COLUMNS:
        cells += [""] * (column + 1 - len(cells))
        cells[column] = value


def _as_typed(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float) and abs(value) < 1e18 and value.is_integer():
        return str(int(value))
    if isinstance(value, timedelta):
        value = timedelta(seconds=round(value.total_seconds()))
    return str(value)


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))
