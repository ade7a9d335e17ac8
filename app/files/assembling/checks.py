"""Rules about whole rows, and about the rows together."""

import statistics
from collections.abc import Iterable

from app import clock
from app.files.assembling import consent, namesakes
from app.files.options import PLACE_ROLES, Kind
from app.files.parsing import phones
from app.files.reading import Reading, Record
from app.limits import MOST_DRIVERS
from app.record.volunteers import Absence
from ml.geo import looks_swapped

_KEYS: dict[Kind, tuple[str, ...]] = {
    "volunteers": ("volunteer_id",),
    "rescues": ("rescue_id",),
    "calls": ("rescue_id", "volunteer_id", "called_at"),
    "donors": ("id",),
    "recipients": ("id",),
    "routes": ("id",),
    "weather": ("date", "station"),
}
_NEEDED = ("id", "volunteer_id", "rescue_id", "published_at", "date")
_OF_A_DRIVER = {"claimed_by", "claimed_at", "claimers", "dropped_by", "no_show", "absent"}
_OF_A_DRIVER |= {"outcome", "outcome_implied"}
_PREFIXES = ("", "donor_", "recipient_")


def check(kind: Kind, reading: Reading) -> None:
    if kind == "volunteers":
        _names(reading)
        _absences(reading)
        consent.settle(reading)
        namesakes.settle(reading)
    if kind in PLACE_ROLES and "id" not in reading.headings:
        reading.headings["id"] = reading.headings["name"]
        for record in reading.records.values():
            record["id"] = record["name"]
    _coordinates(reading)
    if kind == "rescues":
        _rescues(reading)
    first: dict[tuple[object, ...], tuple[int, Record]] = {}
    repeats, shared = [], []
    for row, record in list(reading.records.items()):
        for name in _NEEDED:
            if name in record and record[name] is None:
                reading.refuse(row, name, "", "this is required")
        if row not in reading.records:
            continue
        key = tuple(record.get(name) for name in _KEYS[kind])
        earlier, same = first.setdefault(key, (row, record))
        if same != record and kind == "rescues" and _adds_a_driver(reading, same, record):
            shared.append(row)
            del reading.records[row]
        elif same != record:
            reading.refuse(
                row,
                _KEYS[kind][0],
                key[0],
                f"row {earlier} has this too, with other details; keep one",
            )
        elif earlier != row:
            repeats.append(row)
            del reading.records[row]
    reading.warn(repeats, "the same as an earlier row, and counted once.")
    reading.warn(shared, "an earlier row's rescue with another driver, so both claimed it.")


def _adds_a_driver(reading: Reading, earlier: Record, record: Record) -> bool:
    """Reports give a rescue a row for each driver. If this is such a row, `earlier` takes it in."""
    differing = {name for name in {*earlier, *record} if earlier.get(name) != record.get(name)}
    if reading.headings.get("claimed_by") == "claimed_by" or record.get("claimers"):
        return False
    if (earlier.get("no_show") or record.get("no_show")) and differing <= _OF_A_DRIVER:
        gone = [*(earlier.get("dropped_by") or ()), *(record.get("dropped_by") or ())]
        if not earlier.get("claimed_by"):
            earlier |= record
        elif record.get("claimed_by"):
            earlier["claimers"] = [
                *(earlier.get("claimers") or [earlier["claimed_by"]]),
                record["claimed_by"],
            ]
        earlier |= {"dropped_by": gone, "no_show": True}
        return True
    if not (earlier.get("claimed_by") and record.get("claimed_by")):
        return False
    so_far = earlier.get("claimers") or [earlier["claimed_by"]]
    if differing - {"claimed_by", "claimed_at", "claimers"} or len(so_far) >= MOST_DRIVERS:
        return False
    earlier["claimers"] = list(dict.fromkeys([*so_far, record["claimed_by"]]))
    return True


def _names(reading: Reading) -> None:
    headings = reading.headings
    if parts := [name for name in ("first_name", "last_name") if name in headings]:
        headings.setdefault("name", " + ".join(headings[name] for name in parts))
    if "volunteer_id" not in headings:
        headings["volunteer_id"] = headings["name"]
        reading.warnings.append("There is no column of ids, so names serve as ids.")
    for row, record in (reading.records | reading.spoilt).items():
        if parts:
            whole = " ".join(filter(None, [record.pop(name) for name in parts]))
            record["name"] = record.get("name") or whole or None
        typed = record.get("name") or ""
        if "volunteer_id" not in record and (bare := phones.without(typed)) not in ("", typed):
            reading.respelt[row, "volunteer_id"], record["name"] = typed, bare
        record.setdefault("volunteer_id", record.get("name"))
    for name in parts:
        del headings[name]
    reading.warn(
        [row for row, _ in reading.respelt],
        "the phone or email beside the name was left out. Give it a column of its own.",
    )


def _absences(reading: Reading) -> None:
    for row, record in list(reading.records.items()):
        since, until = record.get("paused_from"), record.get("paused_until")
        if since and until and until <= since:
            reading.refuse(row, "paused_until", until, "give a time after paused_from")
        if listed := record.get("absences"):
            record["absences"] = tuple(
                Absence(*(end and clock.in_utc(end, reading.zone) for end in ends))
                for ends in listed
            )


def _rescues(reading: Reading) -> None:
    for row, record in list(reading.records.items()):
        if record.get("donor_id") is None and record.get("donor_lat") is None:
            reading.refuse(row, "donor_id", "", "give the donor's id, or its coordinates")
        start, end = record.get("pickup_start"), record.get("pickup_end")
        if start and end and end < start:
            reading.refuse(row, "pickup_end", end, "this is before the pickup's start")


def _coordinates(reading: Reading) -> None:
    zeros = []
    for prefix in (prefix for prefix in _PREFIXES if f"{prefix}lat" in reading.headings):
        lat, lon = f"{prefix}lat", f"{prefix}lon"
        for row, record in list(reading.records.items()):
            if (record[lat] is None) != (record[lon] is None):
                empty = lat if record[lat] is None else lon
                reading.refuse(row, empty, "", "give both latitude and longitude, or neither")
            elif record[lat] == record[lon] == 0:
                zeros.append(row)
                if prefix != "donor_" or record.get("donor_id"):  # else it is all that there is
                    record[lat] = record[lon] = None
    reading.warn(sorted(set(zeros)), "0,0 is in the ocean, and is taken to mean an unknown place.")


def centre(records: Iterable[Record]) -> tuple[float, float] | None:
    found = [pair for record in records for pair in _pairs(record)]
    if not found:
        return None
    return statistics.median(lat for lat, _ in found), statistics.median(lon for _, lon in found)


def warn_of_swaps(reading: Reading, elsewhere: tuple[float, float] | None) -> None:
    """`elsewhere` is the centre of the charity's other data, if it has any."""
    if (middle := elsewhere or centre(reading.records.values())) is None:
        return
    if not -56 < middle[0] < 72:  # nobody rescues food there, so the centre itself is swapped
        middle = middle[::-1]
    swapped = [
        row
        for row, record in reading.records.items()
        if any(looks_swapped(lat, lon, middle) for lat, lon in _pairs(record))
    ]
    reading.warn(swapped, "latitude and longitude look swapped. Check them, and import again.")


def _pairs(record: Record) -> Iterable[tuple[float, float]]:
    return ((record[f"{p}lat"], record[f"{p}lon"]) for p in _PREFIXES if record.get(f"{p}lat"))
