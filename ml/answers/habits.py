"""A person's rate of saying yes, as a product of factors.

There is one of their own, and one each for the weekday, the part of the day and the donor. A factor
is (prior + yeses) / (prior + yeses expected): the mean of a Gamma prior after Poisson counts. So it
starts at 1, and new answers only add to its two sums.
"""

from dataclasses import dataclass

import numpy as np

from ml.answers.asks import PARTS
from ml.arrays import Floats, Ints

PRIORS = np.array([[1.0], [1.5], [1.5], [2.0]])  # in yeses
_KINDS = np.arange(len(PRIORS))[:, None]


def cells(who: Ints, weekday: Ints | int, part: Ints | int, donor: Ints | int) -> Ints:
    """(4, n): a number for each factor that bears on each of these asks."""
    own = who.astype(np.int64)
    return np.stack([own, own * 7 + weekday, own * PARTS + part, own << 24 | donor]) * 4 + _KINDS


@dataclass(frozen=True)
class Sums:
    cells: Ints  # ascending, and ending with one that no ask has
    values: Floats  # (2, cells): yeses, and yeses expected

    @classmethod
    def of(cls, cells: Ints, yeses: Floats, expected: Floats) -> "Sums":
        """`cells` and `expected` are (4, n)."""
        distinct, places = np.unique(np.append(cells, 2**62), return_inverse=True)
        terms = (np.broadcast_to(each, cells.shape).ravel() for each in (yeses, expected))
        return cls(distinct, np.stack([np.bincount(places[:-1], t, len(distinct)) for t in terms]))

    def at(self, cells: Ints) -> Floats:
        places = self.cells.searchsorted(cells)
        return self.values[:, places] * (self.cells[places] == cells)


def factors(sums: Floats) -> Floats:
    """(4, n), from `Sums.at`."""
    return (PRIORS + sums[0]) / (PRIORS + sums[1])
