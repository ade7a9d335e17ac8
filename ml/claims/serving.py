"""The ensemble's pass over one rescue, in NumPy.

At this size PyTorch spends longer calling its operations than running them. Training uses
`SoftmaxEnsemble.forward`, and a test holds the two to the same answers.
"""

from collections.abc import Mapping

import numpy as np

from ml.arrays import Floats


def logits(weights: Mapping[str, Floats], values: Floats, context: Floats) -> tuple[Floats, Floats]:
    """Each member's log shares of the shortlist (E, S), and its two `ends` (E, 2) before biases."""
    inputs, known = weights["first"].shape[1], weights["setting"].shape[1]
    centre, gain = weights["centre"], weights["gain"]
    x = _within((values[:, :inputs] - centre[:inputs]) * gain[:inputs], 6)
    c = _within((context[:known] - centre[inputs:]) * gain[inputs:], 4)
    hidden = x @ weights["first"]
    hidden += (c @ weights["setting"])[:, None] + weights["first_bias"]
    hidden = _silu(hidden) @ weights["second"]
    hidden += weights["second_bias"]
    scores = (_silu(hidden) @ weights["last"] + x @ weights["direct"])[..., 0] + values[:, 0]
    keenness = log_total(scores)
    ends = c @ weights["ends"][:, :-1] + _within(keenness, 10) * weights["ends"][:, -1]
    return scores - keenness, ends


def log_total(scores: Floats) -> Floats:
    """(E, 1): the log of the sum of each row's exponentials."""
    top = scores.max(1, keepdims=True)
    return top + np.log(np.exp(scores - top).sum(1, keepdims=True))


def _within(values: Floats, limit: float) -> Floats:
    return np.minimum(np.maximum(values, -limit), limit)


def _silu(x: Floats) -> Floats:
    """x·sigmoid(x), by way of tanh, which cannot overflow. It overwrites `x`."""
    x *= 0.5
    return x + x * np.tanh(x)
