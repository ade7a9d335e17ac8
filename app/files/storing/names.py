"""Matches the people that a log names to the roster: by id, or else by a name that is unique."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cache

from app.fields import printable
from app.files.assembling import drivers, outcomes
from app.files.assembling.spellings import key_of, usual
from app.files.reading import Reading, Record
from app.files.storing.rescue_rows import LISTS_OF_PEOPLE, named_in

_ONE = ("claimed_by", "volunteer_id")


class _Roster:
    def __init__(self, volunteers: Iterable[Record], erased: Collection[str]) -> None:
        self.ids: set[str] = set()
        self.formers = set(erased)
        self._by_name: dict[str, set[str]] = defaultdict(set)
        self._by_key: dict[str, set[str]] = defaultdict(set)
        for volunteer in volunteers:
            volunteer_id, name = volunteer["volunteer_id"], volunteer.get("name")
            if volunteer.get("former") and not name:  # perhaps only a name that a log once gave
                self.formers.add(volunteer_id)
                continue
            aliases = volunteer.get("aliases") or ()
            self.ids.update([volunteer_id, *aliases])
            # pandas writes whole numbers as 7.0 in a column with gaps.
            for known in filter(None, (name, volunteer_id, f"{volunteer_id}.0")):
                self._by_name[known.casefold()].add(volunteer_id)
            for known in filter(None, (name, volunteer_id, *aliases)):
                last, _, first = known.partition(",")
                for form in (known, f"{first} {last}".strip()):
                    self._by_key[key_of(form)].add(volunteer_id)

    def matches(self, written: str, closely: bool = False) -> Collection[str]:
        if written in self.ids:
            return [written]
        found: Collection[str] = self._by_name.get(written.casefold(), ())
        return found if found or closely else self._by_key.get(key_of(written), ())

    def has(self, written: str) -> bool:
        return written in self.formers or bool(self.matches(written))


def resolve(reading: Reading, roster: Iterable[Record], erased: Collection[str] = ()) -> None:
    """Whoever is not found keeps what the file calls them. `erased` people get no warning here."""
    people = _Roster(roster, erased)
    # Gleaner's own files name each person exactly.
    exported = all(reading.headings.get(name) == name for name in ("claimed_by", "outcome"))
    _separate(reading, people, split=not exported)
    unknown = (name for name in named_in(reading.records.values()) if not people.has(name))
    spelling = {} if exported else usual(unknown) | usual(people.formers)
    strangers: dict[str, None] = {}

    @cache
    def identified(written: str) -> str:
        if len(found := people.matches(written, exported and written in people.formers)) > 1:
            raise ValueError(written)
        if found or written in people.formers:
            return next(iter(found), written)
        if (name := spelling.get(key_of(written), written)) not in people.formers:
            strangers[name] = None
        return name

    for row, record in list(reading.records.items()):
        for column in (name for name in (*_ONE, *LISTS_OF_PEOPLE) if record.get(name)):
            written = record[column]
            try:
                if column in _ONE:
                    record[column] = identified(written)
                else:
                    spaced = (
                        len(written) == 1
                        and people.ids.issuperset(written[0].split())
                        and written[0] not in people.ids
                    )
                    named = written[0].split() if spaced else written
                    record[column] = list(dict.fromkeys(map(identified, named)))
            except ValueError as error:
                reading.refuse(row, column, error, "several volunteers have this name; use the id")
    if strangers:
        some = ", ".join(printable(name, 30) for name in list(strangers)[:5])
        reading.warnings.append(
            f"{len(strangers):,} not on the roster ({some}{', …' * (len(strangers) > 5)}): kept as "
            "former volunteers, who are never notified."
        )


def _separate(reading: Reading, people: _Roster, split: bool) -> None:
    """Leaves one person in `claimed_by`, and all of them in `claimers` if there are several."""
    cells = {record.get("claimed_by") or "" for record in reading.records.values()}
    alone = {key_of(cell) for cell in cells if not re.search(r"(?i)[,;|&+/:(]| (and|with) ", cell)}

    @cache
    def named(cell: str) -> list[str]:
        if people.has(cell):
            return [cell]
        found = (
            drivers.people_in(cell, lambda name: people.has(name) or key_of(name) in alone)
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
