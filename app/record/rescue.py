"""A rescue's story: the waves that Gleaner sent for it, and the events that it was told of.

Volunteers appear by number, and times are in UTC. `fold.py` reads a story from start to end.
"""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal, NamedTuple

from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from app.record.rankings import Rankings

Outcome = Literal["claimed", "unclaimed", "cancelled"]
ReactionKind = Literal["muted", "complained", "opted_out", "uninstalled"]
Mode = Literal["live", "shadow"]
# A request is to /recommend. A route's event lists that date's regulars, as `claimed_by`.
Source = Literal["request", "edit", "file", "route", "feedback", "undo"]


class PlaceChange(TypedDict, total=False):
    id: str | None
    lat: float | None
    lon: float | None
    looked_up: bool  # Gleaner supplied the coordinates, so they are no news about the place


class DetailChanges(TypedDict, total=False):
    """New values for a rescue's details. A key that is absent leaves its detail alone."""

    published_at: datetime
    donor: PlaceChange
    recipient: PlaceChange
    precipitation_mm: float | None
    pickup_start: datetime | None
    pickup_end: datetime | None
    drivers_needed: int
    required_tags: tuple[str, ...]
    notes: str | None
    minutes: int | None
    max_waves: int | None
    dispatch: bool
    revised: int
    route: str
    drivers_stated: bool  # a file gave `drivers_needed`, and did not just name that many


class Call(NamedTuple):
    """A phone call that ended in a no."""

    volunteer: int
    at: datetime | None = None


class Reaction(NamedTuple):
    volunteer: int
    kind: ReactionKind


@dataclass(frozen=True, slots=True)
class Event:
    """One piece of news. A fact that is None, or an empty list of drivers, was not mentioned."""

    source: Source
    revision: int  # of the write that stored it, which gives the order of arrival
    received_at: datetime
    occurred_at: datetime | None = None
    event_id: str | None = None
    changes: DetailChanges | None = None
    wave: int | None = None
    outcome: Outcome | Literal["open"] | None = None  # a file's row, or the end of a cancellation
    claimed_by: tuple[int, ...] = ()
    claimed_at: datetime | None = None
    dropped_by: tuple[int, ...] = ()
    notified: tuple[int, ...] | None = None
    declined: tuple[Call, ...] | None = None
    reactions: tuple[Reaction, ...] | None = None  # empty: take the earlier ones back
    cost: float | None = None
    outcome_implied: bool = False  # by a file's claimer or blank, or by the time running out
    id_erased: bool = False  # its id held the id of someone who was erased
    upgraded: bool = False  # from format 0001, which stored a wave even where none was given
    undoes: int | None = None  # the position of a report whose answer was a mistake
    collected_at: datetime | None = None
    weight_kg: float | None = None

    @property
    def is_collection(self) -> bool:
        return bool(self.collected_at or self.weight_kg)

    @property
    def has_an_answer(self) -> bool:
        """A yes, a no, a drop-out, an outcome or a collection: what an undo takes back."""
        answers = (self.outcome, self.claimed_by, self.dropped_by, self.declined)
        return any(answers) or self.is_collection

    def undone(self) -> "Event":
        """Whom it says were notified stands, and so do reactions that came with an answer."""
        kept = self.reactions if self.has_an_answer else None
        bare = replace(self, outcome=None, claimed_by=(), claimed_at=None, dropped_by=())
        return replace(bare, declined=None, reactions=kept, collected_at=None, weight_kg=None)


@dataclass(frozen=True, slots=True)
class Wave:
    """One list of people to notify. `answers.py` has the explanation that went with it."""

    number: int
    revision: int
    created_at: datetime  # by the real clock
    published_at: datetime  # as the request gave it, or else the time of the request
    sent_at: datetime  # the clock for wishes and caps
    picks: tuple[int, ...]
    mode: Mode
    trial: bool  # a trial's coin chose the mode
    k: int | None  # format 0001 did not store it
    next_wave_at: datetime | None
    model_version: int | None
    fallback: bool  # the model or the solver failed
    rule_count: int | None  # how many the 5-mile rule would have notified
    ball_width: float
    unclaimed_probability: float = 1.0  # after all the planned waves
    uncorrected: float | None = None  # that chance, before past promises corrected it
    forgone: float | None = None  # in claims: what exploring gave up. From format 0011 on
    rankings: Rankings | None = None  # only with a first wave, from format 0005 on


@dataclass(frozen=True, slots=True)
class Story:
    number: int
    rescue_id: str
    waves: tuple[Wave, ...] = ()  # in the order in which they were asked for
    events: tuple[Event, ...] = ()  # in the order of arrival
    # Whether a claimer lived within five miles. It is stored because homes change, or are erased.
    rule_hit: bool = False

    @property
    def undone(self) -> set[int]:
        """Positions in `events`."""
        return {event.undoes for event in self.events if event.undoes is not None}

    @property
    def reports(self) -> list[Event]:
        """The feedback, less the answers that were undone."""
        undone = self.undone
        return [
            event.undone() if position in undone else event
            for position, event in enumerate(self.events)
            if event.source == "feedback"
        ]
