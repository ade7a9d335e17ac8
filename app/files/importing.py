"""An import: check a reading against the database, then store all of it or nothing."""

from dataclasses import asdict

from sqlalchemy import Connection, select

from app.access import audit
from app.files import checks, names
from app.files.options import Kind
from app.files.reading import Reading
from app.files.store import Advance, Stored, store
from app.storage.database import Database, batches
from app.storage.tables import rescues, volunteers

_SAMPLE = 2_000


def relate(kind: Kind, reading: Reading, connection: Connection | None) -> None:
    """Adds what only the stored data can show. There may be no database yet."""
    roster, known, elsewhere = [], set[str](), None
    if connection is not None:
        listed = select(*volunteers.c["volunteer_id", "name", "former"])
        roster = [row._asdict() for row in connection.execute(listed) if row.volunteer_id]
        others = (
            rescues.c["donor_lat", "donor_lon"]
            if kind == "volunteers"
            else volunteers.c["lat", "lon"]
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
        names.resolve(reading, roster)
    checks.warn_of_swaps(reading, elsewhere)
    reading.faults.sort(key=lambda fault: fault.row)


def commit(
    database: Database, actor: str, kind: Kind, reading: Reading, advance: Advance = int
) -> Stored:
    with database.write() as write:
        stored = store(write, kind, list(reading.records.values()), advance)
        if stored.created or stored.updated:
            audit.note(write, actor, f"import {kind}", **asdict(stored))
        else:
            write.connection.rollback()  # so that the same file twice changes nothing at all
    return stored
