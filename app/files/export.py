"""The record as CSV, in a stable order."""

import csv
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict
from datetime import datetime
from functools import partial
from typing import IO

from sqlalchemy import Connection, Select, select

from app import clock
from app.files.options import Exported
from app.files.parsing.cells import escaped, joined
from app.files.storing.rescue_rows import place_columns
from app.record import answers, places, routes, stories, volunteers
from app.record.fold import fold
from app.record.places import PlaceRole
from app.record.rescue import Story
from app.rescues.views import IdsByNumber, past_feedback
from app.routes.editing import record
from app.storage import tables

Line = Mapping[str, object]
_PLACES = [f"{role}_{part}" for role in ("donor", "recipient") for part in ("id", "lat", "lon")]
_OF_A_PLACE = [
    *("name", "address", "postcode", "lat", "lon", "phone", "active", "notes"),
    *("aliases", "other_names"),
]
HEADERS: dict[Exported, list[str]] = {
    "volunteers": [
        *("volunteer_id", "name", "lat", "lon", "registered_at", "active", "max_per_day"),
        *("paused_until", "quiet_hours", "max_distance_km", "opted_out", "former"),
    ],
    "rescues": [
        *("rescue_id", "published_at", *_PLACES, "claimed_by", "claimed_at"),
        *("precipitation_mm", "notified", "declined", "outcome"),
    ],
    "calls": ["rescue_id", "volunteer_id", "called_at"],
    "weather": ["date", "station", "lat", "lon", "precipitation_mm"],
    "donors": ["donor_id", *_OF_A_PLACE],
    "recipients": ["recipient_id", *_OF_A_PLACE],
    "routes": [
        *("route_id", *_PLACES, "rrule", "starts", "ends", "first_day", "last_day", "drivers"),
        *("drivers_needed", "required_tags", "notes", "minutes", "dispatch", "cover_days", "skips"),
    ],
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
# Each group follows once any line uses it: until then a program's file keeps its shape. A later
# group brings the first along.
_WHEN_USED: dict[Exported, list[tuple[str, ...]]] = {
    "volunteers": [
        ("paused_from", "tags", "aliases"),
        ("postcode",),
        ("email", "phone", "contact_by", "contact_by_at", "contact_by_recorder"),
        ("absences", "resumes_at", "weekly_hours", "barred_donors"),
        ("other_names",),
        ("held",),
    ],
    "rescues": [
        ("pickup_start", "pickup_end", "drivers_needed", "required_tags", "claimers", "dropped_by"),
        ("notes", "minutes"),
        ("row_ids",),
        ("max_waves",),
        ("dispatch",),
        ("collected_at", "weight_kg"),
        ("route", "regulars"),
        ("absent",),
    ],
    "recommendations": [("sent_at", "next_wave_at")],
    "feedback": [("occurred_at", "dropped_by"), ("undone",), ("collected_at", "weight_kg")],
}
_BATCH = 2_000  # rows held at once; `yield_per` leaves the rest on the server


def export(connection: Connection, kind: Exported, out: IO[str]) -> None:
    ids, header, groups = volunteers.ids(connection), HEADERS[kind], _WHEN_USED.get(kind, [])
    optional = [name for group in groups for name in group]
    lines = _LINES[kind](connection, ids) if optional else ()
    if used := {name for line in lines for name in optional if line.get(name)}:
        wanted = [groups[0], *(group for group in groups[1:] if used.intersection(group))]
        header = header + [name for group in wanted for name in group]
    writer = csv.writer(out)
    writer.writerow(header)
    for line in _LINES[kind](connection, ids):
        writer.writerow(_cell(line.get(name)) for name in header)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return clock.iso(value)
    if isinstance(value, list):  # of ids; the erased are left out
        return joined([name for name in value if name is not None])
    if isinstance(value, tuple):
        return joined(list(value)) if value else None
    return escaped(value) if isinstance(value, str) else value


def _volunteers(connection: Connection, ids: IdsByNumber) -> Iterator[Line]:
    for offset in range(0, volunteers.count(connection), _BATCH):
        for volunteer in volunteers.listed(connection, _BATCH, offset):
            absences = (
                "/".join(clock.iso(end) if end else ".." for end in ends)
                for ends in volunteer.absences
            )
            yield asdict(volunteer) | {
                "active": volunteer.active,
                "former": volunteer.former,
                "absences": ";".join(absences),
                "weekly_hours": ";".join(volunteer.weekly_hours),
            }


def _places(role: PlaceRole, connection: Connection, ids: IdsByNumber) -> Iterator[Line]:
    for place in places.listed(connection, role):
        yield asdict(places.located(connection, place)) | {f"{role}_id": place.place_id}


def _rescues(connection: Connection, ids: IdsByNumber) -> Iterator[Line]:
    row_ids = defaultdict(list)
    for row_id, number in connection.execute(select(tables.row_ids).order_by("row_id")):
        row_ids[number].append(row_id)
    for story in stories.every(connection):
        standing = fold(story)
        details, notified = standing.details, standing.notified
        claimers = [ids[v] for v in standing.claimers]
        several = details.drivers_needed > 1 or len(claimers) > 1
        yield {
            "rescue_id": story.rescue_id,
            "published_at": details.published_at,
            **place_columns(details),
            "claimed_by": claimers[0] if claimers else None,
            "claimed_at": standing.claimed_at,
            "precipitation_mm": details.precipitation_mm,
            "notified": None if notified is None else [ids[v] for v in notified],
            "declined": list(dict.fromkeys(ids[v] for v, _ in standing.declined)) or None,
            "outcome": standing.outcome or "open",
            "pickup_start": details.pickup_start,
            "pickup_end": details.pickup_end,
            "drivers_needed": details.drivers_needed if several else None,
            "required_tags": list(details.required_tags) or None,
            "claimers": claimers if several and claimers else None,
            "dropped_by": [ids[v] for v in standing.dropped if _says_dropped(story, v)] or None,
            "notes": details.notes,
            "minutes": details.minutes,
            "max_waves": details.max_waves,
            "dispatch": details.dispatch,
            "collected_at": standing.collection and standing.collection.at,
            "weight_kg": standing.collection and standing.collection.weight_kg,
            "absent": bool(standing.no_shows) or None,
            "route": details.route,
            "regulars": [ids[v] for v in standing.regulars] or None,
            "row_ids": row_ids.get(story.number),
        }


def _routes(connection: Connection, ids: IdsByNumber) -> Iterator[Line]:
    for route in routes.where(connection):
        sites = {
            f"{role}_{part}": value
            for role in places.ROLES
            for part, value in route.details.get(role, {}).items()
        }
        yield {**dict(record(route, ids)), **sites} | {
            "drivers": [ids[v] for v in route.drivers] or None,
            "drivers_needed": route.drivers_needed,
            "required_tags": route.details.get("required_tags"),
            "cover_days": route.cover_days,
            "skips": ";".join(f"{first}/{last}" for first, last in route.skips),
        }


def _says_dropped(story: Story, volunteer: int) -> bool:
    """A claim that was corrected to "unclaimed" may have been a slip, and not a drop-out."""
    return any(
        volunteer in event.dropped_by
        for n, event in enumerate(story.events)
        if n not in story.undone
    )


def _calls(connection: Connection, ids: IdsByNumber) -> Iterator[Line]:
    for story in stories.every(connection):
        for number, at in fold(story).declined:
            if ids[number] is not None:
                yield {"rescue_id": story.rescue_id, "volunteer_id": ids[number], "called_at": at}


def _weather(connection: Connection, ids: IdsByNumber) -> Iterable[Line]:
    days = select(tables.weather).order_by(*tables.weather.primary_key)
    rows = connection.execute(days.execution_options(yield_per=_BATCH))
    return (row._asdict() | {"date": row.day} for row in rows)


def _in_order(connection: Connection, query: Select[int, int]) -> Iterator[tuple[Story, int]]:
    """Each row of `query` is a rescue and a position in it. Stories are read in batches."""
    for rows in connection.execute(query.execution_options(yield_per=_BATCH)).partitions(_BATCH):
        found = {s.number: s for s in stories.by_number(connection, {rescue for rescue, _ in rows})}
        yield from ((found[rescue], position) for rescue, position in rows)


def _recommendations(connection: Connection, ids: IdsByNumber) -> Iterator[Line]:
    """A line for each volunteer picked, or one line if nobody was."""
    waves = tables.waves.c
    asked = select(waves.rescue, waves.wave).order_by(waves.revision)
    for story, number in _in_order(connection, asked):
        answer = next(a for a in answers.of(connection, story) if a.wave.number == number)
        wave = answer.wave
        shared = {
            "recommendation_id": answer.recommendation_id,
            "rescue_id": story.rescue_id,
            "wave": wave.number,
            "published_at": wave.published_at,
            "mode": wave.mode,
            "policy": answer.policy,
            "model_version": wave.model_version,
            "solver_status": answer.solver["status"],
            "solver_gap": answer.solver["gap"],
            "sent_at": None if wave.sent_at == wave.published_at else wave.sent_at,
            "next_wave_at": wave.next_wave_at,
        }
        if not answer.picks:
            yield shared
        for rank, pick in enumerate(answer.picks, 1):
            own = {"volunteer_id": ids[pick.volunteer], "reasons": "; ".join(pick.reasons)}
            yield shared | pick._asdict() | own | {"rank": rank}


def _feedback(connection: Connection, ids: IdsByNumber) -> Iterator[Line]:
    events = tables.events.c
    reports = select(events.rescue, events.event).where(events.source == "feedback")
    for story, position in _in_order(connection, reports.order_by(events.revision)):
        shown = past_feedback(story, position, ids)
        reactions = ";".join(
            f"{r['volunteer_id'] or ''}:{r['type']}" for r in shown.reactions or ()
        )
        taken_back = shown.reactions == []
        yield dict(shown) | {
            "rescue_id": story.rescue_id,
            "reactions": [] if taken_back else reactions,
        }


_LINES: dict[Exported, Callable[[Connection, IdsByNumber], Iterable[Line]]] = {
    "volunteers": _volunteers,
    "rescues": _rescues,
    "calls": _calls,
    "weather": _weather,
    "donors": partial(_places, "donor"),
    "recipients": partial(_places, "recipient"),
    "routes": _routes,
    "recommendations": _recommendations,
    "feedback": _feedback,
}
