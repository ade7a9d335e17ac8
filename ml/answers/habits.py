"""A person's rate of saying yes, as a product of factors.

There is one of their own, and one each for the weekday, the part of the day and the donor. A factor
is (prior + yeses) / (prior + yeses expected): the mean of a Gamma prior after Poisson counts. So it
starts at 1, and new answers only add to its two sums.
"""

from dataclasses import dataclass

import numpy as np

from ml.arrays import Floats, Ints

PRIORS = np.array([[1.0], [1.5], [1.5], [2.0]])  # in yeses
_KINDS = np.arange(len(PRIORS))[:, None]
_PERSON_BITS = 20


def cells(who: Ints, weekday: Ints | int, part: Ints | int, donor: Ints | int) -> Ints:
    """(4, n): a number for each factor that bears on each of these asks.

    The lowest bits are the person's, so that one weekday's or one donor's cells lie together.
    """
    values = np.array(np.broadcast_arrays(0 * who, weekday, part, donor), np.int64)
    return (_KINDS << 24 | values) << _PERSON_BITS | who


def kinds(cells: Ints) -> Ints:
    return cells >> 24 + _PERSON_BITS


@dataclass(frozen=True)
class Sums:
    cells: Ints  # ascending, and ending with one that no ask has
    values: Floats  # (2, cells): yeses, and yeses expected

    def at(self, cells: Ints) -> Floats:
        places = self.cells.searchsorted(cells)
        return self.values.take(places, axis=1) * (self.cells[places] == cells)

    def for_everyone(self, size: int, weekday: int, part: int, donor: int) -> Floats:
        """(2, 4, size): as `at`, for people 0 to `size` and one pickup."""
        found = np.zeros((2, len(PRIORS), size))
        for kind, value in enumerate((0, weekday, part, donor)):
            start = (kind << 24 | value) << _PERSON_BITS
            these = slice(*self.cells.searchsorted([start, start + size]))
            found[:, kind, self.cells[these] - start] = self.values[:, these]
        return found


def factors(sums: Floats) -> Floats:
    """(4, n), from `Sums.at`."""
    return (PRIORS + sums[0]) / (PRIORS + sums[1])
