"""The made-up volunteers' phones. The demo's server stands in for Twilio, so nothing leaves it."""

import re
import secrets
from collections import deque
from datetime import datetime
from typing import Annotated, Any, NamedTuple

from fastapi import FastAPI, Form, Request, Response
from pydantic import SecretStr

from app import clock
from app.dashboard.guard import pages
from app.dashboard.render import page
from app.http.guard import Serving
from app.record import volunteers

_SHOWN = 6  # phones


class Text(NamedTuple):
    to: str
    at: datetime
    parts: list[str]  # words and links by turns


def number(volunteer: int) -> str:
    """555-0100 to 555-0199 are kept for fiction."""
    return f"+141255501{volunteer:02}"


def settings(base: str) -> dict[str, Any]:
    return {
        "public_url": base,
        "twilio_url": f"{base}/demo",
        "twilio_sid": "ACdemo",
        "twilio_token": SecretStr(secrets.token_hex()),
        "twilio_from": "+14155550100",
        "quiet_hours": "off",  # it must work whenever it is tried
    }


def install(app: FastAPI) -> None:
    texts, router = deque[Text](maxlen=200), pages(role="dispatcher")

    @app.post("/demo/2010-04-01/Accounts/ACdemo/Messages.json", include_in_schema=False)
    def receive(
        to: Annotated[str, Form(alias="To")], body: Annotated[str, Form(alias="Body")]
    ) -> dict[str, str]:
        link = re.escape(app.state.service.settings.public_url) + "/r/[a-z2-7]+"
        texts.append(Text(to, clock.now(), re.split(f"({link})", body)))
        return {"sid": f"SM{secrets.token_hex(16)}", "status": "queued"}

    @router.get("/phones")
    def phones(request: Request, service: Serving) -> Response:
        with service.database.read() as connection:
            owners = {v.phone: v.name for v in volunteers.listed(connection)}
        received = list(texts)
        latest = list(dict.fromkeys(text.to for text in reversed(received)))[:_SHOWN]
        shown = [(owners.get(to) or to, [t for t in received if t.to == to][-3:]) for to in latest]
        return page(request, "phones.html", phones=shown)

    app.include_router(router)
