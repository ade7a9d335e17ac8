"""Array aliases and the few helpers that every part needs."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Arrays = dict[str, NDArray[Any]]
_Scalar = TypeVar("_Scalar", bound=np.generic)

NO_ONE: Ints = np.empty(0, dtype=np.int32)


def grown(array: NDArray[_Scalar], size: int, fill: Any = 0) -> NDArray[_Scalar]:
    """`array` with room for `size` rows. Doubling keeps a run of appends linear."""
    if size <= len(array):
        return array
    larger = np.zeros((max(size, 2 * len(array)), *array.shape[1:]), dtype=array.dtype)
    larger[: len(array)] = array
    if fill:  # zeros take no memory until they are written to
        larger[len(array) :] = fill
    return larger


def is_among(values: Ints, few: Ints) -> Bools:
    """As np.isin, which is slow to set up on short arrays."""
    return (values == few[:, None]).any(0)


def largest(values: Floats, count: int) -> Ints:
    """Positions of the `count` largest values, best first; ties go to the earlier position."""
    if count <= 0:
        return NO_ONE
    if count >= len(values):
        return np.argsort(-values, kind="stable")
    cut = np.partition(values, -count)[-count]
    above = np.flatnonzero(values > cut)
    kept = np.concatenate([above, np.flatnonzero(values == cut)[: count - len(above)]])
    return kept[np.argsort(-values[kept], kind="stable")]
