"""A charity's own app, by Standard Webhooks. The id makes it safe to send again."""

from collections.abc import Sequence

import httpx
from standardwebhooks import Webhook

from app import clock
from app.sending.channels.letters import Fate, Letter, quoted
from app.sending.channels.web import NOT_SENT, client


class App:
    def __init__(self, url: str, secrets: Sequence[str]) -> None:
        self._url, self._client = url, client(url)
        self._signers = [Webhook(secret) for secret in secrets]

    def send(self, letter: Letter) -> Fate:
        now = clock.now()
        headers = {
            "content-type": "application/json",
            "webhook-id": letter.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": " ".join(
                s.sign(letter.id, now, letter.text) for s in self._signers
            ),
        }
        try:
            with self._client.stream(
                "POST", self._url, content=letter.text, headers=headers
            ) as got:
                status = got.status_code
        except httpx.HTTPError as error:
            cause = f"Your app cannot be reached ({quoted(error, self._url)})."
            return Fate(
                "pending",
                "outage",
                f"{cause} Check it, and GLEANER_NOTIFY_URL.",
                None if isinstance(error, NOT_SENT) else letter.id,
            )
        if 200 <= status < 300:
            return Fate("sent")
        if status >= 500 or status in (408, 429):
            return Fate("pending", "outage", f"Your app answered {status}. Look in its log.")
        setting = "SECRET" if status in (400, 401, 403) else "URL"
        return Fate(
            "failed", "setup", f"Your app answered {status}. Check GLEANER_NOTIFY_{setting}."
        )
