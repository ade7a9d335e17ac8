"""Entries that look like one person or place. Gleaner asks; only a coordinator merges them."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations
from typing import Literal, NamedTuple

from sqlalchemy import Connection, func, or_, select

from app import names
from app.record.identity.index import EntryKind
from app.storage.database import Write, batches
from app.storage.tables import known_as, pairs

# "renumbered": one came with the other's name and a new id, so a stop by either holds both back.
Verdict = Literal["different", "renumbered"]
SHARED = {names.NAME: "name", names.EMAIL: "email", names.PHONE: "phone"}
_TELLS_NOTHING = 7  # holders of one key, such as an office's phone


class Lookalike(NamedTuple):
    one: int  # the older entry
    other: int
    shared: str  # a value of SHARED


def what_is_shared(key: str) -> str | None:
    return SHARED.get(key[: key.index(":") + 1])


def suggested(connection: Connection, kind: EntryKind, of: int | None = None) -> list[Lookalike]:
    """Those that nobody has called different: all of them, or those `of` one entry."""
    these = (known_as.c.kind == kind) & or_(*map(known_as.c.key.startswith, SHARED))
    keys = select(known_as.c.key).where(these)
    if of is None:
        keys = keys.group_by(known_as.c.key).having(func.count().between(2, _TELLS_NOTHING - 1))
    else:
        keys = keys.where(known_as.c.number == of)
    rows = select(known_as.c.key, known_as.c.number).where(known_as.c.kind == kind)
    holders = defaultdict(list)
    for key, number in connection.execute(rows.where(known_as.c.key.in_(keys.correlate(None)))):
        holders[key].append(number)
    settled, found = different(connection, kind), dict[tuple[int, int], str]()
    for key, numbers in sorted(holders.items()):
        numbers.sort()
        both = combinations(numbers, 2) if of is None else ((of, n) for n in numbers if n != of)
        for one, other in map(sorted, both):
            if (one, other) not in settled and found.get((one, other)) != "name":
                found[one, other] = what_is_shared(key) or ""
    return [Lookalike(*pair, shared) for pair, shared in sorted(found.items())]


def different(connection: Connection, kind: EntryKind) -> set[tuple[int, int]]:
    """Each pair, both ways round."""
    wanted = select(pairs.c.one, pairs.c.other).where(pairs.c.kind == kind)
    return {(a, b) for a, b in connection.execute(wanted.where(pairs.c.verdict == "different"))}


def note(write: Write, kind: EntryKind, verdict: Verdict, both: Iterable[tuple[int, int]]) -> None:
    rows = {(a, b) for one, other in both for a, b in ((one, other), (other, one)) if a != b}
    for one, other in rows:
        this = (pairs.c.kind == kind) & (pairs.c.one == one) & (pairs.c.other == other)
        write.connection.execute(pairs.delete().where(this))
    if rows:
        values = [{"kind": kind, "one": a, "other": b, "verdict": verdict} for a, b in rows]
        write.connection.execute(pairs.insert(), values)


def take_renumbered(write: Write, volunteers: Iterable[int]) -> set[int]:
    """Who may be these people under another id. The pairs go, so that each acts once."""
    found: set[int] = set()
    for batch in batches(volunteers):
        theirs = pairs.delete().where(
            pairs.c.kind == "volunteer",
            pairs.c.verdict == "renumbered",
            pairs.c.one.in_(batch) | pairs.c.other.in_(batch),
        )
        taken = write.connection.scalars(theirs.returning(pairs.c.one))
        found |= set(taken) - set(batch)
    return found


def hand_over(write: Write, kind: EntryKind, old: int, new: int | None) -> None:
    """At a merge. With no `new`, as at an erasure, what was known of the entry goes."""
    theirs = pairs.delete().where(
        pairs.c.kind == kind, (pairs.c.one == old) | (pairs.c.other == old)
    )
    for row in write.connection.execute(theirs.returning(pairs)).all():
        if new is not None and row.one == old:
            note(write, kind, row.verdict, [(new, row.other)])
