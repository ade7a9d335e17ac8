"""Cuts a file's checked records into compressed JSON, in pieces that are quick to store."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from typing import cast

from pydantic import TypeAdapter
from typing_extensions import TypedDict

from app.files.reading import Record
from app.files.storing.rescue_rows import LISTS_OF_PEOPLE

ROWS = 250  # in a chunk
_NAMES_A_ROW = 8  # this many listed people take as long to store as a row does


class _Staged(TypedDict, total=False):
    """The fields that app.files.storing.store reads. Others, such as addresses, are left out."""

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


def work(records: Iterable[Record]) -> float:
    """How long they take to store, in plain rows."""
    return sum(
        1 + sum(len(record.get(column) or ()) for column in LISTS_OF_PEOPLE) / _NAMES_A_ROW
        for record in records
    )


def packed(kind: str, records: list[Record]) -> Iterator[bytes]:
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


def unpacked(chunk: bytes) -> list[Record]:
    return cast(list[Record], _RECORDS.validate_json(zlib.decompress(chunk)))


def characters(packed: Iterable[bytes]) -> str:
    """Each one that these chunks hold."""
    texts = (zlib.decompress(chunk).decode() for chunk in packed)
    return "".join(set().union(*(text for text in texts if not text.isascii())))


def _pack(records: list[Record]) -> bytes:
    return zlib.compress(_RECORDS.dump_json(cast(list[_Staged], records)))


def _inseparable(kind: str, records: list[Record]) -> Iterable[list[Record]]:
    """A rescue's calls make one event."""
    if kind != "calls":
        return ([record] for record in records)
    calls = defaultdict(list)
    for call in records:
        calls[call["rescue_id"]].append(call)
    return calls.values()
