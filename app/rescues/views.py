"""Stored rows as the API shows them, with ids in place of volunteer numbers."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, select

from app.rescues.waves import all_notified
from app.storage.tables import feedback, recommendations
from ml.records import Rescue

Ids = Sequence[str | None]  # by volunteer number; None where erased


def recommendation_view(row: dict[str, Any], rescue_id: str, ids: Ids) -> dict[str, Any]:
    def named(picks: list[dict[str, Any]]) -> list[dict[str, Any]]:
        shown = (pick | {"volunteer_id": ids[pick["volunteer"]]} for pick in picks)
        return [pick for pick in shown if pick["volunteer_id"] is not None]

    return row | {
        "rescue_id": rescue_id,
        "volunteers": named(row["picks"]),
        "runners_up": named(row["runners_up"]),
        "phone": named(row["phone"]),
    }


def feedback_view(row: Any, ids: Ids) -> dict[str, Any]:
    facts = dict(row.facts)
    if "claimed_by" in facts:
        facts["claimed_by"] = ids[facts["claimed_by"]]
    for name in facts.keys() & {"notified", "declined"}:
        facts[name] = [ids[number] for number in facts[name]]
    if "reactions" in facts:
        facts["reactions"] = [{"volunteer_id": ids[v], "type": t} for v, t in facts["reactions"]]
    return {"event_id": row.event_id, "received_at": row.received_at, **facts}


def rescue_view(connection: Connection, row: Any, rescue: Rescue, ids: Ids) -> dict[str, Any]:
    answers = select(recommendations).where(recommendations.c.rescue == row.number)
    events = select(feedback).where(feedback.c.rescue == row.number).order_by(feedback.c.revision)
    notified = all_notified(row.waves, row.notified)
    return {
        "rescue_id": row.rescue_id,
        "published_at": row.published_at,
        "donor": rescue.donor,
        "recipient": rescue.recipient if rescue.recipient.key else None,
        "precipitation_mm": rescue.precipitation_mm,
        "outcome": row.outcome,
        "claimed_by": None if row.claimed_by is None else ids[row.claimed_by],
        "claimed_at": row.claimed_at,
        "notified": None if notified is None else [ids[number] for number in notified],
        "recommendations": [
            recommendation_view(answer._asdict(), row.rescue_id, ids)
            for answer in connection.execute(answers.order_by(recommendations.c.wave))
        ],
        "feedback": [feedback_view(event, ids) for event in connection.execute(events)],
    }
