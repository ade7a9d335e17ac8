"""What a dispatcher does to a rescue. Each form is safe to send twice, and is audited once."""

import re
import uuid
from contextlib import suppress
from typing import Literal

from fastapi import Request, Response
from fastapi.responses import RedirectResponse
from sqlalchemy import Connection

from app import clock
from app.dashboard.desk import rescue, rows, today
from app.dashboard.forms import Form, Posted
from app.dashboard.guard import pages
from app.dashboard.naming import id_of, volunteer_ids
from app.dashboard.render import link, redirect
from app.errors import Conflict, GleanerError, NotFound
from app.fields import typed_weight
from app.http.guard import Calling, Serving
from app.limits import LARGEST_BATCH
from app.record import appending, inbox, stories, volunteers
from app.record.appending import Folded
from app.record.fold import fold
from app.record.rescue import Story
from app.record.standing import Standing
from app.rescues import editing, feedback, undoing
from app.rescues.recommend import next_request, recommend, recommend_together
from app.rescues.requests import Feedback
from app.sending import holding
from app.service import Service
from app.storage import audit

router = pages(role="dispatcher")
News = Literal[
    "claim",
    "no",
    "drop-out",
    "complaint",
    "notified",
    "cancel",
    "unclaimed",
    "collected",
    "no-show",
]
_WHO = {"claim": "claimed_by", "drop-out": "dropped_by"}


def back_to(service: Service, form: Form, rescue_id: str, done: str) -> Response:
    """To the rescue's row on Today, if the form came from there, or else to its page."""
    query = {"done": done, "id": rescue_id, "undo": form.values.get("recorded")}
    if form.text("from") != "today":
        return redirect("/rescues/view", **query)
    if (place := today.place_of(service, rescue_id)) is None:
        return redirect("", **query)
    address = link("", page=place[0] if place[0] > 1 else None, **query)
    return RedirectResponse(f"{address}#rescue-{place[1]}", 303)


def _answer(request: Request, service: Service, form: Form, action: str) -> Response:
    rescue_id = form.id("rescue_id")
    if not form.errors:
        return back_to(service, form, rescue_id, "saved" if action == "outcome" else action)
    form.values["action"] = action
    if form.text("from") == "today" and (place := today.place_of(service, rescue_id)):
        return today.show(request, service, place[0], form)
    return rescue.show(request, service, rescue_id, form)


@router.post("/rescues/wave")
def next_wave(request: Request, service: Serving, caller: Calling, form: Posted) -> Response:
    with form.checked():
        with service.state.for_deciding() as (state, connection):
            story = rescue.require(connection, form.id("rescue_id"))
            asked = next_request(state, connection, story, form.text("wave"))
        try:
            recommend(service, asked, actor=caller.label)
        except Conflict as error:
            if error.field != "wave":  # else the charity's app has just asked for the same wave
                raise Conflict("This rescue no longer needs a driver.") from None
    return _answer(request, service, form, "wave")


@router.post("/rescues/waves")
def due_waves(request: Request, service: Serving, caller: Calling, form: Posted) -> Response:
    """The waves that the page showed as due, less those that have been overtaken since."""
    boxes = (re.fullmatch("wave-of-([0-9]{1,9})", name) for name in form.values)
    with form.checked():
        waves = {int(box[1]): form.number(box[0]) for box in boxes if box}
        with service.state.for_deciding() as (state, connection):
            asked = [
                next_request(state, connection, story, waves[story.number])
                for story in stories.by_number(connection, list(waves)[:LARGEST_BATCH])
                if rows.is_due(story, fold(story), is_spent=True)
                and all(wave.number < waves[story.number] for wave in story.waves)
            ]
        try:
            recommend_together(service, asked, actor=caller.label)
        except Conflict:
            raise Conflict("One of them has just changed, so none was asked. Try again.") from None
    form.values["action"] = "waves"
    return today.show(request, service, 1, form) if form.errors else redirect("", done="waves")


@router.post("/rescues/record/{news}")
def record_news(
    request: Request, service: Serving, caller: Calling, form: Posted, news: News
) -> Response:
    with form.checked():
        with service.database.read() as connection:
            facts = _facts(news, form, connection, service.settings.unit)
        _record(service, caller.label, form, news, facts)
    return _answer(request, service, form, news)


@router.post("/rescues/outcome")
def correct_outcome(request: Request, service: Serving, caller: Calling, form: Posted) -> Response:
    with form.checked():
        facts: dict[str, object] = {n: form.text(n) or None for n in ("outcome", "cost", "wave")}
        if not (facts["outcome"] or facts["cost"]):
            raise GleanerError("There is nothing to save. Give an outcome or a cost.", "cost")
        # The claimer's box keeps its old text when the outcome is changed to something else.
        if facts["outcome"] == "claimed" and (claimer := form.text("claimed_by")):
            with service.database.read() as connection:
                facts["claimed_by"] = id_of(connection, "volunteer", claimer, "claimed_by")
        _record(service, caller.label, form, "outcome", facts)
    return _answer(request, service, form, "outcome")


@router.post("/rescues/undo")
def undo(request: Request, service: Serving, caller: Calling, form: Posted) -> Response:
    with form.checked(), service.database.write() as write:
        undoing.undo(
            write, caller.label, _story_shown(write.connection, form), form.number("event")
        )
    return _answer(request, service, form, "undo")


@router.post("/rescues/reopen")
def reopen(request: Request, service: Serving, caller: Calling, form: Posted) -> Response:
    """The driver goes by number, since one who was erased has no id."""
    with form.checked(), service.database.write() as write:
        held, driver = Folded.of(_story_shown(write.connection, form)), form.number("driver")
        if driver in held.standing.claimers:
            appending.release(write, held, driver)
            form.values["recorded"] = str(len(held.story.events))
            audit.note(write, caller.label, "reopen", rescue=held.story.rescue_id, volunteer=driver)
    return _answer(request, service, form, "reopen")


def _story_shown(connection: Connection, form: Form) -> Story:
    """An id is free after a withdrawal, so the number tells this rescue from a later one."""
    story = rescue.require(connection, form.id("rescue_id"))
    if str(story.number) != form.text("number"):
        raise NotFound(rescue.GONE)
    return story


@router.post("/rescues/withdraw")
def withdraw(service: Serving, caller: Calling, form: Posted) -> Response:
    with suppress(NotFound), service.database.write() as write:
        rescue_id = _story_shown(write.connection, form).rescue_id
        editing.withdraw(write, service.settings.timezone, caller.label, rescue_id)
    return redirect("", done="withdraw")


@router.post("/replies/dismiss")
def dismiss_reply(service: Serving, form: Posted) -> Response:
    with service.database.write() as write:
        inbox.dismiss(write, form.number("reply"))
    return redirect("")


@router.post("/rescues/resume")
def resume_sending(service: Serving, caller: Calling) -> Response:
    with service.database.write() as write:
        holding.resume(write, caller.label)
    return redirect("", done="resume")


def _facts(news: News, form: Form, connection: Connection, unit: str) -> dict[str, object]:
    if news == "collected":
        standing = fold(rescue.require(connection, form.id("rescue_id")))
        if standing.outcome != "claimed":
            raise Conflict("This rescue has no driver on record. Record who took it first.")
        # Recorded afterwards, it counts on the pickup's own day.
        at = (standing.collection and standing.collection.at) or min(
            clock.now(), standing.details.ends_at
        )
        return {"collected_at": at, "weight_kg": typed_weight(form.text("weight"), unit)}
    if news == "no-show":
        return {"outcome": "unclaimed"}
    if news == "notified":
        return {
            "wave": form.text("wave"),
            "notified": volunteer_ids(connection, form.text("who"), "who"),
        }
    if news in ("cancel", "unclaimed"):
        return {"outcome": "cancelled" if news == "cancel" else news}
    who, when = (
        id_of(connection, "volunteer", form.text("who"), "who"),
        {"occurred_at": form.text("occurred_at") or None},
    )
    if news == "complaint":
        return {"reactions": [{"volunteer_id": who, "type": "complained"}]}
    return when | ({"declined": [who]} if news == "no" else {_WHO[news]: who})


def _record(
    service: Service, actor: str, form: Form, action: str, facts: dict[str, object]
) -> None:
    event_id, zone = form.text("event_id") or f"dashboard-{uuid.uuid4()}", service.settings.timezone
    event = Feedback.model_validate(
        facts | {"rescue_id": form.id("rescue_id"), "event_id": event_id}
    )
    if event.occurred_at and clock.in_utc(event.occurred_at, zone) > clock.now():
        raise GleanerError("That time has not come yet. Leave it blank for now.", "occurred_at")
    with service.database.write() as write:
        story = stories.require(write.connection, event.rescue_id)
        named = [
            v.number for v in volunteers.find(write.connection, event.volunteer_ids()).values()
        ]
        if first := next((old for old in story.events if old.event_id == event_id), None):
            event.occurred_at = event.occurred_at or first.occurred_at  # a second click
        else:
            standing = fold(story)
            _check_still_true(action, standing, named)
            posted = standing.details.published_at.replace(second=0, microsecond=0)
            if event.occurred_at and clock.in_utc(event.occurred_at, zone) < posted:
                raise GleanerError("That is before the rescue was posted. Check it.", "occurred_at")
            if event.occurred_at is None and _happens_now(action, standing):
                event.occurred_at = clock.now()
        try:
            recorded = feedback.record(write, event, zone)
        except Conflict:
            raise Conflict("This form was already used. Send it again to add this too.") from None
        position = story.events.index(first) if first else len(story.events)
        if first or not recorded.receipt.duplicate:
            form.values["recorded"] = str(position)
        if not recorded.receipt.duplicate:
            detail: dict[str, object] = {"outcome": event.outcome} if action == "outcome" else {}
            if action == "notified":
                detail |= {"wave": event.wave, "count": len(named)}
            elif named:
                detail["volunteer"] = named[0]
            audit.note(write, actor, f"record {action}", rescue=event.rescue_id, **detail)


def _happens_now(action: str, standing: Standing) -> bool:
    """A correction, or a claim entered after the pickup, would teach a false time to claim."""
    window = standing.details.window
    over = window is not None and window[1] < clock.now().timestamp()
    return action != "outcome" and not (action == "claim" and over)


def _check_still_true(action: str, standing: Standing, named: list[int]) -> None:
    """The page may be older than what another dispatcher, or the app, has recorded."""
    holds = any(volunteer in standing.claimers for volunteer in named)
    closed = standing.outcome in ("claimed", "cancelled")
    if action in ("claim", "unclaimed") and closed and not holds:
        raise Conflict(
            f"This rescue is already {standing.outcome}. Record a drop-out first, or undo the "
            "mistake on its page.",
            "who",
        )
    if action == "no-show" and standing.collection:
        raise Conflict("This has just been recorded as collected. Undo that first, on its page.")
    if action == "drop-out" and not holds:
        raise Conflict("They hold no claim on this rescue, so there is nothing to undo.", "who")
    if action == "no" and holds:
        raise Conflict("They have claimed this rescue. Record a drop-out instead.", "who")
