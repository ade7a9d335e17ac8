"""The order in which two simple rules would have asked people, kept with a rescue's first wave."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from sqlalchemy import Connection, bindparam, select

from app.storage.database import Write, within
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


def rename(write: Write, these: range, old: int, new: int) -> None:
    """For a merge. Someone who had two entries then has two places, as they do among picks."""
    changes = {
        rescue: [np.where(listed == old, new, listed) for listed in lists]
        for rescue, (_, lists) in _stored(write.connection, these).items()
        if any(old in listed for listed in lists)
    }
    _rewrite(write, changes)


def most_places(connection: Connection, volunteer: int, limit: int) -> int:
    """That they have in any one ranking. `limit` is how many entries they have had."""
    spelt = {width: volunteer.to_bytes(4, "little")[:width] for width in (1, 2, 4)}
    most, wanted = 0, select(*rankings.c["likeliest", "nearest"])
    with connection.execute(wanted.execution_options(yield_per=1_000)) as rows:
        for packed in chain.from_iterable(rows):
            if spelt[packed[0]] in packed:  # far quicker than unpacking
                most = max(most, int(np.count_nonzero(unpack(packed) == volunteer)))
            if most >= limit:
                break
    return most


def forget(write: Write, these: range, volunteer: int, places: int) -> None:
    """For an erasure: a place among the nearest to a few donors would locate a home.

    A gap or a shorter list would too, so those behind move up, and every cut list loses `places`.
    Rescues that the volunteer claimed lose their rankings, or they would count as misses.
    """
    theirs = select(mentions.c.rescue).where(
        within(mentions.c.rescue, these),
        mentions.c.volunteer == volunteer,
        mentions.c.role == "claimed",
    )
    claimed = rankings.delete().where(rankings.c.rescue.in_(theirs))
    lost = write.connection.scalars(claimed.returning(rankings.c.rescue)).all()
    announced = rescues.update().where(rescues.c.number.in_(lost))
    write.connection.execute(announced.values(revision=write.revision))
    changes = {
        rescue: [one[one != volunteer][: max(len(one) - places * cut, 0)] for one in lists]
        for rescue, (cut, lists) in _stored(write.connection, these).items()
        if places or any(volunteer in one for one in lists)
    }
    _rewrite(write, changes)


def _stored(connection: Connection, these: range) -> dict[int, tuple[bool, list[Ints]]]:
    wanted = select(*rankings.c["rescue", "cut", "likeliest", "nearest"])
    rows = connection.execute(wanted.where(within(rankings.c.rescue, these))).all()
    return {rescue: (cut, [unpack(one) for one in lists]) for rescue, cut, *lists in rows}


def _rewrite(write: Write, changes: dict[int, list[Ints]]) -> None:
    """The new revision makes every process read them again."""
    rows = [
        {"which": rescue, "likeliest": pack(likeliest), "nearest": pack(nearest)}
        for rescue, (likeliest, nearest) in changes.items()
    ]
    if rows:
        write.connection.execute(_UPDATE.values(revision=write.revision), rows)
