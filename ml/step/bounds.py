"""Upper bounds, and the screening that they allow.

For any λ > 0, √q ≤ λ/2 + q/2λ. And wᵀMw ≤ Σ wᵢ·rᵢ, where rᵢ is Mᵢᵢ plus the k - 1 largest positive
entries of row i. Together they bound the objective by a linear one, whose best set is its top k.
"""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from ml.arrays import Bools, Floats, Ints, largest
from ml.step.problem import Dense, Problem

_STEPS = np.array([-0.15, 0, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1])[:, None]


@dataclass(frozen=True, slots=True)
class Probe:
    bound: float
    if_in: Floats  # (n,) the bound when this candidate is chosen
    if_out: Floats  # (n,) and when not


@dataclass(frozen=True, slots=True)
class Node:
    """The sets that hold all of `fixed` and, beyond that, only some of `free`."""

    fixed: Ints
    free: Ints


def probe(gain: Floats, rows: Floats, linear: float, square: float, slots: int, at: float) -> Probe:
    """Bounds linear + gainᵀw + √(square + rowsᵀw) over |w| ≤ slots, by tangents around `at`."""
    # From the incumbent's √q up to the most that any set could have.
    most = math.sqrt(max(square + slots * max(rows.max(), 0), 1e-24))
    at = max(at, most / 100)
    tangents = at * max(most / at, 1.5) ** _STEPS
    worth = gain + rows / (2 * tangents)  # (tangents, n)
    ranked = np.zeros((len(tangents), len(gain) + slots + 1))
    ranked[:, : len(gain)] = worth
    top = np.sort(ranked, axis=1)[:, -slots - 1 :]
    whole = linear + tangents / 2 + square / (2 * tangents) + top[:, 1:].sum(1, keepdims=True)
    return Probe(
        float(whole.min()),
        (whole + np.minimum(worth - top[:, 1:2], 0)).min(0),
        (whole - np.maximum(worth - top[:, :1], 0)).min(0),
    )


def better_twins(problem: Dense) -> Bools:
    """[j, i] is true where exchanging i and j leaves M as it is, and i has the better gain.

    People notified together, and never apart, are such twins. Some best set takes twins in order of
    gain, so j need only be considered along with i.
    """
    matrix, diagonal = problem.matrix, problem.matrix.diagonal()
    # Two rows agree, but for those two columns, if they weigh an arbitrary vector alike.
    arbitrary = np.sin(np.arange(1, len(matrix) + 1) ** 2)
    weighed, tolerance = matrix @ arbitrary, 1e-11 * diagonal.max()
    own = (diagonal[:, None] - matrix) * (arbitrary[:, None] - arbitrary)
    twins = np.abs(weighed[:, None] - weighed - own) <= tolerance
    twins &= np.abs(diagonal[:, None] - diagonal) <= tolerance
    rank = np.argsort(np.argsort(-problem.gain, kind="stable"))
    return twins & (rank[:, None] > rank)


def shares_of_pairs(matrix: Floats, worth: Floats, slots: int) -> Floats:
    """M plus an antisymmetric matrix, which leaves every wᵀMw as it is but tightens row bounds.

    The weaker of a pair, by `worth`, gets the larger share of their term. A row's largest entries
    then tend to be partners who could be chosen. 0.6 gave the fewest nodes on simulated cities.
    """
    return matrix + 0.6 * (worth - worth[:, None]) / max(slots, 1)


def probe_node(problem: Dense, needs: Bools, node: Node, at: float) -> Probe:
    slots = problem.k - len(node.fixed)
    with_fixed = problem.matrix[node.fixed].sum(0)
    among = problem.matrix[node.free][:, node.free]
    rows = among.diagonal() + 2 * with_fixed[node.free]
    if slots > 1:
        rows += 2 * (np.minimum(among, 0) * needs[node.free][:, node.free]).sum(1)
        among = np.maximum(among, 0)
        np.fill_diagonal(among, 0)
        rows += np.sort(among, axis=1)[:, 1 - slots :].sum(1)
    linear, square = problem.gain[node.fixed].sum(), with_fixed[node.fixed].sum()
    return probe(problem.gain[node.free], rows, linear, square, slots, at)


def undominated(problem: Problem) -> Ints:
    """Candidates that some best set is drawn from; large pools shrink to a few dozen.

    Of two candidates with no off-diagonal entry, one with no more gain and no more variance is
    never the better choice, so whoever has k such betters can go.
    """
    alone = problem.row < 0
    loose = np.flatnonzero(alone)
    if len(loose) <= 3 * problem.k:
        return np.arange(len(problem.gain))
    gain, variance = problem.gain[loose], problem.diagonal[loose]
    while len(loose) > 20 * problem.k:  # strike out in bulk what k good all-rounders dominate
        best = largest(gain + np.sqrt(variance), problem.k)
        widest = np.flatnonzero(variance >= np.median(variance))
        kept = np.ones(len(loose), bool)
        for betters in (best, widest[largest(gain[widest], problem.k)]):
            beaten = (gain <= gain[betters].min()) & (variance <= variance[betters].min())
            beaten[betters] = False
            if kept[betters].all():
                kept &= ~beaten
        loose, gain, variance = loose[kept], gain[kept], variance[kept]
        if kept.mean() > 0.8:
            break
    front: list[int] = []
    widths: list[float] = []  # the k largest variances among those with more gain
    order = np.lexsort((-variance, -gain))
    for candidate, width in zip(loose[order].tolist(), variance[order].tolist(), strict=True):
        if len(widths) < problem.k:
            heapq.heappush(widths, width)
        elif heapq.heappushpop(widths, width) == width:
            continue
        front.append(candidate)
    return np.sort(np.concatenate([np.flatnonzero(~alone), front]))
