"""The only code that writes a rescue: it appends to the story, and caches the fold in the row."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from sqlalchemy import bindparam

from app import clock
from app.record import places, stories, volunteers
from app.record.fold import fold
from app.record.rescue import Event, Story
from app.record.standing import Standing
from app.record.stories import CHANGES, Mention
from app.storage import tables
from app.storage.database import Write, batches
from app.storage.prepared import Prepared
from ml.geo import FIVE_MILES_KM

Columns = dict[str, object]
_UPDATE = Prepared(tables.rescues.update().where(tables.rescues.c.number == bindparam("which")))
_INSERTS = [Prepared(table.insert()) for table in (tables.rescues, tables.events, tables.mentions)]


@dataclass(frozen=True, slots=True)
class Folded:
    story: Story
    standing: Standing

    @classmethod
    def of(cls, story: Story) -> "Folded":
        return cls(story, fold(story))


def extended(story: Story, *events: Event) -> Story:
    told = (*story.events, *events)
    return Story(story.number, story.rescue_id, story.waves, told, story.rule_hit)


def save(
    write: Write, pairs: Sequence[tuple[Folded | None, Folded]], places_known: bool = False
) -> list[Folded]:
    """Stores what each rescue has gained. A pair is as it was, if it existed, and as it is now.

    A new wave is stored afterwards, with its explanation, by `answers.store`.
    """
    saved = _with_rule_hits(write, pairs)
    if not places_known:
        _register_places(write, pairs)
    new: list[Columns] = []
    changed: list[Columns] = []
    events: list[Columns] = []
    mentions: list[Columns] = []
    for (before, _), after in zip(pairs, saved, strict=True):
        story, row = after.story, _cached(after) | {"revision": write.revision}
        if before is None:
            new.append(row | {"number": story.number})
        else:
            changed.append(row | {"which": story.number})
        known = len(before.story.events) if before else 0
        for position, event in enumerate(story.events[known:], known):
            key: Columns = {"rescue": story.number, "event": position}
            events.append(key | _columns(event))
            mentions += (
                key | {"position": place, "role": role, "volunteer": volunteer, "at": at}
                for place, (role, volunteer, at) in enumerate(mentions_of(event))
            )
    for statement, rows in zip((_UPDATE, *_INSERTS), (changed, new, events, mentions), strict=True):
        statement.each(write.connection, rows)
    return saved


def release(write: Write, rescue: Folded, driver: int) -> None:
    """Records that a driver no longer holds it. No earlier report is dated after it."""
    now, story = clock.now(), rescue.story
    ahead = [r.occurred_at for r in story.reports if r.occurred_at and r.occurred_at > now]
    event = Event("feedback", write.revision, now, max(ahead, default=None), dropped_by=(driver,))
    append(write, rescue, event)


def append(write: Write, rescue: Folded, event: Event) -> Folded:
    return save(write, [(rescue, Folded.of(extended(rescue.story, event)))])[0]


def refold(write: Write, numbers: Iterable[int]) -> None:
    """After their stories were rewritten in place, as a merge does."""
    for batch in batches(sorted(numbers)):
        rescues = map(Folded.of, stories.by_number(write.connection, batch))
        save(write, [(rescue, rescue) for rescue in rescues])


def withdraw(write: Write, story: Story) -> None:
    """The row stays, emptied, so that every process sees that the rescue has gone."""
    of_waves = (tables.picks, tables.rankings, tables.wave_lists)
    for table in (tables.mentions, tables.events, tables.row_ids, *of_waves, tables.waves):
        write.connection.execute(table.delete().where(table.c.rescue == story.number))
    emptied: Columns = dict.fromkeys(tables.rescues.c.keys())
    kept = {"number": story.number, "which": story.number, "revision": write.revision}
    _UPDATE.each(write.connection, [emptied | kept | {"rule_hit": False}])


def mentions_of(event: Event) -> Iterator[Mention]:
    yield from (("claimed", volunteer, None) for volunteer in event.claimed_by)
    yield from (("dropped", volunteer, None) for volunteer in event.dropped_by)
    yield from (("notified", volunteer, None) for volunteer in event.notified or ())
    yield from (("declined", volunteer, at) for volunteer, at in event.declined or ())
    yield from ((kind, volunteer, None) for volunteer, kind in event.reactions or ())


def _register_places(write: Write, pairs: Sequence[tuple[Folded | None, Folded]]) -> None:
    for role in places.ROLES:
        named = (
            place_id
            for before, after in pairs
            if (place_id := after.standing.details.site(role).id)
            and not (before and before.standing.details.site(role).id == place_id)
        )
        places.register(write, role, named)


def _with_rule_hits(write: Write, pairs: Sequence[tuple[Folded | None, Folded]]) -> list[Folded]:
    """Measures from the claimers' homes again wherever they, or the donor, have changed."""

    def basis(rescue: Folded) -> object:
        return rescue.standing.chosen, rescue.standing.details.donor

    moved = [before is None or basis(before) != basis(after) for before, after in pairs]
    claimers = {
        claimer
        for (_, after), has_moved in zip(pairs, moved, strict=True)
        if has_moved and after.standing.details.donor.lat is not None
        for claimer in after.standing.chosen
    }
    homes, saved = volunteers.homes(write.connection, claimers), []
    for (_, after), has_moved in zip(pairs, moved, strict=True):
        if has_moved:
            donor = after.standing.details.donor.point
            away = (math.dist(homes[v], donor) for v in after.standing.chosen if v in homes)
            hit = any(km <= FIVE_MILES_KM for km in away)
            if hit != after.story.rule_hit:
                after = Folded(replace(after.story, rule_hit=hit), after.standing)
        saved.append(after)
    return saved


def _cached(rescue: Folded) -> Columns:
    standing, details = rescue.standing, rescue.standing.details
    row: Columns = {
        "rescue_id": rescue.story.rescue_id,
        "published_at": details.published_at,
        "outcome": standing.outcome,
        "next_wave_at": standing.next_wave_at,
        "dispatch_until": details.ends_at if details.dispatch else None,
        "route_id": details.route,
        "rule_hit": rescue.story.rule_hit,
    }
    for role, site in (("donor", details.donor), ("recipient", details.recipient)):
        given = not site.looked_up and bool(site.lat or site.lon)  # 0,0 is a failed look-up
        row[f"{role}_id"] = site.id
        row[f"{role}_lat"], row[f"{role}_lon"] = (site.lat, site.lon) if given else (None, None)
    return row


def _columns(event: Event) -> Columns:
    return {
        "source": event.source,
        "revision": event.revision,
        "received_at": event.received_at,
        "occurred_at": event.occurred_at,
        "event_id": event.event_id,
        "changes": None if event.changes is None else CHANGES.dump_json(event.changes).decode(),
        "wave": event.wave,
        "outcome": event.outcome,
        "claimed_at": event.claimed_at,
        "cost": event.cost,
        "lists_notified": event.notified is not None,
        "lists_declined": event.declined is not None,
        "lists_reactions": event.reactions is not None,
        "outcome_implied": event.outcome_implied,
        "id_erased": event.id_erased,
        "upgraded": event.upgraded,
        "undoes": event.undoes,
        "collected_at": event.collected_at,
        "weight_kg": event.weight_kg,
    }
