"""Search, bound, and where a gap remains let HiGHS close it under a deadline."""

import numpy as np

from ml.arrays import Ints, largest
from ml.step.bounds import undominated
from ml.step.problem import TOLERANCE, GapCloser, Problem, Solution, Status
from ml.step.prove import prove
from ml.step.search import search

MOST_NODES = 200_000  # about a third of a second; a count, so that replays repeat exactly
_NODES_A_SECOND, _LEAST_NODES = 400_000, 10_000


def solve(
    problem: Problem,
    closer: GapCloser | None = None,
    seconds: float = 0.5,
    most_nodes: int = MOST_NODES,
) -> Solution:
    if not problem.diagonal.any():
        top = largest(problem.gain, problem.k)
        chosen = top[: max(1, np.count_nonzero(problem.gain[top] >= 0))]
        return Solution(
            chosen, float(problem.gain[chosen].sum()), float(problem.gain[chosen].sum())
        )
    kept = _contenders(problem)
    dense = problem.dense(kept)
    # A short deadline shortens the search too, but never so far that ordinary steps stay open.
    most_nodes = min(most_nodes, max(int(seconds * _NODES_A_SECOND), _LEAST_NODES))
    proof = prove(dense, search(dense), most_nodes)
    best, value, bound = kept[proof.best], proof.value, proof.bound
    if proof.root is None or bound <= value + TOLERANCE:
        return Solution(best, value, value)
    status: Status = "unproved"
    if closer is not None:
        left = np.union1d(np.concatenate([proof.root.fixed, proof.root.free]), proof.best)
        fixed, start = left.searchsorted(proof.root.fixed), left.searchsorted(proof.best)
        closed = closer(dense.among(left), fixed, start, seconds)
        status = closed.status
        if status == "optimal" or closed.value > value:
            bound = max(min(bound, closed.bound), closed.value)
            return Solution(kept[left[closed.chosen]], closed.value, bound, "highs", status)
        bound = max(min(bound, closed.bound), value)
    return Solution(best, value, bound, "search", status)


def _contenders(problem: Problem) -> Ints:
    """Adding a candidate moves √(wᵀMw) by at most √Mᵢᵢ either way, which rules many out."""
    kept = undominated(problem)
    if len(kept) <= 2 * problem.k:
        return kept
    gain, reach = problem.gain[kept], np.sqrt(problem.diagonal[kept])
    floor = np.partition(gain - reach * (problem.row[kept] >= 0), -problem.k)[-problem.k]
    return kept[gain + reach >= floor]
