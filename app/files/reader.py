"""Reads a clean CSV file of volunteers or rescues."""

import csv
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter, ValidationError

from app import clock, fields
from app.errors import GleanerError

_PLACES = {
    f"{role}_{part}": kind
    for role in ("donor", "recipient")
    for part, kind in (("id", fields.Id), ("lat", fields.Latitude), ("lon", fields.Longitude))
}
_COLUMNS: dict[str, dict[str, Any]] = {
    "volunteers": {
        "volunteer_id": fields.Id,
        "name": fields.Text,
        "lat": fields.Latitude,
        "lon": fields.Longitude,
        "registered_at": fields.Time,
        "active": bool,
        "max_per_day": fields.DailyCap,
    },
    "rescues": {
        "rescue_id": fields.Id,
        "published_at": fields.Time,
        **_PLACES,
        "claimed_by": fields.Id,
        "claimed_at": fields.Time,
        "precipitation_mm": fields.Millimetres,
    },
}


def read(kind: str, path: Path, zone: ZoneInfo) -> list[dict[str, Any]]:
    types = {name: TypeAdapter(annotation) for name, annotation in _COLUMNS[kind].items()}
    records = []
    with path.open(newline="", encoding="utf-8-sig") as file:
        for line, row in enumerate(csv.DictReader(file), 2):
            record = {}
            for name in types.keys() & row.keys():
                try:
                    value = types[name].validate_python(row[name]) if row[name] else None
                except ValidationError as error:
                    raise GleanerError(f"Row {line}, {name}: {error.errors()[0]['msg']}") from None
                record[name] = clock.in_utc(value, zone) if isinstance(value, datetime) else value
            if "claimed_by" in record:
                record["outcome"] = "claimed" if record["claimed_by"] else "unclaimed"
            records.append(record)
    return records
