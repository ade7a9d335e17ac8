"""Reads a request to /recommend against the rescue's story: what is asked, and for when."""

import hashlib
import json
from dataclasses import dataclass
from datetime import datetime
from typing import cast
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from app import clock
from app.contacts import Channel
from app.errors import Conflict, GleanerError
from app.quiet_hours import Quiet
from app.record import appending, providers
from app.record.appending import Folded
from app.record.places import ROLES
from app.record.rescue import DetailChanges, Event, Story
from app.rescues import details
from app.rescues.requests import RescueRequest
from app.settings import Settings


@dataclass(frozen=True)
class Question:
    request: RescueRequest
    k: int
    wave: int
    published_at: datetime
    sent_at: datetime
    before: Folded | None  # None for a new rescue
    news: DetailChanges  # what this request adds to the rescue's details
    rescue: Folded  # with that news
    places: details.Places
    quiet: Quiet  # the charity's hours, as far as they bind this wave
    reachable: dict[int, Channel] | None  # who, and how; None unless Gleaner does the sending

    @property
    def is_too_late(self) -> bool:
        """A first wave is answered whenever it comes."""
        end = self.rescue.standing.details.over_at
        return bool(self.rescue.story.waves and end and self.sent_at > end)


def size(settings: Settings, request: RescueRequest) -> int:
    if (request.k or 0) > settings.max_k:
        raise GleanerError(
            f"k is over {settings.max_k}. Ask for fewer, or raise GLEANER_MAX_K.", "k"
        )
    return request.k or settings.default_k


def hashes(settings: Settings, request: RescueRequest) -> tuple[str, str]:
    """Of the whole request, and of the request without its lists of volunteers."""
    content = request.model_dump() | {"k": size(settings, request), "wave": request.wave or 1}
    content["dispatch"] = request.dispatch or None
    content["drivers_needed"] = None if request.drivers_needed == 1 else request.drivers_needed
    content["required_tags"] = list(request.required_tags or ()) or None
    nameless = _hash(content | {"candidates": None, "exclude": None}, settings.timezone)
    if request.candidates is None and not request.exclude:
        return nameless, nameless
    return _hash(content | {"exclude": request.exclude or None}, settings.timezone), nameless


def _hash(content: dict[str, object], zone: ZoneInfo) -> str:
    """It ignores order, repeats, nulls and how an offset is written. Stored hashes depend on it."""

    def plain(value: object) -> object:
        if isinstance(value, dict):
            return {name: plain(part) for name, part in value.items() if part is not None}
        if isinstance(value, list):
            return sorted({json.dumps(plain(item), sort_keys=True) for item in value})
        return clock.iso(clock.in_utc(value, zone)) if isinstance(value, datetime) else value

    return hashlib.sha256(json.dumps(plain(content), sort_keys=True).encode()).hexdigest()


def question(
    settings: Settings,
    connection: Connection,
    request: RescueRequest,
    story: Story | None,
    at_desk: bool = False,
) -> Question:
    before, now = Folded.of(story) if story else None, clock.now()
    if before and before.standing.outcome in ("claimed", "cancelled"):
        raise Conflict(
            f"This rescue is closed: it was {before.standing.outcome}. If it needs a driver again, "
            "report dropped_by, or the outcome open.",
            "rescue_id",
        )
    given = details.changes_in(request, settings.timezone, null_clears=False)
    published_at = given.setdefault("published_at", now)
    known = details.places_of(connection, before, given)
    if story and (news := _news(given, story)).keys() & ROLES != given.keys() & ROLES:
        known = details.places_of(connection, before, news)  # an edit may have changed a place
    news = details.completed(connection, before, news if story else given, known)
    sent_at = published_at
    if request.sent_at:
        sent_at = details.checked_time(request.sent_at, settings.timezone, "sent_at")
    elif story and story.waves and (first := story.waves[0]).published_at == published_at:
        sent_at = max(first.sent_at, first.sent_at + (now - first.created_at))
    story = story or Story(-1, request.rescue_id)
    told = appending.extended(story, Event("request", 2**62, now, changes=news))
    rescue = before if before and not news else Folded.of(told)
    k, wave = size(settings, request), request.wave or 1
    sent_at = max([sent_at, *(earlier.sent_at for earlier in story.waves if earlier.number < wave)])
    dispatch, reachable = rescue.standing.details.dispatch, None
    if dispatch and settings.providers:
        reachable = providers.reachable(
            connection, providers.usable(connection, settings, story.number), story.number
        )
    sending = settings.quiet(by_default=dispatch or at_desk), reachable
    return Question(request, k, wave, published_at, sent_at, before, news, rescue, known, *sending)


def _news(given: DetailChanges, story: Story) -> DetailChanges:
    """What an earlier request has said is no news, or repeating a body would undo an edit.

    A stored rescue keeps its `published_at`: in a later request that is only the wave's clock.
    """
    said = [event.changes or {} for event in story.events if event.source == "request"]
    last = {name: value for changes in said for name, value in changes.items()}

    def repeats(name: str, value: object) -> bool:
        if isinstance(value, dict) and isinstance(earlier := last.get(name), dict):
            return value.items() <= earlier.items()
        return name == "published_at" or value == last.get(name)

    return cast(
        DetailChanges, {name: value for name, value in given.items() if not repeats(name, value)}
    )
