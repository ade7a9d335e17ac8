"""Reads rescues' stories from the tables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from functools import cache
from typing import NamedTuple, cast

from pydantic import TypeAdapter
from sqlalchemy import Connection, Executable, bindparam, func, select

from app.errors import NotFound
from app.fields import printable
from app.record.rankings import Rankings
from app.record.rescue import Call, DetailChanges, Event, Reaction, ReactionKind, Story, Wave
from app.storage.database import batches
from app.storage.prepared import Prepared
from app.storage.tables import events, mentions, picks, rankings, rescues, waves

CHANGES = TypeAdapter(DetailChanges)
_HEADS = select(*rescues.c["number", "rescue_id", "rule_hit"])
_BY_ID = Prepared(_HEADS.where(rescues.c.rescue_id == bindparam("wanted")))
_CHANGED = select(
    *rescues.c["number", "revision"], rescues.c.published_at > bindparam("since")
).where(rescues.c.revision > bindparam("seen"))
_WAVES = select(
    *waves.c["rescue", "wave", "revision", "created_at", "published_at", "sent_at", "mode"],
    *waves.c["trial", "k"],
    *waves.c["next_wave_at", "model_version", "fallback", "rule_count", "ball_width"],
    *waves.c["unclaimed_probability", "uncorrected", "forgone"],
    *rankings.c["likeliest", "nearest", "cut"],
).select_from(waves.outerjoin(rankings))
_PICKS = select(*picks.c["rescue", "wave", "volunteer"]).where(picks.c.role == "pick")
_MENTIONS = select(*mentions.c["rescue", "event", "role", "volunteer", "at"])
Head = tuple[int, str, bool]  # a rescue's number, id and rule_hit
Mention = tuple[str, int, datetime | None]  # role, volunteer, and the time of a phone call

EPOCH = datetime.fromtimestamp(0, UTC)


class Change(NamedTuple):
    number: int
    revision: int
    is_current: bool | None  # it was published after the time that was given


def find(connection: Connection, rescue_id: str) -> Story | None:
    if (head := _BY_ID.first(connection, wanted=rescue_id)) is None:
        return None
    number, stored_id, rule_hit = head
    return _stories(connection, [(number, stored_id, bool(rule_hit))])[0]


def require(connection: Connection, rescue_id: str) -> Story:
    if (story := find(connection, rescue_id)) is None:
        raise NotFound(
            f"No rescue has the id '{printable(rescue_id)}'. Create it with PUT /rescues/{{id}}, "
            "or call /recommend for it.",
            "rescue_id",
        )
    return story


def by_id(connection: Connection, rescue_ids: Iterable[str]) -> dict[str, Story]:
    wanted = (_HEADS.where(rescues.c.rescue_id.in_(batch)) for batch in batches(rescue_ids))
    found = (_stories(connection, connection.execute(query).all()) for query in wanted)
    return {story.rescue_id: story for batch in found for story in batch}


def by_number(connection: Connection, numbers: Iterable[int]) -> Iterator[Story]:
    """In the order given, without any that were withdrawn."""
    for batch in batches(numbers):
        wanted = _HEADS.where(rescues.c.number.in_(batch), rescues.c.rescue_id.is_not(None))
        found = {s.number: s for s in _stories(connection, connection.execute(wanted).all())}
        yield from (found[number] for number in batch if number in found)


def ids(connection: Connection, numbers: Iterable[int]) -> dict[int, str]:
    wanted = (_HEADS.where(rescues.c.number.in_(batch)) for batch in batches(numbers))
    return {row.number: row.rescue_id for query in wanted for row in connection.execute(query)}


def every(connection: Connection) -> Iterator[Story]:
    """In the order of recording, a batch at a time."""
    last = -1
    listed = _HEADS.where(rescues.c.rescue_id.is_not(None)).order_by(rescues.c.number).limit(2_000)
    while heads := connection.execute(listed.where(rescues.c.number > last)).all():
        yield from _stories(connection, heads)
        last = heads[-1].number


def count(connection: Connection) -> int:
    """Of the numbers given out, withdrawn rescues included."""
    highest = connection.scalar(select(func.max(rescues.c.number)))
    return 0 if highest is None else highest + 1


def newest(connection: Connection, most: int) -> Sequence[int]:
    """The numbers of those that were published last, from the latest back."""
    dated = select(rescues.c.number).where(rescues.c.published_at.is_not(None))
    return connection.scalars(dated.order_by(rescues.c.published_at.desc()).limit(most)).all()


def changed_since(connection: Connection, revision: int, since: datetime = EPOCH) -> list[Change]:
    """The rescues that a later write touched or withdrew, by number."""
    rows = connection.execute(_CHANGED, {"seen": revision, "since": since}).all()
    return sorted(map(Change._make, rows))


@cache
def _queries(one: bool) -> list[Executable]:
    """A request reads one story, and for that a plain comparison is quicker than a list."""
    found: list[Executable] = []
    parts = ((_WAVES, waves), (_PICKS, picks), (select(events), events), (_MENTIONS, mentions))
    for query, table in parts:
        key = table.c.rescue
        these = key == bindparam("wanted") if one else key.in_(bindparam("wanted", expanding=True))
        found.append(query.where(these).order_by(*table.primary_key))
    return found


def _stories(connection: Connection, found: Iterable[Iterable[object]]) -> list[Story]:
    heads = [cast(Head, tuple(head)) for head in found]
    if not heads:
        return []
    numbers = [number for number, _, _ in heads]
    wanted = {"wanted": numbers[0] if len(heads) == 1 else numbers}
    all_waves, all_picks, all_events, all_mentions = _queries(len(heads) == 1)

    sent: dict[int, list[Wave]] = defaultdict(list)
    if wave_rows := connection.execute(all_waves, wanted).all():
        picked: dict[tuple[int, int], list[int]] = defaultdict(list)
        for rescue, wave, volunteer in connection.execute(all_picks, wanted).all():
            picked[rescue, wave].append(volunteer)
        for rescue, wave, revision, created_at, published_at, sent_at, *rest in wave_rows:
            when, asked = (revision, created_at, published_at, sent_at), tuple(picked[rescue, wave])
            *rest, likeliest, nearest, cut = rest
            ranked = None if cut is None else Rankings(likeliest, nearest, cut)
            rest.append(ranked)
            sent[rescue].append(Wave(wave, *when, asked, *rest))

    named: dict[tuple[int, int], list[Mention]] = defaultdict(list)
    for rescue, event, role, volunteer, at in connection.execute(all_mentions, wanted).all():
        named[rescue, event].append((role, volunteer, at))
    told: dict[int, list[Event]] = defaultdict(list)
    for row in connection.execute(all_events, wanted).all():
        rescue, position, source, revision, received_at, occurred_at, event_id, *rest = row
        changes, wave, outcome, claimed_at, cost, *rest = rest
        lists, as_stored = rest[:3], rest[3:]
        who = _Named(named.get((rescue, position), ()))
        told[rescue].append(
            Event(
                source,
                revision,
                received_at,
                occurred_at,
                event_id,
                changes and CHANGES.validate_json(changes),
                wave,
                outcome,
                tuple(who.claimed),
                claimed_at,
                tuple(who.dropped),
                tuple(who.notified) if lists[0] else None,
                tuple(who.declined) if lists[1] else None,
                tuple(who.reactions) if lists[2] else None,
                cost,
                *as_stored,
            )
        )
    return [
        Story(
            number,
            rescue_id,
            tuple(sorted(sent.get(number, ()), key=lambda wave: wave.revision)),
            tuple(told[number]),
            rule_hit,
        )
        for number, rescue_id, rule_hit in heads
    ]


class _Named:
    """The volunteers of one event, by role."""

    def __init__(self, found: Iterable[Mention]) -> None:
        self.claimed: list[int] = []
        self.dropped: list[int] = []
        self.notified: list[int] = []
        self.declined: list[Call] = []
        self.reactions: list[Reaction] = []
        for role, volunteer, at in found:
            if role == "notified":
                self.notified.append(volunteer)
            elif role == "claimed":
                self.claimed.append(volunteer)
            elif role == "dropped":
                self.dropped.append(volunteer)
            elif role == "declined":
                self.declined.append(Call(volunteer, at))
            else:
                self.reactions.append(Reaction(volunteer, cast(ReactionKind, role)))
