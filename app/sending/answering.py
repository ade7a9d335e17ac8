"""What a volunteer's answer does. Each runs under the ledger's lock, so the first yes wins."""

import uuid
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

from app import clock
from app.record import appending, inbox, links
from app.record.appending import Folded
from app.record.inbox import Reply
from app.record.volunteers import Volunteer
from app.rescues import cover, feedback
from app.rescues.requests import Feedback
from app.sending.notices import BY_LINK
from app.settings import Settings
from app.state.state import State
from app.storage.database import Write
from app.volunteers.schemas import VolunteerChanges
from app.volunteers.upsert import amend

_THEMSELVES = "their own link"
Bar = Literal["cancelled", "covered", "over", "unable", "clash"]  # to a yes


def bar(state: State, rescue: Folded, who: int) -> Bar | None:
    """Why someone who does not hold it cannot take it."""
    standing, details, directory = rescue.standing, rescue.standing.details, state.directory
    if standing.outcome == "cancelled":
        return "cancelled"
    if standing.drivers_missing <= 0:
        return "covered"
    if details.window and clock.now() > details.matters_until:
        return "over"
    tags = details.required_tags
    if not directory.roster.active[who] or (tags and not directory.tagged(tags)[who]):
        return "unable"
    return "clash" if details.trip and who in state.bookings.busy(details.trip) else None


def stop(write: Write, state: State, person: Volunteer) -> None:
    """It needs no rescue, since the link's may have been withdrawn."""
    amend(write, person.volunteer_id or "", {"opted_out": True, "contact_by": None}, _THEMSELVES)
    if not person.opted_out and cover.holds_any(state, person.number):
        note = "has stopped all messages, and still holds a pickup. Ask whether they are coming."
        inbox.add(write, Reply("", note, None, person.number, None, False, clock.now()))


@dataclass(frozen=True)
class Answering:
    """Doing any of these twice changes nothing more."""

    write: Write
    settings: Settings
    state: State
    rescue: Folded
    person: Volunteer

    @property
    def holds_it(self) -> bool:
        return self.person.number in self.rescue.standing.claimers

    def yes(self) -> Bar | None:
        if self.holds_it:
            return None
        if (found := bar(self.state, self.rescue, self.person.number)) is None:
            self._report(claimed_by=self.person.volunteer_id)
        elif found == "covered":  # if the driver drops out, they are the first to hear
            links.note_willing(self.write, self.rescue.story.number, self.person.number)
            appending.save(self.write, [(self.rescue, self.rescue)])  # wakes the dispatcher
        return found

    def no(self) -> bool:
        if not self.holds_it and self.person.number not in self.rescue.standing.refusers:
            self._report(declined=[self.person.volunteer_id])
        return not self.holds_it

    def drop(self) -> bool:
        if may := self.holds_it and not self.rescue.standing.is_done:
            self._report(dropped_by=self.person.volunteer_id)
        return may or self.person.number in self.rescue.standing.dropped

    def done(self, weight_kg: float | None) -> bool:
        at, known = self.rescue.standing.collection or (None, None)
        if self.holds_it and (at is None or weight_kg not in (None, known)):
            self._report(collected_at=at or clock.now(), weight_kg=weight_kg)
        return self.holds_it

    def pause(self, days: int) -> None:
        """For no days, to end a pause."""
        self._amend({"resumes_at": clock.now() + timedelta(days) if days else None})

    def less(self) -> None:
        self.react("muted")
        self._amend({"max_per_day": 0 if self.person.max_per_day == 0 else 1})

    def stop(self) -> None:
        self.react("opted_out")
        stop(self.write, self.state, self.person)

    def react(self, kind: Literal["muted", "opted_out"]) -> None:
        """This is what teaches the ball."""
        if (self.person.number, kind) not in self.rescue.standing.reactions:
            self._report(reactions=[{"volunteer_id": self.person.volunteer_id, "type": kind}])

    def _amend(self, changes: VolunteerChanges) -> None:
        amend(self.write, self.person.volunteer_id or "", changes, _THEMSELVES)

    def _report(self, **facts: object) -> None:
        # An answer must come after all that it was given in the light of, whatever their clocks.
        dated = (report.occurred_at for report in self.rescue.story.reports if report.occurred_at)
        at = max([clock.now(), *(each + timedelta(microseconds=1) for each in dated)])
        given = {"rescue_id": self.rescue.story.rescue_id, "event_id": f"{BY_LINK}{uuid.uuid4()}"}
        event = Feedback.model_validate(given | facts | {"occurred_at": at})
        feedback.record(self.write, event, self.settings.timezone)
