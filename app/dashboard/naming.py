"""How pages write a volunteer or a place, and read one back from what a dispatcher typed."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
from sqlalchemy import Connection

from app.errors import GleanerError
from app.fields import printable
from app.record import places
from app.record.identity.index import EntryKind, Known
from app.record.identity.resolver import Ambiguous, Resolver
from app.record.places import PlaceRole, StoredPlace
from app.state.directory import Directory

_MOST_SUGGESTED = 1_000


def with_id(name: str | None, known_as: str | None) -> str:
    """Since two may share a name."""
    return (
        f"{name} ({known_as})" if name and known_as not in (None, name) else name or known_as or ""
    )


def meant_by(connection: Connection, kind: EntryKind, words: str) -> tuple[Known, ...]:
    """It reads what `with_id` writes, too."""
    resolver, words = Resolver.of(connection, kind), printable(words, 410)
    ids = [words[found.end() : -1] for found in re.finditer(r" \(", words) if words.endswith(")")]
    for text, known in resolver.by_id([words, *ids]).items():
        if isinstance(known, Known) and (
            text == words or with_id(known.name, known.id).casefold() == words.casefold()
        ):
            return (known,)
    match = resolver.one(words) if words else None
    if isinstance(match, Ambiguous):
        return match.candidates
    return (match,) if isinstance(match, Known) else ()


def only_one(connection: Connection, kind: EntryKind, words: str, field: str) -> Known | None:
    if len(found := meant_by(connection, kind, words)) > 1:
        choices = "; ".join(with_id(known.name, known.id) for known in found[:5])
        raise GleanerError(f"Several {kind}s have that name. Give one: {choices}.", field)
    return found[0] if found else None


def id_of(connection: Connection, kind: EntryKind, words: str, field: str) -> str:
    """A slip must not add a former volunteer, as an unknown id in feedback does."""
    if known := only_one(connection, kind, words, field):
        return known.id
    slip = f"'{printable(words)}' is no {kind}'s id or name. Check the spelling."
    raise GleanerError(slip if words else f"Give a {kind}'s name or id.", field)


def volunteer_ids(connection: Connection, text: str, field: str) -> list[str]:
    """One a line, or else with commas or semicolons between."""
    parts = [
        part.strip()
        for line in map(str.strip, text.splitlines())
        for part in ([line] if meant_by(connection, "volunteer", line) else re.split("[,;]", line))
    ]
    return [id_of(connection, "volunteer", part, field) for part in [*filter(None, parts)] or [""]]


class Names:
    """For templates. Use it only while the connection is open."""

    def __init__(self, directory: Directory, connection: Connection) -> None:
        self._directory, self._connection = directory, connection
        self._places: dict[tuple[str, str], StoredPlace | None] = {}

    def label(self, number: int) -> str:
        return self._directory.label(number)

    def id(self, number: int) -> str | None:
        return self._directory.ids[number]

    def route(self, donor: str | None, recipient: str | None) -> str:
        start = self.place("donor", donor) or "An unnamed donor"
        return f"{start} → {self.place('recipient', recipient)}" if recipient else start

    def full(self, number: int) -> str:
        return with_id(self._directory.label(number), self._directory.ids[number])

    def of(self, numbers: Iterable[int]) -> list[str]:
        """Without anyone who was erased."""
        return [self.full(number) for number in numbers if self._directory.ids[number]]

    def suggested(self, first: Iterable[int]) -> list[str]:
        active = np.flatnonzero(self._directory.roster.active)[:_MOST_SUGGESTED].tolist()
        return self.of(dict.fromkeys([*first, *active]))

    def stored(self, role: PlaceRole, place_id: str | None) -> StoredPlace | None:
        if place_id is not None and (role, place_id) not in self._places:
            found = places.find(self._connection, role, [place_id])
            self._places[role, place_id] = found.get(place_id)
        return self._places.get((role, place_id or ""))

    def place(self, role: PlaceRole, place_id: str | None) -> str | None:
        return stored.label if (stored := self.stored(role, place_id)) else place_id


def open_places(connection: Connection, role: PlaceRole) -> list[str]:
    """To suggest. Two that share a name are told apart by their ids."""
    listed = [place for place in places.listed(connection, role) if place.active]
    counts = Counter(place.label for place in listed)
    named = (p.label if counts[p.label] == 1 else with_id(p.name, p.place_id) for p in listed)
    return sorted(named, key=str.casefold)[: 2 * _MOST_SUGGESTED]
