"""A node's free candidates, lined up so that a bound for any tail of the line is a look-up.

Empty seats are candidates worth nothing, so every set takes exactly `slots` of the line.
"""

from dataclasses import dataclass

import numpy as np

from ml.arrays import Bools, Floats, Ints
from ml.step.bounds import Node, shares_of_pairs
from ml.step.problem import Dense

EMPTY = -1


@dataclass(frozen=True, slots=True)
class Line:
    who: Ints  # (n,) candidates of the problem, or EMPTY; the most promising first
    gain: Floats  # (n,)
    own: Floats  # (n,) what each adds to wᵀMw, next to the fixed candidates alone
    pairs: Floats  # (n, n) and what two add together, beyond that
    company: Floats  # [s, p, i]: the most that i's share of s partners from place p on can be
    twin: Ints  # [p, i]: the last place before p that holds a better twin of i, or -1


def line_up(problem: Dense, needs: Bools, node: Node, at: float) -> Line:
    """`at` is a guess at the best set's √(wᵀMw). Any guess gives valid bounds."""
    slots, free = problem.k - len(node.fixed), node.free
    empty = slots - (len(node.fixed) == 0)
    who = np.pad(free, (0, empty), constant_values=EMPTY)
    size = len(who)
    gain, own, matrix = np.zeros(size), np.zeros(size), np.zeros((size, size))
    gain[: len(free)] = problem.gain[free]
    own[: len(free)] = problem.matrix[free, free] + 2 * problem.matrix[node.fixed].sum(0)[free]
    matrix[: len(free), : len(free)] = problem.matrix[free[:, None], free]
    twins = np.eye(size, dtype=bool)
    twins[: len(free), : len(free)] |= needs[free[:, None], free]
    twins[len(free) :, len(free) :] = True
    twins |= twins.T

    worth = 2 * at * gain + own
    shares = shares_of_pairs(matrix, worth, slots)
    np.fill_diagonal(shares, -np.inf)
    promise = worth + np.partition(shares, size - slots, axis=1)[:, size - slots + 1 :].sum(1)
    order = np.argsort(-promise, kind="stable")
    # Rounding must not put twins out of their order of gain.
    family = twins.argmax(1)
    order[np.argsort(family[order], kind="stable")] = np.lexsort((-gain, family))

    square = np.ix_(order, order)
    twin = np.full((size + 1, size), -1)
    places = np.where(np.triu(twins[square], 1), np.arange(size)[:, None], -1)
    twin[1:] = np.maximum.accumulate(places)
    company = _company(shares[square], slots)
    return Line(who[order], gain[order], own[order], 2 * matrix[square], company, twin)


def _company(shares: Floats, slots: int) -> Floats:
    """-∞ where i stands before p, or too few stand from p on."""
    size, of_partner = len(shares), np.ascontiguousarray(shares.T)
    company = np.empty((size + 1, slots, size))
    company[:, 0], company[size, 1:] = 0, -np.inf
    for place in reversed(range(size)):
        # Whoever stands at this place is the first partner, or is not one.
        here, beyond = company[place, 1:], company[place + 1]
        np.maximum(np.add(beyond[:-1], of_partner[place], out=here), beyond[1:], out=here)
        beyond[:, : place + 1] = -np.inf
    return company.transpose(1, 0, 2)
