"""Plays a made-up city against the service, as a dispatcher app and its webhook would."""

import itertools
import logging
import threading
from datetime import UTC, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from app import clock
from app.demo import names, phones
from app.demo.desk import AppDesk, Body, details, iso, rescue_id, volunteer_id
from app.errors import GleanerError
from app.files.storing.rescue_rows import place_columns
from app.files.storing.store import store
from app.learning.retrain import retrain
from app.record.places import ROLES, PlaceRole
from app.rescues import feedback
from app.rescues.recommend import recommend
from app.rescues.requests import Feedback, RescueRequest
from app.routes import editing
from app.routes.schemas import RouteUpdate
from app.service import Service
from ml.progress import Advance, unwatched
from ml.records import DAY, UNCLAIMED
from ml.replay.towns import FiveMiles, play
from ml.worlds import town as worlds
from ml.worlds.clock import Clock

ZONE = ZoneInfo("America/New_York")
TEMPER = worlds.Temper(
    "wear", 60, volunteers=100, rescues_a_day=10, evening=0.3, delay=600, hopeless=0.002
)
_IMPORTED_DAYS, _LIVE_DAYS, _TRIAL_DAYS = 49, 21, 70
_RETRAINED_ON = (0, 10, 40)  # days in service
_LEFT_OPEN = ((50, 25, 1), (150, 10, 2), (300, 2, 1))  # minutes to go, minutes since, drivers
_ROUTES: tuple[tuple[str, str, str, str, list[str]], ...] = (
    ("donor-1", "FREQ=WEEKLY;BYDAY=MO,WE,FR", "09:00", "11:00", ["v001"]),
    ("donor-2", "FREQ=WEEKLY;BYDAY=TU,SA", "16:00", "18:00", ["v002"]),
    ("donor-3", "FREQ=WEEKLY;INTERVAL=2;BYDAY=TH", "14:00", "16:00", []),
)
_TURN_SECONDS, _TURNS_A_RESCUE = 5, 36
_log = logging.getLogger("gleaner")


def _time(at: float) -> datetime:
    return datetime.fromtimestamp(at, UTC)


class _Desk(AppDesk):
    """A visitor may close or withdraw any rescue, and the town then lets go of it."""

    def __init__(self, town: worlds.Town, service: Service) -> None:
        super().__init__(town)
        self._service = service

    def recommend(self, bodies: list[Body]) -> list[Body | None]:
        answers: list[Body | None] = []
        for body in bodies:
            try:
                answer = recommend(self._service, RescueRequest(**body))
                answers.append(answer.model_dump(mode="json"))
            except GleanerError:
                answers.append(None)
        return answers

    def report(self, event: Body) -> None:
        try:
            feedback.report(self._service, Feedback(**event))
        except GleanerError:
            _log.info("the demo let go of a rescue")

    def close(self, posting: worlds.Posting) -> None:
        """Most drivers say that it is done, and most of those give a weight."""
        super().close(posting)
        rng = np.random.default_rng(posting.key)
        if posting.claimer != UNCLAIMED and rng.random() < 0.95:
            weight = round(rng.lognormal(3.3, 0.6), 1) if rng.random() < 0.9 else None
            facts = {"collected_at": iso(posting.ends_at), "weight_kg": weight}
            self._tell(posting, posting.ends_at, facts)

    def is_due(self, posting: worlds.Posting, at: float) -> bool:
        return True


class Town:
    def __init__(self, service: Service, seed: int = 7, trial: bool = False) -> None:
        self._service = service
        self._trial_days = _TRIAL_DAYS if trial else 0
        self._days = _TRIAL_DAYS + 3 if trial else _LIVE_DAYS  # in service
        zone = service.settings.timezone
        first = clock.now().astimezone(zone).date() - timedelta(_IMPORTED_DAYS + self._days)
        start = datetime.combine(first, time(), zone).timestamp()
        self._world = worlds.Town(TEMPER, seed, start, clock.offset_seconds(start, zone))
        self.city, self.costs = self._world.city, self._world.costs
        self._clock = Clock(self._world, _Desk(self._world, service))
        self._rng = np.random.default_rng(seed)

    def live_through_the_past(self, advance: Advance = unwatched) -> None:
        """Seven imported weeks of the 5-mile rule, then the days in service, up to this minute.

        `advance` is given each further share of the whole that is done.
        """
        service, now = self._service, clock.now().timestamp()
        log = play(self._world, FiveMiles(self._world), range(_IMPORTED_DAYS))
        with service.database.write() as write:
            store(write, "volunteers", self._roster())
            store(write, "rescues", [_logged(posting) for posting in log])
            for role in ROLES:
                store(write, f"{role}s", _places(log, role))
        for day in range(self._days + 1):
            service.settings.mode = "trial" if day < self._trial_days else "live"
            if day in _RETRAINED_ON:
                retrain(service.settings, service.database, None)
            for posting in self._world.postings(_IMPORTED_DAYS + day):
                if posting.ends_at < now:
                    self._clock.post(posting)
            # Up to the next day's batch, which is posted at 18:00.
            self._clock.run(min(self.city.start + (_IMPORTED_DAYS + day + 0.74) * DAY, now))
            advance(1 / (self._days + 1))
        self._clock.run(now)

    def leave_some_open(self) -> None:
        """A few rescues that have had one wave, and that the town leaves to the visitor."""
        now = round(clock.now().timestamp())
        for to_go, since, drivers in _LEFT_OPEN:
            body = details(self._posting(now - 60 * since, now + 60 * to_go))
            del body["pickup_start"]
            recommend(self._service, RescueRequest(**body, drivers_needed=drivers))

    def add_routes(self) -> None:
        settings = self._service.settings
        for donor, rule, starts, ends, drivers in _ROUTES:
            body = {"donor": {"id": donor}, "rrule": rule, "starts": starts, "ends": ends}
            update = RouteUpdate.model_validate(body | {"drivers": drivers})
            with self._service.database.write() as write:
                route = editing.changed(
                    write.connection, f"{donor}-route", update, settings.timezone, "US"
                )
                editing.put(write, "demo", route)

    def carry_on(self, stop: threading.Event) -> None:
        for turn in itertools.count():
            try:
                now = round(clock.now().timestamp())
                if turn % _TURNS_A_RESCUE == 0:
                    self._clock.post(self._posting(now, now + 3 * 3600))
                self._clock.run(now)
            except Exception:
                _log.exception("the demo skipped a rescue")
            if stop.wait(_TURN_SECONDS):
                return

    def _roster(self) -> list[dict[str, Any]]:
        return [
            {
                "volunteer_id": volunteer_id(number),
                "name": names.person(number),
                "phone": phones.number(number),
                "contact_by": "sms",
                "lat": home.lat,
                "lon": home.lon,
                "registered_at": _time(self.city.joined[number]),
            }
            for number, home in enumerate(self.city.homes)
        ]

    def _posting(self, at: float, ends_at: float) -> worlds.Posting:
        pickup = self.city.rescue(ends_at - worlds.WINDOW, 0.0, self._rng)
        return self._world.posting(pickup, at)


def _places(log: list[worlds.Posting], role: PlaceRole) -> list[dict[str, Any]]:
    """Each is known by an id such as donor-7."""
    sites = {site.id or "": site for site in (getattr(each.rescue, role) for each in log)}
    return [
        {"id": name, "name": names.place(role, int(name.rpartition("-")[2]))}
        | {"lat": site.lat, "lon": site.lon}
        for name, site in sites.items()
    ]


def _logged(posting: worlds.Posting) -> dict[str, Any]:
    row: dict[str, Any] = {
        "rescue_id": rescue_id(posting.key),
        "published_at": _time(posting.rescue.at),
        "pickup_start": _time(posting.starts_at),
        "pickup_end": _time(posting.ends_at),
        "precipitation_mm": posting.rescue.precipitation_mm,
        "outcome": "unclaimed" if posting.claimer == UNCLAIMED else "claimed",
        "notified": [volunteer_id(number) for number in posting.asked],
    }
    if posting.claimed_at:
        row |= {
            "claimed_by": volunteer_id(posting.claimer),
            "claimed_at": _time(posting.claimed_at),
        }
    return row | place_columns(posting.rescue)
