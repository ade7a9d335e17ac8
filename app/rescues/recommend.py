"""Answers /recommend once for each rescue and wave, and records the answer before giving it."""

import uuid
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, select

from app import clock
from app.errors import Conflict
from app.rescues import rows
from app.rescues.choose import Draft, choose, size
from app.rescues.eligible import eligibility
from app.rescues.schemas import RescueRequest, fingerprint
from app.rescues.views import recommendation_view
from app.rescues.waves import union
from app.service import Service
from app.storage.database import Write
from app.storage.tables import recommendations, rescues

_INSERT = recommendations.insert()


def recommend(service: Service, request: RescueRequest) -> dict[str, Any]:
    spelled_out = {"k": size(service.settings, request), "wave": request.wave or 1}
    content = request.model_dump() | spelled_out | {"exclude": request.exclude or None}
    mark = fingerprint(content, service.settings.timezone)
    with service.mirror.lock:
        # Decide outside the ledger's lock, so that replicas decide side by side.
        with service.mirror.current() as (state, connection):
            stored = rows.find(connection, request.rescue_id)
            if earlier := _earlier_answer(connection, stored, request, mark):
                return recommendation_view(earlier, request.rescue_id, state.people.ids)
        draft = choose(service, state, request, stored)
        with service.database.write() as write:
            if write.revision != state.revision + 1:  # someone else wrote meanwhile
                state = service.mirror.caught_up(write.connection, uncommitted=1)
                before, stored = stored, rows.find(write.connection, request.rescue_id)
                if earlier := _earlier_answer(write.connection, stored, request, mark):
                    return recommendation_view(earlier, request.rescue_id, state.people.ids)
                allowed = eligibility(state, request, draft.rescue, stored).allowed
                if stored != before or not allowed[draft.wave["picks"]].all():
                    draft = choose(service, state, request, stored)
            row = _record(write, request, stored, draft, mark)
        return recommendation_view(row, request.rescue_id, state.people.ids)


def _earlier_answer(
    connection: Connection, stored: Any, request: RescueRequest, mark: str
) -> dict[str, Any] | None:
    """The answer that this request already had. Raises if it may not have a new one."""
    if stored is None:
        return None
    wave = request.wave or 1
    this = (recommendations.c.rescue == stored.number) & (recommendations.c.wave == wave)
    if earlier := connection.execute(select(recommendations).where(this)).first():
        if earlier.fingerprint != mark:
            raise Conflict(
                f"Wave {wave} of this rescue was asked for with different content. Resend the "
                "first request unchanged, or ask for the next wave.",
                "wave",
            )
        return earlier._asdict()
    if stored.outcome in ("claimed", "cancelled"):
        raise Conflict(
            f"This rescue is closed: it was {stored.outcome}. If it needs a driver again, report "
            "it as unclaimed first.",
            "rescue_id",
        )
    return None


def _record(
    write: Write, request: RescueRequest, stored: Any, draft: Draft, mark: str
) -> dict[str, Any]:
    rescue, connection = draft.rescue, write.connection
    published_at = datetime.fromtimestamp(rescue.at, UTC)
    if stored is None:
        number = write.next_number(rescues.c.number)
        new = {
            "number": number,
            "rescue_id": request.rescue_id,
            "published_at": published_at,
            "precipitation_mm": request.precipitation_mm,
            "reported": False,
            "waves": [draft.wave],
            "revision": write.revision,
        }
        connection.execute(rows.INSERT, new | rows.place_columns(rescue))
    else:
        number, by_number = stored.number, {wave["wave"]: wave for wave in stored.waves or ()}
        merged = by_number.get(draft.wave["wave"], {}) | draft.wave
        if "notified" in merged and not merged["shadow"]:  # reported before these picks were made
            merged["notified"] = union([merged["notified"], merged["picks"]])
        by_number[draft.wave["wave"]] = merged
        waves = [by_number[wave] for wave in sorted(by_number)]
        connection.execute(
            rows.UPDATE, {"which": number, "waves": waves, "revision": write.revision}
        )
    row = draft.row | {
        "recommendation_id": str(uuid.uuid4()),
        "rescue": number,
        "revision": write.revision,
        "created_at": clock.now(),
        "published_at": published_at,
        "fingerprint": mark,
    }
    connection.execute(_INSERT, row)
    return row
