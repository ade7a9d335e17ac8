"""The order in which two simple rules would have asked people, kept with a rescue's first wave."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Column, Connection, bindparam, select, update

from app.storage.database import Write, batches
from app.storage.tables import mentions, rankings, rescues
from ml.arrays import NO_ONE, Floats, Ints, largest

DEPTH = 80  # places that comparisons read
_STORED = 100  # the spare places are used up by erasures
_UPDATE = rankings.update().where(rankings.c.rescue == bindparam("which"))


@dataclass(frozen=True, slots=True)
class Rankings:
    """Of those who were eligible, best first, as `pack` gives them."""

    likeliest: bytes
    nearest: bytes  # empty without coordinates
    cut: bool  # more were eligible than are listed

    @classmethod
    def of(cls, eligible: Ints, chances: Floats, km: Floats) -> "Rankings":
        """`chances` and `km` are (roster,). Those with no known home come last by distance."""
        km, nearest = km[eligible], NO_ONE
        if not (unknown := np.isnan(km)).all():
            nearest = eligible[largest(np.where(unknown, -np.inf, -km), _STORED)]
        likeliest = eligible[largest(chances[eligible], _STORED)]
        return cls(pack(likeliest), pack(nearest), len(eligible) > _STORED)


def pack(volunteers: Ints) -> bytes:
    """One byte that gives the width, and then each number in that many bytes."""
    width = np.min_scalar_type(int(volunteers.max(initial=0))).itemsize
    return bytes([width]) + volunteers.astype(f"<u{width}").tobytes()


def unpack(packed: bytes) -> Ints:
    return np.frombuffer(packed, f"<u{packed[0]}", offset=1).astype(np.int32)


def changed_since(connection: Connection, revision: int) -> list[int]:
    """The rescues whose rankings a later merge or erasure rewrote."""
    return list(connection.scalars(select(rankings.c.rescue).where(rankings.c.revision > revision)))


def of(connection: Connection, numbers: list[int]) -> Iterator[tuple[int, Rankings]]:
    """By rescue. A regular is in most rankings, and folding all those stories again is slow."""
    wanted = select(*rankings.c["rescue", "likeliest", "nearest", "cut"])
    for rescue, *row in connection.execute(wanted.where(rankings.c.rescue.in_(numbers))):
        yield rescue, Rankings(*row)


def rename(write: Write, old: int, new: int) -> None:
    """For a merge. Someone who had two entries then has two places, as they do among picks."""
    changes = {}
    for rescue, (_, lists) in _stored(write).items():
        if any(old in listed for listed in lists):
            changes[rescue] = [np.where(listed == old, new, listed) for listed in lists]
    _rewrite(write, changes)
    _announce(write, rankings.c.rescue, set(changes))


def forget(write: Write, volunteer: int) -> None:
    """For an erasure: a place among the nearest to a few donors would locate a home.

    A gap or a shorter list would too, so those behind move up, and every cut list loses as many
    places. Rescues that the volunteer claimed lose their rankings, or they would count as misses.
    """
    theirs = (mentions.c.volunteer == volunteer) & (mentions.c.role == "claimed")
    claimed = rankings.c.rescue.in_(select(mentions.c.rescue).where(theirs))
    lost = set(write.connection.scalars(select(rankings.c.rescue).where(claimed)))
    _announce(write, rescues.c.number, lost)
    write.connection.execute(rankings.delete().where(claimed))
    stored, changes = _stored(write), {}
    touched = set()
    places = (int((one == volunteer).sum()) for _, lists in stored.values() for one in lists)
    if most := max(places, default=0):
        for rescue, (cut, lists) in stored.items():
            changes[rescue] = [one[one != volunteer][: _left(one, most * cut)] for one in lists]
            pairs = zip(lists, changes[rescue], strict=True)
            if any(not np.array_equal(old[:DEPTH], new[:DEPTH]) for old, new in pairs):
                touched.add(rescue)
    _rewrite(write, changes)
    _announce(write, rankings.c.rescue, touched)


def _left(listed: Ints, lost: int) -> int:
    return max(len(listed) - lost, 0)


def _stored(write: Write) -> dict[int, tuple[bool, list[Ints]]]:
    rows = write.connection.execute(select(*rankings.c["rescue", "cut", "likeliest", "nearest"]))
    return {rescue: (cut, [unpack(one) for one in lists]) for rescue, cut, *lists in rows}


def _rewrite(write: Write, changes: dict[int, list[Ints]]) -> None:
    rows = [
        {"which": rescue, "likeliest": pack(likeliest), "nearest": pack(nearest)}
        for rescue, (likeliest, nearest) in changes.items()
    ]
    if rows:
        write.connection.execute(_UPDATE, rows)


def _announce(write: Write, key: Column[int], numbers: set[int]) -> None:
    """Makes every process read these rows of `key`'s table again."""
    for batch in batches(sorted(numbers)):
        these = update(key.table).where(key.in_(batch))
        write.connection.execute(these.values(revision=write.revision))
