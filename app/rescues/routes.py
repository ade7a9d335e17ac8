"""/recommend, /feedback and /rescues"""

from typing import Annotated, Any

from fastapi import Path, Request, Response
from pydantic import AfterValidator

from app.fields import identifier
from app.rescues import feedback, rows
from app.rescues.recommend import recommend
from app.rescues.schemas import (
    FeedbackEvent,
    Receipt,
    Recommendation,
    RescueRecord,
    RescueRequest,
)
from app.rescues.views import rescue_view
from app.web.guard import Serving, guarded

router = guarded("dispatcher", tags=["rescues"])
signed_router = guarded("dispatcher", signed=True, tags=["rescues"])


@router.post("/recommend", response_model=Recommendation)
def post_recommend(service: Serving, body: RescueRequest) -> Response:
    """Whom to notify. The same rescue and wave again gives the stored answer."""
    # Written out here, because FastAPI would take another trip to a thread to do it.
    answer = Recommendation.model_validate(recommend(service, body))
    return Response(answer.model_dump_json(), media_type="application/json")


@signed_router.post("/feedback")
def post_feedback(service: Serving, request: Request, event: FeedbackEvent) -> Receipt:
    """What happened. Send a key, or a Standard Webhooks signature."""
    event.event_id = getattr(request.state, "event_id", event.event_id)
    with service.database.write() as write:
        receipt = feedback.record(write, event, service.settings.timezone)
    service.mirror.prepare()
    return receipt


@router.get("/rescues/{rescue_id:path}", response_model=RescueRecord)
def get_rescue(
    service: Serving,
    rescue_id: Annotated[str, AfterValidator(identifier), Path(examples=["r-1042"])],
) -> Any:
    """A rescue with its recommendations and feedback."""
    with service.mirror.current() as (state, connection):
        row = rows.require(connection, rescue_id)
        rescue = rows.rescue_of(row, service.settings.timezone, state.weather)
        return rescue_view(connection, row, rescue, state.people.ids)
