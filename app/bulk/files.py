"""Stores a file: all of it or nothing, and in the order in which files were accepted."""

from dataclasses import asdict

from app.bulk import chunks, entries, staging
from app.files.options import PLACE_ROLES, Kind
from app.files.reading import Reading, Record
from app.files.storing import rescue_rows, rosters
from app.files.storing.store import Stored, store
from app.record import volunteers
from app.storage import audit
from app.storage.database import Database
from app.volunteers.schemas import Author
from ml.progress import Advance, unwatched

ROWS_AT_ONCE = 500  # a larger file is staged


def commit(
    database: Database, actor: str, kind: Kind, reading: Reading, advance: Advance = unwatched
) -> Stored:
    records = list(reading.records.values())
    if kind == "volunteers" and len(records) > entries.AT_ONCE:
        done = entries.put_roster(
            database,
            Author("file", actor),
            lambda connection: list(rosters.sort(connection, reading.records).entries.values()),
            advance,
        )
        if done:
            return Stored(done.created, done.updated, done.unchanged)
    # The rows of a list of places or routes depend on one another, so it is never cut up.
    elif kind not in ("volunteers", "routes", *PLACE_ROLES) and chunks.work(records) > ROWS_AT_ONCE:
        return staging.complete(database, _accept(database, actor, kind, records), advance)
    with staging.after_the_rest(database) as write:
        stored = store(write, kind, records, advance, actor, reading.country)
        if stored.changed:
            audit.note(write, actor, f"import {kind}", **asdict(stored))
        else:
            write.connection.rollback()  # the same file twice changes nothing at all
    return stored


def _accept(database: Database, actor: str, kind: Kind, records: list[Record]) -> str:
    packed = list(chunks.of_file(kind, records))
    with database.read() as connection:
        strangers = rescue_rows.look_up(connection, rescue_rows.named_in(records))[1]
    if strangers:
        staging.finish(database)  # a roster that is under way may list them
    with database.write() as write:
        # Strangers can overfill the roster, so they are added now.
        if not volunteers.add_strangers(write, rescue_rows.look_up(write.connection, strangers)[1]):
            staging.return_revision(write)
        return staging.accept(write, actor, kind, packed)
