"""Standard Webhooks signatures, checked by that project's library with its five-minute window."""

from collections.abc import Mapping

from standardwebhooks import Webhook, WebhookVerificationError

from app.access.keys import Caller
from app.errors import Unauthorized
from app.fields import identifier

WEBHOOK = Caller("webhook", "signed webhook", "dispatcher")


def verify(secrets: list[str], body: bytes, headers: Mapping[str, str]) -> str:
    """Returns the webhook-id. Any of `secrets` may have signed, which allows rotation."""
    cause = "GLEANER_WEBHOOK_SECRET is not set"
    for secret in secrets:
        try:
            Webhook(secret).verify(body, dict(headers), json_parse=False)
            return identifier(headers["webhook-id"])
        except (WebhookVerificationError, ValueError) as error:
            cause = str(error)
    raise Unauthorized(
        f"The signature was refused: {cause}. Sign the exact body with the shared secret and the "
        "current time, or send a key.",
        "webhook-signature",
    )
