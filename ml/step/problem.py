"""The step's input and output."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ml.arrays import Floats, Ints

TOLERANCE = 1e-9  # objective values closer than this are equal
Status = Literal["optimal", "time_limit", "failed", "unproved"]


@dataclass(frozen=True, slots=True)
class Dense:
    """The step on a few candidates, with M in full."""

    gain: Floats  # (n,)
    matrix: Floats  # (n, n), positive semidefinite
    k: int

    def value(self, chosen: Ints) -> float:
        return float(self.gain[chosen].sum()) + self.bonus(chosen)

    def bonus(self, chosen: Ints) -> float:
        return math.sqrt(max(self.matrix[chosen[:, None], chosen].sum(), 0.0))

    def among(self, kept: Ints) -> "Dense":
        return Dense(self.gain[kept], self.matrix[kept[:, None], kept], self.k)


@dataclass(frozen=True, slots=True)
class Problem:
    """The step on a whole pool. Outside the rows that `row` names, M has only its diagonal."""

    gain: Floats  # (n,) ĉ - μ̂
    diagonal: Floats  # (n,) of M
    row: Ints  # (n,) each candidate's row of `block`, or -1
    block: Floats  # (c, c); M there is `scale` times this
    scale: float
    k: int

    @classmethod
    def of(cls, gain: Floats, matrix: Floats, k: int) -> "Problem":
        return cls(gain, matrix.diagonal(), np.arange(len(gain)), matrix, 1.0, k)

    def dense(self, kept: Ints) -> Dense:
        matrix = np.diag(self.diagonal[kept])
        tied = np.flatnonzero(self.row[kept] >= 0)
        rows = self.row[kept[tied]]
        matrix[tied[:, None], tied] = self.scale * self.block[rows[:, None], rows]
        return Dense(self.gain[kept], matrix, self.k)


@dataclass(frozen=True, slots=True)
class Solution:
    chosen: Ints
    value: float
    bound: float  # no set is worth more
    method: Literal["search", "highs", "random"] = "search"
    status: Status = "optimal"

    @property
    def gap(self) -> float:
        slack = self.bound - self.value
        return 0.0 if slack <= TOLERANCE else slack / max(abs(self.bound), abs(self.value))


# (problem, candidates known to belong in any better set, the best set so far, seconds) → solution
GapCloser = Callable[[Dense, Ints, Ints, float], Solution]


class Wants(NamedTuple):
    """One rescue's part in an assignment."""

    volunteers: Ints
    values: Floats  # of asking each, in claims
    size: int  # the most to ask
