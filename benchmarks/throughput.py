"""Sustained requests a second on PostgreSQL, with one and two API processes. Simulated log."""

import itertools
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.harness import Installation, scratch_database
from benchmarks.logs import write_log
from benchmarks.replay import load, request_for, rows
from ml.worlds.city import Shape

_SECONDS, _CLIENTS = 20, 8


def sustained(folder: Path, workers: int) -> Counter[int]:
    """Responses by status. Half of the requests are /recommend, and half /feedback with a cost."""
    stream, numbers = rows(folder / "stream.csv"), itertools.count()
    with (
        scratch_database("postgresql", folder) as url,
        Installation(folder, url, retrain_after=0) as gleaner,
    ):
        load(gleaner, folder)
        port = gleaner.serve("--workers", workers).base_url.port or 0
        time.sleep(10)  # for the other processes to finish loading
        deadline = time.monotonic() + _SECONDS

        def send(_: int) -> Counter[int]:
            client, statuses = gleaner.client(port), Counter[int]()
            while time.monotonic() < deadline:
                row = stream[next(numbers)]
                outcome = (
                    {"claimed_by": row["claimed_by"]}
                    if row["claimed_by"]
                    else {"outcome": "unclaimed"}
                )
                event = {"rescue_id": row["rescue_id"], "cost": 0.01, **outcome}
                statuses[client.post("/recommend", json=request_for(row)).status_code] += 1
                statuses[client.post("/feedback", json=event).status_code] += 1
            return statuses

        with ThreadPoolExecutor(_CLIENTS) as pool:
            return sum(pool.map(send, range(_CLIENTS)), Counter())


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        write_log(Path(name), Shape(rescues_a_day=75), 5_000, 30_000)
        for workers in (1, 2):
            statuses = sustained(Path(name), workers)
            errors = statuses.total() - statuses[200]
            print(f"--workers {workers}: {statuses[200] / _SECONDS:.0f} a second, {errors} errors")


if __name__ == "__main__":
    main()
