"""Large changes to people and places. Each returns only once all of it is stored."""

from collections.abc import Callable, Sequence

from sqlalchemy import Connection

from app.bulk import chunks, staging
from app.places.merge import merge_on_list
from app.record import ledger, places, stories, volunteers
from app.record.places import PlaceRole, StoredPlace
from app.storage.database import Database, Write
from app.volunteers import erase as erasing
from app.volunteers import merge as merging
from app.volunteers.schemas import Author, Upserted, VolunteerChanges
from app.volunteers.upsert import draft, warnings_about
from ml.progress import Advance, unwatched

AT_ONCE = 200  # people; a longer list is staged
_ATTEMPTS = 3
_CURRENT = 5_000  # rescues


def put_roster(
    database: Database,
    author: Author,
    entries_in: Callable[[Connection], Sequence[VolunteerChanges]],
    advance: Advance = unwatched,
) -> Upserted | None:
    """Works out the whole list outside the lock, and stages the people whom it changes.

    None, with nothing stored, if the roster changed meanwhile at every attempt.
    """
    for _ in range(_ATTEMPTS):
        staging.finish(database)
        with database.read() as connection:
            seen, entries = ledger.read(connection).roster_revision, entries_in(connection)
            made = draft(connection, entries, author)
        changed = made.changes(author)
        unchanged = len(entries) - len(changed)
        if not changed:
            return Upserted(unchanged=unchanged)
        packed = chunks.of_roster(changed)
        with staging.after_the_rest(database) as write:
            staging.return_revision(write)
            if ledger.read(write.connection).roster_revision != seen:
                continue
            volunteers.room_for(write, sum(before is None for before, *_ in changed))
            accepted = staging.accept(write, author.actor, "volunteers", packed, unchanged)
        advance(unchanged)
        stored = staging.complete(database, accepted, advance)
        return Upserted(**vars(stored), warnings=warnings_about(made))
    return None


def merge(database: Database, actor: str, volunteer_id: str, into: str) -> volunteers.Volunteer:
    """Returns the entry that is kept. Doing it again changes nothing."""
    with staging.after_the_rest(database) as write:
        merger = merging.merge_on_roster(write, actor, volunteer_id, into)
        rest = _begin(write, actor, "merge", merger) if merger else None
        kept = volunteers.require(write.connection, into)
    if rest:
        staging.complete(database, rest)
    return kept


def merge_places(
    database: Database, actor: str, role: PlaceRole, place_id: str, into: str
) -> StoredPlace:
    """As `merge`."""
    with staging.after_the_rest(database) as write:
        merger = merge_on_list(write, actor, role, place_id, into)
        rest = _begin(write, actor, "merge of places", merger) if merger else None
        kept = places.require(write.connection, role, into)
    if rest:
        staging.complete(database, rest)
    return kept


def erase(database: Database, actor: str, volunteer_id: str) -> None:
    staging.finish(database)
    with database.read() as connection:
        ranked = erasing.places_ranked(connection, volunteer_id)
    with staging.after_the_rest(database) as write:
        erasure = erasing.erase_from_roster(write, actor, volunteer_id, ranked)
        rest = _begin(write, actor, "erasure", erasure)
    if rest:
        staging.complete(database, rest)  # which empties the log too
    else:
        database.empty_log()


def _begin(write: Write, actor: str, kind: str, change: chunks.Change) -> str | None:
    """Stores the first chunk now, and stages the others, if there are any."""
    connection = write.connection
    packed = chunks.of_past(change, stories.count(connection), stories.newest(connection, _CURRENT))
    if packed:
        chunks.store(write, kind, packed[0])
    return staging.accept(write, actor, kind, packed[1:]) if packed[1:] else None
