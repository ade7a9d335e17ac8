"""A simulated town that uses the real server, over HTTP, with default settings."""

from datetime import UTC, datetime
from typing import Any

import httpx
import numpy as np

from app import clock
from benchmarks.harness import retrain
from benchmarks.logs import roster_records
from ml.records import UNCLAIMED, Sending
from ml.replay.towns import Open, Policy, Run
from ml.worlds.town import Town


def _time(at: float) -> str:
    return clock.iso(datetime.fromtimestamp(at, UTC))


class ServedRun(Run):
    def __init__(self, town: Town, every: int, client: httpx.Client) -> None:
        super().__init__(town)
        self._client, self._every, self._ended = client, every, 0
        self._recommended: set[int] = set()
        for record in roster_records(town.city):
            record["registered_at"] = clock.iso(record["registered_at"])
            self._send("PUT", f"/volunteers/{record.pop('volunteer_id')}", record)

    def policy(self, planned: bool) -> Policy:
        retrain(self._client)
        self._ended = 0

        def ask(_: Run, rescue: Open, at: float) -> tuple[Sending, float | None]:
            body = self._details(rescue, planned) | {"rescue_id": f"r{rescue.key}"}
            body |= {"wave": len(rescue.sent) + 1, "sent_at": _time(at)}
            answer = self._send("POST", "/recommend", body)
            self._recommended.add(rescue.key)
            who = [int(pick["volunteer_id"][1:]) for pick in answer["volunteers"]]
            due = answer["next_wave_at"]
            return Sending(at, np.array(who, int)), datetime.fromisoformat(
                due
            ).timestamp() if due else None

        return ask

    def _close(self, rescue_open: Open, claimer: int, claimed_at: float | None) -> None:
        event: dict[str, Any] = {"rescue_id": f"r{rescue_open.key}", "outcome": "unclaimed"}
        if rescue_open.key not in self._recommended:
            self._send("PUT", f"/rescues/r{rescue_open.key}", self._details(rescue_open, True))
            event["notified"] = [f"v{v}" for v in rescue_open.asked]
        if claimer != UNCLAIMED and claimed_at:
            event |= {"outcome": "claimed", "claimed_by": f"v{claimer}"}
            event["claimed_at"] = _time(claimed_at)
        if complaining := rescue_open.complaining:
            event["reactions"] = [
                {"volunteer_id": f"v{v}", "type": "complained"} for v in complaining
            ]
        self._send("POST", "/feedback", event)
        self._ended += 1
        if self._ended % self._every == 0:  # a town's days go by faster than the job would run
            retrain(self._client)

    def _details(self, rescue_open: Open, deadline: bool) -> dict[str, Any]:
        posting = rescue_open.posting
        body: dict[str, Any] = {"published_at": _time(posting.rescue.at)}
        for role, place in (
            ("donor", posting.rescue.donor),
            ("recipient", posting.rescue.recipient),
        ):
            body[role] = {"id": place.id, "lat": place.lat, "lon": place.lon}
        return body | ({"pickup_end": _time(posting.closes_at)} if deadline else {})

    def _send(self, method: str, path: str, body: dict[str, Any]) -> Any:
        return self._client.request(method, path, json=body).raise_for_status().json()
