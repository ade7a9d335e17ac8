"""Plays a made-up city against the service, as a dispatcher app and its webhook would."""

import logging
import threading
from dataclasses import asdict
from datetime import UTC, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from app import clock
from app.files.rescue_rows import place_columns
from app.files.store import store
from app.learning.retrain import retrain
from app.rescues import feedback
from app.rescues.recommend import recommend
from app.rescues.requests import Feedback, RescueRequest
from app.rescues.responses import Recommendation
from app.service import Service
from ml.records import UNCLAIMED, Rescue
from ml.worlds.city import City, Shape

ZONE = ZoneInfo("America/New_York")
SHAPE = Shape(volunteers=100, rescues_a_day=16, joining_days=70)
_IMPORTED_DAYS, _LIVE_DAYS = 42, 28
_SECONDS_APART = 10
_log = logging.getLogger("gleaner")


def volunteer_id(number: int) -> str:
    return f"v{number + 1:03}"


_NUMBERS = {volunteer_id(number): number for number in range(SHAPE.volunteers)}


class Town:
    def __init__(self, service: Service, seed: int = 7) -> None:
        self._service, self._count = service, 0
        zone = service.settings.timezone
        first = clock.now().astimezone(zone).date() - timedelta(_IMPORTED_DAYS + _LIVE_DAYS)
        start = datetime.combine(first, time(), zone).timestamp()
        self.city = City(SHAPE, seed, start, clock.offset_seconds(start, zone))
        self._rng = np.random.default_rng(seed)

    def live_through_the_past(self) -> None:
        """Six imported weeks, then four in service, up to this minute."""
        service, now = self._service, clock.now().timestamp()
        log = [self._logged(r) for day in range(_IMPORTED_DAYS) for r in self.city.rescues(day)]
        with service.database.write() as write:
            store(write, "volunteers", self._roster())
            store(write, "rescues", log)
        for day in range(_LIVE_DAYS + 1):
            if day in (0, _LIVE_DAYS // 2):
                retrain(service.settings, service.database, None)
            for rescue in self.city.rescues(_IMPORTED_DAYS + day):
                if rescue.at < now:
                    self._settle(rescue, self._dispatch(rescue))

    def carry_on(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                rescue = self.city.rescue(round(clock.now().timestamp()), 0.0, self._rng)
                answer = self._dispatch(rescue)
                if not stop.wait(_SECONDS_APART):
                    self._settle(rescue, answer)
            except Exception:  # a visitor may have closed the rescue, or paused everyone
                _log.exception("the demo skipped a rescue")
                stop.wait(_SECONDS_APART)

    def _roster(self) -> list[dict[str, Any]]:
        return [
            {
                "volunteer_id": volunteer_id(number),
                "name": f"Volunteer {number + 1}",
                "lat": home.lat,
                "lon": home.lon,
                "registered_at": datetime.fromtimestamp(self.city.joined[number], UTC),
            }
            for number, home in enumerate(self.city.homes)
        ]

    def _basics(self, rescue: Rescue) -> dict[str, Any]:
        self._count += 1
        return {
            "rescue_id": f"r-{self._count:04}",
            "published_at": datetime.fromtimestamp(rescue.at, UTC),
            "precipitation_mm": rescue.precipitation_mm,
        }

    def _logged(self, rescue: Rescue) -> dict[str, Any]:
        claimer = self.city.respond(rescue).claimer
        outcome = {"outcome": "claimed", "claimed_by": volunteer_id(claimer)}
        places = place_columns(rescue)
        return (
            self._basics(rescue) | places | (outcome if claimer >= 0 else {"outcome": "unclaimed"})
        )

    def _dispatch(self, rescue: Rescue) -> Recommendation:
        places = {"donor": asdict(rescue.donor), "recipient": asdict(rescue.recipient)}
        return recommend(self._service, RescueRequest(**self._basics(rescue), **places))

    def _settle(self, rescue: Rescue, answer: Recommendation) -> None:
        picked = [_NUMBERS[v.volunteer_id] for v in answer.volunteers if v.volunteer_id in _NUMBERS]
        response = self.city.respond(rescue, np.array(picked, int))
        event: dict[str, Any] = {"rescue_id": answer.rescue_id, "outcome": "unclaimed"}
        if response.claimer != UNCLAIMED:
            event |= {"outcome": "claimed", "claimed_by": volunteer_id(response.claimer)}
        event["reactions"] = [
            {"volunteer_id": volunteer_id(number), "type": kind}
            for number, kind in response.reactions
        ]
        feedback.report(self._service, Feedback(**event))
