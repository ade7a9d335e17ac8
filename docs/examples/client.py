"""A dispatcher's client: retries, waves and signed feedback.

GLEANER_URL=http://127.0.0.1:8000 GLEANER_KEY=… GLEANER_WEBHOOK_SECRET=… python client.py
"""

import json
import os
import time
import uuid
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

import httpx
from standardwebhooks import Webhook

Json = dict[str, Any]
# Sends the notifications, waits for a claim until the time given, and returns who claimed.
Notify = Callable[[list[str], datetime], str | None]


class Gleaner:
    def __init__(self, http: httpx.Client, key: str, webhook_secret: str) -> None:
        self._http, self._key, self._webhook = http, key, Webhook(webhook_secret)

    def recommend(self, rescue: Json, wave: int = 1) -> Json:
        body = json.dumps({**rescue, "wave": wave})
        return self._post("/recommend", body, lambda: {"Authorization": f"Bearer {self._key}"})

    def feedback(self, rescue_id: str, **facts: Any) -> Json:
        body, event_id = json.dumps({"rescue_id": rescue_id, **facts}), str(uuid.uuid4())

        def signature() -> dict[str, str]:  # a retry keeps its id, and is signed afresh
            now = datetime.now(UTC)
            return {
                "webhook-id": event_id,
                "webhook-timestamp": str(int(now.timestamp())),
                "webhook-signature": self._webhook.sign(event_id, now, body),
            }

        return self._post("/feedback", body, signature)

    def _post(self, path: str, body: str, headers: Callable[[], dict[str, str]]) -> Json:
        """Sending the same request again is always safe.

        A 404 is retried too, since feedback can overtake the request that creates its rescue.
        """
        failure = "Gleaner did not answer. Fall back on your own rule."
        for attempt in range(6):
            pause = 0.25 * 2**attempt
            try:
                response = self._http.post(
                    path, content=body, headers={"Content-Type": "application/json", **headers()}
                )
                if response.is_success:
                    return response.json()
                if response.status_code < 500 and response.status_code not in (404, 429):
                    raise ValueError(response.json()["detail"])
                if response.status_code == 404:
                    failure = response.json()["detail"]
                pause = float(response.headers.get("Retry-After", pause))
            except httpx.TransportError:
                pass
            time.sleep(pause)
        raise ConnectionError(failure)


def dispatch(
    gleaner: Gleaner,
    rescue: Json,
    notify: Notify,
    own_rule: Callable[[int], list[str]] = lambda _: [],
) -> Json:
    """Follows Gleaner's plan for a rescue that has a `pickup_end`.

    `own_rule` gives the people for a wave by your present rule, which shadow mode keeps.
    """
    rescue_id, until = rescue["rescue_id"], datetime.now(UTC)
    for wave in range(1, 51):
        answer = gleaner.recommend(rescue | {"sent_at": until.isoformat()}, wave)
        people = [person["volunteer_id"] for person in answer["volunteers"]]
        if answer["mode"] == "shadow":  # Gleaner's picks are only recorded
            people = own_rule(wave)
            gleaner.feedback(rescue_id, wave=wave, notified=people)
        elif answer["at_risk"]:
            print("At risk. Phone:", [person["volunteer_id"] for person in answer["phone"]])
        until = datetime.fromisoformat(answer["next_wave_at"] or rescue["pickup_end"])
        while claimer := notify(people, until):
            now = datetime.now(UTC).isoformat()
            receipt = gleaner.feedback(rescue_id, claimed_by=claimer, occurred_at=now)
            if receipt["outcome"] == "claimed":
                return receipt
            people = []  # it needs another driver, so wait on
        if answer["next_wave_at"] is None:
            break
    return gleaner.feedback(rescue_id, outcome="unclaimed")


def main() -> None:
    waves: list[list[str]] = []

    def pretend(people: list[str], until: datetime) -> str | None:  # the second wave answers
        waves.append(people)
        print(f"Wave {len(waves)}, until {until:%H:%M} UTC:", people)
        return people[0] if len(waves) == 2 else None

    with httpx.Client(base_url=os.environ["GLEANER_URL"], timeout=15) as http:
        gleaner = Gleaner(http, os.environ["GLEANER_KEY"], os.environ["GLEANER_WEBHOOK_SECRET"])
        rescue = {"rescue_id": f"example-{uuid.uuid4()}", "donor": {"lat": 40.44, "lon": -79.99}}
        deadline = datetime.now(UTC) + timedelta(hours=3)
        print(dispatch(gleaner, rescue | {"pickup_end": deadline.isoformat()}, pretend))


if __name__ == "__main__":
    main()
