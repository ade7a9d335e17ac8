"""Text messages, through Twilio's REST API."""

import base64
import hmac
from collections.abc import Iterable
from urllib.parse import urlsplit

import httpx

from app.record.outbox import Blame
from app.sending.channels.letters import Fate, Letter, quoted
from app.sending.channels.web import NOT_SENT, client

STOPPED = "They replied STOP. Only their own START lifts that."
_LONGEST_VALIDITY = 14_400  # seconds
_NUMBER = "Correct their phone number."
_CODES: dict[int, tuple[Blame, str]] = {
    21610: ("stop", STOPPED),
    21211: ("address", f"That is not a valid number. {_NUMBER}"),
    21614: ("address", f"That is not a mobile number. {_NUMBER}"),
    30006: ("address", f"That is a landline, or its carrier cannot be reached. {_NUMBER}"),
    30003: ("message", "Their phone is off, or out of reach."),
    30004: ("message", "Their phone or their carrier blocked it."),
    30005: ("message", "Their carrier does not know that number, or the phone is off."),
    30007: ("message", "A carrier's filter stopped it. If that goes on, ask Twilio why."),
    30036: ("message", "It waited at Twilio until it was out of date."),
    20003: (
        "setup",
        "Check GLEANER_TWILIO_SID and GLEANER_TWILIO_TOKEN, and the account's balance.",
    ),
    20404: ("setup", "Check GLEANER_TWILIO_SID."),
    21212: ("setup", "Set GLEANER_TWILIO_FROM to one of the account's numbers."),
    21606: (
        "setup",
        "Set GLEANER_TWILIO_FROM to one of the account's numbers that can send texts.",
    ),
    21408: ("setup", "Allow that country under Geo permissions, in Twilio's console."),
    21608: ("setup", "A trial account texts only verified numbers. Upgrade the account."),
    21609: ("setup", "Set GLEANER_PUBLIC_URL to an address that Twilio can reach."),
    30002: ("setup", "The account is suspended. Contact Twilio."),
    30032: ("setup", "Have the toll-free number verified, in Twilio's console."),
    30034: ("setup", "Register the number for A2P 10DLC, in Twilio's console."),
}


class Twilio:
    def __init__(self, base: str, sid: str, token: str, sender: str, callback: str) -> None:
        self._url = f"{base}/2010-04-01/Accounts/{sid}/Messages.json"
        self._client, self._auth = client(base), (sid, token)
        source = "MessagingServiceSid" if sender.startswith("MG") else "From"
        self._form = {source: sender, "StatusCallback": callback}

    def send(self, letter: Letter) -> Fate:
        validity = min(max(int(letter.seconds), 1), _LONGEST_VALIDITY)
        form = self._form | {"To": letter.to, "Body": letter.text, "ValidityPeriod": str(validity)}
        try:
            response = self._client.post(self._url, data=form, auth=self._auth)
        except NOT_SENT as error:
            cause = f"Twilio cannot be reached ({quoted(error)})."
            return Fate("pending", "outage", f"{cause} Check this machine's network.")
        except httpx.HTTPError as error:  # it has no idempotency key, so this is never sent again
            return Fate("unknown", "setup", f"Twilio did not confirm it ({quoted(error)}).")
        try:
            body = dict(response.json())
        except (ValueError, TypeError):
            body = {}
        status = response.status_code
        if response.is_success and body.get("status") not in ("failed", "undelivered"):
            return Fate("sent", provider_id=str(body["sid"]) if body.get("sid") else None)
        said = quoted(body.get("message") or response.reason_phrase, letter.to, self._auth[1])
        if status in (429, 503):
            return Fate(
                "pending", "outage", f"Twilio is busy ({status} {said}). Gleaner tries again."
            )
        if status >= 500:
            return Fate(
                "unknown", "setup", f"Twilio failed ({status} {said}). See status.twilio.com."
            )
        return refusal(body.get("code") or body.get("error_code"), said, "setup")


def refusal(code: object, said: str, otherwise: Blame) -> Fate:
    number = int(code) if isinstance(code, int | str) and str(code).isdecimal() else 0
    blame, remedy = _CODES.get(number, (otherwise, "Look the code up in Twilio's error log."))
    cause = f"Twilio reports {f'error {number}' if number else 'an error'}{said and f' ({said})'}."
    return Fate("failed", blame, STOPPED if blame == "stop" else f"{cause} {remedy}")


def is_signed(token: str, url: str, form: Iterable[tuple[str, str]], signature: str) -> bool:
    """Twilio signs the address with its port in some cases, and without in others."""
    parts = urlsplit(url)
    host = parts.netloc.removesuffix(f":{parts.port}")
    port = parts.port or (443 if parts.scheme == "https" else 80)
    fields = "".join(name + value for name, value in sorted(set(form)))
    texts = (parts._replace(netloc=each).geturl() + fields for each in (host, f"{host}:{port}"))
    digests = (hmac.digest(token.encode(), text.encode(errors="replace"), "sha1") for text in texts)
    given = signature.encode(errors="replace")
    return any(hmac.compare_digest(base64.b64encode(digest), given) for digest in digests)
