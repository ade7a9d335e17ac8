"""Sustained requests a second on PostgreSQL, with one and two API processes. Simulated log."""

import itertools
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from app.commands.terminal import print_table
from benchmarks.harness import Installation, scratch_database
from benchmarks.logs import write_log
from benchmarks.replay import load, request_for, rows
from ml.worlds.city import Shape

_SECONDS, _CLIENTS = 20, 8


def _processor_seconds(server: psutil.Process) -> dict[str, float]:
    """So far, by who spent them. What no listed process used is mostly PostgreSQL's."""

    def used(*processes: psutil.Process) -> float:
        return sum(sum(process.cpu_times()[:2]) for process in processes)

    machine = psutil.cpu_times()
    idle = machine.idle + getattr(machine, "iowait", 0)
    spent = {"Gleaner": used(server, *server.children(True)), "The clients": used(psutil.Process())}
    return spent | {
        "PostgreSQL and the rest": sum(machine) - idle - sum(spent.values()),
        "Idle": idle,
    }


def sustained(folder: Path, workers: int) -> dict[str, float]:
    """Half of the requests are /recommend, and half /feedback with a cost."""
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

        before = _processor_seconds(server := psutil.Process(gleaner.processes[0].pid))
        with ThreadPoolExecutor(_CLIENTS) as pool:
            statuses = sum(pool.map(send, range(_CLIENTS)), Counter[int]())
        spent = {who: now - before[who] for who, now in _processor_seconds(server).items()}
    return {
        "Requests a second": statuses[200] / _SECONDS,
        "Errors": statuses.total() - statuses[200],
        **{f"{who}, ms a request": 1000 * time / statuses.total() for who, time in spent.items()},
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        write_log(Path(name), Shape(rescues_a_day=75), 5_000, 30_000)
        one, two = (sustained(Path(name), workers) for workers in (1, 2))
    print_table(
        ("", "One process", "Two"), ((key, f"{one[key]:.1f}", f"{two[key]:.1f}") for key in one)
    )


if __name__ == "__main__":
    main()
