"""Finds the pickups that recur in a log, and who usually drives them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from statistics import median_low
from typing import Literal, NamedTuple

WEEKS = 30  # that are looked at, back from the log's end
_SAME_TIME = 60  # minutes within which two starts are one pickup's
_FADING = 0.7  # a date weighs this much less than the next
_LEAST_DATES = 3
_USUALLY = 0.55  # of its dates, weighted: a pickup that runs this often is a route
_REGULARLY = 0.65  # and someone who drives this share of it is its regular


class Pickup(NamedTuple):
    """One driver's place on one date."""

    key: int
    donor: str
    day: date
    minute: int  # of the local day
    drivers: Sequence[int]


@dataclass(frozen=True)
class Recurring:
    donor: str
    repeat: Literal["weekly", "fortnightly", "monthly"]
    weekday: int
    weeks: tuple[int, ...]  # of the month; -1 is the last
    latest: Pickup
    drivers_needed: int
    regulars: tuple[int, ...]
    ran: int  # on this many of
    due: int  # its last dates


class _Rule(NamedTuple):
    repeat: Literal["weekly", "fortnightly", "monthly"]
    weeks: tuple[int, ...]
    holds: Callable[[date], bool]


def recurring(log: Iterable[Pickup]) -> list[Recurring]:
    """A day on which nothing at all ran, such as a holiday, counts against no route."""
    log = list(log)
    end = max((pickup.day for pickup in log), default=date.max)
    log = [pickup for pickup in log if pickup.day > end - timedelta(weeks=WEEKS)]
    busy = Counter(pickup.day for pickup in log)
    by_weekday = Counter(day.weekday() for day in busy for _ in range(busy[day]))
    groups: dict[tuple[str, int], list[Pickup]] = defaultdict(list)
    for pickup in log:
        groups[pickup.donor, pickup.day.weekday()].append(pickup)
    found: list[Recurring] = []
    for (_, weekday), pickups in sorted(groups.items()):
        last = end - timedelta((end.weekday() - weekday) % 7)
        days = [last - timedelta(weeks=n) for n in range(WEEKS)]  # newest first
        if by_weekday[weekday] >= 3 * sum(
            day in busy for day in days
        ):  # else an empty day is usual
            days = [day for day in days if day in busy]
        found += filter(None, (_best(slot, days) for slot in _by_time(pickups)))
    return found


def _by_time(pickups: list[Pickup]) -> Iterator[list[Pickup]]:
    """Around each of the commonest times in turn."""
    while pickups:
        [(minute, _)] = Counter(pickup.minute for pickup in pickups).most_common(1)
        yield [pickup for pickup in pickups if abs(pickup.minute - minute) <= _SAME_TIME]
        pickups = [pickup for pickup in pickups if abs(pickup.minute - minute) > _SAME_TIME]


def _week_of(day: date) -> int:
    return (day.day + 6) // 7


def _is_last(day: date) -> bool:
    return (day + timedelta(weeks=1)).month != day.month


def _rules(ran: Iterable[date], latest: date) -> Iterator[_Rule]:
    """The simplest first, so that it wins a tie."""
    yield _Rule("weekly", (), lambda day: True)
    yield _Rule("fortnightly", (), lambda day: (latest - day).days % 14 == 0)
    counts = Counter(map(_week_of, ran))
    for size in (1, 2):
        weeks = tuple(sorted(week for week, _ in counts.most_common(size) if week < 5))
        yield _Rule("monthly", weeks, lambda day, weeks=weeks: _week_of(day) in weeks)  # type: ignore[misc]
    yield _Rule("monthly", (-1,), _is_last)


def _share(hits: Sequence[bool]) -> float:
    """Of dates that are newest first."""
    weights = [_FADING**n for n in range(len(hits))]
    return sum(w for w, hit in zip(weights, hits, strict=True) if hit) / sum(weights)


def _best(slot: list[Pickup], days: list[date]) -> Recurring | None:
    on: dict[date, list[Pickup]] = defaultdict(list)
    for pickup in slot:
        on[pickup.day].append(pickup)
    days, best, most = [day for day in days if day >= min(on)], None, 0.0
    for rule in _rules(on, max(on)):
        due = [day for day in days if rule.holds(day)]
        hits = [day in on for day in due]
        if sum(hits) < _LEAST_DATES or _share(hits) < _USUALLY:
            continue
        # Each date that it foresees gains one, and each that it makes in vain loses one.
        score = sum(0.9 ** days.index(day) * (1 if day in on else -1) for day in due)
        if score > most + 1e-9:
            best, most = (rule, due), score
    if best is None:
        return None
    rule, due = best
    ran = [on[day] for day in due if day in on][:8]
    crews = [{driver for pickup in each for driver in pickup.drivers} for each in ran]
    needed = median_low(max(len(crew), len(each)) for crew, each in zip(crews, ran, strict=True))
    shares = {driver: _share([driver in crew for crew in crews]) for driver in set().union(*crews)}
    regulars = sorted((d for d in shares if shares[d] >= _REGULARLY), key=lambda d: (-shares[d], d))
    usual = Counter(pickup.minute for each in ran[:3] for pickup in each).most_common(1)[0][0]
    latest = next(pickup for each in ran for pickup in each if pickup.minute == usual)
    evidence = sum(day in on for day in due[:8]), len(due[:8])
    when = rule.repeat, latest.day.weekday(), rule.weeks
    return Recurring(latest.donor, *when, latest, needed, tuple(regulars[:needed]), *evidence)
