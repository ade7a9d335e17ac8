"""A log's cells for who drove: several people, "Last, First", and words that stand for nobody."""

import re
from collections.abc import Callable
from functools import lru_cache

from app.files.reading import Reading

_NO_NAME = {  # what people type in place of a claimer, and the outcome that it means
    **dict.fromkeys(
        ("none", "nobody", "no one", "noone", "nil", "n a", "unclaimed", "open", "unfilled",
         "unassigned", "not assigned", "not claimed", "not covered", "uncovered", "vacant", "empty",
         "available", "needed", "missed", "open slot", "open shift", "sign up", "sign up here",
         "no show", "help"),
        "unclaimed",
    ),
    **dict.fromkeys(
        ("cancelled", "canceled", "cancel", "closed", "no pickup", "no pick up", "no food",
         "no donation", "holiday", "skip", "skipped"),
        "cancelled",
    ),
    **dict.fromkeys(("unknown", "", "tbd", "tba", "tbc", "t b d", "pending", "anonymous"), None),
}  # fmt: skip
_WANTED = re.compile(
    r"(no|needs?( an?)?) (driver|volunteer|sub|cover)s?"
    r"|(driver|volunteer|sub|help)s? (needed|wanted)"
)
_BETWEEN = re.compile(r"\s*(?:[;|&+/:]|\b(?:and|with|w/)\s)\s*", re.IGNORECASE)
_SUFFIX = re.compile(r"(jr|sr|ii|iii|iv|md|phd|inc|llc)\.?", re.IGNORECASE)


@lru_cache(2**14)
def _plain(cell: str) -> str:
    words = " ".join(re.findall(r"[^\W_]+", cell.casefold()))
    return "open" if _WANTED.fullmatch(words) else words


def is_nobody(cell: str) -> bool:
    return _plain(cell) in _NO_NAME


def is_list(cell: str) -> bool:
    """Whether it may hold several names, or a name and a remark."""
    return bool(re.search(r"(?i)[,;|&+/:(]| (and|with) ", cell))


def outcome_meant(cell: str) -> str | None:
    return _NO_NAME[_plain(cell)]


def gather(reading: Reading) -> None:
    """Joins first and last names, and moves further columns of drivers into `claimers`."""
    headings = reading.headings
    parts = [name for name in ("driver_first_name", "driver_last_name") if name in headings]
    if parts:
        headings.setdefault("claimed_by", " + ".join(headings[name] for name in parts))
    for record in reading.records.values():
        if parts:
            whole = " ".join(filter(None, [record.pop(name) for name in parts]))
            record["claimed_by"] = record.get("claimed_by") or whole or None
        if others := [name for name in record.pop("more claimed_by", ()) if name]:
            named = filter(None, [record["claimed_by"], *others, *(record.get("claimers") or ())])
            record["claimers"] = sorted(named, key=is_nobody)
            record["claimed_by"] = record["claimers"][0]


def people_in(cell: str, known: Callable[[str], bool]) -> list[str]:
    """`known` says whether a name is one person's, on the roster or alone in another row."""
    bare = re.sub(r"\s*\([^()]*\)", "", cell).strip() or cell  # Alder One (sub)
    if known(bare) or re.search(r"://|^\S*\d[:/|+]\d\S*$", cell):
        return [bare]
    parts = [part for part in _BETWEEN.split(bare.replace(" w/", " /")) if part.strip(" ,")]
    if len(parts) == 2 and " " not in parts[0] and parts[1].count(" ") == 1:
        shared = f"{parts[0]} {parts[1].split()[1]}"  # Alder & Birch One
        parts[0] = shared if known(shared) and not known(parts[0]) else parts[0]
    return [name for part in parts for name in _at_commas(part, known)] or [cell]


def _at_commas(text: str, known: Callable[[str], bool]) -> list[str]:
    parts = [part.strip() for part in text.split(",") if part.strip()]
    if len(parts) == 1 or known(text):
        return [text.strip(" ,")]
    if len(parts) == 2 and _SUFFIX.fullmatch(parts[1]):
        return [text]
    turned = [f"{first} {last}" for last, first in zip(parts[::2], parts[1::2], strict=False)]
    if len(parts) % 2 == 0 and all(map(known, turned)):
        return turned
    codes = any(re.search(r"[\d@]", part) for part in parts)
    whole_names = all(" " in part for part in parts)
    if len(parts) == 2 and not (codes or whole_names or any(map(known, parts))):
        return turned
    return parts
