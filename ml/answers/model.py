"""Keeps every rescue's asks, and says how each person is likely to answer the next one.

The days before yesterday are fitted once a day, or again when one of them is corrected. What has
happened since is added at each request. All of it follows from the record and the request's time,
so replicas agree.
"""

from dataclasses import dataclass

import numpy as np

from ml.answers import habits
from ml.answers.asks import NO_ROWS, Asks, block, habits_of
from ml.answers.delay import Delay
from ml.answers.fitting import Fit, exposures, fit
from ml.answers.habits import Sums
from ml.answers.situations import MEMORY, TIRING, UNANSWERED, loads, situations
from ml.arrays import Bools, Floats, Ints
from ml.records import DAY, HOUR, Asking, Rescue
from ml.roster import Roster

_MOST_RESCUES, _MOST_ASKS = 3_000, 40_000  # the newest, which are fitted
_LOST_AMONG = 200  # the newest rescues
_BASE_PRIOR = 3.0  # in yeses
_JUST_ASKED = 600.0  # seconds
_GONE_SILENT = 4.0  # yeses that their habits led one to expect, with no answer at all


@dataclass(frozen=True)
class Outlook:
    """For one rescue, by volunteer. A rate λ stands for a chance of 1 − exp(−λ) of a yes."""

    habit: Floats  # the rate if nothing stood in the way
    situation: Floats  # what today and the last weeks multiply it by
    tiring: Floats  # the later yeses that one more ask would cost
    just_asked: Bools
    browsing: float  # the rate of claims by people who were not asked
    lost: float  # the share of recent rescues that found no driver
    delay: Delay


@dataclass(frozen=True)
class _Settled:
    basis: tuple[float, int]  # the time before which it holds everything, and the roster's version
    fit: Fit
    lately: Floats  # the rows that still bear on situations
    browsing: float
    lost: float


class AnswerModel:
    def __init__(self) -> None:
        self._askings: dict[int, Asking] = {}
        self._blocks: dict[int, Floats] = {}  # made when first needed
        self._fresh: set[int] = set()  # the keys that `_settled` does not hold
        self._settled: _Settled | None = None
        self._signs = np.zeros(2, int)  # rescues that say that asking matters, and that it does not

    def put(self, key: int, asking: Asking | None) -> None:
        """Replaces what was known of this rescue."""
        for sign, each in ((-1, self._askings.pop(key, None)), (1, asking)):
            if each is not None:
                self._signs += sign * _signs(each)
                if self._settled and each.last_at < self._settled.basis[0]:
                    self._settled = None
        self._blocks.pop(key, None)
        self._fresh.discard(key)
        if asking is not None:
            self._askings[key] = asking
            self._fresh.add(key)

    @property
    def sway(self) -> float:
        """From 0 to 1: how far it seems to matter who is asked. In a replayed log it does not."""
        matters, does_not = self._signs.tolist()
        return matters**2 / (matters**2 + (3 * does_not + 5) ** 2)

    def outlook(self, roster: Roster, rescue: Rescue) -> Outlook:
        size, now = len(roster), rescue.at
        settled, past, hopes, fresh, base = self._as_of(roster, now)
        found, everyone = settled.fit, np.arange(size)
        cells = habits.cells(everyone, *habits_of(rescue), rescue.donor.code)
        habit = habits.factors(found.sums.at(cells) + fresh.at(cells)).prod(0)
        habit *= base * found.by_place(roster.distances(rescue.donor.point))

        known, situation, tiring = np.unique(past.who), np.ones(size), np.zeros(size)
        each = np.ones(len(known), int)
        seen = situations(past, hopes, known, each * (now + 1e-3), each * rescue.pickup_day)
        situation[known] = np.exp(seen @ found.slopes)
        # One more ask raises the day's count for a day, and the week's for a week.
        recent = past.asked & (past.sent > now - 7 * DAY) & (past.sent <= now)
        week, yeses = (np.bincount(past.who[recent], w, size)[known] for w in (None, hopes[recent]))
        usual = loads(week / 7, week)
        harm = (usual - loads(week / 7 + 1 / 7, week + 1)) @ found.slopes[TIRING]
        tiring[known] = (
            harm
            * yeses
            * np.exp(usual @ found.slopes[TIRING] + seen[:, UNANSWERED] * found.slopes[UNANSWERED])
        )
        just_asked = np.isin(everyone, past.who[recent & (past.sent > now - _JUST_ASKED)])
        return Outlook(
            habit, situation, tiring, just_asked, settled.browsing, settled.lost, found.delay
        )

    def listening(self, roster: Roster, now: float) -> tuple[Bools, Bools]:
        """Who has stopped answering, and who has been asked enough to have halved their rate.

        It is as of the latest rescue, if there has been none since.
        """
        now = min(now, max((a.last_at for a in self._askings.values()), default=now) + HOUR)
        settled, past, hopes, _, _ = self._as_of(roster, now)
        everyone = np.arange(len(roster))
        seen = situations(past, hopes, everyone, np.full(len(roster), now), 0 * everyone)
        tired = np.exp(self.sway * seen[:, TIRING] @ settled.fit.slopes[TIRING]) < 0.5
        has_driven = settled.fit.sums.at(habits.cells(everyone, 0, 0, 0))[0, 0] > 0
        has_driven[past.who[past.yes]] = True
        return has_driven & (np.expm1(seen[:, UNANSWERED]) > _GONE_SILENT), tired

    def _as_of(self, roster: Roster, now: float) -> tuple[_Settled, Asks, Floats, Sums, float]:
        """The fit; recent asks, with their hopes; and the new ones' sums, and shift of the base."""
        basis = (now // DAY - 1) * DAY, roster.version
        if self._settled is None or self._settled.basis != basis:
            self._settled = self._settle(roster, basis)
        settled, found = self._settled, self._settled.fit
        keys = sorted(key for key in self._fresh if self._askings[key].first_at <= now + DAY)
        past = Asks.of([settled.lately, *map(self._block, keys[-_MOST_RESCUES:])])
        cells = habits.cells(past.who, past.weekday, past.part, past.donor)
        each = habits.factors(found.sums.at(cells))
        hopes = each.prod(0) * found.by_place(roster.apart(past.who, past.x, past.y, past.z))
        hopes *= exposures(past, now, found.delay, found.noes)
        new = np.flatnonzero(past.asked & (past.sent <= now))
        new = new[new >= len(settled.lately)]
        seen = situations(past, hopes, past.who[new], past.sent[new], past.day[new])
        expected, yeses = hopes[new] * np.exp(seen @ found.slopes), past.yes[new].astype(float)
        weight = _BASE_PRIOR + found.yeses
        base = (weight + yeses.sum()) / (weight + expected.sum())
        fresh = Sums.of(cells[:, new], yeses, base * expected / each[:, new])
        return settled, past, hopes, fresh, float(base)

    def _settle(self, roster: Roster, basis: tuple[float, int]) -> _Settled:
        cut = basis[0]
        old = sorted((a.last_at, key) for key, a in self._askings.items() if a.last_at < cut)
        self._fresh = self._askings.keys() - {key for _, key in old}
        keys = [key for _, key in old[-_MOST_RESCUES:]]
        self._blocks = {key: self._block(key) for key in keys}
        rows = np.concatenate([NO_ROWS, *self._blocks.values()])[-_MOST_ASKS:]
        asks = Asks.of([rows])
        told = [self._askings[key] for key in keys if self._askings[key].sent]
        browsed = sum(_signs(asking)[1] for asking in told)
        browsing = (browsed + 1) / (len(told) + 10)
        newest = [asking.lost for asking in told[-_LOST_AMONG:]]
        lost = (sum(newest) + 4) / (len(newest) + 20)  # a fifth, until more is known
        lately = rows[asks.sent > cut - MEMORY]
        return _Settled(basis, fit(asks, roster, cut + DAY), lately, float(browsing), lost)

    def _block(self, key: int) -> Floats:
        if key not in self._blocks:
            self._blocks[key] = block(self._askings[key])
        return self._blocks[key]


def _signs(asking: Asking) -> Ints:
    """Whether it was lost or refused when people were asked; and whether another took it."""
    asked = (volunteer in wave.volunteers for wave in asking.sent for volunteer in asking.yeses)
    browsed = bool(asking.sent and asking.yeses and not any(asked))
    return np.array([bool(asking.sent and (asking.lost or asking.noes)), browsed])
