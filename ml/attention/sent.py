"""Waves as arrays in time order, with their people end to end."""

from collections.abc import Sequence

import numpy as np

from ml.arrays import Ints, grown
from ml.records import Sending

AT, X, Y, Z, DONOR, HOUR, WEEKDAY, UNCLAIMED = range(8)  # the columns of `facts`


class SentWaves:
    """Changes wait until `pack`, which rewrites only what lies after the earliest of them."""

    def __init__(self) -> None:
        self.count = 0
        self.facts, self._keys = np.zeros((0, 8)), np.zeros(0, np.int64)  # by wave
        self.starts = np.zeros(1, np.int64)  # of each wave's people, and the end of the last
        self.who = np.zeros(0, np.int32)
        self._first_at: dict[int, float] = {}  # by key, for the rescues in the arrays
        self._added: dict[int, tuple[tuple[float, ...], Sequence[Sending]]] = {}
        self._removed: dict[int, float] = {}

    def add(self, key: int, about: tuple[float, ...], sent: Sequence[Sending]) -> None:
        """`about` is a row of `facts` without its time."""
        self._added[key] = about, sent

    def discard(self, key: int) -> None:
        self._added.pop(key, None)
        if key in self._first_at:
            self._removed[key] = self._first_at.pop(key)

    def people(self, rows: slice) -> slice:
        return slice(self.starts[rows.start], self.starts[rows.stop])

    def sizes(self, rows: slice) -> Ints:
        return self.starts[rows.start + 1 : rows.stop + 1] - self.starts[rows]

    def pack(self) -> None:
        if not (self._added or self._removed):
            return
        firsts = {key: min(s.at for s in sent) for key, (_, sent) in self._added.items()}
        earliest = min([*firsts.values(), *self._removed.values()])
        first, old = int(self.facts[: self.count, AT].searchsorted(earliest)), self.count
        self._append()
        tail = slice(first, self.count)
        if self._removed or self.count - first > 1:
            kept = ~np.isin(self._keys[tail], list(self._removed))
            kept[old - first :] = True
            order = np.lexsort((self._keys[tail], self.facts[tail, AT]))
            self._rearrange(tail, order[kept[order]])
        self._first_at |= firsts
        self._added, self._removed = {}, {}

    def _append(self) -> None:
        waves = [(key, about, s) for key, (about, sent) in self._added.items() for s in sent]
        if not waves:
            return
        rows = slice(self.count, end := self.count + len(waves))
        self.facts, self._keys = grown(self.facts, end), grown(self._keys, end)
        self.facts[rows] = [(sending.at, *about) for _, about, sending in waves]
        self._keys[rows] = [key for key, _, _ in waves]
        sent = [sending for _, _, sending in waves]
        self.starts = grown(self.starts, end + 1)
        sizes = [len(sending.volunteers) for sending in sent]
        self.starts[rows.start + 1 : end + 1] = self.starts[rows.start] + np.cumsum(sizes)
        people = self.people(rows)
        self.who = grown(self.who, people.stop)
        self.who[people] = np.concatenate([sending.volunteers for sending in sent])
        self.count = end

    def _rearrange(self, tail: slice, order: Ints) -> None:
        """Leaves the waves of `tail` that `order` names, in that order."""
        sizes, sources = self.sizes(tail)[order], self.starts[tail][order]
        rows = slice(tail.start, tail.start + len(order))
        self.facts[rows], self._keys[rows] = self.facts[tail][order], self._keys[tail][order]
        self.starts[rows.start + 1 : rows.stop + 1] = self.starts[rows.start] + sizes.cumsum()
        people = self.people(rows)
        moved = np.arange(people.start, people.stop) + (sources - self.starts[rows]).repeat(sizes)
        self.who[people] = self.who[moved]
        self.count = rows.stop
