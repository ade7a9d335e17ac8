"""Adds volunteers, or changes those who are there."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain

from sqlalchemy import Connection, func, select
from typing_extensions import TypedDict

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


class Listed(TypedDict):
    """One person's part in a list, with what only the whole list shows."""

    entries: list[VolunteerChanges]
    held: bool
    namesakes: list[int]  # whom they may be, under a new id


@dataclass(frozen=True)
class Draft:
    """What some changes would do. `revisions` and `people` have one item for each person."""

    revisions: list[Revision]
    people: list[Listed]
    likenesses: list[Likeness]
    stale: list[str]  # the ids of those whose row would have undone an edit


def upsert(write: Write, entries: Sequence[VolunteerChanges], author: Author) -> Upserted:
    made = draft(write.connection, entries, author)
    return _save(write, made).model_copy(update={"warnings": warnings_about(made)})


def upsert_part(write: Write, people: list[Listed], author: Author) -> Upserted:
    """Some people of an earlier draft. Whatever has been said of them since then counts."""
    entries = [entry for person in people for entry in person["entries"]]
    made = _unscreened(write.connection, entries, author)
    screened = {person["entries"][0]["volunteer_id"]: person for person in people}
    for person in made.people:
        earlier = screened[person["entries"][0]["volunteer_id"]]
        person["held"], person["namesakes"] = earlier["held"], earlier["namesakes"]
    return _save(write, _with_holds(made))


def draft(connection: Connection, entries: Sequence[VolunteerChanges], author: Author) -> Draft:
    """The API's ids are exact, and it is only warned. A file or the desk has a lookalike held."""
    made = _unscreened(connection, entries, author)
    likenesses = screen(connection, made.revisions)
    for like in likenesses if author.source != "api" else ():
        made.people[like.position]["held"] |= like.may_have_stopped
        if like.other and like.may_be_renumbered and not like.other.stopped:
            made.people[like.position]["namesakes"].append(like.other.number)
    return _with_holds(replace(made, likenesses=likenesses))


def _unscreened(
    connection: Connection, entries: Sequence[VolunteerChanges], author: Author
) -> Draft:
    stored = volunteers.find(connection, (entry["volunteer_id"] for entry in entries))
    donors = places.find(
        connection, "donor", (d for entry in entries for d in entry.get("barred_donors") or ())
    )

    def only_adds(entry: VolunteerChanges) -> bool:
        known = stored.get(entry["volunteer_id"])
        by_alias = known is not None and known.volunteer_id != entry["volunteer_id"]
        return entry.get("only_adds", by_alias and len(entries) > 1)

    revisions: dict[str | None, Revision] = {}
    people = defaultdict[str | None, Listed](lambda: Listed(entries=[], held=False, namesakes=[]))
    undoing = []
    for entry in sorted(entries, key=only_adds):
        before = stored.get(entry["volunteer_id"])
        first = before or Volunteer(-1, entry["volunteer_id"])
        people[first.volunteer_id]["entries"].append(entry | {"only_adds": only_adds(entry)})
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
    return Draft(list(revisions.values()), list(people.values()), [], undoing)


def _with_holds(made: Draft) -> Draft:
    for position, person in enumerate(made.people):
        if person["held"] and not (revision := made.revisions[position]).after.opted_out:
            made.revisions[position] = revision._replace(after=replace(revision.after, held=True))
    return made


def _save(write: Write, made: Draft) -> Upserted:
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
    _link(write, made, {volunteer.volunteer_id: volunteer.number for volunteer in (*new, *updated)})
    entries = sum(len(person["entries"]) for person in made.people)
    return Upserted(
        created=len(new), updated=len(updated), unchanged=entries - len(new) - len(updated)
    )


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


def _link(write: Write, made: Draft, numbers: dict[str | None, int]) -> None:
    linked = [
        (numbers.get(revision.after.volunteer_id, revision.after.number), other)
        for revision, person in zip(made.revisions, made.people, strict=True)
        for other in person["namesakes"]
    ]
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
