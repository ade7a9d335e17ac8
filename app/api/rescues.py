"""/recommend, /feedback and /rescues"""

from typing import Annotated

from fastapi import Body, Path, Query, Request, Response
from pydantic import AfterValidator

from app.fields import Id, identifier
from app.http.guard import Calling, Serving, guarded
from app.limits import LARGEST_BATCH
from app.record import stories
from app.record.appending import Folded
from app.rescues import details, editing, feedback, listing, views
from app.rescues.recommend import recommend, recommend_together
from app.rescues.requests import Feedback, RescueDetails, RescueRequest
from app.rescues.responses import MessagePage, Receipt, Recommendation, RescuePage, RescueRecord

router = guarded("dispatcher", tags=["rescues"])
signed_router = guarded("dispatcher", signed=True, tags=["rescues"])
RescueId = Annotated[str, AfterValidator(identifier), Path(examples=["r-1042"])]


@router.post("/recommend", response_model=Recommendation)
def post_recommend(request: Request, body: RescueRequest) -> Response:
    """Whom to notify. The same rescue and wave again gives the stored answer."""
    # Written out here, because FastAPI would take another trip to a thread to do it.
    answer = recommend(request.app.state.service, body).model_dump_json(exclude_unset=True)
    return Response(answer, media_type="application/json")


@router.post("/recommend/batch", response_model_exclude_unset=True)
def post_batch(
    service: Serving, body: Annotated[list[RescueRequest], Body(max_length=LARGEST_BATCH)]
) -> list[Recommendation]:
    """Several rescues, with people shared out among them. All are stored, or none."""
    return recommend_together(service, body)


@signed_router.post("/feedback")
def post_feedback(service: Serving, request: Request, body: Feedback) -> Receipt:
    """What happened. Send a key, or a Standard Webhooks signature."""
    body.event_id = getattr(request.state, "event_id", body.event_id)
    return feedback.report(service, body)


@router.get("/rescues")
def list_rescues(
    service: Serving,
    status: listing.Status | None = None,
    route: Id | None = None,
    limit: Annotated[int, Query(ge=1, le=1_000)] = 100,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> RescuePage:
    """Newest first. `open` has no outcome yet; `due` is open, and past its `next_wave_at`."""
    with service.state.for_deciding() as (state, connection):
        found, total = listing.newest_first(connection, status, limit, offset, route)
        items = [views.summary(state, service.settings.timezone, rescue) for rescue in found]
    return RescuePage(items=items, total=total, limit=limit, offset=offset)


@router.get("/rescues/{rescue_id:path}/messages", response_model_exclude_unset=True)
def get_messages(service: Serving, rescue_id: RescueId) -> MessagePage | RescueRecord:
    """What was sent about it, oldest first. An id that ends in /messages gives its rescue."""
    with service.state.for_deciding() as (state, connection):
        if story := stories.find(connection, f"{rescue_id}/messages"):
            return views.record(state, connection, service.settings.timezone, story)
        story = stories.require(connection, rescue_id)
        return views.messages(connection, story, state.directory.ids)


@router.get("/rescues/{rescue_id:path}", response_model_exclude_unset=True)
def get_rescue(service: Serving, rescue_id: RescueId) -> RescueRecord:
    """A rescue with its recommendations and feedback."""
    with service.state.for_deciding() as (state, connection):
        story = stories.require(connection, rescue_id)
        return views.record(state, connection, service.settings.timezone, story)


@router.put("/rescues/{rescue_id:path}", response_model_exclude_unset=True)
def put_rescue(service: Serving, rescue_id: RescueId, body: RescueDetails) -> RescueRecord:
    """Creates or edits a rescue, and recommends nobody."""
    zone, country = service.settings.timezone, service.settings.country
    body = details.located(body, country)
    with service.database.write() as write:
        editing.put(write, rescue_id, body, zone)
    with service.state.for_deciding() as (state, connection):
        story = stories.require(connection, rescue_id)
        record = views.record(state, connection, zone, story)
        record.warnings += details.warnings_about(state.directory, body, country)
        if record.outcome in (None, "claimed"):
            rescue = Folded.of(story)
            record.warnings += details.closed(details.places_of(connection, rescue, {}).values())
            record.warnings += details.about_sending(service.settings, rescue.standing.details)
    return record


@router.delete("/rescues/{rescue_id:path}", status_code=204)
def withdraw_rescue(service: Serving, caller: Calling, rescue_id: RescueId) -> None:
    """Withdraws a mistake. It then teaches nothing, counts nowhere, and its id is free."""
    with service.database.write() as write:
        editing.withdraw(write, service.settings.timezone, caller.label, rescue_id)
