"""Plays a town's days on one clock: postings, waves, answers and drop-outs, as they fall."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Literal, NamedTuple, Protocol

import numpy as np

from ml.arrays import Floats, Ints
from ml.records import UNCLAIMED, Sending
from ml.worlds.town import Minds, Posting, Town

News = Literal["yes", "no", "drop-out"]


class Wave(NamedTuple):
    volunteers: Ints
    next_at: float | None = None
    promised: float | None = None  # the chance of a claim, after all the planned waves


class Desk(Protocol):
    """Whoever decides whom to ask. Each posting is up to date when the desk is called."""

    def ask(self, due: Sequence[Posting], at: float) -> Iterable[Wave]:
        """A wave for each. One is sent before the next is taken, so a desk may work in turn."""

    def hear(self, posting: Posting, news: News, volunteer: int, at: float) -> bool:
        """Returns whether the next wave is now due."""

    def close(self, posting: Posting) -> None:
        """The pickup has ended."""


class Clock:
    def __init__(self, town: Town, desk: Desk) -> None:
        self._town, self._desk = town, desk
        self._events: list[tuple[float, bool, int, Callable[[float], object]]] = []
        self._order = itertools.count()
        self._minds: dict[Posting, Minds] = {}  # of the pickups that have not ended
        self._due: dict[Posting, float] = {}
        self._driving: dict[int, list[Posting]] = defaultdict(list)  # by day

    def post(self, posting: Posting) -> None:
        self._at(posting.rescue.at, self._open, posting)
        self._plan(posting, posting.rescue.at)

    def run(self, until: float = np.inf) -> None:
        while self._events and self._events[0][0] <= until:
            at, _, _, event = heapq.heappop(self._events)
            event(at)

    def _at(
        self, at: float, event: Callable[..., object], *about: object, last: bool = False
    ) -> None:
        bound: Callable[[float], object] = partial(event, *about)
        heapq.heappush(self._events, (at, last, next(self._order), bound))

    def _plan(self, posting: Posting, at: float | None) -> None:
        self._due.pop(posting, None)
        if at is not None and at < posting.ends_at:
            self._due[posting] = at
            # It goes after all else at that instant, so that a batch is posted whole.
            self._at(at, self._send, last=True)

    def _open(self, posting: Posting, _: float) -> None:
        self._minds[posting] = minds = self._town.minds(posting)
        browsing = np.flatnonzero(minds.willing)
        self._expect(posting, browsing, minds.browsed_at[browsing])
        self._at(posting.ends_at, self._close, posting)

    def _expect(self, posting: Posting, who: Ints, times: Floats) -> None:
        for volunteer, at in zip(who.tolist(), times.tolist(), strict=True):
            if at < posting.ends_at:
                self._at(at, self._answer, posting, volunteer)

    def _send(self, at: float) -> None:
        due = [posting for posting, when in self._due.items() if when <= at]
        for posting in due:
            del self._due[posting]
        for posting, wave in zip(due, self._desk.ask(due, at) if due else (), strict=True):
            posting.promised = posting.promised if posting.sent else wave.promised
            posting.sent.append(Sending(at, wave.volunteers))
            minds = self._minds[posting]
            noticing, complaining = self._town.notify(wave.volunteers, at, minds)
            posting.complaining += complaining.tolist()
            self._expect(posting, noticing, self._town.later(at, minds.delays[noticing]))
            self._plan(posting, wave.next_at)

    def _answer(self, posting: Posting, volunteer: int, at: float) -> None:
        if posting.claimer != UNCLAIMED or volunteer in posting.yeses or volunteer in posting.noes:
            return
        minds, that_day = self._minds[posting], self._driving[posting.rescue.pickup_day]
        apart = [abs(p.starts_at - posting.starts_at) for p in that_day if p.claimer == volunteer]
        has_time = not apart or (minds.twice[volunteer] and min(apart) > 3600)
        if minds.willing[volunteer] and has_time:
            posting.claimer, posting.yeses[volunteer] = volunteer, at
            that_day.append(posting)
            self._town.thank(volunteer)
            self._plan(posting, None)
            if (share := minds.drops_after[volunteer]) < 1 and at < posting.starts_at:
                self._at(round(at + share * (posting.starts_at - at)) + 1, self._drop, posting)
            self._desk.hear(posting, "yes", volunteer, at)
        elif minds.polite[volunteer] and volunteer in posting.asked:
            posting.noes[volunteer] = at
            if self._desk.hear(posting, "no", volunteer, at):
                self._plan(posting, at)

    def _drop(self, posting: Posting, at: float) -> None:
        volunteer, posting.claimer = posting.claimer, UNCLAIMED
        if self._desk.hear(posting, "drop-out", volunteer, at):
            self._plan(posting, at)

    def _close(self, posting: Posting, _: float) -> None:
        del self._minds[posting]
        self._desk.close(posting)
