"""An import: check a reading against the database, then store all of it or nothing."""

from dataclasses import asdict

from sqlalchemy import Connection, select

from app.errors import Unavailable
from app.files.assembling import checks
from app.files.options import PLACE_ROLES, Kind
from app.files.reading import Reading, Record
from app.files.storing import (
    chunks,
    people_in_logs,
    place_rows,
    rosters,
    route_rows,
    same_pickup,
    staging,
)
from app.files.storing.store import Stored, store
from app.record.identity.resolver import Resolver
from app.storage import audit, tables
from app.storage.database import OUTAGES, Database
from app.storage.tables import rescues
from ml.progress import Advance, unwatched

ROWS_AT_ONCE = 500  # a larger file is staged
_SAMPLE = 2_000


def relate(kind: Kind, reading: Reading, connection: Connection | None) -> None:
    """Adds what only the stored data can show. There may be no database yet."""
    if reading.is_halted:
        return
    if kind == "volunteers":
        rosters.relate(reading, connection)
    elif kind in PLACE_ROLES:
        place_rows.resolve_in_list(reading, connection, PLACE_ROLES[kind])
    elif kind == "routes":
        route_rows.relate(reading, connection)
    elif kind != "weather":
        _relate_log(kind, reading, connection)
    checks.warn_of_swaps(reading, _centre_of_the_rest(kind, connection) if connection else None)
    reading.faults.sort(key=lambda fault: fault.row)


def _relate_log(kind: Kind, reading: Reading, connection: Connection | None) -> None:
    stored = set[str]()
    if connection is None:
        people_in_logs.resolve(reading, people_in_logs.listed_in([]))
    else:
        people_in_logs.resolve(reading, Resolver.of(connection))
        place_rows.resolve_in_log(reading, connection)
        stored = same_pickup.relate(reading, connection, is_log=kind == "rescues")
    for row, record in list(reading.records.items()) if kind == "calls" else ():
        if record["rescue_id"] not in stored:
            problem = "no rescue has this id; import the rescues first"
            reading.refuse(row, "rescue_id", record["rescue_id"], problem)


def _centre_of_the_rest(kind: Kind, connection: Connection) -> tuple[float, float] | None:
    others = tables.volunteers.c["lat", "lon"]
    if kind == "volunteers":
        others = rescues.c["donor_lat", "donor_lon"]
    return checks.centre(
        row._asdict() for row in connection.execute(select(*others).limit(_SAMPLE))
    )


def is_large(kind: Kind, reading: Reading) -> bool:
    """The rows of a roster or a list of places depend on one another, so it is never cut up."""
    whole = kind in ("volunteers", "routes") or kind in PLACE_ROLES
    return not whole and chunks.work(reading.records.values()) > ROWS_AT_ONCE


def commit(
    database: Database, actor: str, kind: Kind, reading: Reading, advance: Advance = unwatched
) -> Stored:
    """Files take effect in the order in which they were accepted."""
    records = list(reading.records.values())
    if is_large(kind, reading):
        return _in_chunks(database, actor, kind, records, advance)
    while True:
        with database.write() as write:
            if not staging.is_pending(write.connection):
                stored = store(write, kind, records, advance, actor, reading.country)
                if stored.changed:
                    audit.note(write, actor, f"import {kind}", **asdict(stored))
                else:
                    write.connection.rollback()  # the same file twice changes nothing at all
                return stored
            write.connection.rollback()
        staging.finish(database)


def _in_chunks(
    database: Database, actor: str, kind: Kind, records: list[Record], advance: Advance
) -> Stored:
    import_id = staging.accept(database, actor, kind, records)
    try:
        staging.finish(database, advance, import_id)
        return staging.collect(database, import_id)
    except (Unavailable, *OUTAGES) as error:
        cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
        raise Unavailable(
            f"The file was accepted, but the database failed while storing it ({cause}). Nothing "
            "is lost: once the database works, the server or the next import stores the rest."
        ) from error
