"""Logs for the benchmarks: read from a folder, or simulated and written to one."""

import argparse
import csv
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from app import clock
from app.commands import studies
from app.files.options import Options
from app.files.storing.rescue_rows import place_columns
from benchmarks.harness import DATA
from ml.records import UNCLAIMED, Outcome
from ml.replay.log import Log
from ml.worlds.city import City, Shape

START = 1_577_836_800  # 2020-01-01


def _time(at: float) -> str:
    return clock.iso(datetime.fromtimestamp(at, UTC))


def _write(path: Path, records: list[dict[str, object]]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(records[0]))
        writer.writeheader()
        writer.writerows(records)


def write_rescues(path: Path, outcomes: Sequence[Outcome]) -> None:
    records: list[dict[str, object]] = [
        {
            "rescue_id": f"r{outcome.key}",
            "published_at": _time(outcome.rescue.at),
            **place_columns(outcome.rescue),
            "claimed_by": "" if outcome.claimer == UNCLAIMED else f"v{outcome.claimer}",
        }
        for outcome in outcomes
    ]
    _write(path, records)


def roster_records(city: City) -> list[dict[str, Any]]:
    return [
        {
            "volunteer_id": f"v{number}",
            "lat": home.lat,
            "lon": home.lon,
            "registered_at": datetime.fromtimestamp(joined, UTC),
        }
        for number, (home, joined) in enumerate(zip(city.homes, city.joined, strict=True))
    ]


def write_log(folder: Path, shape: Shape, history: int, stream: int, seed: int = 0) -> City:
    folder.mkdir(parents=True, exist_ok=True)
    city = City(shape, seed, START)
    roster = [
        row | {"registered_at": clock.iso(row["registered_at"])} for row in roster_records(city)
    ]
    _write(folder / "volunteers.csv", roster)
    log = city.log(history + stream)
    write_rescues(folder / "history.csv", log[:history])
    write_rescues(folder / "stream.csv", log[history:])
    return city


def read_log(folder: Path, validation: bool = False) -> Log:
    """With `validation`, the end of the history is replayed and the stream is never opened."""
    names = ("volunteers", "history") if validation else ("volunteers", "history", "stream")
    return studies.read_log([folder / f"{name}.csv" for name in names], Options(ZoneInfo("UTC")))


def logs_from_arguments(
    description: str | None, usual: Sequence[str] = ("routes", "gowalla")
) -> dict[str, Log]:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--log", type=Path)
    parser.add_argument(
        "--validation", action="store_true", help="for tuning: leave the stream out"
    )
    given = parser.parse_args()
    folders = [given.log] if given.log else [DATA / name for name in usual]
    return {folder.name: read_log(folder, given.validation) for folder in folders}


def log_from_arguments(description: str | None) -> Log:
    (log,) = logs_from_arguments(description, ["gowalla"]).values()
    return log
