"""Each dashboard page at 100,000 recommended rescues over 10,000, or with 500 routes over none."""

import argparse
import statistics
import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx

from app.commands.terminal import print_table
from benchmarks.harness import Installation
from benchmarks.records import add_routes, fill

PAGES = (
    "",
    "/results",
    "/regret",
    "/regret?start=1970-01-01",
    "/rescues",
    "/rescues?page=100",
    "/rescues?q=donor-1",
    "/rescues?q=r123",
    "/rescues/view?id=r7",
    "/rescues/new",
    "/rescues/edit?id=r7",
    "/volunteers",
    "/volunteers/view?id=v0",
    "/places",
    "/places/view?role=donor&id=donor-1",
    "/results/statement?donor=donor-1",
    "/week",
    "/trial",
    "/fairness",
    "/models",
    "/data",
    "/try?donor=donor-1",
)


def milliseconds(client: httpx.Client, page: str) -> float:
    # A write first, so that nothing could be answered from a cache.
    event = {"rescue_id": "today-0", "event_id": time.monotonic_ns(), "outcome": "unclaimed"}
    client.post("/feedback", json=event).raise_for_status()
    started = time.perf_counter()
    client.get(f"/dashboard{page}").raise_for_status()
    return 1000 * (time.perf_counter() - started)


def post_todays(client: httpx.Client, count: int) -> None:
    for n in range(count):
        end = (datetime.now(UTC) + timedelta(hours=2 + n)).isoformat()
        rescue = {"rescue_id": f"today-{n}", "donor": {"id": "donor-1"}, "pickup_end": end}
        client.post("/recommend", json=rescue).raise_for_status()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--routes", action="store_true", help="with two years of their dates")
    with_routes = parser.parse_args().routes
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        clients = []
        for is_large in (False, True):
            url = f"sqlite:///{name}/{is_large}.db"
            gleaner = stack.enter_context(Installation(Path(name), url))
            if with_routes:  # 75 a day, which end about now
                fill(url, 10_000, 20, datetime.now(UTC) - timedelta(10_000 // 75 + 7))
                add_routes(url, 500 * is_large, weeks=104)
            else:
                fill(url, 100_000 if is_large else 10_000, open_every=20)
            gleaner.run("train")
            clients.append(gleaner.serve("--no-jobs"))
            post_todays(clients[-1], 50 if with_routes else 20)
        rows = []
        for page in PAGES:
            timings = [[milliseconds(client, page) for client in clients] for _ in range(21)]
            small, large = map(statistics.median, zip(*timings, strict=True))
            rows.append((page or "/", f"{small:.1f}", f"{large:.1f}", f"{large / small:.2f}"))
    print_table(("Page", "Smaller (ms)", "Larger (ms)", "Ratio"), rows)


if __name__ == "__main__":
    main()
