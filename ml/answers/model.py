"""Keeps every rescue's asks, and says how each person is likely to answer the next one.

The days before yesterday are fitted once a day, or again when one of them is corrected. What has
happened since is added at each request. All of it follows from the record and the request's time,
so replicas agree, except while one is told to be `patient`.
"""

from dataclasses import dataclass

import numpy as np

from ml.answers.asks import NO_ROWS, Asks, block, habits_of
from ml.answers.delay import Delay
from ml.answers.fitting import Fit, fit
from ml.answers.lately import Lately
from ml.answers.situations import MEMORY, TIRING, UNANSWERED, loads
from ml.arrays import Bools, Floats
from ml.records import DAY, HOUR, Asking, Rescue
from ml.roster import Roster

_MOST_RESCUES, _MOST_ASKS = 3_000, 40_000  # the newest, which are fitted
_LOST_AMONG = 200  # the newest rescues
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
    oldest: float  # a rescue whose last wave is before this has no part in it
    fit: Fit
    rows: Floats  # those that still bear on situations
    rates: Floats  # theirs, by habit alone
    browsing: float
    lost: float


class AnswerModel:
    def __init__(self) -> None:
        self._askings: dict[int, Asking] = {}
        self._last_at: dict[int, float] = {}  # theirs
        self._browsed: set[int] = set()  # the keys of those that someone took unasked
        self._blocks: dict[int, Floats] = {}  # made when first needed
        self._fresh: set[int] = set()  # the keys that are too new for `_settled`
        self._settled: _Settled | None = None
        self._lately: Lately | None = None  # of `_settled` and `_fresh`
        self._mattered = 0  # rescues that were lost or refused when people were asked
        self._corrected = False  # since the fit
        self.patient = False  # more changes are on their way, so today's fit will do until then

    def put(self, key: int, asking: Asking | None) -> None:
        """Replaces what was known of this rescue."""
        settled, self._lately = self._settled, None
        for sign, each in ((-1, self._askings.pop(key, None)), (1, asking)):
            if each is not None:
                self._mattered += sign * bool(each.sent and (each.lost or each.noes))
                if settled and settled.oldest <= each.last_at < settled.basis[0]:
                    self._corrected = True
        self._blocks.pop(key, None)
        self._last_at.pop(key, None)
        self._fresh.discard(key)
        self._browsed.discard(key)
        if asking is not None:
            self._askings[key], self._last_at[key] = asking, asking.last_at
            if _is_browsed(asking):
                self._browsed.add(key)
            if settled and asking.last_at >= settled.basis[0]:
                self._fresh.add(key)

    @property
    def sway(self) -> float:
        """From 0 to 1: how far it seems to matter who is asked. In a replayed log it does not."""
        return self._mattered**2 / (self._mattered**2 + (3 * len(self._browsed) + 5) ** 2)

    def prepare(self, roster: Roster) -> None:
        """Does now the work that the next outlook of the same day would begin with.

        It never refits, since a run of corrections would then refit after each.
        """
        if self._settled and (self.patient or not self._is_outdated(roster)):
            self._as_of(roster, self._settled.basis[0] + DAY)

    def outlook(self, roster: Roster, rescue: Rescue) -> Outlook:
        size, now = len(roster), rescue.at
        settled, lately = self._as_of(roster, now)
        found, past, known, hopes = settled.fit, lately.asks, lately.people, lately.hopes(now)
        habit = lately.habits(hopes, now, (*habits_of(rescue), rescue.donor.code), size)
        habit *= found.by_place(roster.distances(rescue.donor.point))

        situation, tiring, just_asked = np.ones(size), np.zeros(size), np.zeros(size, bool)
        seen = lately.timeline.situations(known, now + 1e-3, rescue.pickup_day).given(hopes)
        situation[known] = np.exp(seen @ found.slopes)
        # One more ask raises the day's count for a day, and the week's for a week.
        recent = past.asked & (past.sent > now - 7 * DAY) & (past.sent <= now)
        who = past.who[recent]
        week, yeses = (np.bincount(who, w, size)[known] for w in (None, hopes[recent]))
        usual, more = (loads(asks / 7, asks) @ found.slopes[TIRING] for asks in (week, week + 1))
        unanswered = seen[:, UNANSWERED] * found.slopes[UNANSWERED]
        tiring[known] = (usual - more) * yeses * np.exp(usual + unanswered)
        just_asked[past.who[recent & (past.sent > now - _JUST_ASKED)]] = True
        return Outlook(
            habit, situation, tiring, just_asked, settled.browsing, settled.lost, found.delay
        )

    def listening(self, roster: Roster, now: float) -> tuple[Bools, Bools]:
        """Who has stopped answering, and who has been asked enough to have halved their rate.

        It is as of the latest rescue, if there has been none since.
        """
        now = min(now, max(self._last_at.values(), default=now) + HOUR)
        settled, lately = self._as_of(roster, now)
        seen = lately.timeline.situations(np.arange(len(roster)), now, 0).given(lately.hopes(now))
        tired = np.exp(self.sway * seen[:, TIRING] @ settled.fit.slopes[TIRING]) < 0.5
        has_driven = settled.fit.sums.for_everyone(len(roster), 0, 0, 0)[0, 0] > 0
        has_driven[lately.asks.who[lately.asks.yes]] = True
        return has_driven & (np.expm1(seen[:, UNANSWERED]) > _GONE_SILENT), tired

    def _is_outdated(self, roster: Roster) -> bool:
        return not self._settled or self._corrected or self._settled.basis[1] != roster.version

    def _as_of(self, roster: Roster, now: float) -> tuple[_Settled, Lately]:
        today, settled = now // DAY * DAY, self._settled
        is_due = self._is_outdated(roster) and not self.patient
        if not settled or settled.basis[0] != today - DAY or is_due:
            settled = self._settled = self._settle(roster, (today - DAY, roster.version))
            self._lately, self._corrected = None, False
        if self._lately is None:
            keys = sorted(
                key for key in self._fresh if self._askings[key].first_at < today + 2 * DAY
            )
            asks = Asks.of([settled.rows, *map(self._block, keys[-_MOST_RESCUES:])])
            self._lately = Lately(settled.fit, asks, settled.rates, roster, today)
        return settled, self._lately

    def _settle(self, roster: Roster, basis: tuple[float, int]) -> _Settled:
        cut = basis[0]
        every = np.fromiter(self._last_at, int)
        times = np.fromiter(self._last_at.values(), float)
        self._fresh = set(every[times >= cut].tolist())
        old = np.lexsort((every, times))[: len(every) - len(self._fresh)]
        keys = every[old[-_MOST_RESCUES:]].tolist()
        oldest = self._last_at[keys[0]] if len(old) > _MOST_RESCUES else -np.inf
        self._blocks = {key: self._block(key) for key in keys}
        rows = np.concatenate([NO_ROWS, *self._blocks.values()])[-_MOST_ASKS:]
        asks = Asks.of([rows])
        told = [self._askings[key] for key in keys if self._askings[key].sent]
        browsed = len(self._browsed.intersection(keys))
        browsing = (browsed + 1) / (len(told) + 10)
        newest = [asking.lost for asking in told[-_LOST_AMONG:]]
        lost = (sum(newest) + 4) / (len(newest) + 20)  # a fifth, until more is known
        found, kept = fit(asks, roster, cut + DAY), asks.sent > cut - MEMORY
        _, rates = found.of_asks(asks[kept], roster)
        return _Settled(basis, oldest, found, rows[kept], rates, float(browsing), lost)

    def _block(self, key: int) -> Floats:
        if key not in self._blocks:
            self._blocks[key] = block(self._askings[key])
        return self._blocks[key]


def _is_browsed(asking: Asking) -> bool:
    asked = (volunteer in wave.volunteers for wave in asking.sent for volunteer in asking.yeses)
    return bool(asking.sent and asking.yeses and not any(asked))
