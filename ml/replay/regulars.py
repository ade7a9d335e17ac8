"""The rule that a coordinator would use: ask whoever has lately claimed from this donor."""

import numpy as np

from ml.arrays import Ints
from ml.history import History
from ml.records import DAY, Rescue

REGULARS = "This donor's regulars"
_FADE_DAYS = 30
_WINDOW = 10_000


def regulars(history: History, rescue: Rescue, eligible: Ints, k: int = 10) -> Ints:
    """By recent claims from this donor. Recent claims anywhere settle ties and fill the list."""
    rows = history.before(rescue.at, _WINDOW)
    recency = np.exp((rows["known_at"] - rescue.at) / DAY / _FADE_DAYS)
    here, anywhere = (
        np.bincount(rows["claimer_bin"], weights, eligible.max(initial=0) + 2)[eligible + 1]
        for weights in (recency * (rows["donor"] == history.code(rescue.donor)), recency)
    )
    return eligible[np.lexsort((-anywhere, -here))[:k]]
