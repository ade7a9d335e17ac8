"""What app/storage/prepared.py saves: the same requests with it and without, taking turns.

They are made in process, on SQLite, in a simulated city that has no trained model.
"""

import statistics
import tempfile
import time
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any
from unittest import mock

from sqlalchemy import Connection

from app.rescues.recommend import recommend
from app.rescues.requests import RescueRequest
from app.service import Service
from app.settings import Settings
from app.storage.prepared import Prepared, Values
from benchmarks.records import fill


def _first(self: Any, connection: Connection, **given: object) -> Any:
    result = connection.execute(self._statement, given)
    return result.first() if result.returns_rows else None


def _each(self: Any, connection: Connection, rows: Sequence[Values]) -> None:
    if rows:
        connection.execute(self._statement, list(rows))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        fill(url := f"sqlite:///{Path(folder, 'gleaner.db')}", 1_000)
        service, seconds = (
            Service(Settings.model_construct(database_url=url)),
            (list[float](), list[float]()),
        )
        for n in range(2_000):
            body = {"rescue_id": f"new-{n}", "donor": {"id": "donor-1", "lat": 40.4, "lon": -80}}
            request = RescueRequest.model_validate(body | {"recipient": {"id": "recipient-1"}})
            plain = mock.patch.multiple(Prepared, first=_first, each=_each)
            with plain if n % 2 else nullcontext():
                started = time.perf_counter()
                recommend(service, request)
                seconds[n % 2].append(time.perf_counter() - started)
            service.state.prepare()
        service.close()
    ours, plain_sql = (1000 * statistics.median(each) for each in seconds)
    print(f"{ours:.2f} ms with it, and {plain_sql:.2f} without: it saves {plain_sql - ours:.2f}")


if __name__ == "__main__":
    main()
