"""Proves the search's answer best, or improves on it: rule candidates out, then try all sets left.

Most steps end within a few nodes, in under a millisecond. The others start again in ml.step.sweep,
which is slower to set up and far quicker for each node. HiGHS takes what remains after that.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from ml.arrays import NO_ONE, Bools, Floats, Ints
from ml.step.bounds import Node, better_twins, probe_node
from ml.step.problem import TOLERANCE, Dense
from ml.step.sweep import sweep

_MOST_LISTED = 13  # free candidates: 8,192 sets
_SINGLE_NODES = 10
_MOST_BRANCHED = 60  # free candidates; with more, ten single nodes seldom finish
_USUAL_FREE = 100  # candidates; a node with more counts as more, since it takes longer
_LARGEST_TABLE = 8_000_000  # numbers, or 64 MB, in the sweep's table of bounds


@dataclass
class Proof:
    problem: Dense
    best: Ints
    value: float
    bound: float = np.inf
    root: Node | None = None  # holds every set that could still be better

    def offer(self, chosen: Ints) -> None:
        if len(chosen) and (value := self.problem.value(chosen)) > self.value + TOLERANCE:
            self.best, self.value = chosen, value


def prove(problem: Dense, incumbent: Ints, most_nodes: int) -> Proof:
    proof = Proof(problem, incumbent, problem.value(incumbent))
    at, needs = problem.bonus(incumbent), better_twins(problem)
    stack = [(Node(NO_ONE, np.arange(len(problem.gain))), np.inf)]
    sweeps = most_nodes > _SINGLE_NODES
    for _ in range(min(most_nodes, _SINGLE_NODES)):
        if not stack or (sweeps and proof.root and len(proof.root.free) > _MOST_BRANCHED):
            break
        narrowed = _narrow(proof, needs, stack.pop()[0], at)
        if narrowed is None:
            continue
        node, bound, pivot = narrowed
        proof.root = proof.root or node
        rest = np.delete(node.free, pivot)
        stack.append((Node(node.fixed, rest[~needs[rest, node.free[pivot]]]), bound))
        stack.append((Node(np.append(node.fixed, node.free[pivot]), rest), bound))
    proof.bound = max([proof.value, *(bound for _, bound in stack)])
    if proof.root and proof.bound > proof.value + TOLERANCE and sweeps:
        _sweep(proof, needs, proof.root, most_nodes - _SINGLE_NODES)
    return proof


def _sweep(proof: Proof, needs: Bools, root: Node, most_nodes: int) -> None:
    problem, free = proof.problem, len(root.free)
    if problem.k * (free + problem.k) ** 2 <= _LARGEST_TABLE:
        most_nodes = most_nodes * _USUAL_FREE // max(free, _USUAL_FREE)
        best, bound = sweep(problem, needs, root, proof.best, most_nodes)
        proof.offer(best)
        proof.bound = max(min(proof.bound, bound), proof.value)


def _narrow(proof: Proof, needs: Bools, node: Node, at: float) -> tuple[Node, float, int] | None:
    """Fixes what the bounds allow. None once the node is settled; else where to branch."""
    problem = proof.problem
    while len(node.fixed) < problem.k and len(node.free) > _MOST_LISTED:
        found = probe_node(problem, needs, node, at)
        needed = proof.value + TOLERANCE
        if found.bound <= needed:
            return None
        out, within = found.if_in <= needed, found.if_out <= needed
        if (out & within).any():
            return None
        if not (out | within).any():
            return node, found.bound, int(found.if_out.argmin())
        node = Node(np.concatenate([node.fixed, node.free[within]]), node.free[~(out | within)])
    if len(node.fixed) == problem.k:
        proof.offer(node.fixed)
    elif len(node.fixed) < problem.k:
        proof.offer(_best_of_all(problem, node))
    return None


@cache
def _subsets(size: int) -> Floats:
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(float)


@lru_cache(maxsize=256)
def _too_many(left: int, right: int, slots: int) -> Floats:
    """-∞ for each pair of subsets that would take more than `slots`, and 0 for the others."""
    return np.where(_subsets(left).sum(1)[:, None] + _subsets(right).sum(1) > slots, -np.inf, 0)


def _best_of_all(problem: Dense, node: Node) -> Ints:
    """Values every subset of `free` as one table: subsets of one half by subsets of the other."""
    matrix, middle = problem.matrix, (len(node.free) + 1) // 2
    halves = node.free[:middle], node.free[middle:]
    with_fixed = matrix[node.fixed].sum(0)
    left, right = (_subsets(len(half)) for half in halves)
    own = [
        ((subsets @ matrix[half[:, None], half] + 2 * with_fixed[half]) * subsets).sum(1)
        for subsets, half in zip((left, right), halves, strict=True)
    ]
    squares = left @ (2 * matrix[halves[0][:, None], halves[1]]) @ right.T
    squares += (own[0] + with_fixed[node.fixed].sum())[:, None] + own[1]
    values = np.sqrt(np.maximum(squares, 0))
    values += (left @ problem.gain[halves[0]])[:, None] + right @ problem.gain[halves[1]]
    values += _too_many(len(halves[0]), len(halves[1]), problem.k - len(node.fixed))
    if not len(node.fixed):
        values[0, 0] = -np.inf
    row, column = divmod(int(values.argmax()), len(right))
    return np.concatenate([node.fixed, halves[0][left[row] > 0], halves[1][right[column] > 0]])
