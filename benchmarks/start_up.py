"""Start-up at 100,000 recommended rescues: after an erasure, and beside that at a million."""

import argparse
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import psutil

from app.bulk import entries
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


def started(path: Path) -> tuple[float, float, float]:
    """Seconds from the command to its first answer, and to every page of totals; and then MB."""
    with Installation(path.parent, f"sqlite:///{path}") as gleaner:
        began, client = time.perf_counter(), gleaner.serve("--no-jobs")
        rescue = {"rescue_id": time.time_ns(), "donor": {"id": "donor-1"}}
        client.post("/recommend", json=rescue).raise_for_status()
        seconds = time.perf_counter() - began
        for page in ("/dashboard", "/dashboard/results", "/admin/regret", "/metrics"):
            client.get(page).raise_for_status()
        memory = psutil.Process(gleaner.processes[0].pid).memory_info().rss
        return seconds, time.perf_counter() - began, memory / 2**20


def erased(path: Path, copy: Path) -> Path:
    """A copy, without someone who is in every ranking."""
    database = Database(shutil.copyfile(path, copy))
    entries.erase(database, "benchmark", "v3")
    database.close()
    return copy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--million", action="store_true", help="this takes 4 GB of disk")
    with_million = parser.parse_args().million
    with tempfile.TemporaryDirectory() as name:
        paths = {"100,000 rescues": (usual := Path(name, "usual.db"))}
        fill(f"sqlite:///{usual}", _A_YEAR, start=datetime(_FIRST_YEAR, 1, 1, tzinfo=UTC))
        repeat_years(usual, range(1, 4))
        if with_million:
            paths["1,000,000"] = shutil.copyfile(usual, Path(name, "large.db"))
            repeat_years(paths["1,000,000"], range(4, 40))
        for label, path in paths.items():
            print(f"{label}: {archiving_seconds(path):.0f} s to build the whole archive")
        paths["After an erasure"] = erased(usual, Path(name, "erased.db"))
        runs = [[started(path) for path in paths.values()] for _ in range(3)]
    medians = np.median(runs, axis=0)
    print_table(
        ("", "To an answer, s", "To the totals, s", "Memory, MB"),
        (
            (
                label,
                *(f"{it:.1f} ({it / base:.2f})" for it, base in zip(row, medians[0], strict=True)),
            )
            for label, row in zip(paths, medians, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
