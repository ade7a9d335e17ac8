"""Adds volunteers, or changes those who are there."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from app import clock
from app.fields import printable
from app.record import links, places, route_dates, volunteers
from app.record.identity import pairs
from app.record.volunteers import Volunteer
from app.storage.database import Write
from app.storage.tables import rescues, waves
from app.volunteers import stale
from app.volunteers.changing import changed
from app.volunteers.combining import combined
from app.volunteers.namesakes import Likeness, Revision, screen
from app.volunteers.schemas import Author, Upserted, VolunteerChanges

_MOST_WARNINGS = 10


class Revised(NamedTuple):
    before: Volunteer | None  # None: new
    after: Volunteer
    namesakes: tuple[int, ...] = ()  # whom they may be, under a new id


@dataclass(frozen=True)
class Draft:
    """What some changes would do. It has one revision for each person."""

    revisions: list[Revision]
    likenesses: list[Likeness]
    stale: list[str]  # the ids of those whose row would have undone an edit

    def changes(self, author: Author) -> list[Revised]:
        namesakes = defaultdict[int, list[int]](list)
        for like in self.likenesses if author.source != "api" else ():
            if like.other and like.may_be_renumbered and not like.other.stopped:
                namesakes[like.position].append(like.other.number)
        return [
            Revised(before, after, tuple(namesakes[position]))
            for position, (before, after, *_) in enumerate(self.revisions)
            if before != after
        ]


def upsert(write: Write, entries: Sequence[VolunteerChanges], author: Author) -> Upserted:
    made = draft(write.connection, entries, author)
    created, updated = save(write, made.changes(author))
    unchanged, warnings = len(entries) - created - updated, warnings_about(made)
    return Upserted(created=created, updated=updated, unchanged=unchanged, warnings=warnings)


def save(write: Write, people: Sequence[Revised]) -> tuple[int, int]:
    """How many were created, and how many updated."""
    new = [after for before, after, _ in people if before is None]
    updated = [after for before, after, _ in people if before is not None]
    places.register(write, "donor", (d for v in (*new, *updated) for d in v.barred_donors))
    if new:
        joined = _newest_rescue_in_service(write.connection)
        new = volunteers.add(write, [replace(volunteer, first_seen_at=joined) for volunteer in new])
    volunteers.update(write, *updated)
    links.revoke(write, [old.number for old, now, _ in people if old and _is_corrected(old, now)])
    route_dates.follow_people(write, {volunteer.number for volunteer in updated})
    _link(write, people, {each.volunteer_id: each.number for each in (*new, *updated)})
    return len(new), len(updated)


def draft(connection: Connection, entries: Sequence[VolunteerChanges], author: Author) -> Draft:
    """The API's ids are exact, and it is only warned. A file or the desk has a lookalike held."""
    stored = volunteers.find(connection, (entry["volunteer_id"] for entry in entries))
    donors = places.find(
        connection, "donor", (d for entry in entries for d in entry.get("barred_donors") or ())
    )

    def only_adds(entry: VolunteerChanges) -> bool:
        known = stored.get(entry["volunteer_id"])
        by_alias = known is not None and known.volunteer_id != entry["volunteer_id"]
        return entry.get("only_adds", by_alias and len(entries) > 1)

    revisions: dict[str | None, Revision] = {}
    undoing = []
    for entry in sorted(entries, key=only_adds):
        before = stored.get(entry["volunteer_id"])
        first = before or Volunteer(-1, entry["volunteer_id"])
        latest = revisions.get(first.volunteer_id, Revision(before, first)).after
        if barred := entry.get("barred_donors"):
            kept = (donors[name].place_id if name in donors else name for name in barred)
            entry = entry | {"barred_donors": tuple(kept)}
        after = changed(latest, entry, author)
        if author.source != "file":
            after = stale.marked(latest, after)
        elif latest.overruled:
            whole, after = after, changed(latest, stale.without_stale(latest, entry), author)
            after = stale.unmarked(latest, after, entry)
            undoing += [entry["volunteer_id"]] * (whole.status != after.status)
        after = combined(latest, after) if only_adds(entry) else after
        revisions[first.volunteer_id] = Revision(
            before, after, entry.get("id_is_name", False), entry.get("exported", False)
        )
    listed = list(revisions.values())
    likenesses = screen(connection, listed)
    for position, *_ in (like for like in likenesses if like.may_have_stopped):
        if author.source != "api" and not (after := listed[position].after).opted_out:
            listed[position] = listed[position]._replace(after=replace(after, held=True))
    return Draft(listed, likenesses, undoing)


def amend(
    write: Write, volunteer_id: str, changes: VolunteerChanges, actor: str
) -> Volunteer | None:
    """An edit at the desk. It leaves a former volunteer former, unless `changes` say.

    Returns them as they were, or None if nothing changed.
    """
    before = volunteers.require(write.connection, volunteer_id)
    whole = VolunteerChanges(volunteer_id=volunteer_id, former=before.former) | changes
    return before if upsert(write, [whole], Author("desk", actor)).updated else None


def _is_corrected(before: Volunteer, after: Volunteer) -> bool:
    """Their links may have gone to a stranger."""
    kept = before.email in (None, after.email), before.phone in (None, after.phone)
    return not (kept[before.contact_by == "sms"] if before.contact_by else all(kept))


def _link(write: Write, people: Sequence[Revised], numbers: dict[str | None, int]) -> None:
    linked = [(numbers[p.after.volunteer_id], other) for p in people for other in p.namesakes]
    pairs.note(write, "volunteer", "renumbered", linked)
    both = volunteers.by_number(write.connection, set(chain.from_iterable(linked))).values()
    volunteers.hold_namesakes(write, [volunteer.number for volunteer in both if volunteer.stopped])


def warnings_about(made: Draft) -> list[str]:
    warnings = []
    for like in sorted(made.likenesses, key=lambda like: not like.may_have_stopped):
        volunteer = made.revisions[like.position].after
        has = f"'{printable(volunteer.volunteer_id or '')}' has the {like.shared} of"
        if like.other is None:
            warnings.append(
                f"{has} someone who was erased. Keep them only if they asked to return."
            )
        elif like.other.stopped:
            warnings.append(
                f"{has} '{printable(like.other.id)}', who opted out. If they are one person, merge "
                "them, or this entry can be picked."
            )
        elif like.shared != "name":
            warnings.append(
                f"{has} '{printable(like.other.id)}'. If they are one person, merge them."
            )
    return warnings[:_MOST_WARNINGS]


def _newest_rescue_in_service(connection: Connection) -> datetime | None:
    """It stands for "now", in a replay too. None before the first recommendation."""
    if connection.scalar(select(waves.c.wave).limit(1)) is None:
        return None
    newest = select(func.max(rescues.c.published_at)).where(rescues.c.published_at <= clock.now())
    return connection.scalar(newest)
