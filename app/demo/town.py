"""Plays a made-up city against the service, as a dispatcher app and its webhook would."""

import heapq
import itertools
import logging
import threading
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from app import clock
from app.errors import GleanerError
from app.files.storing.rescue_rows import place_columns
from app.files.storing.store import store
from app.learning.retrain import retrain
from app.rescues import feedback
from app.rescues.recommend import recommend
from app.rescues.requests import Feedback, RescueRequest
from app.service import Service
from ml.progress import Advance, unwatched
from ml.records import UNCLAIMED, Rescue
from ml.worlds import town as worlds

ZONE = ZoneInfo("America/New_York")
TEMPER = worlds.Temper("wear", 60, volunteers=100, rescues_a_day=10, fresh_unclaimed=0.01)
_IMPORTED_DAYS, _LIVE_DAYS, _TRIAL_DAYS = 49, 21, 70
_RETRAINED_ON = (0, 10, 40)  # days in service
_LEFT_OPEN = ((50, 25, 1), (150, 10, 2), (300, 2, 1))  # minutes to go, minutes since, drivers
_TURN_SECONDS, _TURNS_A_RESCUE = 5, 36
_log = logging.getLogger("gleaner")


def volunteer_id(number: int) -> str:
    return f"v{number + 1:03}"


_NUMBERS = {volunteer_id(number): number for number in range(TEMPER.volunteers)}


def _time(at: float) -> datetime:
    return datetime.fromtimestamp(at, UTC)


@dataclass
class _Open:
    posting: worlds.Posting
    body: dict[str, Any]
    waves: int = 0
    notified: list[str] | None = None  # by the charity's own rule
    complaining: list[int] = field(default_factory=list)


class Town:
    def __init__(self, service: Service, seed: int = 7, trial: bool = False) -> None:
        self._service, self._count = service, 0
        self._trial_days = _TRIAL_DAYS if trial else 0
        self._days = _TRIAL_DAYS + 3 if trial else _LIVE_DAYS  # in service
        zone = service.settings.timezone
        first = clock.now().astimezone(zone).date() - timedelta(_IMPORTED_DAYS + self._days)
        start = datetime.combine(first, time(), zone).timestamp()
        self._world = worlds.Town(TEMPER, seed, start, clock.offset_seconds(start, zone))
        self.city, self.costs = self._world.city, self._world.costs
        self._waiting: list[tuple[float, int, _Open]] = []  # a heap, by when each next needs a look
        self._rng = np.random.default_rng(seed)

    def live_through_the_past(self, advance: Advance = unwatched) -> None:
        """Seven imported weeks of the 5-mile rule, then the days in service, up to this minute.

        `advance` is given each further share of the whole that is done.
        """
        service, now = self._service, clock.now().timestamp()
        log = [self._logged(r) for day in range(_IMPORTED_DAYS) for r in self.city.rescues(day)]
        with service.database.write() as write:
            store(write, "volunteers", self._roster())
            store(write, "rescues", log)
        for day in range(self._days + 1):
            service.settings.mode = "trial" if day < self._trial_days else "live"
            if day in _RETRAINED_ON:
                retrain(service.settings, service.database, None)
            for rescue in self.city.rescues(_IMPORTED_DAYS + day):
                if rescue.at < now:
                    self._post(rescue)
            self._advance(now)
            advance(1 / (self._days + 1))

    def leave_some_open(self) -> None:
        """A few rescues that have had one wave, and that the town leaves to the visitor."""
        now = round(clock.now().timestamp())
        for to_go, since, drivers in _LEFT_OPEN:
            rescue = self.city.rescue(now - 60 * since, 0.0, self._rng)
            body = self._request(rescue, now + 60 * to_go)
            recommend(self._service, RescueRequest(**body, drivers_needed=drivers))

    def carry_on(self, stop: threading.Event) -> None:
        for turn in itertools.count():
            try:
                now = round(clock.now().timestamp())
                if turn % _TURNS_A_RESCUE == 0:
                    self._post(self.city.rescue(now, 0.0, self._rng))
                self._advance(now)
            except GleanerError:  # a visitor has closed or withdrawn the rescue
                _log.info("the demo let go of a rescue")
            except Exception:
                _log.exception("the demo skipped a rescue")
            if stop.wait(_TURN_SECONDS):
                return

    def _roster(self) -> list[dict[str, Any]]:
        return [
            {
                "volunteer_id": volunteer_id(number),
                "name": f"Volunteer {number + 1}",
                "lat": home.lat,
                "lon": home.lon,
                "registered_at": _time(self.city.joined[number]),
            }
            for number, home in enumerate(self.city.homes)
        ]

    def _basics(self, rescue: Rescue) -> dict[str, Any]:
        self._count += 1
        return {
            "rescue_id": f"r-{self._count:04}",
            "published_at": _time(rescue.at),
            "precipitation_mm": rescue.precipitation_mm,
        }

    def _logged(self, rescue: Rescue) -> dict[str, Any]:
        posting, notified = self._world.post(rescue), self.city.within_five_miles(rescue)
        posting.notify(notified, rescue.at)
        claimer, at = posting.claim_by(posting.closes_at)
        outcome: dict[str, Any] = {"outcome": "unclaimed"}
        if at is not None:
            outcome = {
                "outcome": "claimed",
                "claimed_by": volunteer_id(claimer),
                "claimed_at": _time(at),
            }
        outcome["notified"] = [volunteer_id(number) for number in notified]
        return self._basics(rescue) | place_columns(rescue) | outcome

    def _request(self, rescue: Rescue, closes_at: float) -> dict[str, Any]:
        places = {"donor": asdict(rescue.donor), "recipient": asdict(rescue.recipient)}
        return self._basics(rescue) | places | {"pickup_end": _time(closes_at)}

    def _post(self, rescue: Rescue) -> None:
        posting = self._world.post(rescue)
        body = self._request(rescue, posting.closes_at)
        heapq.heappush(self._waiting, (rescue.at, self._count, _Open(posting, body)))

    def _advance(self, now: float) -> None:
        """Sends every wave that is due, and reports every rescue that has ended."""
        while self._waiting and self._waiting[0][0] <= now:
            at, order, rescue = heapq.heappop(self._waiting)
            claimer, claimed_at = rescue.posting.claim_by(at)
            if claimed_at is not None or at >= rescue.posting.closes_at:
                self._settle(rescue, claimer, claimed_at or at)
            else:
                next_look = min(self._send_wave(rescue, at), float(rescue.posting.offers.min()))
                heapq.heappush(self._waiting, (next_look, order, rescue))

    def _send_wave(self, rescue: _Open, at: float) -> float:
        """Returns when the next is due, or else the deadline."""
        rescue.waves += 1
        request = RescueRequest(**rescue.body, wave=rescue.waves, sent_at=_time(at))
        answer = recommend(self._service, request)
        if answer.mode == "shadow":  # the charity's turn: everyone within five miles, at once
            nearby = self.city.within_five_miles(rescue.posting.rescue)
            rescue.complaining += rescue.posting.notify(nearby, at).tolist()
            rescue.notified = [volunteer_id(number) for number in nearby]
            return rescue.posting.closes_at
        picked = [_NUMBERS[v.volunteer_id] for v in answer.volunteers if v.volunteer_id in _NUMBERS]
        rescue.complaining += rescue.posting.notify(np.array(picked, int), at).tolist()
        return answer.next_wave_at.timestamp() if answer.next_wave_at else rescue.posting.closes_at

    def _settle(self, rescue: _Open, claimer: int, at: float) -> None:
        event: dict[str, Any] = {"rescue_id": rescue.body["rescue_id"], "outcome": "unclaimed"}
        if claimer != UNCLAIMED:
            event |= {"outcome": "claimed", "claimed_by": volunteer_id(claimer)}
        event["reactions"] = [
            {"volunteer_id": volunteer_id(number), "type": "complained"}
            for number in rescue.complaining
        ]
        feedback.report(
            self._service, Feedback(**event, notified=rescue.notified, occurred_at=_time(at))
        )
