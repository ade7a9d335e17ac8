"""An import: check a reading against the database, then store all of it or nothing."""

from collections import defaultdict
from dataclasses import asdict

from sqlalchemy import Connection, select

from app.errors import Unavailable
from app.files.assembling import checks
from app.files.options import Kind
from app.files.reading import Reading, Record
from app.files.storing import chunks, names, staging
from app.files.storing.rescue_rows import named_in
from app.files.storing.store import Stored, store
from app.record import erased, volunteers
from app.storage import audit, tables
from app.storage.database import OUTAGES, Database, batches
from app.storage.tables import rescues
from ml.progress import Advance, unwatched

ROWS_AT_ONCE = 500  # a larger file is staged
_SAMPLE = 2_000


def relate(kind: Kind, reading: Reading, connection: Connection | None) -> None:
    """Adds what only the stored data can show. There may be no database yet."""
    roster: list[Record] = []
    known, gone, elsewhere = set[str](), set[str](), None
    if connection is not None:
        roster = _roster(connection)
        listed = {name for entry in roster for name in (entry["volunteer_id"], entry["name"])}
        named = set(named_in(reading.records.values()))
        gone = erased.among(connection, named - listed)
        others = (
            rescues.c["donor_lat", "donor_lon"]
            if kind == "volunteers"
            else tables.volunteers.c["lat", "lon"]
        )
        elsewhere = checks.centre(
            row._asdict() for row in connection.execute(select(*others).limit(_SAMPLE))
        )
        if kind == "calls":
            for batch in batches({record["rescue_id"] for record in reading.records.values()}):
                known.update(
                    connection.scalars(
                        select(rescues.c.rescue_id).where(rescues.c.rescue_id.in_(batch))
                    )
                )
    if kind == "calls":
        for row, record in list(reading.records.items()):
            if record["rescue_id"] not in known:
                reading.refuse(
                    row,
                    "rescue_id",
                    record["rescue_id"],
                    "no rescue has this id; import the rescues first",
                )
    if kind in ("rescues", "calls"):
        names.resolve(reading, roster, gone)
    reading.warn(
        [row for row, record in reading.records.items() if gone.intersection(named_in([record]))]
        if gone
        else [],
        "this names someone who was erased, and a file does not bring them back. If they have "
        "returned, add them with PUT /volunteers/{id}.",
    )
    checks.warn_of_swaps(reading, elsewhere)
    reading.faults.sort(key=lambda fault: fault.row)


def _roster(connection: Connection) -> list[Record]:
    aliases = defaultdict(list)
    for alias, number in volunteers.all_aliases(connection).items():
        aliases[number].append(alias)
    return [
        {"volunteer_id": v.volunteer_id, "name": v.name, "former": v.former}
        | {"aliases": aliases.get(v.number)}
        for v in volunteers.listed(connection)
    ]


def is_large(kind: Kind, reading: Reading) -> bool:
    """A roster's rows depend on one another, through names and aliases, so it is never cut up."""
    return kind != "volunteers" and chunks.work(reading.records.values()) > ROWS_AT_ONCE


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
                stored = store(write, kind, records, advance)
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
