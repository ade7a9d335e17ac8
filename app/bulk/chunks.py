"""Cuts a large change into compressed JSON, in pieces that are quick to store, and stores one.

A backup can hold chunks, so later releases must go on reading these.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime
from typing import Any, cast

from pydantic import TypeAdapter
from typing_extensions import TypedDict

from app.files.reading import Record
from app.files.storing.rescue_rows import LISTS_OF_PEOPLE
from app.files.storing.store import Stored
from app.files.storing.store import store as store_records
from app.places.merge import PlaceMerger, merge_place_in
from app.storage.database import Write, batches
from app.volunteers.erase import Erasure, erase_from
from app.volunteers.merge import Merger, merge_in
from app.volunteers.rebasing import rebased
from app.volunteers.upsert import Revised, save

ROWS, PEOPLE, RESCUES = 250, 50, 250  # in a chunk: of a file, a roster, and the past
Change = Erasure | Merger | PlaceMerger  # of one entry, in all past rescues
OF_THE_PAST: dict[str, Callable[[Write, range, Any], None]] = {
    "erasure": erase_from,
    "merge": merge_in,
    "merge of places": merge_place_in,
}
_NAMES_A_ROW = 8  # this many listed people take as long to store as a row does


class _Staged(TypedDict, total=False):
    """Every field that app.files.storing.store reads. A large file loses any that is not here."""

    rescue_id: str
    published_at: datetime
    donor_id: str | None
    donor_lat: float | None
    donor_lon: float | None
    recipient_id: str | None
    recipient_lat: float | None
    recipient_lon: float | None
    precipitation_mm: float | None
    pickup_start: datetime | None
    pickup_end: datetime | None
    drivers_needed: int | None
    required_tags: tuple[str, ...] | None
    notes: str | None
    minutes: int | None
    max_waves: int | None
    dispatch: bool | None
    collected_at: datetime | None
    weight_kg: float | None
    route: str | None
    regulars: list[str] | None
    row_ids: list[str] | None
    outcome: str | None
    outcome_implied: bool
    absent: bool | None
    driver_phone: str | None
    claimed_by: str | None
    claimed_at: datetime | None
    claimers: list[str] | None
    dropped_by: list[str] | None
    notified: list[str] | None
    declined: list[str] | None
    volunteer_id: str
    called_at: datetime | None
    date: date
    station: str
    lat: float | None
    lon: float | None


_RECORDS = TypeAdapter(list[_Staged])
_ROSTER = TypeAdapter(list[Revised])
_PAST = TypeAdapter(tuple[int, int, Change])  # a range of rescues, and what to do in it


def store(write: Write, kind: str, chunk: bytes) -> tuple[Stored, int]:
    """What came of it, and how many rows it had."""
    content = zlib.decompress(chunk)
    if kind == "volunteers":
        people = rebased(write.connection, _ROSTER.validate_json(content))
        return Stored(*save(write, people)), len(people)
    if kind in OF_THE_PAST:
        start, stop, change = _PAST.validate_json(content)
        OF_THE_PAST[kind](write, range(start, stop), change)
        return Stored(), 0
    records = cast(list[Record], _RECORDS.validate_json(content))
    return store_records(write, kind, records), len(records)


def of_roster(people: list[Revised]) -> list[bytes]:
    parts = batches(people, PEOPLE)
    return [zlib.compress(_ROSTER.dump_json(part, exclude_defaults=True)) for part in parts]


def of_past(change: Change, rescues: int, current: Iterable[int]) -> list[bytes]:
    """Over all rescues, by number. The `current` ones bear on decisions, so they come first."""
    stops = (rescues - (rescues - 1 - number) // RESCUES * RESCUES for number in current)
    spans = dict.fromkeys([*stops, *range(rescues, 0, -RESCUES)])
    return [zlib.compress(_PAST.dump_json((max(end - RESCUES, 0), end, change))) for end in spans]


def work(records: Iterable[Record]) -> float:
    """How long they take to store, in plain rows."""
    return sum(
        1 + sum(map(len, filter(None, map(record.get, LISTS_OF_PEOPLE)))) / _NAMES_A_ROW
        for record in records
    )


def of_file(kind: str, records: list[Record]) -> Iterator[bytes]:
    chunk: list[Record] = []
    load = 0.0
    for together in _inseparable(kind, records):
        chunk += together
        load += work(together)
        if load >= ROWS:
            yield _pack(chunk)
            chunk, load = [], 0
    if chunk:
        yield _pack(chunk)


def characters(packed: Iterable[bytes]) -> str:
    """Every character that these chunks hold, once. Chunks that are all ASCII are passed over."""
    texts = (zlib.decompress(chunk).decode() for chunk in packed)
    return "".join(set().union(*(text for text in texts if not text.isascii())))


def _pack(records: list[Record]) -> bytes:
    return zlib.compress(_RECORDS.dump_json(cast(list[_Staged], records)), level=1)


def _inseparable(kind: str, records: list[Record]) -> Iterable[list[Record]]:
    """A rescue's calls make one event."""
    if kind != "calls":
        return ([record] for record in records)
    calls = defaultdict(list)
    for call in records:
        calls[call["rescue_id"]].append(call)
    return calls.values()
