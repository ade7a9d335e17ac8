"""The crash drill: SIGKILL the server and the worker under writes and in mid-job, and check.

Raises AssertionError at the first broken promise.
"""

import argparse
import random
import signal
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import httpx

from app import clock
from app.storage.database import Database
from benchmarks.drill import checks
from benchmarks.drill.aiming import Aim, Watch, aim_of
from benchmarks.drill.forking import Forks
from benchmarks.drill.script import CAP, VOLUNTEERS
from benchmarks.drill.writers import Writers
from benchmarks.harness import Installation, finished, free_port, scratch_database
from benchmarks.logs import write_log
from ml.worlds.city import Shape

_WRITERS = 3
_KILLS_A_RECORD = 50  # then an empty database, since starting and training cost more as it grows
_SETTINGS = {"max_per_day": CAP, "retrain_after": 0, "retrain_schedule": "off"}


class _Drill:
    def __init__(self, forks: Forks, client: httpx.Client, database: Database, tally: Counter[str]):
        self._forks, self._client, self._database, self._tally = forks, client, database, tally
        self._writers, self._jobs = Writers(client), list[str]()
        self._rng = random.Random(tally["kills"])

    def live_and_die(self, aim: Aim) -> None:
        booted, worker = clock.now(), self._forks.start("worker")
        self._restart()
        if not self._jobs or self._get(f"/admin/jobs/{self._jobs[-1]}")["finished_at"]:
            self._jobs.append(self._client.post("/admin/retrain").json()["job_id"])
        watch, hurry = Watch(self._database, self._jobs[-1], worker.pid, booted), threading.Event()
        with ThreadPoolExecutor(_WRITERS) as pool:
            writing = [
                pool.submit(self._writers.write_until_cut_off, hurry) for _ in range(_WRITERS)
            ]
            try:
                watch.wait(aim, hurry, self._rng)
            finally:
                killed_at, codes = time.monotonic(), self._forks.kill()
                hurry.set()
        unanswered = [writer.result() for writer in writing]
        assert set(codes) == {-signal.SIGKILL}, f"a process ended by itself: {codes}"
        self._tally["kills"] += 1
        self._tally["with a write in flight"] += any(at and at < killed_at for at in unanswered)
        self._tally["in mid-job"] += watch.begun() and not watch.ended()
        if aim != "early":
            self._tally[f"just {'after' if watch.ended() else 'before'} a job's commit"] += 1

    def conclude(self) -> None:
        writers, tally = self._writers, self._tally
        self._restart()
        writers.finish()
        if not self._get(f"/admin/jobs/{self._jobs[-1]}")["finished_at"]:
            self._forks.start("worker")
            finished(self._client, self._jobs[-1])
        for script in writers.scripts:
            writers.check(script)
        with self._database.read() as connection:
            checks.check_rows(connection, writers.scripts)
            tally["caps reached"] += checks.check_picks(connection)
            checks.check_jobs(connection, self._jobs)
            ball = checks.ball_from_the_tables(connection)
        checks.check_ball(self._client, ball, writers.first_day)
        tally.update(rescues=len(writers.scripts), jobs=len(self._jobs))
        tally.update(step.kind for script in writers.scripts for step in script.steps)
        tally["drop-outs"] += sum("dropped_by" in s.body for r in writers.scripts for s in r.steps)

    def _restart(self) -> None:
        self._forks.serve(self._client)
        self._tally["writes kept but unanswered"] += self._writers.recover()

    def _get(self, path: str) -> dict[str, object]:
        return self._client.get(path).raise_for_status().json()


def drill(folder: Path, url: str, kills: int, before: Counter[str] | None = None) -> Counter[str]:
    """On one empty database. Returns the counts, added to those from `before`."""
    write_log(folder, Shape(VOLUNTEERS, newcomers=0), history=60, stream=1)
    gleaner, tally = Installation(folder, url, None, **_SETTINGS), Counter(before)
    with (
        Forks(gleaner) as forks,
        gleaner.client(free_port()) as client,
        closing(Database(url)) as database,
    ):
        forks.run("import", "volunteers", "volunteers.csv")
        forks.run("import", "rescues", "history.csv")
        run = _Drill(forks, client, database, tally)
        for kill in range(kills):
            run.live_and_die(aim_of(kill))
            if tally["kills"] % 10 == 0:
                print(_listed(tally, "kills", "with a write in flight", "in mid-job"), flush=True)
        run.conclude()
    return tally


def _listed(tally: Counter[str], *names: str) -> str:
    return ", ".join(f"{name}: {tally[name]:,}" for name in names)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=["sqlite", "postgresql"], help="default: both")
    parser.add_argument("--kills", type=int, default=250, help="on each database")
    given = parser.parse_args()
    if given.kills < 1:
        parser.error("--kills must be 1 or more")
    for kind in [given.database] if given.database else ["sqlite", "postgresql"]:
        tally = Counter[str]()
        while left := given.kills - tally["kills"]:
            with tempfile.TemporaryDirectory() as name, scratch_database(kind, Path(name)) as url:
                tally = drill(Path(name), url, min(left, _KILLS_A_RECORD), tally)
        print(f"Every check passed on {kind}. {_listed(tally, *tally)}", flush=True)


if __name__ == "__main__":
    main()
