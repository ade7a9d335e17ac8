"""Each dashboard page at 100,000 recommended rescues, over the same page at 10,000."""

import statistics
import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx

from app.commands.terminal import print_table
from benchmarks.harness import Installation
from benchmarks.records import fill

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
    "/trial",
    "/fairness",
    "/models",
    "/data",
    "/try?donor=donor-1",
)


def milliseconds(client: httpx.Client, page: str) -> float:
    # A write first, so that nothing could be answered from a cache.
    event = {"rescue_id": "r7", "event_id": time.monotonic_ns(), "outcome": "unclaimed"}
    client.post("/feedback", json=event).raise_for_status()
    started = time.perf_counter()
    client.get(f"/dashboard{page}").raise_for_status()
    return 1000 * (time.perf_counter() - started)


def post_todays(client: httpx.Client) -> None:
    for n in range(20):
        end = (datetime.now(UTC) + timedelta(hours=2 + n)).isoformat()
        rescue = {"rescue_id": f"today-{n}", "donor": {"id": "donor-1"}, "pickup_end": end}
        client.post("/recommend", json=rescue).raise_for_status()


def main() -> None:
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        clients = []
        for size in (10_000, 100_000):
            url = f"sqlite:///{name}/{size}.db"
            gleaner = stack.enter_context(Installation(Path(name), url))
            fill(url, size, open_every=20)
            gleaner.run("train")
            clients.append(gleaner.serve("--no-jobs"))
            post_todays(clients[-1])
        rows = []
        for page in PAGES:
            timings = [[milliseconds(client, page) for client in clients] for _ in range(21)]
            small, large = map(statistics.median, zip(*timings, strict=True))
            rows.append((page or "/", f"{small:.1f}", f"{large:.1f}", f"{large / small:.2f}"))
    print_table(("Page", "10,000 (ms)", "100,000 (ms)", "Ratio"), rows)


if __name__ == "__main__":
    main()
