"""Local search: from a starting set, make the best swap, addition or drop until none helps."""

import numpy as np

from ml.arrays import Ints, largest
from ml.step.problem import TOLERANCE, Dense


def search(problem: Dense, start: Ints | None = None) -> Ints:
    size, k = len(problem.gain), min(problem.k, len(problem.gain))
    if start is None:
        start = largest(problem.gain + np.sqrt(problem.matrix.diagonal() / (2 * k)), k)
    # Empty seats are extra candidates worth nothing, which makes every move a swap.
    gain, matrix = np.zeros(size + k), np.zeros((size + k, size + k))
    gain[:size], matrix[:size, :size] = problem.gain, problem.matrix
    seats = np.concatenate([start, size + np.arange(k - len(start))])
    diagonal = matrix.diagonal()
    while True:
        rows = matrix[seats]
        pull = rows.sum(0)
        square, linear = pull[seats].sum(), gain[seats].sum()
        leaving = square - 2 * pull[seats] + diagonal[seats]
        squares = leaving[:, None] + (2 * pull + diagonal) - 2 * rows
        values = np.sqrt(np.maximum(squares, 0)) + gain + (linear - gain[seats])[:, None]
        values[:, seats] = -np.inf
        if np.count_nonzero(real := seats < size) == 1:
            values[real, size:] = -np.inf
        seat, newcomer = divmod(int(values.argmax()), size + k)
        if values[seat, newcomer] <= linear + np.sqrt(max(square, 0)) + TOLERANCE:
            return seats[real]
        seats[seat] = newcomer
