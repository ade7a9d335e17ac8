"""What a dispatcher needs to know of one rescue, on Today and on its own page."""

import uuid
from dataclasses import dataclass

from sqlalchemy import Connection

from app import clock
from app.limits import MOST_WAVES
from app.record import answers
from app.record.answers import Answer
from app.record.fold import fold
from app.record.rescue import Story
from app.record.standing import Standing, union
from app.rescues.recommend import without_barred
from app.settings import Settings
from app.state import coordinates
from app.state.state import State


@dataclass(frozen=True)
class DeskRow:
    story: Story
    standing: Standing
    latest: Answer | None  # None once no driver is needed
    to_notify: tuple[int, ...]  # of the latest wave, those who have not answered
    to_phone: tuple[int, ...]
    late: bool  # the pickup has ended
    warnings: list[str]
    event_id: str  # each form adds its own ending

    @property
    def next_wave(self) -> int | None:
        number = max((wave.number for wave in self.story.waves), default=0) + 1
        return number if number <= MOST_WAVES and self.standing.drivers_missing > 0 else None

    @property
    def said_no(self) -> tuple[int, ...]:
        return union([(call.volunteer for call in self.standing.declined)])

    @property
    def people(self) -> tuple[int, ...]:
        """Those likeliest to answer."""
        return union([self.standing.notified or (), self.to_phone])


def row(settings: Settings, state: State, connection: Connection, story: Story) -> DeskRow:
    standing, latest = fold(story), None
    details = standing.details
    places = (("The donor", details.donor), ("The recipient", details.recipient))
    warnings = coordinates.warnings_about(
        state.directory, ((whose, place.lat, place.lon) for whose, place in places)
    )
    to_notify = to_phone = tuple[int, ...]()
    if story.waves and standing.drivers_missing > 0:
        latest = without_barred(settings, state, details, answers.of(connection, story)[-1])
        if latest.wave.mode == "live":
            answered = {*standing.claimers, *standing.dropped, *(v for v, _ in standing.declined)}
            to_notify, to_phone = (
                tuple(v for v, *_ in listed if v not in answered and state.directory.ids[v])
                for listed in (latest.picks, latest.phone)
            )
            warnings += latest.warnings
    late = details.window is not None and details.window[1] < clock.now().timestamp()
    event_id = f"dashboard-{uuid.uuid4()}"
    return DeskRow(story, standing, latest, to_notify, to_phone, late, warnings, event_id)
