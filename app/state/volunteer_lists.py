"""A list of volunteers for each rescue, packed so that counts and sums need no Python loop."""

from collections.abc import Sequence

import numpy as np

from ml.arrays import Floats, Ints, grown


class VolunteerLists:
    def __init__(self) -> None:
        self._volunteers, self._rescues = np.empty(0, np.int32), np.empty(0, np.int32)
        self._spans = np.zeros((0, 2), np.int64)
        self._size = 0
        self._counts = np.zeros(0, np.int64)

    def put(self, rescue: int, listed: Sequence[int]) -> None:
        volunteers = list(listed)
        self._spans = grown(self._spans, rescue + 1)
        start, end = self._spans[rescue].tolist()
        old = self._volunteers[start:end]
        if old.tolist() == volunteers:
            return
        self._counts = grown(self._counts, max(volunteers, default=0) + 1)
        self._counts[old] -= 1
        self._counts[volunteers] += 1
        self._rescues[start:end] = -1
        start, self._size = self._size, self._size + len(volunteers)
        self._volunteers = grown(self._volunteers, self._size)
        self._rescues = grown(self._rescues, self._size)
        self._volunteers[start : self._size] = volunteers
        self._rescues[start : self._size] = rescue
        self._spans[rescue] = start, self._size

    def of(self, rescue: int) -> list[int]:
        start, end = self._spans[rescue].tolist()
        listed: list[int] = self._volunteers[start:end].tolist()
        return listed

    def counts(self, volunteers: int) -> Ints:
        """How many lists each volunteer is in."""
        self._counts = grown(self._counts, volunteers)
        return self._counts[:volunteers]

    def counts_among(self, rescues: Ints, volunteers: int) -> Ints:
        wanted = np.zeros(len(self._spans) + 1, bool)  # the spare place is for replaced lists
        wanted[rescues] = True
        part = self._stretch(rescues)
        return np.bincount(
            self._volunteers[part][wanted[self._rescues[part]]], minlength=volunteers
        )

    def sums(self, values: Floats, rescues: Ints) -> Floats:
        """For each of `rescues`, the sum of `values` over its volunteers."""
        part = self._stretch(rescues)
        running = np.zeros(part.stop - part.start + 1)
        np.cumsum(values.take(self._volunteers[part]), out=running[1:])
        ends = running.take(self._spans[rescues] - part.start, mode="clip")
        return ends[:, 1] - ends[:, 0]

    def _stretch(self, rescues: Ints) -> slice:
        spans = self._spans[rescues]
        spans = spans[spans[:, 1] > spans[:, 0]]
        return slice(spans[:, 0].min(), spans[:, 1].max()) if len(spans) else slice(0, 0)
