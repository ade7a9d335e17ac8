"""What a notification gains now, and the food that it costs later."""

import numpy as np

from ml.arrays import Floats
from ml.attention.model import Attention
from ml.attention.notices import LOAD_DAYS, Notices

_DISCOUNT = 0.7  # tuned: others make up for part of what a tired person would have added


def lifts_and_prices(
    attention: Attention, notices: Notices, at: float, volunteers: int
) -> tuple[float | Floats, Floats | None]:
    """What notifying each volunteer multiplies their rate by, and its price in claims.

    The price is the attention that it takes from later rescues, times the claims that asking them
    has lately added. There is none where nobody tires.
    """
    if not attention.tires:
        return 1 + attention.most * float(attention.paid(np.zeros(len(LOAD_DAYS)))), None
    loads, (asked, added) = notices.loads(at, volunteers), notices.lately(at, volunteers)
    prices, useful = np.zeros(volunteers), np.flatnonzero(added > 1e-4)
    prices[useful] = _DISCOUNT * added[useful] * attention.days_lost(loads[useful], asked[useful])
    return 1 + attention.most * attention.paid(loads), prices
