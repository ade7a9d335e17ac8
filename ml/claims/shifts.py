"""Standing shifts: who did this slot in earlier weeks, and what is already taken today.

Unlike the other features, these also read outcomes that share the rescue's time of publication and
were reported before it. In a log known only to the day, that is all there is to know about today.
"""

from functools import lru_cache

import numpy as np

from ml.arrays import Bools, Floats, Ints
from ml.claims.breaks import without_breaks
from ml.history import History, weekday
from ml.records import Rescue

_WINDOW = 4_000  # newest outcomes read for one rescue
_WEEKS = 26
_SAME_HOURS = 0.25  # pickups closer than this are at the same time
_TURNS = 60  # rescues read where they are counted back one by one
# The columns that are rules on their own: who is active, this donor's regulars by any time and by
# weekday, who is still due on this weekday and in this slot, and who has one today or at this time.
RULES = (1, 2, 3, 9, 10, 13, 14, 16)
_FADES = np.exp(-np.arange(_TURNS)[::-1] / np.array([[1.5], [10.0]]))  # (2, _TURNS), newest last


def shifts(
    history: History, rescue: Rescue, short: Ints, volunteers: int
) -> tuple[Floats, list[float]]:
    """Columns (F, s) for the shortlist, and entries for the context. Append, never reorder."""
    rows, size = without_breaks(history.known_to(rescue, _WINDOW), rescue.at), len(short)
    place = np.full(volunteers + 1, size)  # everyone else shares one spare bin
    place[short + 1] = np.arange(size)
    who, days_ago = place[rows["claimer_bin"]], rescue.pickup_day - rows["day"]
    here = rows["donor"] == history.code(rescue.donor)
    on_time = np.abs(rows["hour"] - np.float32(rescue.pickup_hour)) < _SAME_HOURS

    # Claims on this weekday: (any, this donor, this time, both) × weeks ago × volunteer.
    weekly = np.flatnonzero(rows["weekday"] == weekday(rescue.pickup_day))
    weekly = weekly[(days_ago[weekly] >= 0) & (days_ago[weekly] <= 7 * _WEEKS)]
    cell = (here[weekly] + 2 * on_time[weekly]) * (_WEEKS + 1) + days_ago[weekly] // 7
    grid = np.bincount(cell * (size + 1) + who[weekly], minlength=4 * (_WEEKS + 1) * (size + 1))
    counts = grid.reshape(4, _WEEKS + 1, size + 1).astype(np.float32)
    counts[0] = counts.sum(0)
    counts[1:3] += counts[3]
    today, earlier = counts[:, 0], counts[:, 1:]
    rhythms = _rhythms(rescue.pickup_day) @ earlier  # (4, rhythms, s + 1)
    still_due = _LATELY @ np.maximum(earlier - today[:, None], 0)
    doubles = _LONG @ np.maximum(earlier[::2] - 1, 0) / (_LONG @ earlier[::2] + 0.1)
    # Weeks count for more where those who came then are also the ones who have come today.
    alike = _LONG * (0.1 + earlier[0, :, :size] @ np.minimum(today[0, :size], 1)) ** 2
    company = alike @ earlier[0] / alike.sum()

    at_donor = np.flatnonzero(here)
    onward = rows["recipient"][at_donor] == history.code(rescue.recipient)
    turns = [who[-_TURNS:], who[at_donor], who[at_donor[on_time[at_donor]]], who[at_donor[onward]]]
    turns.append(who[weekly[here[weekly]]])
    since_monday = weekday(rescue.pickup_day) - days_ago
    this_week = (since_monday >= 0) & (since_monday < 7)
    single = (
        company,
        _streak(turns[1], size),
        _followers(who, size),
        np.bincount(who[this_week], minlength=size + 1),
    )
    sums = np.concatenate(
        [
            *(_shares_of_turns(each, size) for each in turns),
            still_due,
            today,
            rhythms.reshape(-1, size + 1),
            earlier[:2, :4].reshape(-1, size + 1),
            doubles,
            np.array(single),
        ]
    )
    context = np.log1p(np.concatenate([today, rhythms[::3, 0], still_due[::3]]).sum(1))
    return np.log(0.02 + sums[:, :size]), context.tolist()


def _fading(weeks: float, counted: Bools | bool = True) -> Floats:
    """(_WEEKS,) weights on 1, 2, … weeks ago, which sum to 1."""
    weights = np.exp(-np.arange(_WEEKS, dtype=np.float32) / np.float32(weeks)) * counted
    return weights / (weights.sum() or 1)


_AGO = np.arange(1, _WEEKS + 1)
_LATELY, _LONG, _FORTNIGHTLY = _fading(4), _fading(12), _fading(8, _AGO % 2 == 0)


@lru_cache(maxsize=32)
def _rhythms(day: int) -> Floats:
    """Weekly, fortnightly, and monthly as in "the second Tuesday"."""
    dates = (day - 7 * np.arange(_WEEKS + 1)).astype("datetime64[D]")
    nth = (dates - dates.astype("datetime64[M]")).astype(int) // 7
    return np.array([_LONG, _FORTNIGHTLY, _fading(16, nth[1:] == nth[0])])


def _shares_of_turns(who: Ints, size: int) -> Floats:
    """Each one's part in the last few of these rescues and the last dozens, however long ago."""
    who = who[-_TURNS:]
    fades = _FADES[:, _TURNS - len(who) :]
    return np.array([np.bincount(who, fade, size + 1) for fade in fades])


def _streak(who: Ints, size: int) -> Floats:
    """How many of these rescues in a row the last claimer has done."""
    streak = np.zeros(size + 1)
    if len(who):
        streak[who[-1]] = (who[::-1] != who[-1]).argmax() or len(who)
    return streak


def _followers(who: Ints, size: int) -> Floats:
    """Who has lately claimed next after the newest claimer, as in a rota or a pair of friends."""
    if not len(who) or who[-1] == size:
        return np.zeros(size + 1)
    return _shares_of_turns(who[1:][who[:-1] == who[-1]], size)[1]
