"""Start-up time and memory at a million recommended rescues, over 100,000. Takes 4 GB of disk."""

import shutil
import sqlite3
import statistics
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import psutil

from app.commands.terminal import print_table
from app.settings import Settings
from app.state import archive
from app.storage.database import Database
from benchmarks.harness import Installation
from benchmarks.records import fill

_FIRST_YEAR, _A_YEAR = 1986, 25_000  # rescues; forty such years make a million
_TABLES = ("rescues", "waves", "picks", "rankings", "events", "mentions")


def repeat_years(path: Path, years: range) -> None:
    """Copies the first year's rows into these later years, far faster than writing new ones."""
    with closing(sqlite3.connect(path)) as connection, connection:
        for table in _TABLES:
            names = [row[1] for row in connection.execute(f"PRAGMA table_info({table})")]
            for year in years:
                values = ", ".join(_moved(name, year) for name in names)
                first_year = f"FROM {table} WHERE {names[0]} < {_A_YEAR}"
                connection.execute(f"INSERT INTO {table} SELECT {values} {first_year}")


def _moved(column: str, year: int) -> str:
    if column in ("number", "rescue"):
        return f"{column} + {year * _A_YEAR}"
    if column == "rescue_id":
        return f"rescue_id || '-{year}'"
    if column.endswith("_at") or column == "changes":
        return f"replace({column}, '{_FIRST_YEAR}-', '{_FIRST_YEAR + year}-')"
    return f'"{column}"'


def archiving_seconds(path: Path) -> float:
    started, database = time.perf_counter(), Database(f"sqlite:///{path}")
    archive.refresh(Settings.model_construct(), database)
    database.close()
    return time.perf_counter() - started


def started(path: Path) -> tuple[float, float]:
    """Seconds from the command to its first answer, and MB once every page of totals is read."""
    with Installation(path.parent, f"sqlite:///{path}") as gleaner:
        began, client = time.perf_counter(), gleaner.serve("--no-jobs")
        rescue = {"rescue_id": time.time_ns(), "donor": {"id": "donor-1"}}
        client.post("/recommend", json=rescue).raise_for_status()
        seconds = time.perf_counter() - began
        for page in ("/dashboard", "/dashboard/results", "/admin/regret", "/metrics"):
            client.get(page).raise_for_status()
        return seconds, psutil.Process(gleaner.processes[0].pid).memory_info().rss / 2**20


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        small, large = Path(name, "small.db"), Path(name, "large.db")
        fill(f"sqlite:///{small}", _A_YEAR, start=datetime(_FIRST_YEAR, 1, 1, tzinfo=UTC))
        repeat_years(small, range(1, 4))
        repeat_years(shutil.copyfile(small, large), range(4, 40))
        archiving = [archiving_seconds(path) for path in (small, large)]
        runs = [[started(path) for path in (small, large)] for _ in range(3)]
    seconds, megabytes = (
        [statistics.median(run[size][part] for run in runs) for size in (0, 1)] for part in (0, 1)
    )
    figures = {"Start-up, s": seconds, "Memory, MB": megabytes, "A whole archive, s": archiving}
    print_table(
        ("", "100,000", "1,000,000", "Ratio"),
        ((name, f"{a:.1f}", f"{b:.1f}", f"{b / a:.2f}") for name, (a, b) in figures.items()),
    )


if __name__ == "__main__":
    main()
