"""Writes a simulated city's log as the files that `gleaner import` reads."""

import csv
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from app import clock
from app.rescues.rows import place_columns
from ml.records import UNCLAIMED, Outcome
from ml.worlds.city import City, Shape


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


def write_log(folder: Path, shape: Shape, history: int, stream: int, seed: int = 0) -> City:
    folder.mkdir(parents=True, exist_ok=True)
    city = City(shape, seed, start=1_577_836_800)
    roster: list[dict[str, object]] = [
        {"volunteer_id": f"v{v}", "lat": home.lat, "lon": home.lon, "registered_at": _time(joined)}
        for v, (home, joined) in enumerate(zip(city.homes, city.joined, strict=True))
    ]
    _write(folder / "volunteers.csv", roster)
    log = city.log(history + stream)
    write_rescues(folder / "history.csv", log[:history])
    write_rescues(folder / "stream.csv", log[history:])
    return city
