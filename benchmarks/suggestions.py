"""How many of the next four weeks' pickups the suggested routes foresaw, and how many in vain."""

import argparse
import csv
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from app import recurrence
from app.commands.terminal import print_table
from app.recurrence import Pattern
from benchmarks.harness import DATA
from ml.recurring import Pickup, recurring

_AHEAD, _NEAR = timedelta(weeks=4), 60  # minutes within which a pickup counts as foreseen
Foreseen = list[tuple[str, object, int, tuple[int, ...]]]  # donor, day, minute and regulars


def _read(path: Path, zone: ZoneInfo) -> list[Pickup]:
    with path.open(newline="") as file:
        rows = [
            (row, datetime.fromisoformat(row["published_at"]).astimezone(zone))
            for row in csv.DictReader(file)
        ]
    return [
        Pickup(0, row["donor_id"], at.date(), 60 * at.hour + at.minute, [hash(row["claimed_by"])])
        for row, at in rows
    ]


def _suggested(past: list[Pickup]) -> Foreseen:
    end = max(pickup.day for pickup in past)
    return [
        (found.donor, day, found.latest.minute, found.regulars)
        for found in recurring(past)
        for day in recurrence.dates(
            Pattern(found.repeat, (found.weekday,), found.weeks).rule,
            found.latest.day,
            end + timedelta(1),
            end + _AHEAD,
        )
    ]


def _copied(past: list[Pickup], weeks: int) -> Foreseen:
    """The simple rule: the last few weeks again, with the same drivers."""
    end, crews = (
        max(pickup.day for pickup in past),
        dict[tuple[str, object, int], tuple[int, ...]](),
    )
    for pickup in past:
        for turn in range(1, 4 // weeks + 1) if pickup.day > end - timedelta(weeks=weeks) else ():
            key = pickup.donor, pickup.day + turn * timedelta(weeks=weeks), pickup.minute
            crews[key] = (*crews.get(key, ()), *pickup.drivers)
    return [(*key, crew) for key, crew in crews.items()]


def _scores(foreseen: Foreseen, past: list[Pickup], log: list[Pickup]) -> tuple[float, ...]:
    end = max(pickup.day for pickup in past)
    coming = [pickup for pickup in log if end < pickup.day <= end + _AHEAD]
    matches = [
        [p for p in coming if (p.donor, p.day) == (donor, day) and abs(p.minute - minute) <= _NEAR]
        for donor, day, minute, _ in foreseen
    ]
    seen = {id(pickup) for each in matches for pickup in each}
    kept = [
        any(v in p.drivers for p in each)
        for (*_, crew), each in zip(foreseen, matches, strict=True)
        if each
        for v in crew
    ]
    vain = sum(not each for each in matches)
    return (
        len(coming),
        len(seen) / len(coming),
        len(foreseen),
        vain,
        vain / len(foreseen),
        float(np.mean(kept)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--validation", action="store_true", help="for tuning: leave the stream out"
    )
    zone, given = ZoneInfo("America/New_York"), parser.parse_args()
    log = _read(DATA / "routes" / "history.csv", zone)
    first = log[-1].day - 13 * _AHEAD if given.validation else log[-1].day
    log += [] if given.validation else _read(DATA / "routes" / "stream.csv", zone)
    ends = [first + n * _AHEAD for n in range((log[-1].day - first) // _AHEAD)]
    pasts, rows = [[pickup for pickup in log if pickup.day <= end] for end in ends], []
    for name, weeks in (
        ("Suggested routes", 0),
        ("Last week again", 1),
        ("The last four weeks again", 4),
    ):
        runs = [
            _scores(_copied(past, weeks) if weeks else _suggested(past), past, log)
            for past in pasts
        ]
        for label, figures in (("first", runs[0]), (f"mean of {len(runs)}", np.mean(runs, 0))):
            rows.append((name, label, *(f"{x:.3g}" for x in figures)))
    print_table(
        (
            "Method",
            "Four weeks",
            "Pickups",
            "Foreseen",
            "Dates",
            "In vain",
            "Share",
            "Regular drove",
        ),
        rows,
    )


if __name__ == "__main__":
    main()
