"""The slowest /recommend during a large change, over the usual 99th percentile. All is simulated.

One client asks and gives feedback without a pause. Each spell lasts from the start of the change
until the server has caught up with it.
"""

import argparse
import json
import signal
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import count, cycle
from pathlib import Path

import httpx
import numpy as np

from app.commands.terminal import print_table
from benchmarks.harness import Installation, scratch_database
from benchmarks.logs import START, write_log, write_rescues
from benchmarks.records import fill
from benchmarks.replay import load, request_for, rows
from ml.worlds.city import City, Shape

Spells = dict[str, Callable[[], object]]
_PAST, _STREAM, _WARM_UP, _ROSTER = 5_000, 40_000, 100, 15_000
_AFTERWARDS = 2  # seconds more in each spell, for whatever the import left to be done later


class Caller:
    def __init__(self, client: httpx.Client, stream: list[dict[str, str]]) -> None:
        self._client, self._stream = client, zip(count(), cycle(stream))
        self.failures = 0  # answers other than 200, to /recommend or /feedback

    def step(self) -> float:
        """The milliseconds that /recommend took."""
        number, row = next(self._stream)
        request = request_for(row) | {"rescue_id": f"asked-{number}"}
        started = time.perf_counter()
        response = self._client.post("/recommend", json=request)
        seconds = time.perf_counter() - started
        if response.status_code == 200:
            claimer = row["claimed_by"]
            fact = {"claimed_by": claimer} if claimer else {"outcome": "unclaimed"}
            response = self._client.post("/feedback", json={"rescue_id": f"asked-{number}", **fact})
        self.failures += response.status_code != 200
        return 1000 * seconds

    def during(self, work: Callable[[], object]) -> list[float]:
        with ThreadPoolExecutor(1) as pool:
            running, timings = pool.submit(work), [self.step()]
            while not running.done():
                timings.append(self.step())
            running.result()
        return timings


def _write_files(folder: Path, older: int) -> None:
    """Two files of older rescues, the history that follows them, its stream, and weather."""
    city = write_log(folder, Shape(100, rescues_a_day=75, inequality=1.5), 1, 1)
    log = city.log(older + _PAST + _STREAM)
    write_rescues(folder / "history.csv", log[older : older + _PAST])
    write_rescues(folder / "stream.csv", log[older + _PAST :])
    write_rescues(folder / "command.csv", log[:older])
    write_rescues(folder / "upload.csv", [replace(o, key=o.key + 10**7) for o in log[:older]])
    today = datetime.fromtimestamp(log[older + _PAST].rescue.at, UTC).date()
    rain = np.random.default_rng(0).exponential(3, 3_654)
    days = [f"{today - timedelta(back)},{mm:.1f}\n" for back, mm in enumerate(rain)]
    (folder / "day.csv").write_text("date,precipitation_mm\n" + days[0])
    (folder / "decade.csv").write_text("date,precipitation_mm\n" + "".join(days[1:]))


def _upload(client: httpx.Client, kind: str, path: Path) -> None:
    with path.open("rb") as file:
        sent = client.post("/dashboard/data", data={"kind": kind}, files={"file": file})
    if f"Imported {kind}" not in sent.text:
        raise RuntimeError(sent.text)


def _until_caught_up(client: httpx.Client, work: Callable[[], object]) -> None:
    work()
    client.get("/admin/regret").raise_for_status()  # it answers only from the whole record
    time.sleep(_AFTERWARDS)


def _files(gleaner: Installation, url: str, rescues: int) -> Callable[[httpx.Client], Spells]:
    folder, command = gleaner.folder, partial(gleaner.run, "import")
    _write_files(folder, rescues)
    load(gleaner, folder)
    return lambda admin: {
        f"Import of {rescues:,} rescues": partial(command, "rescues", "command.csv"),
        "Upload of as many": partial(_upload, admin, "rescues", folder / "upload.csv"),
        "One new weather row": partial(command, "weather", "day.csv"),
        "Ten years of weather": partial(command, "weather", "decade.csv"),
    }


def _people(gleaner: Installation, url: str, rescues: int) -> Callable[[httpx.Client], Spells]:
    """Each of the 100 volunteers is in every rescue's rankings, and was picked for a tenth."""
    folder = gleaner.folder
    fill(url, rescues)
    log = City(Shape(rescues_a_day=75), 0, START).log(rescues + _STREAM)
    write_rescues(folder / "stream.csv", log[rescues:])
    gleaner.run("train")
    busiest = [name or "" for name, _ in Counter(o.rescue.donor.id for o in log).most_common(2)]
    lines = (f"f{n},File Person{n},f{n}@example.org,40.4{n},-80.0{n}\n" for n in range(_ROSTER))
    (folder / "roster.csv").write_text("volunteer_id,name,email,lat,lon\n" + "".join(lines))
    roster = [
        {"volunteer_id": f"a{n}", "name": f"App Person{n}", "email": f"a{n}@example.org"}
        | {"lat": float(f"40.4{n}"), "lon": -float(f"80.0{n}")}
        for n in range(_ROSTER)
    ]
    (folder / "roster.json").write_text(json.dumps(roster))

    def call(admin: httpx.Client, method: str, path: str, body: bytes = b"") -> None:
        admin.request(method, path, content=body).raise_for_status()

    return lambda admin: {
        "A merge": partial(call, admin, "POST", "/volunteers/v1/merge", b'{"into": "v2"}'),
        "A merge of the two busiest donors": partial(
            call,
            admin,
            "POST",
            f"/donors/{busiest[0]}/merge",
            b'{"into": "%b"}' % busiest[1].encode(),
        ),
        "An erasure": partial(call, admin, "DELETE", "/volunteers/v3"),
        f"A roster of {_ROSTER:,}, as a file": partial(
            gleaner.run, "import", "volunteers", "roster.csv"
        ),
        "As many more, by POST /volunteers": partial(
            call, admin, "POST", "/volunteers", (folder / "roster.json").read_bytes()
        ),
    }


def measure(gleaner: Installation, spells: Callable[[httpx.Client], Spells], requests: int) -> None:
    client = gleaner.serve()
    caller = Caller(client, rows(gleaner.folder / "stream.csv"))
    admin = gleaner.client(client.base_url.port or 0)
    admin.timeout = httpx.Timeout(900)
    usual = np.percentile([caller.step() for _ in range(_WARM_UP + requests)][_WARM_UP:], 99)
    print(f"Usual 99th percentile: {usual:.1f} ms, with {caller.failures} not 200", flush=True)
    table = []
    for label, work in spells(admin).items():
        caller.failures, started = 0, time.perf_counter()
        timings = caller.during(partial(_until_caught_up, admin, work))
        seconds, slowest = time.perf_counter() - started, max(timings)
        figures = (f"{seconds:.0f}", len(timings), f"{slowest:.0f}", f"{slowest / usual:.1f}")
        table.append((label, *map(str, figures), str(caller.failures)))
    print_table(("During", "Seconds", "Requests", "Slowest (ms)", "Ratio", "Not 200"), table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("changes", choices=["files", "people"])
    parser.add_argument("--database", choices=["sqlite", "postgresql"], default="sqlite")
    parser.add_argument("--rows", type=int, default=100_000, help="of rescues")
    parser.add_argument("--requests", type=int, default=1000, help="for the usual percentile")
    given = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the server is ended too
    with (
        tempfile.TemporaryDirectory() as name,
        scratch_database(given.database, folder := Path(name)) as url,
        Installation(folder, url, retrain_after=0) as gleaner,
    ):
        prepare = _files if given.changes == "files" else _people
        measure(gleaner, prepare(gleaner, url, given.rows), given.requests)


if __name__ == "__main__":
    main()
