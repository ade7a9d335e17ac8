"""What Twilio posts: the fate of each text, and the texts that come in."""

from typing import Annotated
from urllib.parse import parse_qsl
from xml.sax.saxutils import escape

from fastapi import APIRouter, Depends, Request, Response

from app.errors import Forbidden, GleanerError
from app.fields import printable
from app.http.body import limited
from app.http.guard import Serving, address
from app.sending import fates, texts
from app.sending.channels.twilio import is_signed

router = APIRouter(prefix="/twilio", include_in_schema=False)
_LARGEST = 2**16


async def _signed_form(request: Request, service: Serving) -> dict[str, str]:
    """The signature covers the address that Twilio was given, whatever a proxy made of it."""
    settings, body = service.settings, await limited(request, _LARGEST).body()
    form = parse_qsl(body.decode(errors="replace"), keep_blank_values=True)
    path, query = request.url.path.rpartition("/")[2], request.url.query
    url = f"{settings.public_url}/twilio/{path}{query and f'?{query}'}"
    token, signature = settings.twilio_token, request.headers.get("x-twilio-signature", "")
    if not (token and is_signed(token.get_secret_value(), url, form, signature)):
        request.app.state.bad_links.spend(address(request))
        raise Forbidden(
            "The signature was refused. Check GLEANER_TWILIO_TOKEN and GLEANER_PUBLIC_URL."
        )
    given = {name: printable(value, 2_000) for name, value in form}
    if not given.setdefault("MessageSid", given.get("SmsSid", "")):
        raise GleanerError("MessageSid is missing.", "MessageSid")
    return given


Signed = Annotated[dict[str, str], Depends(_signed_form)]


@router.post("/status", status_code=204)
def status(service: Serving, form: Signed) -> None:
    fate = (form.get(name, "") for name in ("MessageSid", "To", "MessageStatus", "ErrorCode"))
    with service.database.write() as write:
        fates.hear_status(write, *fate)


@router.post("/messages")
def message(service: Serving, form: Signed) -> Response:
    text = (form.get(name, "") for name in ("MessageSid", "From", "Body", "OptOutType"))
    with service.writing() as (state, write):
        reply = texts.hear(write, service.settings, state, *text)
    inner = f"<Message>{escape(reply)}</Message>" if reply else ""
    return Response(
        f'<?xml version="1.0" encoding="UTF-8"?><Response>{inner}</Response>', media_type="text/xml"
    )
