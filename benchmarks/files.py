"""Reading files of the usual size and of ten times that, and refusing those past a limit."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from pathlib import Path

import openpyxl

from app.commands.terminal import print_table
from app.limits import LARGEST_FILE, MOST_COLUMNS, MOST_ROWS, MOST_VOLUNTEERS

_USUAL = 3_000  # rows: a year of a small charity
_CAP = 4 * 2**30


def _day(n: int) -> date:
    return date(2020, 1, 13) + timedelta(n)


def _log(rows: int, start: int = 0) -> Iterator[list[object]]:
    yield ["Date", "Time", "Store", "Driver", "Status"]
    for n in range(start, start + rows):
        yield [_day(n // 20), "2-4pm", f"Store {n % 20}", f"Driver {n % 97} 412-555-0101", "Done"]


def _grid(cells: int) -> Iterator[list[object]]:
    yield ["Route", *(_day(7 * week) for week in range(100))]
    for route in range(cells // 100):
        yield [f"Route {route}", *(f"Driver {(route + week) % 97}" for week in range(100))]


def _roster(rows: int) -> Iterator[list[object]]:
    yield ["Name", "Status", "Availability"]
    for n in range(rows):
        yield [f"Person {n}", "Active", "Tue, Thu mornings"]


def _text(path: Path, rows: Iterable[list[object]]) -> Path:
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    return path


def _book(path: Path, rows: int) -> Path:
    """Twelve months, and a summary of them in which some stores are renamed."""
    book = openpyxl.Workbook(write_only=True)
    for month in range(13):
        sheet = book.create_sheet(str(month))
        own = _log(rows // 12, month * (rows // 12)) if month < 12 else _log(rows)
        for row in own:
            sheet.append(["Renamed" if month == 12 and cell == "Store 3" else cell for cell in row])
    book.save(path)
    return path


def _past_limits(folder: Path) -> Iterator[tuple[str, Path]]:
    yield "rescues", _text(folder / "columns.csv", [["x"] * (MOST_COLUMNS + 1)])
    yield "volunteers", _text(folder / "people.csv", _roster(2 * MOST_VOLUNTEERS))
    (folder / "rows.csv").write_bytes(b"a\n" * (MOST_ROWS + 100))
    yield "rescues", folder / "rows.csv"
    with (folder / "bytes.csv").open("wb") as file:
        file.truncate(LARGEST_FILE + 1)
    yield "rescues", folder / "bytes.csv"
    book = openpyxl.Workbook()
    book.worksheets[0]["XFD1048576"] = "x"
    book.save(folder / "stray.xlsx")
    yield "rescues", folder / "stray.xlsx"
    with zipfile.ZipFile(folder / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * 2**27)
    yield "rescues", folder / "packed.xlsx"


def _dry_run(kind: str, path: Path) -> tuple[bool, float, float]:
    """Whether it was accepted, its seconds and its megabytes, with Python's start-up."""
    command = [str(Path(sys.executable).with_name("gleaner")), "import", kind, path.name]
    started = time.perf_counter()
    process = subprocess.Popen(
        [*command, "--dry-run"],
        cwd=path.parent,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (_CAP, _CAP)),
    )
    _, status, usage = os.wait4(process.pid, 0)
    return status == 0, time.perf_counter() - started, usage.ru_maxrss / 1024


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        pairs = zip(
            *(
                (
                    ("rescues", _text(folder / f"log-{size}.csv", _log(size))),
                    ("rescues", _text(folder / f"grid-{size}.csv", _grid(size))),
                    ("rescues", _book(folder / f"months-{size}.xlsx", size)),
                    ("volunteers", _text(folder / f"roster-{size}.csv", _roster(size))),
                )
                for size in (_USUAL, 10 * _USUAL)
            ),
            strict=True,
        )
        for small, large in pairs:
            (read, seconds, memory), (read_too, longer, more) = _dry_run(*small), _dry_run(*large)
            assert read and read_too, large
            rows.append((large[1].name, f"{longer / seconds:.1f}", f"{more / memory:.1f}"))
        print_table(("Ten times as large", "Time", "Memory"), rows)
        refusals = [(path.name, *_dry_run(kind, path)) for kind, path in _past_limits(folder)]
        assert not any(accepted for _, accepted, _, _ in refusals), refusals
        table = [(file, f"{seconds:.1f}", f"{memory:.0f}") for file, _, seconds, memory in refusals]
        print_table(("Refused", "Seconds", "MB"), table)


if __name__ == "__main__":
    main()
