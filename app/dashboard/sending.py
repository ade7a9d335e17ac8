"""Sending: whether each provider works, a test message, and who cannot be reached."""

from typing import Any, cast

from fastapi import Request, Response

from app import contacts
from app.contacts import Channel
from app.dashboard.forms import Form, Posted
from app.dashboard.guard import pages
from app.dashboard.render import page, redirect
from app.http.guard import Calling, Serving
from app.record import outbox, providers
from app.sending.channels.transports import NAMES
from app.sending.courier import Courier
from app.service import Service
from app.storage import audit

router = pages()
_LISTED = 30


@router.get("/sending")
def sending_page(request: Request, service: Serving) -> Response:
    return _show(request, service, Form())


@router.post("/sending/test")
def send_a_test(request: Request, service: Serving, caller: Calling, form: Posted) -> Response:
    settings, channel, address = service.settings, cast(Channel, form.text("channel")), None
    form.values["action"] = channel
    if channel not in settings.providers:
        form.refuse("channel", "That provider is not set up. Reload the page.")
    elif channel != "webhook":
        try:
            typed = form.text(channel)
            address = (
                contacts.phone(typed, settings.country)
                if channel == "sms"
                else contacts.email(typed)
            )
        except ValueError as error:
            form.refuse(channel, str(error))
    with service.database.read() as connection:
        if any(block.stopped for block in providers.blocks(connection, address or "")):
            form.refuse(channel, "That number has replied STOP. Text START from it first.")
    if form.errors:
        return _show(request, service, form)
    with service.database.write() as write:
        audit.note(write, caller.label, "send test", channel=channel)
    Courier(service, "").test(channel, address)
    return redirect("/sending", done="test")


@router.post("/sending/unblock")
def try_again(service: Serving, caller: Calling, form: Posted) -> Response:
    with service.database.write() as write:
        if providers.unblock(write, form.text("address"), stopped_too=False):
            audit.note(write, caller.label, "unblock address")
    return redirect("/sending")


def _show(request: Request, service: Service, form: Form) -> Response:
    settings, is_test = service.settings, outbox.column.kind == "test"
    own: dict[str, str] = {
        contacts.channel_of(address): address for address in settings.alert_to.split(",")[::-1]
    }
    with service.state.for_deciding() as (state, connection):
        directory = state.directory
        reached = directory.mask(providers.reachable(connection, settings.offer_channels))
        askable = directory.roster.active & ~directory.stopped
        shown: dict[str, Any] = {
            "names": NAMES,
            "troubles": providers.troubles(connection),
            "tests": {
                c: outbox.newest(connection, 1, is_test, outbox.column.channel == c)
                for c in settings.providers
            },
            "reached": int((reached & askable).sum()),
            "askable": int(askable.sum()),
            "blocks": providers.blocks(connection)[:_LISTED],
            "latest": outbox.newest(connection, _LISTED),
            "label": directory.label,
            "form": Form({**own, **form.values}, form.errors),
        }
        return page(request, "sending.html", form.status, **shown)
