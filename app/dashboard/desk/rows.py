"""What a dispatcher needs to know of one rescue, on Today and on its own page."""

import uuid
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from fastapi import Request
from sqlalchemy import Connection

from app import clock
from app.dashboard.desk import asked
from app.dashboard.desk.asked import Asked, Hand
from app.dashboard.naming import Names
from app.http.subpath import rooted
from app.limits import MOST_WAVES
from app.record import answers
from app.record.answers import Answer
from app.record.places import ROLES
from app.record.rescue import Story
from app.record.standing import Standing, union
from app.rescues import cover
from app.rescues.cover import Gap
from app.rescues.details import closed
from app.rescues.recommend import without_barred
from app.rescues.undoing import can_undo
from app.sending import cases
from app.sending.alerts import Alert
from app.sending.alerts import about as alerts_about
from app.sending.cases import Case
from app.service import Service
from app.state import coordinates
from app.state.state import State
from ml.records import DAY

_SETBACKS = {
    "refused": "everyone in wave {} said no",
    "unsent": "no message of wave {} got through",
    "moved": "the pickup has moved since wave {}",
    "reopened": "it has reopened since wave {}",
    "spent": "nobody in wave {} can still take it",
}


@dataclass(frozen=True)
class DeskRow:
    story: Story
    standing: Standing
    latest: Answer | None  # None once no driver is needed
    to_notify: tuple[int, ...]  # of the latest wave, those who have not answered
    to_phone: tuple[int, ...]
    late: bool  # the pickup has ended
    is_spent: bool  # all who have yet to answer the latest wave have since become unable to
    warnings: list[str]
    gaps: list[tuple[Gap, str]]  # each with its words
    alerts: list[str]
    asked: list[Asked]
    calls: list[Alert]  # what the dispatcher needs a person for
    is_sent: bool  # by Gleaner
    is_quiet: bool  # nobody is asked at this hour
    event_id: str  # each form adds its own ending

    @property
    def next_wave(self) -> int | None:
        return _next_number(self.story, self.standing)

    @property
    def is_due(self) -> bool:
        """For someone at the desk to ask for."""
        is_theirs = not (self.is_sent or self.is_quiet)
        return is_theirs and is_due(self.story, self.standing, self.is_spent)

    @property
    def setback(self) -> str | None:
        """Why the last wave's chance no longer holds."""
        number = self.story.waves[-1].number
        if self.standing.setback == "refused" and self.standing.claims:
            return f"everyone in wave {number} has answered"
        cause: str | None = self.standing.setback or ("spent" if self.is_spent else None)
        if cause == "spent" and not self.standing.reach[-1].notified:
            cause = "unsent"
        return cause and _SETBACKS[cause].format(number)

    @property
    def said_no(self) -> tuple[int, ...]:
        return union([(v for v, _ in self.standing.declined if v not in self.standing.lapsed)])

    @property
    def people(self) -> tuple[int, ...]:
        """Those likeliest to answer."""
        return union([self.standing.notified or (), self.to_phone])


def _next_number(story: Story, standing: Standing) -> int | None:
    number = max((wave.number for wave in story.waves), default=0) + 1
    return number if number <= MOST_WAVES and standing.drivers_missing > 0 else None


def is_due(story: Story, standing: Standing, is_spent: bool) -> bool:
    """A first wave is due from two days before the pickup."""
    window, now = standing.details.window, clock.now()
    if standing.outcome or not _next_number(story, standing) or _is_late(standing):
        return False
    if not story.waves and standing.details.route:
        return standing.details.published_at <= now
    if not story.waves:
        return window is None or window[0] < now.timestamp() + 2 * DAY
    due, is_live = standing.next_wave_at, story.waves[-1].mode == "live"
    return is_live and due is not None and (due <= now or is_spent)


def _is_late(standing: Standing) -> bool:
    window = standing.details.window
    return window is not None and window[1] < clock.now().timestamp()


class Undoable(NamedTuple):
    story: Story
    position: int


def undoable(story: Story | None, position: str) -> Undoable | None:
    """What the address says was just recorded, if that can still be undone."""
    positions = {str(each): each for each in range(len(story.events))} if story else {}
    if story and position in positions and can_undo(story, positions[position]):
        return Undoable(story, positions[position])
    return None


def rows(
    request: Request, state: State, connection: Connection, listed: list[Story], names: Names
) -> list[DeskRow]:
    service: Service = request.app.state.service
    found = cover.gaps(state, [story.number for story in listed])
    gaps = defaultdict(list)
    for gap, _, words in cover.sentences(connection, found, names.full):
        gaps[gap.rescue].append((gap, words))
    base = service.settings.public_url or f"{request.url.scheme}://{request.url.netloc}{rooted('')}"
    hand = Hand(service.settings, base, state.ledger.salt)
    made = [
        _row(hand, state, connection, case, names, gaps[case.story.number])
        for case in cases.of(connection, listed)
    ]
    asked.keep_links(
        service, connection, ((row.story.number, each) for row in made for each in row.asked)
    )
    return made


def _row(
    hand: Hand,
    state: State,
    connection: Connection,
    case: Case,
    names: Names,
    gaps: list[tuple[Gap, str]],
) -> DeskRow:
    settings, story, standing, latest = hand.settings, case.story, case.standing, None
    details = standing.details
    places = (("The donor", details.donor), ("The recipient", details.recipient))
    warnings = coordinates.warnings_about(
        state.directory.centre, ((whose, place.lat, place.lon) for whose, place in places)
    )
    to_notify = to_phone = tuple[int, ...]()
    is_spent = False
    if story.waves and standing.drivers_missing > 0:
        latest = without_barred(settings, state, standing, answers.of(connection, story)[-1])
        if latest.wave.mode == "live" and latest.wave.number not in standing.outdated:
            answered = {*standing.claimers, *standing.refusers}
            to_notify, to_phone = (
                tuple(v for v, *_ in listed if v not in answered and state.directory.ids[v])
                for listed in (latest.picks, latest.phone)
            )
            reached = next(w.notified for w in standing.reach if w.wave == latest.wave.number) or ()
            to_notify = tuple(v for v in to_notify if v in reached)
            warnings += latest.warnings
            is_spent = bool(latest.wave.picks and not to_notify and (reached or details.dispatch))
    late = _is_late(standing)
    alerts = cover.surplus(standing)
    if not late and standing.outcome in (None, "claimed"):
        alerts += closed(filter(None, (names.stored(r, details.site(r).id) for r in ROLES)))
    warnings = [warning for warning in warnings if warning not in alerts]
    event_id = f"dashboard-{uuid.uuid4()}"
    return DeskRow(
        story,
        standing,
        latest,
        to_notify,
        to_phone,
        late,
        is_spent,
        warnings,
        gaps,
        alerts,
        asked.everyone(connection, hand, case, to_notify),
        alerts_about(settings, state, connection, case),
        details.dispatch and bool(settings.providers),
        settings.quiet().holds(clock.now()),
        event_id,
    )
