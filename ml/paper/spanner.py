"""A barycentric spanner: d actions that give every other one with coefficients in [-1, 1]."""

import numpy as np
from scipy.linalg import qr

from ml.arrays import Floats


def barycentric_spanner(actions: Floats) -> Floats:
    """Rows of `actions` (N, d) that span the rest; fewer than d if they lie in a subspace.

    A coefficient beyond ±1 marks a swap that enlarges the rows' volume, so the swaps must end.
    """
    chosen = qr(actions.T, pivoting=True, mode="r")[1][: np.linalg.matrix_rank(actions)]
    while len(chosen):
        coefficients = np.abs(actions @ np.linalg.pinv(actions[chosen]))
        action, seat = np.unravel_index(coefficients.argmax(), coefficients.shape)
        if coefficients[action, seat] <= 1 + 1e-9:
            break
        chosen[seat] = action
    return actions[chosen]
