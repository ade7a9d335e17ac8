"""Exact optimistic steps on the unit ball, for many individuals at once."""

import numpy as np

from ml.arrays import Floats

_HALVINGS = 60


def apply(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def quadratic_minimum(
    curvature: Floats, slope: Floats, on_sphere: bool = False
) -> tuple[Floats, Floats]:
    """Minimises Σ curvatureᵢ·zᵢ² + slopeᵢ·zᵢ over ‖z‖ ≤ 1: the trust-region subproblem.

    Returns z (n, d) and the minimum (n,). Bisects on the constraint's multiplier.
    """
    lowest = curvature.min(1, keepdims=True)
    floor = -lowest if on_sphere else np.maximum(-lowest, 0)
    shifted = curvature + floor
    low, high = np.zeros_like(floor), np.linalg.norm(slope, axis=1, keepdims=True) / 2 + 1e-200
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        outside = ((slope / (2 * (shifted + middle))) ** 2).sum(1, keepdims=True) > 1
        low, high = np.where(outside, middle, low), np.where(outside, high, middle)
    z = -slope / (2 * (shifted + high))
    # The hard case: no slope along the lowest curvature, which takes up the remaining length.
    rows, axis = np.arange(len(z)), curvature.argmin(1)
    spare = np.maximum(1 - (z**2).sum(1), 0) * (on_sphere | (lowest[:, 0] < 0))
    z[rows, axis] = np.copysign(np.sqrt(z[rows, axis] ** 2 + spare), z[rows, axis])
    return z, (curvature * z**2 + slope * z).sum(1)


def linear_step(cost: Floats, spread: Floats) -> Floats:
    """argmin over ‖w‖ ≤ 1 of costᵀw - √(wᵀ·spread·w), for cost (n, d) and spread (n, d, d).

    That is the direction opposite to the ellipsoid's farthest point from the origin.
    """
    squares, axes = np.linalg.eigh(spread)
    radii, centre = np.sqrt(squares.clip(0)), apply(axes.mT, cost)
    z, _ = quadratic_minimum(-(radii**2), -2 * radii * centre, on_sphere=True)
    farthest = apply(axes, centre + radii * z)
    return -farthest / np.linalg.norm(farthest, axis=1, keepdims=True).clip(1e-300)


def quadratic_step(cost: Floats, bend: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """The same with wᵀ·bend·w added, for a symmetric `bend` (d, d). Returns w and a gap (n,).

    The problem is not convex. From several starts, it alternates between the most optimistic ν and
    the exact best w for that ν. The gap is in units of cost, to a bound in which
    √q ≤ λ/2 + q/2λ leaves a trust-region subproblem for each λ.
    """
    curvature, axes = np.linalg.eigh(bend)
    count, size = cost.shape

    def best_for(linear: Floats) -> Floats:
        return quadratic_minimum(np.tile(curvature, (len(linear), 1)), linear @ axes)[0] @ axes.T

    plain = best_for(cost)
    if not spread.any():
        return plain, np.zeros(count)
    widest = np.linalg.eigh(spread)[1][..., -1]
    w = np.concatenate([plain, linear_step(cost, spread), widest, -widest])
    costs, spreads = np.tile(cost, (4, 1)), np.tile(spread, (4, 1, 1))

    def bonus(w: Floats) -> Floats:
        return np.sqrt((w * apply(spreads, w)).sum(1).clip(1e-24))

    for _ in range(8):
        w = best_for(costs - apply(spreads, w) / bonus(w)[:, None])
    values = ((costs + w @ bend) * w).sum(1) - bonus(w)
    best = values.reshape(4, count).argmin(0) * count + np.arange(count)
    tangent = bonus(w)[best]
    curvatures, frames = np.linalg.eigh(bend - spread / (2 * tangent[:, None, None]))
    bound = quadratic_minimum(curvatures, apply(frames.mT, cost))[1] - tangent / 2
    return w[best].reshape(count, size), np.maximum(values[best] - bound, 0)
