"""A simulated town that uses the real server, over HTTP, with default settings."""

from datetime import datetime
from typing import Any

import httpx

from app.demo.desk import AppDesk, Body, iso, rescue_id, volunteer_id
from benchmarks.harness import retrain
from ml.claims.training import outcomes_until_retraining
from ml.records import UNCLAIMED, Outcome
from ml.worlds.town import Posting, Town


class ServedDesk(AppDesk):
    def __init__(
        self, town: Town, past: list[Outcome], client: httpx.Client, plans: bool, every: int
    ) -> None:
        super().__init__(town)
        self._client, self._plans, self._every = client, plans, every
        self._ended, self._trained_on = len(past), 0
        roster = [
            {"volunteer_id": volunteer_id(number), "lat": home.lat, "lon": home.lon}
            | {"registered_at": iso(town.city.joined[number])}
            for number, home in enumerate(town.city.homes)
        ]
        self._call("POST", "/volunteers", roster)
        rows = [_row(outcome) for outcome in past]
        log = "\n".join(",".join(map(str, cells)) for cells in (rows[0], *map(dict.values, rows)))
        upload = client.post(
            "/dashboard/data", data={"kind": "rescues"}, files={"file": ("f", log)}
        )
        upload.raise_for_status()

    def recommend(self, bodies: list[Body]) -> list[Body | None]:
        """Retraining is waited for: a town's days go by faster than the job runs."""
        if self._ended - self._trained_on >= outcomes_until_retraining(
            self._trained_on, self._every
        ):
            retrain(self._client)
            self._trained_on = self._ended
        if not self._plans:
            bodies = [body | {"pickup_end": None} for body in bodies]
        return [self._call("POST", "/recommend", body) for body in bodies]

    def report(self, event: Body) -> None:
        self._call("POST", "/feedback", event)

    def is_due(self, posting: Posting, at: float) -> bool:
        due = self._call("GET", f"/rescues/{rescue_id(posting.key)}")["next_wave_at"]
        return bool(due) and datetime.fromisoformat(due).timestamp() <= at

    def close(self, posting: Posting) -> None:
        super().close(posting)
        self._ended += 1

    def _call(self, method: str, path: str, body: object = None) -> Any:
        return self._client.request(method, path, json=body).raise_for_status().json()


def _row(outcome: Outcome) -> dict[str, object]:
    rescue, claimed = outcome.rescue, outcome.claimer != UNCLAIMED
    row: dict[str, object] = {"rescue_id": rescue_id(outcome.key), "published_at": iso(rescue.at)}
    for role, place in (("donor", rescue.donor), ("recipient", rescue.recipient)):
        row |= {f"{role}_id": place.id, f"{role}_lat": place.lat, f"{role}_lon": place.lon}
    row["claimed_by"] = volunteer_id(outcome.claimer) if claimed else ""
    if outcome.notified is None:
        return row
    return row | {
        "pickup_start": iso(rescue.local_pickup or rescue.at),
        "pickup_end": iso(outcome.closes_at or rescue.at),
        "claimed_at": iso(outcome.claimed_at) if outcome.claimed_at else "",
        "notified": ";".join(map(volunteer_id, outcome.notified)),
    }
