"""Long breaks in a log, such as a summer off, or the year since a sheet was last kept.

Nobody could claim during one, so it says nothing of who is still active. Left in, it would fade all
that is known, and the picks would be close to random.
"""

import numpy as np

from ml.history import Columns
from ml.records import DAY

_LONG_BREAK = 42 * DAY


def without_breaks(rows: Columns, now: float) -> Columns:
    """`rows`, with those before a long break moved up by whole weeks, so that weekdays hold."""
    times = rows["known_at"]
    gaps = np.concatenate([times[1:], [now]])[: len(times)] - times
    if not len(gaps) or gaps.max() <= _LONG_BREAK:
        return rows
    # Where a rota is posted months at a time, its pickups fill the gap between two postings.
    gaps -= np.maximum(np.maximum.accumulate(rows["day"]) * DAY - times, 0)
    weeks = np.where(gaps > _LONG_BREAK, (gaps - DAY) // (7 * DAY), 0)
    days = 7 * weeks[::-1].cumsum()[::-1]
    return rows | {"known_at": times + days * DAY, "day": rows["day"] + days.astype(np.int32)}
