"""Finds the donors and recipients that a file names, and stores a list of them."""

from collections.abc import Iterable, Iterator
from typing import cast

from sqlalchemy import Connection

from app import names
from app.files.reading import Reading, Record
from app.places import editing
from app.places.schemas import PlaceChanges
from app.record.identity.index import Known
from app.record.identity.resolver import NEW, Ambiguous, Resolver
from app.record.places import ROLES, PlaceRole, StoredPlace
from app.storage.database import Write


def stored_ids(
    connection: Connection, role: PlaceRole, texts: Iterable[str], as_ids: bool
) -> dict[str, str]:
    """A new place keeps its text. Of two stored ones with the same name, the older is meant.

    What is given `as_ids` is exact, unless it has several words.
    """
    resolver, texts = Resolver.of(connection, role), set(texts)
    loose = {text for text in texts if not as_ids or names.has_several_words(text)}
    found = {}
    for text, match in (resolver.by_id(texts - loose) | resolver.by_name(loose)).items():
        known = match.candidates[0] if isinstance(match, Ambiguous) else match
        found[text] = known.id if isinstance(known, Known) else text
    return found


def resolve_in_log(reading: Reading, connection: Connection) -> None:
    for role in ROLES if not reading.is_export else ():
        field = f"{role}_id"
        named = [record for record in reading.records.values() if record.get(field)]
        ids = stored_ids(connection, role, (r[field] for r in named), reading.has_ids(field))
        for record in named:
            record[field] = ids[record[field]]
        typed = {row: text for (row, name), text in reading.respelt.items() if name == field}
        exact = Resolver.of(connection, role).by_id(typed.values())
        for row, text in typed.items():  # two stored places stay two until they are merged
            if isinstance(known := exact[text], Known) and row in reading.records:
                reading.records[row][field] = known.id


def resolve_in_list(reading: Reading, connection: Connection | None, role: PlaceRole) -> None:
    """A row with a new id, and the name of a place that so far had only a name, is that place."""
    records, as_ids = reading.records, reading.has_ids("id")
    given = [record["id"] for record in records.values()]
    ids = {text: text for text in given} if as_ids else names.usual_spellings(given, person=False)
    if connection is not None:
        stored = stored_ids(connection, role, ids.values(), as_ids)
        # In a list of ids, a place that has a row of its own is no other row's.
        ids = {t: t if as_ids and stored[u] in ids else stored[u] for t, u in ids.items()}
        resolver = Resolver.of(connection, role)
        known = resolver.by_id(ids.values())
        by_name = resolver.by_name(r["name"] for r in records.values() if r.get("name"))
        for record in records.values():
            match = (
                by_name.get(record.get("name") or "") if known[ids[record["id"]]] is NEW else None
            )
            if isinstance(match, Known) and not match.name and match.id not in ids.values():
                record["aliases"] = [*(record.get("aliases") or ()), record["id"]]
                ids[record["id"]] = match.id
    first: dict[str, int] = {}
    for row, record in list(records.items()):
        if not as_ids and ids[record["id"]] != record["id"]:
            record.pop("name", None)  # it is only another spelling
        record["id"] = ids[record["id"]]
        if (earlier := first.setdefault(record["id"], row)) != row:
            reading.refuse(row, "id", record["id"], f"row {earlier} is this place too; keep one")


def store(
    write: Write, role: PlaceRole, records: list[Record], country: str
) -> Iterator[tuple[StoredPlace | None, StoredPlace]]:
    """Each place, as it was and as it is. A file undoes no edit: it clears and reopens nothing."""
    resolver, taken = Resolver.of(write.connection, role), {record["id"] for record in records}
    for record in records:
        aliases = resolver.by_id(record.get("aliases") or ())
        free = [alias for alias, match in aliases.items() if match is NEW and alias not in taken]
        news = {name: value for name, value in record.items() if value is not None}
        if news.get("active"):
            del news["active"]
        changes = cast(PlaceChanges, news | {"aliases": free})
        yield editing.put(write, role, record["id"], changes, country)
