"""Checks a reading against the database, before any of it is stored."""

from sqlalchemy import Connection, select

from app.files.assembling import checks
from app.files.options import PLACE_ROLES, Kind
from app.files.reading import Reading
from app.files.storing import (
    people_in_logs,
    place_rows,
    rosters,
    route_rows,
    same_pickup,
)
from app.record.identity.resolver import Resolver
from app.storage import tables
from app.storage.tables import rescues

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
