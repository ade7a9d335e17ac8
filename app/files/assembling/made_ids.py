"""Ids for a log that has none. They come from when and where, which later copies repeat."""

import hashlib
import re
import unicodedata
from collections import defaultdict
from functools import lru_cache

from app.files.reading import Reading, Record

MADE_ID = re.compile(r"\d{4}-\d\d-\d\d-[0-9a-f]{10}(-\d+)?")


def add(reading: Reading) -> None:
    """Call it while times are as written, so that another --timezone gives the same ids."""
    alike = defaultdict(list)
    for record in reading.records.values():
        record["rescue_id"] = ""  # a row with no date is refused for that alone
        if moment := record.get("pickup_start") or record["published_at"]:
            facts = [moment.isoformat(), _place(record, "donor"), _place(record, "recipient")]
            digest = hashlib.sha256("\n".join(facts).encode()).hexdigest()[:10]
            alike[f"{moment.date()}-{digest}"].append(record)
    for stem, records in alike.items():
        records.sort(key=_order)  # not the file's order, which sorting the sheet would change
        for count, record in enumerate(records, 1):
            record["rescue_id"] = stem if count == 1 else f"{stem}-{count}"
    reading.warnings.append(
        "No column gives each rescue an id of its own, so ids were made from the date, the donor "
        "and the recipient. A row in which one of those is changed later counts as a new rescue."
    )


def _place(record: Record, role: str) -> str:
    if name := record.get(f"{role}_id"):
        return _plain(name)
    parts = (record.get(f"{role}_{part}") for part in ("lat", "lon", "postcode", "address"))
    return " ".join(str(part) for part in parts if part is not None)


def _order(record: Record) -> tuple[bool, str, str]:
    driver = _plain(record.get("claimed_by") or "")
    return not driver, driver, repr(sorted(record.items()))


@lru_cache(2**14)
def _plain(name: str) -> str:
    """Stored ids were made with this, so it cannot follow `app.names`."""
    if re.fullmatch(r"\S*\d\S*", name):
        return name
    plain = unicodedata.normalize("NFKD", name.casefold().replace("&", "and"))
    return re.sub(r"(?<!\d)[-\s.,]|[-\s.,](?!\d)|['’`*\u0300-\u036f]", "", plain) or name
