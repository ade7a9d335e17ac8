"""The entries that go by each key."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, Protocol

from sqlalchemy import Connection, Select, and_, bindparam, func, or_, select

from app import names
from app.record.identity import erased
from app.storage.database import Write, batches
from app.storage.tables import known_as, places, volunteers

EntryKind = Literal["volunteer", "donor", "recipient"]


@dataclass(frozen=True, slots=True)
class Known:
    """A volunteer or a place that is on record."""

    number: int
    id: str
    name: str | None = None
    stranger: bool = False  # only a log or feedback has named them
    stopped: bool = False  # opted out, or held back as someone who may have


class Index(Protocol):
    @property
    def of_people(self) -> bool: ...

    def holders(self, keys: Iterable[str]) -> Mapping[str, list[Known]]:
        """By key. One that nobody holds is left out."""

    def erased(self, keys: Mapping[str, Collection[str]]) -> set[str]:
        """As `erased.among`."""


class StoredIndex:
    def __init__(self, connection: Connection, kind: EntryKind = "volunteer") -> None:
        self._connection, self._kind = connection, kind
        self.of_people = kind == "volunteer"

    def holders(self, keys: Iterable[str]) -> Mapping[str, list[Known]]:
        found = defaultdict(list)
        for batch in batches(keys):
            rows = self._connection.execute(_holders(self._kind), {"keys": batch})
            for key, *known in rows.all():
                found[key].append(Known(*known))
        return dict(found)

    def erased(self, keys: Mapping[str, Collection[str]]) -> set[str]:
        return erased.among(self._connection, keys) if self.of_people else set()

    def search(self, text: str) -> list[int]:
        """The numbers of those with a key that holds the text, or each of its words."""

        def holds(part: str) -> Any:
            escaped = part.replace("/", "//").replace("%", "/%").replace("_", "/_")
            return func.lower(known_as.c.key).like(f"%:%{escaped}%", escape="/")

        wanted = [holds(text.lower())]
        if words := names.words_of(text):
            in_words = and_(*map(holds, words))
            wanted.append(in_words & known_as.c.key.startswith(names.NAME))
            if len(digits := "".join(words)) >= 7 and digits.isdecimal():  # a phone number
                wanted.append(holds(digits.lstrip("0")))
        found = select(known_as.c.number).where(known_as.c.kind == self._kind, or_(*wanted))
        return list(self._connection.scalars(found.distinct()))


class ListedIndex:
    """Of entries that are not stored, such as the roster of a backtest."""

    def __init__(self, entries: Iterable[tuple[Known, set[str]]], of_people: bool = True) -> None:
        self.of_people = of_people
        self._holders: dict[str, list[Known]] = defaultdict(list)
        for known, keys in entries:
            for key in keys:
                self._holders[key].append(known)

    def holders(self, keys: Iterable[str]) -> Mapping[str, list[Known]]:
        return {key: self._holders[key] for key in keys if key in self._holders}

    def erased(self, keys: Mapping[str, Collection[str]]) -> set[str]:
        return set()


def keep(write: Write, kind: EntryKind, keys: Mapping[int, set[str]]) -> None:
    """Replaces the keys of these entries, by number."""
    connection, stored = write.connection, set[tuple[int, str]]()
    for batch in batches(keys):
        these = (known_as.c.kind == kind) & known_as.c.number.in_(batch)
        rows = connection.execute(select(known_as.c.number, known_as.c.key).where(these))
        stored.update((number, key) for number, key in rows)
    wanted = {(number, key) for number, own in keys.items() for key in own}
    this = and_(*(column == bindparam(column.name) for column in known_as.c))
    for statement, pairs in (
        (known_as.delete().where(this), stored - wanted),
        (known_as.insert(), wanted - stored),
    ):
        if pairs:
            connection.execute(statement, [{"kind": kind, "number": n, "key": k} for n, k in pairs])


@cache
def _holders(kind: EntryKind) -> Select[*tuple[Any, ...]]:
    if kind == "volunteer":
        table, row = volunteers, volunteers.c
        parts = [row.volunteer_id, row.name, row.status == "stranger", row.opted_out | row.held]
    else:
        table, parts = places, [places.c.place_id, places.c.name]
    return (
        select(known_as.c.key, known_as.c.number, *parts)
        .join_from(known_as, table, table.c.number == known_as.c.number)
        .where(known_as.c.kind == kind, known_as.c.key.in_(bindparam("keys", expanding=True)))
        .order_by(known_as.c.key, known_as.c.number)
    )
