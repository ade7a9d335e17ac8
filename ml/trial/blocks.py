"""Whose turn each day is. Days are numbered from 1 January 1970, by the local calendar.

A week is three blocks: Monday and Tuesday, Wednesday and Thursday, and Friday to Sunday. Each block
is paired with the same block of the other week in its fortnight, and a coin gives one of the two to
Gleaner. So every fortnight gives each arm every weekday once.
"""

import hmac

import numpy as np

from ml.arrays import Ints

DAYS_A_FORTNIGHT, PAIRS_A_FORTNIGHT = 14, 3
_A_MONDAY = 4
_BLOCK_OF_WEEKDAY = np.array([0, 0, 1, 1, 2, 2, 2])
_LAST_WEEKDAY_OF_BLOCK = np.array([1, 3, 6])


def pairs_of(days: Ints) -> Ints:
    fortnight, within = np.divmod(days - _A_MONDAY, DAYS_A_FORTNIGHT)
    return PAIRS_A_FORTNIGHT * fortnight + _BLOCK_OF_WEEKDAY[within % 7]


def last_days_of(pairs: Ints) -> Ints:
    fortnight, block = np.divmod(pairs, PAIRS_A_FORTNIGHT)
    return _A_MONDAY + DAYS_A_FORTNIGHT * fortnight + 7 + _LAST_WEEKDAY_OF_BLOCK[block]


def is_gleaners(seed: str, day: int) -> bool:
    """The coin is a hash, not a random generator, so that no library's upgrade can change it."""
    [pair] = pairs_of(np.array([day])).tolist()
    coin = hmac.digest(seed.encode(), f"trial pair {pair}".encode(), "sha256")[0] % 2
    return (day - _A_MONDAY) // 7 % 2 == coin
