"""The crash drill: SIGKILL the server and the worker under writes and in mid-training, and check.

Raises AssertionError at the first broken promise.
"""

import argparse
import itertools
import random
import tempfile
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import httpx
import numpy as np
from sqlalchemy import func, select

from app import clock
from app.storage import tables
from app.storage.database import Database
from benchmarks.harness import Installation, finished, free_port, scratch_database, until
from benchmarks.logs import write_log
from ml.costs.ball import ConfidenceBall, Evidence
from ml.costs.noise import Noise
from ml.worlds.city import Shape

Json = dict[str, Any]
_VOLUNTEERS = 30


class Writers:
    """Sends rescues and feedback from several threads, and remembers what was acknowledged."""

    def __init__(self, client: httpx.Client) -> None:
        self._client, self._numbers = client, itertools.count()
        self.sent: list[tuple[Json, Json]] = []
        self.answers: dict[str, Json] = {}
        self.receipts: set[str] = set()

    def write_until_refused(self, go: threading.Event) -> None:
        while True:
            number = next(self._numbers)
            rng, name = random.Random(number), f"live-{number}"
            rescue = {"rescue_id": name, "donor": {"id": f"donor-{rng.randint(1, 9)}"}}
            someone, other = (f"v{v}" for v in rng.sample(range(_VOLUNTEERS), 2))
            event: Json = {"rescue_id": name, "event_id": name, "claimed_by": someone}
            if number % 2:
                event["cost"] = rng.uniform(-0.1, 0.1)
            else:
                event["reactions"] = [{"volunteer_id": other, "type": "muted"}] * (number % 10 == 0)
            self.sent.append((rescue, event))
            try:
                self.answers[name] = self._post("/recommend", rescue)
                self._post("/feedback", event)
                self.receipts.add(name)
            except httpx.TransportError:
                return
            time.sleep(0 if go.is_set() else 0.5)  # full speed just before the kill

    def resend(self, start: int) -> None:
        for rescue, event in self.sent[start:]:
            name, answer = rescue["rescue_id"], self._post("/recommend", rescue)
            assert self.answers.setdefault(name, answer) == answer, f"{name} was answered twice"
            repeat = self._post("/feedback", event)["duplicate"]
            assert repeat or name not in self.receipts, f"the feedback on {name} was lost"
            self.receipts.add(name)

    def _post(self, path: str, body: Json) -> Json:
        return self._client.post(path, json=body).raise_for_status().json()


def ball_from_the_record(database: Database) -> ConfidenceBall:
    """From the append-only tables alone, without the service's own code for it."""
    ball = ConfidenceBall()
    picked, muted = (defaultdict[int, list[int]](list) for _ in range(2))
    picks, mentions, events = tables.picks.c, tables.mentions.c, tables.events.c
    reports = select(events.rescue, events.cost, tables.waves.c.revision).where(
        events.source == "feedback", events.rescue == tables.waves.c.rescue
    )
    with database.read() as connection:
        for found, rows, role in ((picked, picks, "pick"), (muted, mentions, "muted")):
            listed = select(rows.rescue, rows.volunteer).where(rows.role == role)
            for rescue, volunteer in connection.execute(listed):
                found[rescue].append(volunteer)
        for rescue, cost, revision in connection.execute(reports):
            costs = dict.fromkeys(muted[rescue], 0.25)
            ball.record(rescue, Evidence(np.array(picked[rescue]), cost, costs, True, revision))
        snapshots = tables.ball_snapshots.c
        ball.adopt(
            Noise(**connection.scalars(select(snapshots.noise).order_by(snapshots.id)).all()[-1])
        )
    return ball


def drill(folder: Path, url: str, kills: int) -> Json:
    write_log(folder, Shape(_VOLUNTEERS, newcomers=0), history=400, stream=1)
    rng, port, database = random.Random(0), free_port(), Database(url)
    with Installation(folder, url, retrain_after=0, log_level="warning") as gleaner:
        gleaner.run("import", "volunteers", "volunteers.csv")
        gleaner.run("import", "rescues", "history.csv")
        writers, jobs, checked, mid_training = Writers(gleaner.client(port)), set(), 0, 0
        for kill in range(kills + 1):
            booted = clock.now()
            gleaner.start("worker")
            client = gleaner.serve("--no-jobs", port=port)
            writers.resend(checked)
            checked = len(writers.sent)
            if kill == kills:
                break
            jobs.add(client.post("/admin/retrain").json()["job_id"])
            with ThreadPoolExecutor(3) as pool:
                go = threading.Event()
                running = [pool.submit(writers.write_until_refused, go) for _ in range(3)]
                try:
                    begun = tables.jobs.c.started_at > booted
                    until(lambda: _count(database, begun))  # noqa: B023
                    time.sleep(rng.uniform(0, 1))
                    go.set()
                    time.sleep(rng.uniform(0.05, 0.3))
                finally:
                    for process in list(gleaner.processes):
                        gleaner.kill(process)
            for thread in running:
                thread.result()
            mid_training += _count(database, begun & (tables.jobs.c.status == "running")) > 0
        assert all(finished(client, job)["status"] == "succeeded" for job in jobs), "a job failed"
        assert len(client.get("/admin/models").json()) == len(jobs), "a job did not commit once"
        writers.resend(0)
        for counted in (tables.waves.c.rescue >= 0, tables.events.c.source == "feedback"):
            assert _count(database, counted) == len(writers.sent), "something counted twice"
        belief = ball_from_the_record(database).belief(_VOLUNTEERS)
        for v in range(_VOLUNTEERS):
            alone = {"rescue_id": f"probe-{v}", "donor": {"id": "d"}, "candidates": [f"v{v}"]}
            served = client.post("/recommend", json=alone).json()["volunteers"][0]
            found, rebuilt = (
                (served["estimated_cost"], served["uncertainty"]),
                (belief.mean[v], belief.variance[v] ** 0.5),
            )
            assert np.allclose(found, rebuilt, atol=2e-6), "the ball differs from the record's"
    database.close()
    return {
        "kills": kills,
        "in mid-training": mid_training,
        "rescues": len(writers.sent),
        "jobs": len(jobs),
    }


def _count(database: Database, condition: Any) -> int:
    with database.read() as connection:
        return connection.execute(select(func.count()).where(condition)).scalar_one()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=["sqlite", "postgresql"], default="sqlite")
    parser.add_argument("--kills", type=int, default=50)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, scratch_database(given.database, Path(name)) as url:
        print("Every check passed:", drill(Path(name), url, given.kills))


if __name__ == "__main__":
    main()
