"""A rescue, with all that has been sent about it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from sqlalchemy import Connection

from app.record import links, outbox, stories
from app.record.appending import Folded
from app.record.outbox import Message
from app.record.rescue import Story
from app.record.standing import Details, Standing
from app.rescues.eligible import newly_barred
from app.settings import Settings
from app.state.state import State


@dataclass(frozen=True)
class Case:
    rescue: Folded
    messages: list[Message]  # oldest first
    willing: Collection[int]  # their yes came too late

    @property
    def story(self) -> Story:
        return self.rescue.story

    @property
    def standing(self) -> Standing:
        return self.rescue.standing

    @property
    def details(self) -> Details:
        return self.rescue.standing.details

    @property
    def offers(self) -> list[Message]:
        return [message for message in self.messages if message.kind == "offer"]

    def awaited(self, settings: Settings, state: State) -> list[int]:
        """Those who are known to have an offer, have not answered, and could still take it."""
        standing, latest = self.standing, self.story.waves[-1]
        barred = newly_barred(settings, state, standing, latest.sent_at)
        gone = {*standing.claimers, *standing.refusers}
        gone |= {m.volunteer or 0 for m in self.offers if m.status == "unknown"}
        theirs = (wave.notified or () for wave in standing.offers if wave.wave == latest.number)
        return [v for v in next(theirs, ()) if v not in gone and not barred[v]]


def of(connection: Connection, listed: Iterable[Story]) -> list[Case]:
    found = {story.number: Folded.of(story) for story in listed}
    sent, willing = outbox.of_rescues(connection, found), links.willing(connection, found)
    return [Case(rescue, sent[number], willing[number]) for number, rescue in found.items()]


def by_number(connection: Connection, numbers: Iterable[int]) -> list[Case]:
    return of(connection, stories.by_number(connection, numbers))
