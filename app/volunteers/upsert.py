"""Adds volunteers, or changes those who are there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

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
from app.volunteers.merge import combined
from app.volunteers.namesakes import Likeness, Revision, screen
from app.volunteers.schemas import Author, Upserted, VolunteerChanges

_MOST_WARNINGS = 10


@dataclass(frozen=True)
class Draft:
    """What some changes would do. It has one revision for each person."""

    revisions: list[Revision]
    likenesses: list[Likeness]
    stale: list[str]  # the ids of those whose row would have undone an edit


def upsert(write: Write, entries: Sequence[VolunteerChanges], author: Author) -> Upserted:
    made = draft(write.connection, entries, author)
    new = [revision.after for revision in made.revisions if revision.before is None]
    updated = [r.after for r in made.revisions if r.before is not None and r.before != r.after]
    places.register(write, "donor", (d for v in (*new, *updated) for d in v.barred_donors))
    if new:
        joined = _newest_rescue_in_service(write.connection)
        new = volunteers.add(write, [replace(volunteer, first_seen_at=joined) for volunteer in new])
    volunteers.update(write, *updated)
    links.revoke(
        write,
        [r.before.number for r in made.revisions if r.before and _is_corrected(r.before, r.after)],
    )
    route_dates.follow_people(write, {volunteer.number for volunteer in updated})
    if author.source != "api":
        saved = {volunteer.volunteer_id: volunteer for volunteer in (*new, *updated)}
        _link(write, made, saved)
    return Upserted(
        created=len(new),
        updated=len(updated),
        unchanged=len(entries) - len(new) - len(updated),
        warnings=_warnings(made),
    )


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


def _link(write: Write, made: Draft, saved: dict[str | None, Volunteer]) -> None:
    linked = [
        (saved[made.revisions[like.position].after.volunteer_id], like.other)
        for like in made.likenesses
        if like.other and like.may_be_renumbered and not like.other.stopped
    ]
    pairs.note(write, "volunteer", "renumbered", ((v.number, other.number) for v, other in linked))
    volunteers.hold_namesakes(write, {v.number for v, _ in linked if v.stopped})


def _warnings(made: Draft) -> list[str]:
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
