import io
import os
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from sqlalchemy import select

from app.bulk.files import commit
from app.files import reader
from app.files.options import Options
from app.files.storing import relating
from app.jobs.run import run
from app.storage.tables import metadata
from ml.progress import unwatched

ADMIN_KEY = "an-admin-key-for-the-tests"
DONOR = {"id": "bakery", "lat": 40.44, "lon": -80.0}
START = datetime(2026, 3, 2, 12, tzinfo=UTC)
sqlite_only = pytest.mark.parametrize("url", ["sqlite"], indirect=True)


def needs(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def at(hours=0.0):
    return (START + timedelta(hours=hours)).isoformat()


def ids(answer, part="volunteers"):
    return [volunteer["volunteer_id"] for volunteer in answer[part]]


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json() if response.content else None


def refused(response, status, mentioning=""):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    assert mentioning in response.text


def dump(database):
    with database.read() as connection:
        return {
            name: connection.execute(select(table).order_by(*table.primary_key)).all()
            for name, table in metadata.tables.items()
        }


def imported(database, kind, content, advance=unwatched):
    reading = reader.read(kind, io.BytesIO(content.encode()), Options(ZoneInfo("UTC")))
    with database.read() as connection:
        relating.relate(kind, reading, connection)
    assert not reading.faults
    return commit(database, "someone", kind, reading, advance)


class Api:
    def __init__(self, client, service):
        self.client, self.service = client, service
        self.get, self.post, self.put = client.get, client.post, client.put

    def with_roster(self, count=20):
        """v00 lives at the bakery, and each next volunteer about a kilometre further north."""
        homes = [
            {"volunteer_id": f"v{n:02}", "lat": 40.44 + 0.009 * n, "lon": -80.0}
            for n in range(count)
        ]
        ok(self.post("/volunteers", json=homes))
        return self

    def ask(self, rescue_id="r", hours=0.0, **fields):
        body = {"rescue_id": rescue_id, "published_at": at(hours), "donor": DONOR, **fields}
        return self.post("/recommend", json=body)

    def recommend(self, *arguments, **fields):
        return ok(self.ask(*arguments, **fields))

    def tell(self, rescue_id="r", **facts):
        return self.post("/feedback", json={"rescue_id": rescue_id, **facts})

    def feedback(self, *arguments, **facts):
        return ok(self.tell(*arguments, **facts))

    def record(self, rescue_id="r"):
        return ok(self.get(f"/rescues/{rescue_id}"))

    def edit(self, rescue_id="r", **fields):
        return ok(self.put(f"/rescues/{rescue_id}", json=fields))

    def upload(self, kind, content, status=200, **form):
        file = {"file": ("f", content)}
        response = self.post("/dashboard/data", data={"kind": kind, **form}, files=file)
        assert response.status_code == status, response.text
        return response.text

    def download(self, kind):
        return self.get(f"/dashboard/data/{kind}.csv").raise_for_status().content

    def live(self, rescues, claimer=lambda n: f"v{n % 3:02}", prefix="past"):
        for n in range(rescues):
            self.recommend(f"{prefix}{n}", hours=n - rescues)
            self.feedback(f"{prefix}{n}", claimed_by=claimer(n))

    def retrain(self):
        job_id = ok(self.post("/admin/retrain"), 202)["job_id"]
        run(self.service.settings, self.service.database, job_id)
        return ok(self.get(f"/admin/jobs/{job_id}"))

    def belief(self):
        with self.service.state.current() as (state, _):
            return state.ball.belief(len(state.directory))

    def dump(self):
        return dump(self.service.database)
