"""Fills a database with a long service record, far faster than requests would."""

from dataclasses import replace
from datetime import UTC, datetime, time, timedelta

import numpy as np

from app.files.storing.store import store
from app.record import answers, appending, route_dates, stories
from app.record.answers import Answer
from app.record.appending import Folded
from app.record.places import ROLES
from app.record.rankings import Rankings, pack
from app.record.rescue import DetailChanges, Event, PlaceChange, Story
from app.record.routes import Route
from app.recurrence import Pattern
from app.rescues.recommend import recommend
from app.rescues.requests import RescueRequest
from app.service import Service
from app.settings import Settings
from app.storage import tables
from app.storage.database import Database, batches
from app.storage.migrate import migrate
from benchmarks.logs import START, roster_records
from ml.records import Outcome
from ml.worlds.city import City, Shape

_START = datetime.fromtimestamp(START, UTC)


def fill(url: str, rescues: int, open_every: int = 0, start: datetime = _START) -> None:
    """One real answer serves as the pattern for all, with picks drawn at random.

    With `open_every`, one rescue in that many never gets an outcome.
    """
    service = Service(Settings.model_construct(database_url=url))
    migrate(service.database)
    city, rng = City(Shape(rescues_a_day=75), 0, start.timestamp()), np.random.default_rng(0)
    with service.database.write() as write:
        store(write, "volunteers", roster_records(city))
    first = {"rescue_id": "r0", "published_at": start}
    recommend(service, RescueRequest.model_validate(first | {"donor": {"lat": 40.44, "lon": -80}}))
    with service.database.read() as connection:
        [pattern] = answers.of(connection, stories.require(connection, "r0"))
    for batch in batches(city.log(rescues)[1:]):
        with service.database.write() as write:
            made = [_story(outcome, pattern, write.revision, rng) for outcome in batch]
            for place in range(0, len(made), open_every) if open_every else ():
                story, answer = made[place]
                made[place] = replace(story, events=story.events[:1]), answer
            appending.save(write, [(None, Folded.of(story)) for story, _ in made])
            for story, answer in made:
                answers.store(write, story.number, answer)
    service.close()


def add_routes(url: str, count: int, weeks: int) -> None:
    """Each runs once a week. Four in five have a regular, and every past date was collected."""
    database, today = Database(url), datetime.now(UTC).date()
    for n in range(count):
        day, starts = today + timedelta(n % 7), time(8 + n // 7 % 10)
        details, drivers = DetailChanges(donor={"id": f"donor-{n % 200}"}), (n % 100,) * bool(n % 5)
        rule = Pattern("weekly", (day.weekday(),)).rule
        route = Route(
            f"route-{n}",
            details,
            rule,
            "UTC",
            starts,
            starts.replace(minute=45),
            today,
            drivers=drivers,
        )
        with database.write() as write:
            first, past = write.next_number(tables.rescues.c.number), []
            for week in range(weeks):
                start, end = route.window(then := day - timedelta(weeks=week + 1))
                changes = details | {"route": route.route_id, "published_at": start - timedelta(3)}
                changes |= {"pickup_start": start, "pickup_end": end}
                made = Event("route", write.revision, start, changes=changes, claimed_by=(n % 100,))
                moved = Event("feedback", write.revision, start, collected_at=end, weight_kg=20)
                past.append(Story(first + week, route.rescue_id(then), (), (made, moved)))
            appending.save(write, [(None, Folded.of(story)) for story in past])
            route_dates.make(write, route)
    database.close()


def _story(
    outcome: Outcome, pattern: Answer, revision: int, rng: np.random.Generator
) -> tuple[Story, Answer]:
    at, who = datetime.fromtimestamp(outcome.rescue.at, UTC), rng.choice(100, 10, False).tolist()
    wave = replace(pattern.wave, revision=revision, published_at=at, sent_at=at, picks=tuple(who))
    likeliest, nearest = (pack(rng.permutation(100)) for _ in range(2))
    wave = replace(wave, rankings=Rankings(likeliest, nearest, cut=True))
    changes = DetailChanges(published_at=at)
    for role, place in zip(ROLES, (outcome.rescue.donor, outcome.rescue.recipient), strict=True):
        changes[role] = PlaceChange(id=place.id, lat=place.lat, lon=place.lon)
    ending = Event("feedback", revision, at, outcome="unclaimed")
    if outcome.claimer >= 0:
        ending = replace(ending, outcome="claimed", claimed_by=(outcome.claimer,))
    events = Event("request", revision, at, changes=changes), ending
    picks = [pattern.picks[0]._replace(volunteer=volunteer) for volunteer in who]
    answer = replace(pattern, wave=wave, picks=picks, runners_up=[], phone=[])
    return Story(outcome.key, f"r{outcome.key}", (wave,), events), answer
