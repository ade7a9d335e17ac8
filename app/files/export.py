"""The record as CSV, in a stable order."""

import csv
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import IO, Any, Literal

from sqlalchemy import Connection, select

from app import clock
from app.files.cells import escaped, joined
from app.rescues.views import Ids, feedback_view
from app.rescues.waves import all_notified
from app.storage.tables import feedback, recommendations, rescues, volunteers, weather
from app.volunteers.schemas import Volunteer

Exported = Literal["volunteers", "rescues", "calls", "weather", "recommendations", "feedback"]
Line = dict[str, Any]
_PLACES = [f"{role}_{part}" for role in ("donor", "recipient") for part in ("id", "lat", "lon")]
HEADERS: dict[Exported, list[str]] = {
    "volunteers": list(Volunteer.model_fields),
    "rescues": [
        *("rescue_id", "published_at", *_PLACES, "claimed_by", "claimed_at"),
        *("precipitation_mm", "notified", "declined", "outcome"),
    ],
    "calls": ["rescue_id", "volunteer_id", "called_at"],
    "weather": ["date", "station", "lat", "lon", "precipitation_mm"],
    "recommendations": [
        *("recommendation_id", "rescue_id", "wave", "published_at", "mode", "policy"),
        *("model_version", "solver_status", "solver_gap", "rank", "volunteer_id"),
        *("claim_probability", "estimated_cost", "uncertainty", "price", "reasons"),
    ],
    "feedback": [
        *("event_id", "rescue_id", "received_at", "wave", "outcome", "claimed_by", "claimed_at"),
        *("notified", "declined", "reactions", "cost"),
    ],
}


def export(connection: Connection, kind: Exported, out: IO[str]) -> None:
    ids = connection.scalars(select(volunteers.c.volunteer_id).order_by(volunteers.c.number)).all()
    writer = csv.writer(out)
    writer.writerow(HEADERS[kind])
    for line in _LINES[kind](connection, ids):
        writer.writerow(_cell(line.get(name)) for name in HEADERS[kind])


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return clock.iso(value)
    if isinstance(value, list):  # of ids; the erased are left out
        return joined([name for name in value if name is not None])
    return escaped(value) if isinstance(value, str) else value


def _volunteers(connection: Connection, ids: Ids) -> Iterable[Line]:
    rows = connection.execute(select(volunteers).order_by(volunteers.c.number))
    return (row._asdict() for row in rows if row.volunteer_id is not None)


def _rescues(connection: Connection, ids: Ids) -> Iterator[Line]:
    for row in connection.execute(select(rescues).order_by(rescues.c.number)):
        notified = all_notified(row.waves, row.notified)
        yield row._asdict() | {
            "claimed_by": None if row.claimed_by is None else ids[row.claimed_by],
            "notified": None if notified is None else [ids[number] for number in notified],
            "declined": row.calls and list(dict.fromkeys(ids[number] for number, _ in row.calls)),
            "outcome": row.outcome or "open",
        }


def _calls(connection: Connection, ids: Ids) -> Iterator[Line]:
    called = select(rescues).where(rescues.c.calls.is_not(None)).order_by(rescues.c.number)
    for row in connection.execute(called):
        for number, at in row.calls:
            if ids[number] is not None:
                when = at and datetime.fromtimestamp(at, UTC)
                yield {"rescue_id": row.rescue_id, "volunteer_id": ids[number], "called_at": when}


def _weather(connection: Connection, ids: Ids) -> Iterable[Line]:
    rows = connection.execute(select(weather).order_by(weather.c.day, weather.c.station))
    return (row._asdict() | {"date": row.day} for row in rows)


def _recommendations(connection: Connection, ids: Ids) -> Iterator[Line]:
    """A line for each volunteer picked, or one line if nobody was."""
    answers = select(recommendations, rescues.c.rescue_id).join(rescues)
    for row in connection.execute(answers.order_by(recommendations.c.revision)):
        shared = row._asdict() | {f"solver_{name}": row.solver[name] for name in ("status", "gap")}
        if not row.picks:
            yield shared
        for rank, pick in enumerate(row.picks, 1):
            own = {"volunteer_id": ids[pick["volunteer"]], "reasons": "; ".join(pick["reasons"])}
            yield shared | pick | own | {"rank": rank}


def _feedback(connection: Connection, ids: Ids) -> Iterator[Line]:
    events = select(feedback, rescues.c.rescue_id).join(rescues).order_by(feedback.c.revision)
    for row in connection.execute(events):
        line = feedback_view(row, ids) | {"rescue_id": row.rescue_id}
        reactions = (f"{r['volunteer_id'] or ''}:{r['type']}" for r in line.get("reactions", ()))
        yield line | {"reactions": ";".join(reactions)}


_LINES = {
    "volunteers": _volunteers,
    "rescues": _rescues,
    "calls": _calls,
    "weather": _weather,
    "recommendations": _recommendations,
    "feedback": _feedback,
}
