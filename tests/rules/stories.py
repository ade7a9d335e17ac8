"""Builds stories for the fold. Times are minutes after START, and volunteers are numbers."""

from dataclasses import replace
from datetime import timedelta

from app.record.fold import fold
from app.record.rescue import Event, Story, Wave
from tests.support import START

ANN, BOB, CAT, DAN = range(4)


def t(minutes):
    return START + timedelta(minutes=minutes)


def request(**changes):
    return Event("request", 0, None, changes=changes)


def edit(**changes):
    return Event("edit", 0, None, changes=changes)


def row(outcome=None, *claimers, **facts):
    """A row of an imported file."""
    return Event("file", 0, None, outcome=outcome, claimed_by=claimers, **facts)


def route(*regulars, outcome=None, implied=False, **changes):
    """What a route says of one date, which ends at minute 300."""
    facts = {"claimed_by": regulars, "outcome": outcome, "outcome_implied": implied}
    return Event("route", 0, None, changes={"pickup_end": t(300)} | changes, **facts)


def report(at=None, **facts):
    """Feedback, which is undated unless `at` is given."""
    return Event("feedback", 0, None, None if at is None else t(at), **facts)


def claim(volunteer, at=None, **facts):
    return report(at, outcome="claimed", claimed_by=(volunteer,), **facts)


def drop(volunteer, at=None):
    return report(at, dropped_by=(volunteer,))


def wave(number, *picks, at=0, mode="live", **parts):
    plain = Wave(number, 0, t(at), t(0), t(at), picks, mode, False, 10, None, None, False, None, 0)
    return replace(plain, **parts)


def story(*parts, number=0):
    """The nth part, from 1, has revision n, and arrives at minute 100 + n."""
    parts = [replace(part, revision=n) for n, part in enumerate(parts, 1)]
    events = [
        replace(part, received_at=part.received_at or t(100 + part.revision))
        for part in parts
        if isinstance(part, Event)
    ]
    waves = [part for part in parts if isinstance(part, Wave)]
    return Story(number, f"r{number}", tuple(waves), tuple(events))


def standing(*parts):
    return fold(story(*parts))


def seconds(minutes):
    return t(minutes).timestamp()
