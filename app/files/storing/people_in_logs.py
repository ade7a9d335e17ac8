"""Finds the people whom a log names."""

from collections.abc import Iterable
from functools import cache

from app import names
from app.fields import printable
from app.files.assembling import drivers, outcomes
from app.files.parsing import phones
from app.files.reading import Reading, Record
from app.files.storing.rescue_rows import LISTS_OF_PEOPLE, named_in
from app.record.identity.index import Known, ListedIndex
from app.record.identity.resolver import ERASED, NEW, Ambiguous, Match, Resolver

NOT_BROUGHT_BACK = (
    "this names someone who was erased, and a file does not bring them back. If they have "
    "returned, add them with PUT /volunteers/{id}."
)
_ONE = ("claimed_by", "volunteer_id")


def listed_in(roster: Iterable[Record]) -> Resolver:
    """For a roster that is not stored."""

    def entry(number: int, record: Record) -> tuple[Known, set[str]]:
        volunteer_id, name = record["volunteer_id"], record.get("name")
        ids, called = record.get("aliases") or (), record.get("other_names") or ()
        keys = names.keys_of([volunteer_id, *ids], [name, *called], record.get("email"))
        return Known(number, volunteer_id, name, bool(record.get("former")) and not name), keys

    return Resolver(ListedIndex(entry(*numbered) for numbered in enumerate(roster)))


class _Matches:
    """Asks the resolver once for each text."""

    def __init__(self, resolver: Resolver, ids_first: bool) -> None:
        self._resolver, self._ids_first = resolver, ids_first
        self._found: dict[str, Match] = {}

    def fetch(self, texts: Iterable[str]) -> None:
        if wanted := set(texts) - self._found.keys():
            self._found |= self._resolver.by_name(wanted)
            if self._ids_first:
                exact = self._resolver.by_id(wanted).items()
                self._found |= {text: known for text, known in exact if isinstance(known, Known)}

    def __getitem__(self, text: str) -> Match:
        if text not in self._found:
            self.fetch([text])
        return self._found[text]

    def has(self, text: str) -> bool:
        return self[text] is not NEW

    def are_ids(self, cell: str) -> bool:
        """Whether it is several ids, with spaces between."""
        parts = cell.split()
        several = len(parts) > 1 and not self.has(cell)
        return several and all(isinstance(m, Known) for m in self._resolver.by_id(parts).values())


def resolve(reading: Reading, resolver: Resolver) -> None:
    """Leaves ids in the records. Whoever is not found keeps what the file calls them."""
    matches = _Matches(resolver, ids_first=reading.is_export)
    matches.fetch(named_in(reading.records.values()))
    _separate(reading, matches, split=not reading.is_export)
    matches.fetch(named_in(reading.records.values()))
    unknown = (name for name in named_in(reading.records.values()) if not matches.has(name))
    usual = {} if reading.is_export else names.usual_spellings(unknown)
    strangers: dict[str, None] = {}
    are_ids = cache(matches.are_ids)

    @cache
    def identified(written: str) -> str:
        if isinstance(match := matches[written], Ambiguous):
            raise ValueError(written)
        if match is NEW:
            strangers[written := usual.get(written, written)] = None
        return match.id if isinstance(match, Known) else written

    erased = []
    for row, record in list(reading.records.items()):
        if any(matches[name] is ERASED for name in named_in([record])):
            erased.append(row)
        for column in (name for name in (*_ONE, *LISTS_OF_PEOPLE) if record.get(name)):
            written = record[column]
            try:
                if column in _ONE:
                    record[column] = identified(written)
                else:
                    spaced = len(written) == 1 and are_ids(written[0])
                    named = written[0].split() if spaced else written
                    record[column] = list(dict.fromkeys(map(identified, named)))
            except ValueError as error:
                reading.refuse(row, column, error, "several volunteers have this name; use the id")
    reading.warn(erased, NOT_BROUGHT_BACK)
    if strangers:
        some = ", ".join(printable(name, 30) for name in list(strangers)[:5])
        reading.warnings.append(
            f"{len(strangers):,} not on the roster ({some}{', …' * (len(strangers) > 5)}): kept as "
            "former volunteers, who are never notified."
        )


def _separate(reading: Reading, people: _Matches, split: bool) -> None:
    """Leaves one person in `claimed_by`, and all of them in `claimers` if there are several."""
    cells = {record.get("claimed_by") or "" for record in reading.records.values()}
    alone = {
        spelling
        for cell in cells
        if not drivers.is_list(cell)
        for spelling in names.spellings(cell)
    }

    @cache
    def named(cell: str) -> list[str]:
        if people.has(cell):
            return [cell]
        cell = (phones.without(cell) or cell) if split else cell
        found = (
            drivers.people_in(
                cell, lambda name: people.has(name) or bool(names.spellings(name) & alone)
            )
            if split and not drivers.is_nobody(cell)
            else [cell]
        )
        return [name for name in found if people.has(name) or not drivers.is_nobody(name)]

    several = []
    for row, record in reading.records.items():
        if record.get("no_show") and record.pop("no_show"):
            record["dropped_by"] = [n for cell in record["dropped_by"] for n in named(cell)]
        if not (cell := record.get("claimed_by")):
            continue
        listed = [name for other in record.get("claimers") or () for name in named(other)]
        found = list(dict.fromkeys([*named(cell), *listed]))
        record["claimed_by"] = found[0] if found else None
        if len(found) > 1 or record.get("claimers"):
            record["claimers"] = found or None
        if len(named(cell)) > 1:
            several.append(row)
        if not found and record["outcome_implied"]:
            meant = drivers.outcome_meant(cell) if drivers.is_nobody(cell) else None
            record["outcome"] = outcomes.so_far(record, meant)
    reading.warn(several, "the driver's cell was read as several people.")
