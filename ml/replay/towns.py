"""Runs a way of notifying in a made-up town, with no database."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ml.arrays import NO_ONE, Ints, largest
from ml.costs.ball import Evidence
from ml.records import UNCLAIMED, Outcome, Rescue, Sending
from ml.replay.dispatchers import Gleaner
from ml.replay.log import Learning
from ml.terms import one_wave, planned
from ml.waves import Timing
from ml.worlds.costs import COMPLAINT
from ml.worlds.town import Posting, Town

THREE_TENS = ((10, 10, 10), 1800.0)  # sizes, and the seconds between waves
LADDER = ((2, 2, 3, 3, 4, 4, 5, 7), 900.0)
ONE_WAVE = ((10,), 0.0)
Ladder = tuple[tuple[int, ...], float]


@dataclass
class Open:
    key: int
    posting: Posting
    sent: list[Sending] = field(default_factory=list)
    complaining: list[int] = field(default_factory=list)

    @property
    def asked(self) -> Ints:
        return np.concatenate([NO_ONE, *(sending.volunteers for sending in self.sent)])


@dataclass(frozen=True)
class Result:
    claimed: float  # the share of rescues
    asked: float  # people a rescue
    busiest: float  # the share of rescues that the most-asked volunteer was asked about
    complaints: float  # for each 100 rescues
    kept: float  # the share of volunteers who have not muted the app


class Run:
    """A policy gives the wave to send now, and the time of the next if there is to be one."""

    def __init__(self, town: Town, every: int = 250) -> None:
        self.town, self.roster = town, town.city.roster
        self.learning, self.gleaner = Learning(self.roster, [], every=every), Gleaner(self.roster)
        self._day = self._count = 0

    def live(self, policy: "Policy", days: int) -> Result:
        queue: list[tuple[float, int, Open]] = []
        for self._day in range(self._day + 1, self._day + days + 1):  # noqa: B020
            for rescue in self.town.city.rescues(self._day - 1):
                self._count += 1
                queue.append((rescue.at, self._count, Open(self._count, self.town.post(rescue))))
        ended, notices = [], np.zeros(len(self.roster))
        complaints = 0
        while queue:
            at, key, rescue_open = heapq.heappop(queue)
            sending, next_at = policy(self, rescue_open, at)
            rescue_open.sent.append(sending)
            rescue_open.complaining += rescue_open.posting.notify(sending.volunteers, at).tolist()
            notices[sending.volunteers] += 1
            claimer, claimed_at = rescue_open.posting.claim_by(next_at or np.inf)
            if claimer == UNCLAIMED and next_at:
                heapq.heappush(queue, (next_at, key, rescue_open))
                self.learning.history.notices.put(
                    key, rescue_open.posting.rescue, rescue_open.sent, False
                )
            else:
                self._close(rescue_open, claimer, claimed_at)
                ended.append(claimer != UNCLAIMED)
                complaints += len(rescue_open.complaining)
        count, kept = len(ended), float(1 - self.town.muted.mean())
        return Result(
            sum(ended) / count,
            notices.sum() / count,
            notices.max() / count,
            100 * complaints / count,
            kept,
        )

    def eligible(self, rescue_open: Open) -> Ints:
        present = self.roster.present(rescue_open.posting.rescue.at)
        present[rescue_open.asked] = False
        return np.flatnonzero(present)

    def _close(self, rescue_open: Open, claimer: int, claimed_at: float | None) -> None:
        posting, asked, sent = rescue_open.posting, rescue_open.asked, tuple(rescue_open.sent)
        outcome = Outcome(rescue_open.key, posting.rescue, claimer, claimed_at, asked)
        self.learning.add(replace(outcome, waves=sent, closes_at=posting.closes_at))
        costs = dict.fromkeys(rescue_open.complaining, COMPLAINT)
        self.gleaner.learn(Evidence(asked, None, costs, settled=True), claimer in asked)


Policy = Callable[[Run, Open, float], tuple[Sending, float | None]]
Picker = Callable[[Run, Open, Rescue, int], Sending]  # the rescue as of now, and the most to ask


def five_miles(run: Run, rescue_open: Open, at: float) -> tuple[Sending, None]:
    return Sending(at, run.town.city.within_five_miles(rescue_open.posting.rescue)), None


def on_a_ladder(pick: Picker, ladder: Ladder) -> Policy:
    def policy(run: Run, rescue_open: Open, at: float) -> tuple[Sending, float | None]:
        sizes, gap = ladder[0][len(rescue_open.sent) :], ladder[1]
        return pick(run, rescue_open, _as_of(rescue_open, at), sizes[0]), at + gap if sizes[
            1:
        ] else None

    return policy


def likeliest(run: Run, rescue_open: Open, rescue: Rescue, size: int) -> Sending:
    eligible, weights = run.eligible(rescue_open), run.learning.forecast(rescue).weights
    return Sending(rescue.at, eligible[largest(weights[eligible], size)])


def oracle(run: Run, rescue_open: Open, rescue: Rescue, size: int) -> Sending:
    """It knows everyone's willingness and attention, and asks nobody who would add under 3%."""
    chances = run.town.willingness(rescue_open.posting.rescue) * run.town.attention(rescue.at)
    eligible = run.eligible(rescue_open)
    best = eligible[largest(chances[eligible], size)]
    added = chances[best] * np.append(1, np.cumprod(1 - chances[best]))[:-1]
    return Sending(rescue.at, best[added >= (0 if run.town.temper.tiring == "none" else 0.03)])


def gleaners(run: Run, rescue_open: Open, rescue: Rescue, size: int) -> Sending:
    forecast = run.learning.forecast(rescue).without(rescue_open.asked)
    eligible = run.eligible(rescue_open)
    return run.gleaner.send(one_wave(forecast, eligible, size, run.gleaner.rng), rescue, eligible)


def as_gleaner_plans(run: Run, rescue_open: Open, at: float) -> tuple[Sending, float | None]:
    rescue, eligible, sent = _as_of(rescue_open, at), run.eligible(rescue_open), rescue_open.sent
    asked_at = np.repeat([s.at for s in sent], [len(s.volunteers) for s in sent])
    timing = Timing(
        at, rescue_open.posting.closes_at, 1, 50 - len(sent), rescue_open.asked, asked_at
    )
    costs, forecast = run.gleaner.ball.belief(len(run.roster)).mean, run.learning.forecast(rescue)
    terms = planned(forecast, eligible, eligible, 10, timing, costs, run.gleaner.rng)
    return run.gleaner.send(terms, rescue, eligible), terms.next_at


def _as_of(rescue_open: Open, at: float) -> Rescue:
    rescue = rescue_open.posting.rescue
    return replace(rescue, at=at, local_pickup=rescue.at + rescue.utc_offset)
