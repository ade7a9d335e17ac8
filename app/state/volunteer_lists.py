"""A list of volunteers for each rescue, packed so that counts and sums need no Python loop."""

from collections.abc import Sequence

import numpy as np

from ml.arrays import Floats, Ints, grown


class VolunteerLists:
    def __init__(self) -> None:
        self._volunteers: Ints = np.empty(0, np.uint16)  # widened if a number does not fit
        self._starts, self._sizes = np.zeros((2, 0), np.int32)  # by rescue
        self._used = 0
        self._counts = np.zeros(0, np.int64)

    def put(self, rescue: int, listed: Sequence[int]) -> None:
        if rescue >= len(self._starts):
            self._starts, self._sizes = (
                grown(self._starts, rescue + 1),
                grown(self._sizes, rescue + 1),
            )
        if (old := self.of(rescue)) == (new := list(listed)):
            return
        self._make_room(len(new), max(new, default=0))
        if old:
            self._counts[old] -= 1
        self._counts[new] += 1
        if len(new) > len(old):
            self._starts[rescue], self._used = self._used, self._used + len(new)
        self._sizes[rescue], start = len(new), self._starts[rescue]
        self._volunteers[start : start + len(new)] = new

    def of(self, rescue: int) -> list[int]:
        start, size = self._starts.item(rescue), self._sizes.item(rescue)
        return self._volunteers[start : start + size].tolist() if size else []

    def sizes(self, rescues: Ints) -> Ints:
        return self._sizes[rescues]

    def counts(self, volunteers: int) -> Ints:
        """How many lists each volunteer is in."""
        self._counts = grown(self._counts, volunteers)
        return self._counts[:volunteers]

    def counts_among(self, rescues: Ints, volunteers: int) -> Ints:
        return np.bincount(self._joined(rescues), minlength=volunteers)

    def sums(self, values: Floats, rescues: Ints) -> Floats:
        """For each of `rescues`, the sum of `values` over its volunteers."""
        sizes, sums = self._sizes[rescues], np.zeros(len(rescues))
        if sizes.any():
            firsts = (sizes.cumsum() - sizes)[sizes > 0]
            sums[sizes > 0] = np.add.reduceat(values.take(self._joined(rescues)), firsts)
        return sums

    def packed(self, block: slice) -> tuple[Ints, Ints]:
        """The lengths of these rescues' lists, and the lists end to end."""
        return self._sizes[block], self._joined(np.arange(block.start, block.stop))

    def unpack(self, block: slice, sizes: Ints, joined: Ints) -> None:
        self._starts, self._sizes = grown(self._starts, block.stop), grown(self._sizes, block.stop)
        self._make_room(len(joined), int(joined.max(initial=0)))
        self._starts[block], self._sizes[block] = self._used + sizes.cumsum() - sizes, sizes
        self._volunteers[self._used : self._used + len(joined)] = joined
        self._counts += np.bincount(joined, minlength=len(self._counts))
        self._used += len(joined)

    def _joined(self, rescues: Ints) -> Ints:
        """Their lists, end to end."""
        sizes = self._sizes[rescues]
        shifts = self._starts[rescues] - (sizes.cumsum() - sizes)
        places = shifts.repeat(sizes)
        places += np.arange(len(places))
        return self._volunteers.take(places)

    def _make_room(self, entries: int, highest: int) -> None:
        if highest >= 2**16:
            self._volunteers = self._volunteers.astype(np.int32, copy=False)
        self._volunteers = grown(self._volunteers, self._used + entries)
        self._counts = grown(self._counts, highest + 1)
