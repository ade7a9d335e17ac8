"""/recommend's latency and a server's memory, as ratios from one run. All logs are simulated.

The servers are up together and take turns, so that each meets the same machine. Every answer is
followed by feedback with a cost.
"""

import argparse
import shutil
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from datetime import datetime, timedelta
from pathlib import Path

import httpx
import numpy as np
import psutil

from app.commands.terminal import print_table
from app.processes import SPAWN
from benchmarks import bare
from benchmarks.harness import Installation, finished, free_port, until
from benchmarks.logs import write_log
from benchmarks.replay import load, request_for, rows
from ml.worlds.city import Shape
from ml.worlds.costs import CostWorld

_WARM_UP, _TURN = 100, 25
_TO_THE_END = timedelta(hours=3)  # of a planned pickup


def prepare(folder: Path, volunteers: int, past: int) -> None:
    write_log(folder, Shape(volunteers, rescues_a_day=75, inequality=1.5), past, 20_000)
    with Installation(folder, "") as gleaner:
        load(gleaner, folder)


class Site:
    """A served copy of a prepared city, and its stream of rescues."""

    def __init__(self, stack: ExitStack, prepared: Path, planned: bool) -> None:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        shutil.copytree(prepared, folder, dirs_exist_ok=True)
        self.gleaner = stack.enter_context(Installation(folder, "", retrain_after=0))
        self.client, self._stream = self.gleaner.serve(), iter(rows(folder / "stream.csv"))
        self._planned, volunteers = planned, len(rows(folder / "volunteers.csv"))
        # Each cost is on the scale of the paper's world, whatever the size of the pool.
        world = CostWorld.drawn("totals", volunteers, 0)
        self._world = CostWorld("totals", world.costs * (volunteers / 100) ** 0.5, world.rng)
        self.feedback: list[float] = []  # ms
        self.solved: Counter[str] = Counter()

    def step(self, notified: list[int] | None = None) -> float:
        request = request_for(row := next(self._stream))
        if self._planned:
            end = datetime.fromisoformat(row["published_at"]) + _TO_THE_END
            request["pickup_end"] = end.isoformat()
        started = time.perf_counter()
        response = self.client.post("/recommend", json=request)
        seconds, answer = time.perf_counter() - started, response.raise_for_status().json()
        solver = answer["solver"]
        self.solved.update(
            {"steps": 1, "within 1%": solver["gap"] <= 0.01, "zero gap": not solver["gap"]}
        )
        self.solved["by HiGHS"] += solver["method"] == "highs"
        who = notified or [int(volunteer["volunteer_id"][1:]) for volunteer in answer["volunteers"]]
        event = {
            "rescue_id": row["rescue_id"],
            **(
                {"claimed_by": row["claimed_by"]} if row["claimed_by"] else {"outcome": "unclaimed"}
            ),
            "notified": [f"v{number}" for number in who],
            "cost": self._world.report(np.array(who)).total,
        }
        started = time.perf_counter()
        self.client.post("/feedback", json=event).raise_for_status()
        self.feedback.append(1000 * (time.perf_counter() - started))
        return 1000 * seconds

    def megabytes(self) -> float:
        return psutil.Process(self.gleaner.processes[0].pid).memory_info().rss / 2**20

    def while_retraining(self) -> list[float]:
        job_id, timings = self.client.post("/admin/retrain").json()["job_id"], list[float]()
        until(lambda: self.client.get(f"/admin/jobs/{job_id}").json()["started_at"])
        while (
            len(timings) < 3000
            and not self.client.get(f"/admin/jobs/{job_id}").json()["finished_at"]
        ):
            timings += [self.step() for _ in range(_TURN)]
        finished(self.client, job_id)
        return timings


def _bare_route(stack: ExitStack, folder: Path) -> httpx.Client:
    port = free_port()
    process = SPAWN.Process(target=bare.serve, args=(str(folder / "bare.db"), port))
    process.start()
    stack.callback(process.kill)
    client = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False)
    until(lambda: client.post("/recommend", json={}).is_success)
    return client


def _timed(client: httpx.Client) -> float:
    started = time.perf_counter()
    client.post("/recommend", json={"rescue_id": "r", "donor": {"id": "d"}}).raise_for_status()
    return 1000 * (time.perf_counter() - started)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=1000)
    turns = parser.parse_args().requests // _TURN
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        sizes = {"base": (100, 5_000), "wide": (15_000, 5_000), "long": (100, 100_000)}
        for key, size in sizes.items():
            prepare(Path(name, key), *size)
        sites = {key: Site(stack, Path(name, key), planned=False) for key in sizes}
        for key in ("base", "wide"):
            sites[f"{key} planned"] = Site(stack, Path(name, key), planned=True)
        yardstick = _bare_route(stack, Path(name))
        for start in range(0, 5_000, 10):
            for key in ("wide", "wide planned"):
                sites[key].step(list(range(start, start + 10)))
        for site in sites.values():
            for _ in range(_WARM_UP):
                site.step()
        timings: dict[str, list[float]] = {key: [] for key in (*sites, "bare")}
        for _ in range(turns):
            timings["bare"] += [_timed(yardstick) for _ in range(_TURN)]
            for key, site in sites.items():
                timings[key] += [site.step() for _ in range(_TURN)]
        median = {key: float(np.median(times)) for key, times in timings.items()}
        pairs = {
            "Median over the bare route's (ms)": (median["base"], median["bare"]),
            "The same, with a planned wave (ms)": (median["base planned"], median["bare"]),
            "99th percentile over the median (ms)": (
                np.percentile(timings["base"], 99),
                median["base"],
            ),
            "/feedback over the bare route (ms)": (
                np.median(sites["base"].feedback[_WARM_UP:]),
                median["bare"],
            ),
            "15,000 volunteers over 100 (ms)": (median["wide"], median["base"]),
            "The same, both planned (ms)": (median["wide planned"], median["base planned"]),
            "The same, 99th percentile (ms)": (np.percentile(timings["wide"], 99), median["base"]),
            "100,000 past rescues over 5,000 (ms)": (median["long"], median["base"]),
            "Memory, 15,000 volunteers over 100 (MB)": (
                sites["wide"].megabytes(),
                sites["base"].megabytes(),
            ),
            "Memory, 100,000 rescues over 5,000 (MB)": (
                sites["long"].megabytes(),
                sites["base"].megabytes(),
            ),
            "While retraining over at rest (ms)": (
                np.median(sites["base"].while_retraining()),
                median["base"],
            ),
        }
        print_table(
            ("Measure", "This", "Over", "Ratio"),
            ((key, f"{a:.2f}", f"{b:.2f}", f"{a / b:.2f}") for key, (a, b) in pairs.items()),
        )
        for key, site in sites.items():
            print(key, dict(site.solved))


if __name__ == "__main__":
    main()
