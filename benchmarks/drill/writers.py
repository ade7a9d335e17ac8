"""Sends the scripts' requests, and after a restart checks what became of them."""

import threading
import time
from datetime import UTC, datetime, timedelta

import httpx

from benchmarks.drill.script import FACTS, Json, Script, Step, script

_LULL_SECONDS = 1.0  # between a writer's requests, until the kill is near
_AS_SHOWN = ("outcome", "claimers", "dropped_by", "precipitation_mm", "pickup_end")


class Writers:
    def __init__(self, client: httpx.Client) -> None:
        self._client, self._lock = client, threading.Lock()
        self._paused: list[Script] = []  # cut off by a kill
        self._checked: dict[str, int] = {}  # by rescue, the steps that have been through a restart
        self.scripts: list[Script] = []
        # Days that have yet to come do not call for a new plan of the caps at every restart.
        midnight = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
        self.first_day = midnight + timedelta(days=2)

    def write_until_cut_off(self, hurry: threading.Event) -> float | None:
        """Returns when the unanswered request was sent; None if it found no server."""
        while True:
            with self._lock:
                if not self._paused:
                    self.scripts.append(script(len(self.scripts), self.first_day))
                    self._paused.append(self.scripts[-1])
                rescue = self._paused.pop()
            while rescue.done < len(rescue.steps):
                hurry.wait(_LULL_SECONDS)
                sent_at = time.monotonic()
                try:
                    self._advance(rescue)
                except httpx.TransportError as error:
                    with self._lock:
                        self._paused.append(rescue)
                    return None if isinstance(error, httpx.ConnectError) else sent_at

    def recover(self) -> int:
        """Reads first, since resending would mend a loss. Returns the writes kept unanswered."""
        touched = [each for each in self.scripts if each.sent > self._checked.get(each.name, 0)]
        kept = [self.check(rescue) for rescue in touched]
        for rescue, landed in zip(touched, kept, strict=True):
            if rescue.sent > rescue.done:
                self._advance(rescue, repeat=landed)
            self._resend(rescue, self._checked.get(rescue.name, 0))
            self.check(rescue)
            self._checked[rescue.name] = rescue.done
        return sum(kept)

    def finish(self) -> None:
        for rescue in self._paused:
            while rescue.done < len(rescue.steps):
                self._advance(rescue)

    def check(self, rescue: Script) -> bool:
        """An unanswered write must be there whole, or not at all. Returns whether it is there."""
        response, found = self._client.get(f"/rescues/{rescue.name}"), None
        if response.status_code != 404:
            record = response.raise_for_status().json()
            found = {name: record[name] for name in _AS_SHOWN}
            found["waves"] = [stored["wave"] for stored in record["recommendations"]]
            found["feedback"] = [
                {name: each[name] for name in FACTS} for each in record["feedback"]
            ]
            for stored in record["recommendations"]:
                answer = rescue.answers.get(stored["wave"], {})
                assert answer.items() <= stored.items(), f"{rescue.name} has another answer stored"
        expected = rescue.after(rescue.done)
        assert found in (expected, rescue.after(rescue.sent)), (
            f"{rescue.name} is not as acknowledged:\n{found}\nshould be\n{expected}"
        )
        return found != expected

    def _advance(self, rescue: Script, repeat: bool = False) -> None:
        rescue.sent = rescue.done + 1
        self._send(rescue, rescue.steps[rescue.done], repeat)
        rescue.done += 1

    def _resend(self, rescue: Script, start: int) -> None:
        """All but what would rightly be news: an edit since replaced, or a withdrawn rescue."""
        steps = rescue.steps[start : rescue.done]
        replaced = [step for step in steps if step.kind == "edit"][:-1]
        for step in steps[-1:] if steps[-1].kind == "withdrawal" else steps:
            if step not in replaced:
                self._send(rescue, step, repeat=True)

    def _send(self, rescue: Script, step: Step, repeat: bool) -> None:
        name, client = rescue.name, self._client
        if step.kind == "wave":
            answer = _accepted(client.post("/recommend", json=step.body))
            first = rescue.answers.setdefault(step.body["wave"], answer)
            assert answer == first, f"a wave of {name} got two answers"
        elif step.kind == "feedback":
            duplicate = _accepted(client.post("/feedback", json=step.body))["duplicate"]
            assert duplicate == repeat, f"{step.body} got duplicate={duplicate}"
        elif step.kind == "edit":
            _accepted(client.put(f"/rescues/{name}", json=step.body))
        else:
            status = client.delete(f"/rescues/{name}").status_code
            assert status == (404 if repeat else 204), f"withdrawing {name} got {status}"


def _accepted(response: httpx.Response) -> Json:
    assert response.is_success, f"{response.request.content!r} got {response.text}"
    return response.json()
