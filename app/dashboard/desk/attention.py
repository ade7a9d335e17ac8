"""What needs the coordinator, most urgent first."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import permutations

import numpy as np
from sqlalchemy import Connection, select

from app import clock
from app.dashboard.render import link
from app.display.formats import counted
from app.record import jobs, routes, stories, volunteers, workers
from app.record.identity import pairs
from app.record.places import ROLES
from app.rescues.cover import Gap
from app.sending import alerts
from app.settings import Settings
from app.state.recent import WAVE_KEYS
from app.state.state import State
from app.state.summaries import MISDATED, OPEN, UNCLAIMED
from app.storage.tables import rescues
from ml.records import DAY

_QUIET_AFTER = 5  # overdue rescues in a row with no outcome


@dataclass(frozen=True)
class Item:
    text: str
    action: str = ""
    href: str = ""
    fault: bool = False  # of Gleaner or of its connection, as opposed to a day's business
    for_admin: bool = False  # a dispatcher can do nothing about it


def attention(
    settings: Settings, state: State, connection: Connection, gaps: list[Gap]
) -> list[Item]:
    machinery = (replace(item, for_admin=True) for item in _machinery(state, connection))
    items = [
        *_sending(settings, connection),
        *_routes(settings, connection),
        *_drivers(state, connection, gaps),
    ]
    items += [*_rescues(state, connection), *machinery]
    return sorted(items, key=lambda item: not item.fault)


def about_lookalikes(connection: Connection) -> Iterator[Item]:
    people = pairs.suggested(connection, "volunteer")
    known = volunteers.by_number(connection, {number for pair in people for number in pair[:2]})
    page = link("/lookalikes")
    if count := sum(
        any(known[a].opted_out and known[b].active and not known[b].stopped for a, b in both)
        for both in (permutations(pair[:2]) for pair in people)
    ):
        text = f"{counted(count, 'volunteer')} who can be asked may be someone who opted out."
        yield Item(text, "Check", page)
    elif count := len(people) + sum(len(pairs.suggested(connection, role)) for role in ROLES):
        yield Item(
            f"{counted(count, 'pair')} of entries may be one person or place.", "Check", page
        )


def _sending(settings: Settings, connection: Connection) -> Iterator[Item]:
    for alert in alerts.in_general(settings, connection):
        yield Item(alert.text, fault=alert.is_urgent)
    ahead = select(rescues.c.number).where(rescues.c.dispatch_until > clock.now()).limit(1)
    if connection.scalar(ahead) is None:
        return
    beat = workers.health(connection).last_beat
    if not settings.providers:
        text = "Some rescues are marked for Gleaner to send, but no provider is set up."
        yield Item(f"{text} Ask for their waves below, and send each message yourself.")
    elif beat is None or clock.now() - beat > timedelta(minutes=1):
        text = "No messages are going out, because Gleaner's worker is not running."
        yield Item(f"{text} Phone people, and tell whoever runs Gleaner.", fault=True)


def _routes(settings: Settings, connection: Connection) -> Iterator[Item]:
    """An hour is allowed after midnight, for the worker to make the new day's dates."""
    due = (clock.now() - timedelta(hours=1)).astimezone(settings.timezone).date()
    if late := routes.count(connection, routes.not_made_since(due)):
        text = f"Dates have stopped being made for {counted(late, 'route')}."
        yield Item(f"{text} Ask whoever runs Gleaner to start its worker.", fault=True)


def _drivers(state: State, connection: Connection, gaps: list[Gap]) -> Iterator[Item]:
    for clash, what in ((False, "a driver who may not come"), (True, "a driver who is overbooked")):
        if found := sorted({gap.rescue for gap in gaps if (gap.cause == "clash") == clash}):
            first = stories.ids(connection, found[:1])[found[0]]
            text = f"{counted(len(found), 'pickup')} {'have' if found[1:] else 'has'} {what}."
            yield Item(
                text, "See the first" if found[1:] else "See it", link("/rescues/view", id=first)
            )
    if count := int((state.directory.held & state.directory.roster.active).sum()):
        text = f"Gleaner is holding back {counted(count, 'volunteer')} who may have asked to stop."
        yield Item(text, "See who", link("/volunteers", show="held"))
    directory, now = state.directory, clock.now().timestamp()
    askable = directory.roster.active & ~directory.stopped & ~directory.paused(now)
    if count := int((state.answers.listening(directory.roster, now)[0] & askable).sum()):
        text = f"{counted(count, 'volunteer')} {'have' if count > 1 else 'has'} stopped answering."
        yield Item(text, "See whom to phone", link("/volunteers", show="silent"))


def _rescues(state: State, connection: Connection) -> Iterator[Item]:
    summaries, now = state.summaries, clock.now().timestamp()
    latest = summaries.latest(now)
    week = np.flatnonzero(summaries["recommended"] & summaries.since(latest, 7))
    week = week[np.argsort(summaries["at"][week], kind="stable")]
    outcomes, period = summaries["outcome"][week], "in the last 7 days"
    if len(week) and now - latest > 3 * DAY and not routes.count(connection):
        period = "in the last 7 days on record"
        since = f"{datetime.fromtimestamp(latest, UTC):%d %B %Y}"
        text = f"There has been no rescue since {since}. If an app sends them, is it connected?"
        yield Item(text, fault=True, for_admin=True)
    _, ends = state.agenda.times(len(summaries))
    overdue = outcomes[ends[week] < now] == OPEN
    waiting = link("/rescues", show="open")
    if len(overdue) >= _QUIET_AFTER and overdue[-_QUIET_AFTER:].all():
        text = "Feedback has gone quiet: with no outcomes coming in, Gleaner is not learning."
        yield Item(text, "See them", waiting, fault=True)
    elif count := int(overdue.sum()):
        yield Item(
            f"{counted(count, 'rescue')} {period} had no outcome reported.", "Record it", waiting
        )
    if count := int((outcomes == UNCLAIMED).sum()):
        text = f"{counted(count, 'rescue')} went unclaimed {period}."
        yield Item(text, "See which", link("/rescues", show="unclaimed"))
    if count := int(summaries["fallback"][week].sum()):
        text = f"{counted(count, 'rescue')} {period} got a fallback: the solver or model failed."
        yield Item(text, "See which", link("/rescues", show="fallback"), for_admin=True)
    if count := int((summaries["outcome"] == MISDATED).sum()):
        text = f"Gleaner ignores {counted(count, 'rescue')} dated years ahead."
        yield Item(f"{text} Correct the date, or withdraw it.", "See which", link("/rescues"))
    doubted = sorted({key // WAVE_KEYS for key in state.ball.totals.set_aside})
    for name in (story.rescue_id for story in stories.by_number(connection, doubted)):
        text = f"The cost reported for {name} is far beyond all others, and is being ignored."
        yield Item(text, "Correct it", link("/rescues/view", id=name))


def _machinery(state: State, connection: Connection) -> Iterator[Item]:
    models = link("/models")
    if state.model_fault:
        yield Item(
            f"{state.model_fault} Rules of thumb are standing in.", "Open models", models, True
        )
    for kind, what in (("retrain", "retraining"), ("plan", "planning of daily caps")):
        if (job := jobs.latest(connection, kind)) and job.status == "failed":
            yield Item(f"The last {what} failed. {job.error}", "Open jobs", models, fault=True)
    beat, fault = workers.health(connection)
    silent = beat is None or clock.now() - beat > timedelta(minutes=1)
    waiting = any(
        clock.now() - job.created_at > timedelta(minutes=1) for job in jobs.unfinished(connection)
    )
    if fault:
        yield Item(
            f"The model is not being retrained. Tell whoever runs Gleaner: {fault}", fault=True
        )
    elif silent and (waiting or beat is not None):
        text = "The model is not being retrained. Ask whoever runs Gleaner to start its worker."
        yield Item(text, fault=True)
