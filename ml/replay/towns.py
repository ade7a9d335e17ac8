"""Runs a way of notifying in a made-up town, with no database."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ml import sharing
from ml.answers.blending import informed
from ml.answers.model import AnswerModel
from ml.answers.promises import Promise, Promises
from ml.arrays import NO_ONE, Ints
from ml.costs.ball import Evidence
from ml.records import DAY, UNCLAIMED, Asking, Outcome, Sending
from ml.replay.dispatchers import Gleaner
from ml.replay.log import Learning
from ml.roster import Roster
from ml.terms import Terms, one_wave, planned
from ml.waves import Timing
from ml.worlds.clock import Clock, Desk, News, Wave
from ml.worlds.costs import COMPLAINT
from ml.worlds.town import Posting, Town

DAYS_BEFORE = 45


@dataclass(frozen=True)
class Result:
    claimed: float  # the share of rescues that had a driver in the end
    asked: float  # people a rescue
    minutes: float  # the median, from posting to the first yes
    promised: float  # at the first wave, less `claimed`
    piled: float  # the share of messages within a minute of another to the same person
    busiest: float  # the most-asked volunteer's messages a day
    kept: float  # the share of volunteers who have not muted the app


class FiveMiles:
    """Asks everyone within five miles, once."""

    def __init__(self, town: Town) -> None:
        self._town = town

    def ask(self, due: Sequence[Posting], at: float) -> list[Wave]:
        return [Wave(self._town.within_five_miles(posting)) for posting in due]

    def hear(self, posting: Posting, news: News, volunteer: int, at: float) -> bool:
        return False

    def close(self, posting: Posting) -> None:
        """It learns nothing."""


def play(town: Town, desk: Desk, days: range) -> list[Posting]:
    clock, postings = Clock(town, desk), [p for day in days for p in town.postings(day)]
    for posting in postings:
        clock.post(posting)
    clock.run()
    return postings


def past(town: Town) -> list[Outcome]:
    """What the charity has on record when it starts."""
    if town.temper.past == "rule":
        postings = play(town, FiveMiles(town), range(DAYS_BEFORE))
        return [replace(posting.outcome(), declined=NO_ONE) for posting in postings]
    sheet = []
    for day in range(DAYS_BEFORE):
        for posting in play(town, FiveMiles(town), range(day, day + 1)):
            sheet.append(Outcome(posting.key, posting.as_of(posting.starts_at), posting.claimer))
        town.rest()
    return sheet


def live(town: Town, desk: Desk, days: int) -> Result:
    """The days after `past`."""
    postings = play(town, desk, range(DAYS_BEFORE + 1, DAYS_BEFORE + 1 + days))
    times = defaultdict(list)
    for sending in (sending for posting in postings for sending in posting.sent):
        for volunteer in sending.volunteers.tolist():
            times[volunteer].append(sending.at)
    messages = sum(map(len, times.values()))
    claimed = float(np.mean([posting.claimer != UNCLAIMED for posting in postings]))
    return Result(
        claimed,
        messages / len(postings),
        float(np.median([min(p.yeses.values()) - p.rescue.at for p in postings if p.yeses])) / 60,
        float(np.array([posting.promised for posting in postings], float).mean()) - claimed,
        sum(int((np.diff(sorted(own)) <= 60).sum()) for own in times.values()) / messages,
        max(map(len, times.values())) / days,
        float(1 - town.muted.mean()),
    )


class GleanersDesk:
    """The service's policy, with its default settings."""

    def __init__(
        self,
        roster: Roster,
        past: list[Outcome],
        plans: bool = True,  # False: no pickup_end is given, so there is one wave
        max_waves: int = 50,
        assigner: sharing.Assigner | None = None,  # None: rescues are decided in turn
        every: int = 250,
    ) -> None:
        self._roster, self._plans, self._max_waves = roster, plans, max_waves
        self._assigner = assigner
        self._learning, self._gleaner = Learning(roster, past, every=every), Gleaner(roster)
        self.answers, self._promises = AnswerModel(), Promises()
        self._open: dict[Posting, float] = {}  # with the first wave's chance of no driver
        for outcome in past:
            self.answers.put(outcome.key, from_log(outcome))

    def ask(self, due: Sequence[Posting], at: float) -> Iterator[Wave]:
        costs, people = self._gleaner.ball.belief(len(self._roster)).mean, [NO_ONE] * len(due)
        days = [posting.rescue.pickup_day for posting in due]
        if self._assigner and len(due) > 1:
            wanted = [sharing.wants(*self._terms(posting, at), costs) for posting in due]
            people = sharing.assigned(wanted, days, self._assigner, 10)
        for turn, posting in enumerate(due):
            people[turn] = NO_ONE
            taken = [who for day, who in zip(days, people, strict=True) if day == days[turn]]
            terms, eligible = self._terms(posting, at, *map(np.concatenate, (people, taken)))
            chosen = self._gleaner.send(terms, posting.as_of(at), eligible)
            self._gleaner.notices[chosen] += 1
            people[turn] = chosen if self._assigner else NO_ONE
            unclaimed = terms.unclaimed or terms.forecast.unclaimed(chosen)
            self._open.setdefault(posting, unclaimed)
            self._tell(posting, (*posting.sent, Sending(at, chosen)))
            promised = 1 - self._promises.corrected(unclaimed, self._plans, at)
            yield Wave(chosen, terms.next_at, promised)

    def hear(self, posting: Posting, news: News, volunteer: int, at: float) -> bool:
        self._tell(posting, tuple(posting.sent))
        if news == "yes":
            self._learning.history.extend([posting.outcome()])
        has_more = len(posting.sent) < self._max_waves
        is_refused = news == "no" and posting.is_refused and has_more
        return self._plans and (news == "drop-out" or is_refused)

    def close(self, posting: Posting) -> None:
        if (foreseen := self._open.pop(posting, None)) is not None:
            lost = posting.claimer == UNCLAIMED
            self._promises.put(posting.key, Promise(self._plans, posting.ends_at, foreseen, lost))
        self._tell(posting, tuple(posting.sent))
        self._learning.add(posting.outcome())
        costs = dict.fromkeys(posting.complaining, COMPLAINT)
        self._gleaner.learn(Evidence(posting.asked, None, costs, settled=True), False)
        self._gleaner.notices[posting.asked] -= 1  # they were counted when they were asked

    def _tell(self, posting: Posting, sent: tuple[Sending, ...]) -> None:
        lost = posting not in self._open and posting.claimer == UNCLAIMED
        closed_at = posting.claimed_at or posting.ends_at
        answers = dict(posting.yeses), dict(posting.noes)
        self.answers.put(posting.key, Asking(posting.rescue, sent, *answers, closed_at, lost))
        self._learning.history.notices.put(posting.key, posting.rescue, sent, lost)

    def _terms(
        self, posting: Posting, at: float, busy: Ints = NO_ONE, taken: Ints = NO_ONE
    ) -> tuple[Terms, Ints]:
        rescue, rng = posting.as_of(at), self._gleaner.rng
        eligible, sway = posting.eligible(self._roster, at), self._plans or self.answers.sway
        forecast = self._learning.forecast(rescue)
        if sway:
            forecast = informed(forecast, self.answers.outlook(self._roster, rescue), sway, busy)
        if not self._plans:
            return sharing.leaving(taken, eligible, lambda now: one_wave(forecast, now, 10, rng))
        sent_at = {v: s.at for s in posting.sent for v in s.volunteers.tolist()}
        answered = np.array([*posting.noes, *posting.yeses], int)
        silent = {v: sent for v, sent in sent_at.items() if v not in answered}
        timing = Timing(
            at,
            posting.ends_at,
            rescue.utc_offset,
            drivers=1,
            waves_sent=len(posting.sent),
            most_waves=max(self._max_waves - len(posting.sent), 1),
            asked=np.array(list(silent), int),
            asked_at=np.array(list(silent.values())),
        )
        costs = self._gleaner.ball.belief(len(self._roster)).mean
        forecast = forecast.without(answered)
        return sharing.leaving(
            taken, eligible, lambda now: planned(forecast, now, eligible, 10, timing, costs, rng)
        )


def from_log(outcome: Outcome) -> Asking:
    lost = outcome.claimer == UNCLAIMED
    yeses = {} if lost else {outcome.claimer: outcome.claimed_at}
    closed_at = outcome.claimed_at or outcome.closes_at or outcome.rescue.at + DAY
    return Asking(outcome.rescue, outcome.sendings, yeses, {}, closed_at, lost)
