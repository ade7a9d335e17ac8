"""A good coordinator's rule: the peer that Gleaner has to beat."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ml.arrays import Floats, Ints, largest
from ml.history import History, weekday
from ml.records import DAY, HOUR, Outcome, Rescue
from ml.roster import Roster
from ml.worlds.clock import News, Wave
from ml.worlds.town import Posting

COORDINATOR = "A coordinator's rule"
_WINDOW = 10_000
_MORNING, _EVENING = 7 * HOUR, 21 * HOUR


@dataclass(frozen=True)
class Rule:
    """The defaults were tuned in the towns: see docs/benchmarks.md."""

    donor: float = 8.0  # what a claim from this donor counts, beside 1 for any claim
    weekday: float = 0.5  # and one on this weekday
    stranger: float = 3.0  # the claims that everyone starts with
    fade_days: float = 30.0
    reach_km: float = 2.0  # this much further off divides a score by e
    just_asked: float = 0.7  # the mark-down for having been asked in the last two hours
    taken: float = 0.3  # and for having said no to that day, or driving on it
    ladder: tuple[int, ...] = (1, 1, 2, 2, 3, 4, 6, 8)
    gap: float = 100 * 60.0  # at most, in seconds

    def scores(self, history: History, roster: Roster, rescue: Rescue) -> Floats:
        rows = history.before(rescue.at, _WINDOW)
        newest = rows["known_at"].max(initial=0)
        likeness = 1.0 + self.donor * (rows["donor"] == history.code(rescue.donor))
        likeness += self.weekday * (rows["weekday"] == weekday(rescue.pickup_day))
        weights = likeness * np.exp((rows["known_at"] - newest) / DAY / self.fade_days)
        claims = np.bincount(rows["claimer_bin"], weights, len(roster) + 1)[1:]
        km = roster.distances(rescue.donor.point)
        km = np.nan_to_num(km, nan=0 if np.isnan(km).all() else float(np.nanmedian(km)))
        return (claims + self.stranger) * np.exp(-km / self.reach_km)

    def ranked(self, history: History, roster: Roster, rescue: Rescue, eligible: Ints) -> Ints:
        """For a log, which says nothing of who was asked."""
        rows = history.before(rescue.at, _WINDOW)
        driving = rows["claimer_bin"][rows["day"] == rescue.pickup_day]
        scores = np.append(0, self.scores(history, roster, rescue))
        scores[driving] *= self.taken
        return eligible[largest(scores[eligible + 1], len(eligible))]


class Coordinator:
    """Sends the rule's ladder in a town, and never at night."""

    def __init__(self, roster: Roster, past: Sequence[Outcome], rule: Rule) -> None:
        self._roster, self._history, self._rule = roster, History(past), rule
        self._asked_at = np.full(len(roster), -np.inf)
        self._taken: dict[int, set[int]] = {}  # by day

    def ask(self, due: Sequence[Posting], at: float) -> Iterator[Wave]:
        for posting in due:
            rule, rescue = self._rule, posting.as_of(at)
            scores = rule.scores(self._history, self._roster, rescue)
            scores[self._asked_at > at - 2 * HOUR] *= rule.just_asked
            scores[list(self._taken.get(rescue.pickup_day, ()))] *= rule.taken
            eligible = posting.eligible(self._roster, at)
            sizes = rule.ladder[len(posting.sent) :] or rule.ladder[-1:]
            chosen = eligible[largest(scores[eligible], sizes[0])]
            self._asked_at[chosen] = at
            yield Wave(chosen, self._next(posting, at, len(sizes)) if sizes[1:] else None)

    def _next(self, posting: Posting, at: float, waves_left: int) -> float:
        local, end = (moment + posting.rescue.utc_offset for moment in (at, posting.ends_at))
        left = end - local - (end // DAY - local // DAY) * (DAY - _EVENING + _MORNING)
        gap = max(round(min(self._rule.gap, left / (waves_left + 1))), 300)
        hour = (local + gap) % DAY
        night = hour > _EVENING and end // DAY > local // DAY
        return at + gap + night * (DAY - hour + _MORNING)

    def hear(self, posting: Posting, news: News, volunteer: int, at: float) -> bool:
        self._taken.setdefault(posting.rescue.pickup_day, set()).add(volunteer)
        if news != "no":
            self._history.extend([posting.outcome()])
        has_more = len(posting.sent) < len(self._rule.ladder)
        return news == "drop-out" or (news == "no" and posting.is_refused and has_more)

    def close(self, posting: Posting) -> None:
        """A rescue that nobody took changes no score."""
