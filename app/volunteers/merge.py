"""The two parts of making one person of two entries. app.bulk.entries does the whole."""

from dataclasses import replace

from typing_extensions import TypedDict

from app.errors import GleanerError
from app.record import appending, rankings, route_dates, volunteers
from app.record.identity import pairs
from app.record.volunteers import Volunteer
from app.storage import audit
from app.storage.database import Write, within
from app.storage.tables import inbox, links, mentions, messages, picks
from app.volunteers.combining import both_lists, combined


class Merger(TypedDict):
    volunteer: int
    into: int


def merge_on_roster(write: Write, actor: str, volunteer_id: str, into: str) -> Merger | None:
    """`merge_in` must follow, over all rescues. None if they are one already."""
    connection = write.connection
    other = volunteers.require(connection, volunteer_id)
    kept = volunteers.require(connection, into, "into")
    if volunteer_id == into:
        raise GleanerError("That is the same id. Give the id of the entry to keep.", "into")
    if other.number == kept.number:
        return None
    merged = combined(kept, other)
    # They are still known by an email or a phone that is not kept.
    spare = tuple(
        c for c in (other.email, other.phone) if c and c not in (merged.email, merged.phone)
    )
    merged = replace(
        merged,
        other_names=both_lists(merged.other_names, spare),
        aliases=tuple(sorted({*kept.aliases, *other.aliases, other.volunteer_id or ""})),
    )
    pairs.hand_over(write, "volunteer", other.number, kept.number)
    volunteers.update(write, Volunteer.emptied(other.number, kept.number), merged)
    for table in (messages, links, inbox):
        theirs = table.update().where(table.c.volunteer == other.number)
        connection.execute(theirs.values(volunteer=kept.number))
    route_dates.replace_person(write, other.number, kept.number)
    audit.note(write, actor, "merge volunteer", volunteer=other.number, into=kept.number)
    return Merger(volunteer=other.number, into=kept.number)


def merge_in(write: Write, these: range, merger: Merger) -> None:
    """`these` are rescues, by number."""
    old, new, touched = merger["volunteer"], merger["into"], set[int]()
    for table in (picks, mentions):
        theirs = table.update().where(within(table.c.rescue, these), table.c.volunteer == old)
        touched.update(
            write.connection.scalars(theirs.values(volunteer=new).returning(table.c.rescue))
        )
    rankings.rename(write, these, old, new)
    appending.refold(write, touched)
    write.set_ledger(roster_revision=write.revision)  # so that changed rankings are looked for
