"""The real worker and real protocols, on loopback: how soon it sends, and what survives SIGKILL.

Raises AssertionError at the first broken promise.
"""

import argparse
import itertools
import random
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import timedelta
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil

from app import clock
from app.commands.terminal import print_table
from benchmarks.drill.forking import Forks
from benchmarks.harness import Installation, free_port, scratch_database, until
from benchmarks.logs import write_log
from benchmarks.providers import Received, Relay, Twilio
from ml.worlds.city import Shape

_PEOPLE = 100
_KILLS_A_RECORD = 50


def _address(n: int) -> str:
    return f"+141255501{n:02}" if n % 2 else f"v{n}@example.org"


@contextmanager
def _charity(kind: str, history: int) -> Iterator[tuple[Installation, Twilio, Relay]]:
    with (
        tempfile.TemporaryDirectory() as name,
        scratch_database(kind, Path(name)) as url,
        Twilio() as twilio,
        Relay() as relay,
    ):
        settings: dict[str, Any] = twilio.settings | relay.settings
        settings |= {
            "public_url": "http://127.0.0.1",
            "retrain_after": 0,
            "retrain_schedule": "off",
        }
        write_log(Path(name), Shape(_PEOPLE, newcomers=0), history, stream=1)
        with Installation(Path(name), url, **settings) as gleaner:
            yield gleaner, twilio, relay


def _agree(client: httpx.Client) -> None:
    people = [
        {"volunteer_id": f"v{n}", "contact_by": "sms" if n % 2 else "email"}
        | {"phone" if n % 2 else "email": _address(n)}
        for n in range(_PEOPLE)
    ]
    client.post("/volunteers", json=people).raise_for_status()


def _post(client: httpx.Client, name: str, hours: float) -> None:
    """The donor's id names the rescue, so that each message does too."""
    end = clock.iso(clock.now() + timedelta(hours=hours))
    body = {"donor": {"id": f"D{name}D", "lat": 40.44, "lon": -80}, "pickup_end": end}
    client.put(f"/rescues/{name}", json=body | {"dispatch": True}).raise_for_status()


def _offers(servers: tuple[Twilio, Relay], name: str) -> list[Received]:
    found = (each for server in servers for each in server.received)
    return sorted((m for m in found if f"food from D{name}D" in m.text), key=lambda m: m.at)


def delays(kind: str, rescues: int) -> list[tuple[str, ...]]:
    """Seconds until the first offer of the next wave is in the provider's hands."""
    found: dict[str, list[float]] = {"From due": [], "From a no": []}
    with _charity(kind, history=5_000) as (gleaner, twilio, relay):
        for file in ("volunteers", "history"):
            gleaner.run("import", file.replace("history", "rescues"), f"{file}.csv")
        client, servers = gleaner.serve(), (twilio, relay)
        _agree(client)
        until(lambda: "dispatcher started" in gleaner.log.read_text())

        def is_training() -> bool:
            jobs = client.get("/admin/jobs").json()
            if not any(job["status"] in ("queued", "running") for job in jobs):
                client.post("/admin/retrain").raise_for_status()
            return any(job["status"] == "running" for job in jobs)

        def timed(name: str, since: float, known: int) -> float:
            return until(lambda: _offers(servers, name)[known:])[0].at - since

        def all_sent(name: str) -> list[Received]:
            asked = client.get(f"/rescues/{name}").json()["notified"]
            return offers if len(offers := _offers(servers, name)) == len(asked) else []

        for name in map(str, range(rescues)):
            until(is_training)
            since = time.time()
            _post(client, name, 6)
            found["From due"].append(timed(name, since, 0))
            first = until(lambda name=name: all_sent(name))  # type: ignore[misc]
            until(is_training)
            for offer in first:
                since = time.time()
                client.post(offer.path, data={"answer": "no"}).raise_for_status()
            found["From a no"].append(timed(name, since, len(first)))
            client.post("/feedback", json={"rescue_id": name, "outcome": "cancelled"})
    return [(kind, what, f"{np.median(s):.2f}", f"{max(s):.2f}") for what, s in found.items()]


class _Volunteers:
    """They answer every offer: a yes to one in six, and otherwise a no."""

    def __init__(self, client: httpx.Client, servers: tuple[Twilio, Relay]) -> None:
        self._client, self._inboxes = client, [server.received for server in servers]
        self.answered: dict[tuple[str, str], str] = {}  # by rescue and address, if acknowledged
        self.stop = threading.Event()

    def run(self) -> None:
        seen, rng = [0, 0], random.Random(0)
        while not self.stop.wait(0.02):
            for place, inbox in enumerate(self._inboxes):
                for offer in inbox[seen[place] :]:
                    seen[place] += 1
                    if "food from D" in offer.text:
                        answer = "yes" if rng.random() < 1 / 6 else "no"
                        page = self._client.post(offer.path, data={"answer": answer})
                        is_late = answer == "yes" and "It's yours" not in page.text.replace(
                            "&#39;", "'"
                        )
                        name = offer.text.partition("food from D")[2].partition("D")[0]
                        self.answered[name, offer.to] = "late" if is_late else answer
                        page.raise_for_status()


def kills(kind: str, count: int, tally: Counter[str]) -> None:
    """Of one of two workers, each time within a few milliseconds of a call to a provider."""
    rng, names = random.Random(tally["kills"]), list[str]()
    with (
        _charity(kind, history=60) as (gleaner, twilio, relay),
        Forks(gleaner) as forks,
        gleaner.client(free_port()) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        forks.run("import", "volunteers", "volunteers.csv")
        forks.serve(client)
        _agree(client)
        servers, twilio.seconds = (twilio, relay), 0.05
        people = _Volunteers(client, servers)
        answering = pool.submit(people.run)

        def worker() -> BaseProcess:
            process = forks.start("worker")
            until(
                lambda: (
                    f'"pid": {process.pid}, "message": "dispatcher started"'
                    in gleaner.log.read_text()
                )
            )
            for solver in psutil.Process(process.pid).children():  # it would only be loading
                with suppress(psutil.NoSuchProcess):
                    solver.suspend()
            return process

        try:
            workers = [worker(), worker()]
            for turn in itertools.islice(itertools.cycle((0, 1)), count):
                names.append(name := str(len(names)))
                _post(client, name, 1 + 5 * (len(names) % 4 == 0))  # mostly a wave of ten
                until(lambda name=name: _offers(servers, name), step=0.002)  # type: ignore[misc]
                time.sleep(rng.uniform(0, 0.05))
                forks.end(workers[turn])
                workers[turn] = worker()
                tally["kills"] += 1
            for name in names:
                until(lambda name=name: _is_at_rest(client, name))  # type: ignore[misc]
            time.sleep(2)
        finally:
            people.stop.set()
        answering.result()
        for name in names:
            _check(client, name, _offers(servers, name), people.answered, tally)


def _is_at_rest(client: httpx.Client, name: str) -> bool:
    items = client.get(f"/rescues/{name}/messages").json()["items"]
    is_covered = client.get(f"/rescues/{name}").json()["outcome"] == "claimed"
    return is_covered and not any(item["status"] in ("pending", "sending") for item in items)


def _check(
    client: httpx.Client,
    name: str,
    arrived: list[Received],
    answered: dict[tuple[str, str], str],
    tally: Counter[str],
) -> None:
    record, got = client.get(f"/rescues/{name}").json(), Counter(offer.to for offer in arrived)
    items = client.get(f"/rescues/{name}/messages").json()["items"]
    offers = [item for item in items if item["kind"] == "offer"]
    picked = [
        (w["wave"], v["volunteer_id"]) for w in record["recommendations"] for v in w["volunteers"]
    ]
    assert picked == [(item["wave"], item["volunteer_id"]) for item in offers], name
    assert max(got.values()) == 1, f"an offer for {name} went twice"
    noes = {who for event in record["feedback"] for who in event["declined"] or ()}
    for item in offers:
        who, status = item["volunteer_id"], item["status"]
        address = _address(int(who[1:]))
        assert status == "unknown" or (status == "sent") == (address in got), (name, item)
        answer = answered.get((name, address))
        assert (answer == "no") == (who in noes), (name, item)
        assert (answer == "yes") == (record["claimers"] == [who]), (name, item)
        tally.update(offers=1, answers=answer is not None)
        if status == "unknown":
            tally["unknown, and arrived" if address in got else "unknown, and lost"] += 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=["sqlite", "postgresql"], help="default: both")
    parser.add_argument("--rescues", type=int, default=20, help="to be timed")
    parser.add_argument("--kills", type=int, default=200, help="on each database")
    given = parser.parse_args()
    for kind in [given.database] if given.database else ["sqlite", "postgresql"]:
        if given.rescues:
            print_table(("Database", "Seconds", "Median", "Slowest"), delays(kind, given.rescues))
        tally = Counter[str]()
        while left := given.kills - tally["kills"]:
            kills(kind, min(left, _KILLS_A_RECORD), tally)
            print(f"Every check passed on {kind}: {dict(tally)}", flush=True)


if __name__ == "__main__":
    main()
