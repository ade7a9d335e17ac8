"""Says whose each row of a roster is."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import cast

from sqlalchemy import Connection

from app import names
from app.fields import printable
from app.files.reading import Reading, Record
from app.files.storing.people_in_logs import NOT_BROUGHT_BACK
from app.files.storing.place_rows import stored_ids
from app.record.identity.index import Known
from app.record.identity.pairs import what_is_shared
from app.record.identity.resolver import ERASED, NEW, Ambiguous, Match, Resolver
from app.volunteers.namesakes import Likeness
from app.volunteers.schemas import Author, VolunteerChanges
from app.volunteers.upsert import Draft, draft

_MOST_NAMED = 10


@dataclass
class Sorted:
    """By row."""

    entries: dict[int, VolunteerChanges] = field(default_factory=dict)
    erased: list[int] = field(default_factory=list)
    ambiguous: list[int] = field(default_factory=list)


def relate(reading: Reading, connection: Connection | None) -> None:
    """Warns of what storing it will do."""
    for record in (reading.records | reading.spoilt).values():
        record["exported"] = reading.is_export
        record.setdefault("id_is_name", not reading.has_ids("volunteer_id"))
    if connection is None:
        return
    _keep_known_names(reading, Resolver.of(connection))
    _tell_namesakes_apart(reading, Resolver.of(connection))
    _add_stops(reading, Resolver.of(connection))
    rows = sort(connection, reading.records)
    for row in rows.ambiguous:
        record, problem = reading.records[row], "several volunteers have this name; give the id"
        if record.get("opted_out") or record.get("active") is False:
            problem += ". Do not skip it: it says that one of them is not to be notified"
        reading.refuse(row, "volunteer_id", record["volunteer_id"], problem)
    reading.warn(rows.erased, NOT_BROUGHT_BACK)
    reading.warn(
        [row for row, e in rows.entries.items() if e["only_adds"] and row not in reading.spoilt],
        "this is someone who is already listed, under another name or id. The stricter of each "
        "wish is kept.",
    )
    made = draft(connection, list(rows.entries.values()), Author("file", ""))
    row_of = {entry["volunteer_id"]: row for row, entry in reversed(rows.entries.items())}
    reading.warn(
        [row_of[volunteer_id] for volunteer_id in made.stale],
        "they were made inactive or former in Gleaner, and a file does not undo that. Change it on "
        "their page.",
    )
    _warn_of_likenesses(reading, made, row_of)


def _keep_known_names(reading: Reading, resolver: Resolver) -> None:
    """Someone who is stored under a name with a phone in it stays that person."""
    known, records = resolver.by_id(reading.respelt.values()), reading.records | reading.spoilt
    for (row, name), typed in reading.respelt.items():
        if row in records and known[typed] is not NEW:
            records[row][name] = records[row]["name"] = typed


def _tell_namesakes_apart(reading: Reading, resolver: Resolver) -> None:
    """Where several volunteers have a row's name, its email or its phone may say which."""
    rows = {row: r for row, r in reading.records.items() if r.get("email") or r.get("phone")}
    for row, match in _whose(resolver, rows).items():
        if isinstance(match, Ambiguous):
            record = rows[row]
            holders = resolver.by_name(filter(None, map(record.get, ("email", "phone")))).values()
            ids = {
                m.id
                for m in holders
                if isinstance(m, Known) and _alike(m.name or "", _name(record) or "")
            }
            record |= {"volunteer_id": ids.pop(), "id_is_name": False} if len(ids) == 1 else {}


def _add_stops(reading: Reading, resolver: Resolver) -> None:
    """Skipping a bad row must not leave someone to be notified against what it says."""
    whose = _whose(resolver, reading.spoilt)
    listed = {record["volunteer_id"]: record for record in reading.records.values()}
    kept = []
    for row, stop in reading.spoilt.items():
        if twin := listed.get(stop["volunteer_id"]):
            twin |= {name: stop[name] for name in ("active", "opted_out") if name in stop}
        elif isinstance(whose[row], Known) or (whose[row] is NEW and "opted_out" in stop):
            reading.records[row] = listed[stop["volunteer_id"]] = stop
        else:
            continue
        kept.append(row)
    reading.warn(
        kept,
        "this bad row says, or may say, that they are not to be notified. That much is stored even "
        "if bad rows are skipped.",
    )


def sort(connection: Connection, records: Mapping[int, Record]) -> Sorted:
    resolver, rows = Resolver.of(connection), Sorted()
    whose = _whose(resolver, records)
    new = (
        r["volunteer_id"] for row, r in records.items() if whose[row] is NEW and r.get("id_is_name")
    )
    usual = names.usual_spellings(new)
    barred = (donor for record in records.values() for donor in record.get("barred_donors") or ())
    donors = stored_ids(connection, "donor", barred, as_ids=False)
    taken = {record["volunteer_id"] for record in records.values()}
    aliases = resolver.by_id(a for record in records.values() for a in record.get("aliases") or ())
    own_ids = {name for name, match in resolver.by_id(taken).items() if match is not NEW}
    first: dict[str, Record] = {}
    for row in sorted(records, key=lambda row: not _is_their_own(records[row], whose[row], usual)):
        entry, match = dict(records[row]), whose[row]
        given = entry["volunteer_id"]
        if match is ERASED or isinstance(match, Ambiguous):
            (rows.erased if match is ERASED else rows.ambiguous).append(row)
            continue
        free = [a for a in entry.get("aliases") or () if aliases[a] is NEW and a not in taken]
        taken.update(free)
        entry["volunteer_id"] = match.id if isinstance(match, Known) else usual.get(given, given)
        if (
            given not in own_ids
            and given != entry["volunteer_id"]
            and _lives_elsewhere(entry, first.get(entry["volunteer_id"]))
        ):
            entry["volunteer_id"], match = given, NEW
        if entry["volunteer_id"] != given and not _is_named_by_id(entry, given):
            free.append(given)
        elif entry["volunteer_id"] != given and isinstance(match, Known) and match.name:
            entry.pop("name", None)  # it is only another spelling
        entry["aliases"] = free
        if entry.get("barred_donors"):
            entry["barred_donors"] = tuple(donors[donor] for donor in entry["barred_donors"])
        main = first.setdefault(entry["volunteer_id"], entry)
        entry["only_adds"] = main is not entry or not _is_current(records[row], match)
        if main is not entry and entry.get("id_is_name") and entry.get("active") is False:
            main["active"] = False  # where rows disagree, the one against notifying wins
        rows.entries[row] = cast(VolunteerChanges, entry)
    rows.entries = dict(sorted(rows.entries.items()))
    return rows


def _lives_elsewhere(record: Record, namesake: Record | None) -> bool:
    """James Scott and Scott James are two people if one file gives them two homes or phones."""
    if namesake is None or not record.get("id_is_name"):
        return False
    facts = (
        (record.get(name), namesake.get(name)) for name in ("lat", "postcode", "email", "phone")
    )
    return any(one and other and one != other for one, other in facts)


def _is_named_by_id(record: Record, given: str) -> bool:
    return record.get("id_is_name") or record.get("name") in (None, given)


def _whose(resolver: Resolver, records: Mapping[int, Record]) -> dict[int, Match]:
    by_id = resolver.by_id(record["volunteer_id"] for record in records.values())
    whose: dict[int, Match] = {row: by_id[r["volunteer_id"]] for row, r in records.items()}
    listed = {match.number for match in by_id.values() if isinstance(match, Known)}
    called = {
        row: name
        for row, r in records.items()
        if not isinstance(whose[row], Known) and (name := _name(r))
    }
    by_name = resolver.by_name(called.values())
    rows_of = Counter(by_name[name] for name in called.values())
    for row, name in called.items():
        record, match = records[row], by_name[name]
        if whose[row] is ERASED and (name != record["volunteer_id"] or match is NEW):
            continue
        if match is ERASED or (record.get("id_is_name") and name == record["volunteer_id"]):
            whose[row] = match
        elif isinstance(match, Known) and match.number not in listed and rows_of[match] == 1:
            # A roster may gain ids, or lose them. A second id for someone is a question.
            had_no_id = match.id == match.name or (match.name is None and _alike(match.id, name))
            if had_no_id or (name == record["volunteer_id"] and not record.get("exported")):
                whose[row] = match
    return whose


def _name(record: Record) -> str | None:
    volunteer_id = record["volunteer_id"]
    serves = record.get("id_is_name") or names.has_several_words(volunteer_id)
    return record.get("name") or (volunteer_id if serves else None)


def _alike(one: str, other: str) -> bool:
    return bool(names.spellings(one) & names.spellings(other))


def _is_their_own(record: Record, match: Match, usual: Mapping[str, str]) -> bool:
    given = record["volunteer_id"]
    return given == (match.id if isinstance(match, Known) else usual.get(given, given))


def _is_current(record: Record, match: Match) -> bool:
    """A row under the id or name of an entry that was merged away may be out of date."""
    if not isinstance(match, Known) or record["volunteer_id"] == match.id:
        return True
    name = _name(record) or ""
    by_name = _is_named_by_id(record, record["volunteer_id"])
    return _alike(name, match.id) or (by_name and _alike(name, match.name or match.id))


def _warn_of_likenesses(reading: Reading, made: Draft, row_of: Mapping[str, int]) -> None:
    def words(like: Likeness) -> str:
        if like.other is None:
            return f"this has the {like.shared} of someone who was erased"
        other = printable(like.other.name or like.other.id, 40)
        return f"this has the {like.shared} of '{other}'" + ", who opted out" * like.other.stopped

    held, alike = defaultdict[str, list[int]](list), list[int]()
    for like in made.likenesses:
        after = made.revisions[like.position].after
        row = row_of[after.volunteer_id or ""]
        (held[words(like)] if after.held and like.may_have_stopped else alike).append(row)
    for cause, rows in list(held.items())[:_MOST_NAMED]:
        reading.warn(
            rows, f"{cause}, so they are held back. If it is someone else, say so on their page."
        )
    rest = [row for rows in list(held.values())[_MOST_NAMED:] for row in rows]
    reading.warn(rest, "these are held back too, as people who may have opted out.")
    holders = Counter(
        key for revision in made.revisions if not revision.before for key in revision.after.keys
    )
    alike += (
        row_of[after.volunteer_id or ""]
        for before, after, *_ in made.revisions
        if before is None and any(holders[key] > 1 and what_is_shared(key) for key in after.keys)
    )
    reading.warn(
        sorted(set(alike)),
        "this shares a name, an email or a phone with another volunteer, and is kept apart. The "
        "Volunteers page asks whether they are one person.",
    )
