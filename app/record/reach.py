"""The part of the fold that works out whom each wave reached, and at what cost."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from app.record.rescue import Event, Wave
from app.record.standing import OUTSIDE, Reach, union


def reach_of(
    waves: Sequence[Wave], files: Sequence[Event], reports: Sequence[Event], published_at: datetime
) -> tuple[Reach, ...]:
    """`reports` are in the order in which they happened."""
    found = {wave.number: _as_planned(wave) for wave in waves}
    filed = next((event.notified for event in reversed(files) if event.notified is not None), None)
    outside = Reach(OUTSIDE, 0, published_at, (), False, filed, watched=False)
    corrected = False
    for event in reports:
        if event.notified is None and event.cost is None and not event.reactions:
            continue
        number = wave_meant(event, waves)
        before = found.get(number, outside)
        after = replace(
            before,
            revision=before.revision or event.revision,
            notified=before.notified if event.notified is None else _own(event, number, waves),
            cost=before.cost if event.cost is None else event.cost,
            watched=True,
        )
        if number == OUTSIDE:
            outside, corrected = after, corrected or event.notified is not None
        else:
            found[number] = after
    if found and outside.notified is not None and not corrected:
        # An export lists the waves' own people, who must not count twice when it comes back in.
        theirs = {v for wave in found.values() for v in wave.notified or ()}
        theirs.update(v for wave in waves if wave.mode == "live" for v in wave.picks)
        others = tuple(v for v in outside.notified if v not in theirs)
        outside = replace(outside, notified=others or None)
    if outside.notified is not None or outside.watched:
        found[OUTSIDE] = outside
    return tuple(found[number] for number in sorted(found))


def wave_meant(event: Event, waves: Sequence[Wave]) -> int:
    """The wave that a report gives, or else the one whose picks it names, or else the latest."""
    earlier = [wave for wave in waves if wave.revision <= event.revision]
    if event.wave is not None:
        return event.wave if any(wave.number == event.wave for wave in earlier) else OUTSIDE
    named = set(event.notified or ())
    sent = [wave for wave in waves if wave.mode == "live" and named.intersection(wave.picks)]
    if sent:
        return max(sent, key=lambda wave: (len(named.intersection(wave.picks)), wave.number)).number
    if earlier and event.occurred_at is not None:
        earlier = [wave for wave in earlier if wave.sent_at <= event.occurred_at] or earlier[:1]
    return max((wave.number for wave in earlier), default=OUTSIDE)


def _as_planned(wave: Wave) -> Reach:
    shadow, picks = wave.mode == "shadow", union([wave.picks])  # a merge can list someone twice
    return Reach(wave.number, wave.revision, wave.sent_at, picks, shadow, None if shadow else picks)


def _own(event: Event, number: int, waves: Sequence[Wave]) -> tuple[int, ...]:
    """A list that gives no wave may run over several. The other waves keep their own picks."""
    others = {
        volunteer
        for wave in waves
        if event.wave is None and wave.number != number and wave.mode == "live"
        for volunteer in wave.picks
    }
    return union([(volunteer for volunteer in event.notified or () if volunteer not in others)])
