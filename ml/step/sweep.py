"""Branch and bound on hundreds of nodes at once, so that NumPy's cost for a call is shared.

A node has taken some of the line, and may take more only from beyond the last of those. Its bound
is that of ml.step.bounds at one tangent, which it hands to its children a little improved.
"""

from dataclasses import dataclass

import numpy as np

from ml.arrays import Bools, Floats, Ints
from ml.step.bounds import Node
from ml.step.line import EMPTY, Line, line_up
from ml.step.problem import TOLERANCE, Dense
from ml.step.search import search

_BATCH = 500  # nodes; their arrays stay in the cache
_LEAN = 0.25  # of the way to the better tangent; a whole step overshoots


@dataclass(frozen=True, slots=True)
class _Nodes:
    taken: Ints  # (b, depth) places in the line
    start: Ints  # (b,) the first place that is still open
    linear: Floats  # (b,) gainᵀw
    square: Floats  # (b,) wᵀMw
    adds: Floats  # (b, n) what each candidate would add to `square`; -∞ once ruled out
    at: Floats  # (b,) the tangent


@dataclass(frozen=True, slots=True)
class _Branches:
    """Children that are not made yet, since each takes a row of memory."""

    parents: _Nodes
    parent: Ints  # (b,)
    place: Ints  # (b,) whom the child takes
    bound: Floats  # (b,) descending

    def part(self, which: slice | Bools) -> "_Branches":
        return _Branches(self.parents, self.parent[which], self.place[which], self.bound[which])


def sweep(
    problem: Dense, needs: Bools, root: Node, best: Ints, most_nodes: int
) -> tuple[Ints, float]:
    """The better of `best` and what is found under `root`, and a bound on both."""
    value, slots = problem.value(best), problem.k - len(root.fixed)
    at = 1.1 * max(problem.bonus(best), float(np.sqrt(problem.matrix.diagonal().max())), 1e-12)
    line = line_up(problem, needs, root, at)
    linear, square = problem.gain[root.fixed].sum(), problem.bonus(root.fixed) ** 2
    nodes = _Nodes(
        np.zeros((1, 0), int),
        np.zeros(1, int),
        np.array([linear]),
        np.array([square]),
        line.own[None],
        np.array([at]),
    )
    stack: list[_Branches] = []
    while True:
        if (left := slots - nodes.taken.shape[1]) > 1:
            stack.append(_branch(line, nodes, left, value + TOLERANCE))
        else:
            found, places = _finish(line, nodes)
            if found > value + TOLERANCE:
                who = line.who[places]
                best = search(problem, np.concatenate([root.fixed, who[who != EMPTY]]))
                value = problem.value(best)
        most_nodes -= len(nodes.start)
        stack = [each for each in stack if len(each.bound) and each.bound[0] > value + TOLERANCE]
        if not stack or most_nodes <= 0:
            return best, max([value, *(float(each.bound[0]) for each in stack)])
        top = stack.pop()
        stack.append(top.part(slice(_BATCH, None)))
        top = top.part(slice(_BATCH))
        nodes = _children(line, top.part(top.bound > value + TOLERANCE))


def _branch(line: Line, nodes: _Nodes, slots: int, needed: float) -> _Branches:
    """Each node's choices of whom to take next that could lead to more than `needed`."""
    rows = nodes.adds + line.company[slots - 1][nodes.start]
    worth = rows * (0.5 / nodes.at)[:, None] + line.gain
    top = np.sort(worth, axis=1)[:, -slots:]
    bound = nodes.linear + nodes.at / 2 + nodes.square / (2 * nodes.at) + top.sum(1)
    live = np.flatnonzero(bound > needed)
    bound, over = bound[live, None], worth[live] - top[live, :1]
    # Taking someone from outside the top costs their shortfall. Passing over someone in the top
    # costs at least their lead.
    if_in, lead = bound + np.minimum(over, 0), np.maximum(over, 0)
    if_next = if_in - (lead.cumsum(1) - lead)
    parent, place = np.nonzero(if_next > needed)
    start, at = nodes.start[live], nodes.at[live]
    in_turn = line.twin[place, place] < start[parent]
    parent, place = parent[in_turn], place[in_turn]
    bounds = if_next[parent, place]
    order = np.argsort(-bounds)

    # The tangent is tightest at the √q of the set that attains the bound.
    square = nodes.square[live]
    attained = square + np.where(over >= 0, rows[live], 0).sum(1) * slots / (over >= 0).sum(1)
    at = at + _LEAN * (np.sqrt(np.maximum(attained, 0)) - at)
    adds = np.where(if_in > needed, nodes.adds[live], -np.inf)
    parents = _Nodes(nodes.taken[live], start, nodes.linear[live], square, adds, at)
    return _Branches(parents, parent[order], place[order], bounds[order])


def _children(line: Line, branches: _Branches) -> _Nodes:
    parents, parent, place = branches.parents, branches.parent, branches.place
    adds = parents.adds[parent] + line.pairs[place]
    if line.twin[-1].max() >= 0:  # whoever is passed over takes their lesser twins with them
        adds[line.twin[place] >= parents.start[parent, None]] = -np.inf
    return _Nodes(
        np.column_stack([parents.taken[parent], place]),
        place + 1,
        parents.linear[parent] + line.gain[place],
        parents.square[parent] + parents.adds[parent, place],
        adds,
        parents.at[parent],
    )


def _finish(line: Line, nodes: _Nodes) -> tuple[float, Ints]:
    """The best way to fill the last seat of any of the nodes: its value, and all its places."""
    squares = nodes.square[:, None] + nodes.adds + line.company[0][nodes.start]
    values = nodes.linear[:, None] + line.gain + np.sqrt(np.maximum(squares, 0))
    values[squares == -np.inf] = -np.inf
    node, place = divmod(int(values.argmax()), len(line.gain))
    return float(values[node, place]), np.append(nodes.taken[node], place)
