"""What a rescue teaches, in the forms that ml/ reads."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from app import clock
from app.limits import FARTHEST_AHEAD
from app.record.rescue import Story
from app.record.standing import Details, Reach, Site, Standing
from ml.answers.promises import Promise
from ml.arrays import NO_ONE
from ml.costs.ball import Evidence
from ml.records import DAY, UNCLAIMED, Asking, Outcome, Place, Rescue, Sending
from ml.weather import Weather

CLAIMER_KEYS = 2**40  # the key of a rescue's second claimer is its number plus this, and so on
_SOON = timedelta(hours=3)  # with only a deadline, a pickup is taken to start no earlier before it


def rescue_of(
    details: Details, zone: ZoneInfo, weather: Weather, at: datetime | None = None
) -> Rescue:
    """`at` is when the decision is made; by default, when the rescue was published."""
    pickup = details.pickup_start
    if pickup is None and details.pickup_end is not None:
        pickup = max(details.published_at, details.pickup_end - _SOON)
    moment, local_pickup = (at or details.published_at).timestamp(), None
    if pickup is not None:
        local_pickup = pickup.timestamp() + clock.offset_seconds(pickup.timestamp(), zone)
    places = _place(details.donor), _place(details.recipient)
    offset = clock.offset_seconds(moment, zone)
    return weather.fill(Rescue(moment, *places, details.precipitation_mm, offset, local_pickup))


def _place(site: Site) -> Place:
    return Place(site.id, site.lat, site.lon) if site.lat or site.lon else Place(site.id)


def sendings(standing: Standing) -> tuple[Sending, ...]:
    """The notifications that really went out, in time order."""
    return tuple(
        Sending(wave.sent_at.timestamp(), np.array(wave.notified, np.int32))
        for wave in sorted(standing.reach, key=lambda wave: wave.sent_at)
        if wave.notified and not standing.misdated
    )


def asking(
    story: Story, standing: Standing, rescue: Rescue, sent: tuple[Sending, ...]
) -> Asking | None:
    """None where nothing can be told from it. Giving it back counts as a no."""
    unnamed = standing.outcome == "claimed" and not standing.claims
    if standing.misdated or unnamed or not (sent or standing.claims or standing.declined):
        return None
    if standing.lapsed:  # their no was to another time, and must not be read as silence
        sent = sendings(replace(standing, reach=tuple(_less_lapsed(standing))))
    times = {v: at for v, at in standing.declined if at}
    for event in story.reports:
        if event.occurred_at:
            times |= {v: event.occurred_at for v, _ in event.declined or ()}
    noes = {v: _seconds(times.get(v)) for v in standing.refusers}
    yeses = {v: _seconds(at) for v, at in standing.claims}
    closed_at = _closes_at(story, standing) or math.inf
    if standing.outcome == "cancelled":  # nobody knows how long the silence lasted
        closed_at = -math.inf
    elif standing.outcome == "claimed":
        closed_at = min(closed_at, max(at or math.inf for at in yeses.values()))
    return Asking(rescue, sent, yeses, noes, closed_at, lost=standing.outcome == "unclaimed")


def promise(story: Story, standing: Standing) -> Promise | None:
    first = story.waves[0] if story.waves else None
    if not first or first.uncorrected is None or standing.outcome not in ("claimed", "unclaimed"):
        return None
    if standing.is_routine:
        return None
    end, lost = _seconds(standing.details.deadline), standing.outcome == "unclaimed"
    return Promise(bool(end), end or first.sent_at.timestamp() + DAY, first.uncorrected, lost)


def _less_lapsed(standing: Standing) -> Iterator[Reach]:
    for wave in standing.reach:
        gone = standing.lapsed if wave.wave in standing.outdated else ()
        yield replace(wave, notified=tuple(v for v in wave.notified or () if v not in gone))


def _seconds(moment: datetime | None) -> float | None:
    return moment.timestamp() if moment else None


def _closes_at(story: Story, standing: Standing) -> float | None:
    closes = standing.details.deadline
    if story.waves and standing.claims and standing.claims[0].at is None:
        closes = story.waves[-1].next_wave_at or closes  # the claim came before that wave was due
    return _seconds(closes)


def outcomes(
    story: Story, standing: Standing, rescue: Rescue, sent: tuple[Sending, ...]
) -> list[Outcome]:
    """One for each claimer. None for a rescue that is cancelled, or whose claimer is unknown."""
    if standing.misdated or not (standing.claims or standing.outcome == "unclaimed"):
        return []
    reached = standing.notified
    notified = None if reached is None else np.array(reached, np.int32)
    called = [
        call.volunteer for call in standing.declined if call.volunteer not in standing.claimers
    ]
    declined = np.unique(called) if called else NO_ONE
    latest = standing.details.published_at + FARTHEST_AHEAD
    claims = [(v, at.timestamp() if at and at < latest else None) for v, at in standing.claims]
    closes_at = _closes_at(story, standing)
    return [
        Outcome(
            story.number + place * CLAIMER_KEYS,
            rescue,
            claimer,
            at,
            notified,
            declined,
            sent,
            closes_at,
        )
        for place, (claimer, at) in enumerate(claims or [(UNCLAIMED, None)])
    ]


def evidence(standing: Standing, prices: Mapping[str, float]) -> Iterator[tuple[int, Evidence]]:
    """Each wave's number and evidence. A reaction belongs to the last wave that reached them."""
    if standing.misdated or not (waves := [wave for wave in standing.reach if wave.watched]):
        return
    priced: list[dict[int, float]] = [{} for _ in waves]
    for volunteer, kind in standing.reactions:
        theirs = (i for i, wave in enumerate(waves) if volunteer in (wave.notified or ()))
        costs = priced[max(theirs, default=-1)]
        costs[volunteer] = costs.get(volunteer, 0.0) + prices[kind]
    settled = standing.outcome is not None
    for wave, costs in zip(waves, priced, strict=True):
        who, total = np.array(wave.notified or (), np.int32), wave.cost if wave.notified else None
        yield wave.wave, Evidence(who, total, costs, settled, wave.revision)
