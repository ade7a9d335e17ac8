"""Blends the networks with simple rules, and sets how sure the result is.

On a short log the networks stop early, before they are as sure as they should be. A softmax over
their scores and a few features has so few weights that it can be fitted exactly.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from ml.arrays import Floats, Ints

_DOUBT = 0.2  # the prior's standard deviation for each weight


def fit_blend(columns: Floats, base: Floats, claimers: Ints) -> Floats:
    """(K,) weights on `columns` (N, S, K) that are best added to the logits `base` (N, S).

    The logits must come from networks that did not train on the rescue. With no rescues, or none
    that says otherwise, the weights are 0.
    """
    rows, flat = np.arange(len(claimers)), columns.reshape(-1, columns.shape[2])
    theirs = columns[rows, claimers].sum(0, dtype=float)

    def loss(weights: Floats) -> tuple[float, Floats]:
        logs = log_softmax(base + (flat @ weights.astype(flat.dtype)).reshape(base.shape), 1)
        doubt = weights / _DOUBT**2
        slope = np.exp(logs).ravel() @ flat - theirs + doubt
        return float(weights @ doubt / 2 - logs[rows, claimers].sum(dtype=float)), slope

    start = np.zeros(columns.shape[2])
    return minimize(loss, start, jac=True, method="L-BFGS-B", tol=1e-6).x if len(rows) else start
