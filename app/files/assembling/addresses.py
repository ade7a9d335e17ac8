"""Lets postcodes stand in for coordinates. Of an address, only the postcode is kept."""

import re

from app import postcodes
from app.files.parsing.postal import address
from app.files.reading import Reading, Record

_STATE_AND_ZIP = re.compile(r"[, ] *[A-Z]{2},? +\d{5}")


def locate(reading: Reading) -> None:
    for prefix in ("", "donor_", "recipient_"):
        if example := reading.examples.get(f"{prefix}address"):
            reading.examples[f"{prefix}address"] = postcodes.ending(example) or ""
        if prefix:
            _named_by_address(reading, prefix)
        sources = {f"{prefix}postcode", f"{prefix}address"}
        if any(not sources.isdisjoint(record) for record in reading.records.values()):
            _locate(reading, prefix, reading.country)


def standardise(reading: Reading) -> None:
    """For a list of places, whose addresses are kept whole."""
    country, unknown = reading.country, []
    for row, record in reading.records.items():
        if record.get("postcode"):
            record["postcode"] = postcodes.standard(record["postcode"], country)
            if not (record.get("lat") or postcodes.centre(record["postcode"], country)):
                unknown.append(row)
    reading.warn(unknown, postcodes.why_unplaced(country))


def _named_by_address(reading: Reading, prefix: str) -> None:
    """A log may call a place "Hill Market, 5 Oak St, Pittsburgh, PA 15213"."""
    for record in reading.records.values():
        if _STATE_AND_ZIP.search(name := record.get(f"{prefix}id") or ""):
            record[f"{prefix}address"] = record.get(f"{prefix}address") or address(name)


def _locate(reading: Reading, prefix: str, country: str) -> None:
    lat, lon, known = f"{prefix}lat", f"{prefix}lon", postcodes.has_table(country)
    nameless = prefix and not reading.headings.keys() & {f"{prefix}id", lat}
    unknown, codeless = [], []
    for row, record in reading.records.items():
        given = record.pop(f"{prefix}address", None)
        if given and nameless:
            record[f"{prefix}id"] = f"place-{given.digest}"
        typed = record.get(f"{prefix}postcode") or (given.postcode if given and known else None)
        code = postcodes.standard(typed, country) if typed else None
        centre = postcodes.centre(code, country) if code else None
        if code or f"{prefix}postcode" in record:
            record[f"{prefix}postcode"] = code
        if not prefix and "postcode" in record:
            record["postcode_centre"] = centre
        if _has_coordinates(record, lat, lon):
            continue
        if centre:
            if not prefix and lat not in record:
                record["only_postcode"] = True
            record[lat], record[lon] = centre
        elif code or (given and not known):
            unknown.append(row)
        elif given:
            codeless.append(row)
    whose = f"for the {prefix[:-1]}, " if prefix else ""
    reading.warn(unknown, whose + postcodes.why_unplaced(country))
    reading.warn(codeless, f"{whose}the address does not end in a postcode. Add one to place it.")


def _has_coordinates(record: Record, lat: str, lon: str) -> bool:
    return (record.get(lat), record.get(lon)) not in ((None, None), (0, 0))
