"""Runs the dispatcher and the couriers, as DBOS workflows that wait in no queue.

Each does only what the record still calls for, so DBOS may replay any of them after a crash.
"""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Collection
from typing import Any

from dbos import DBOS, SetWorkflowID

from app.contacts import Channel
from app.record import outbox, providers
from app.sending.courier import Courier
from app.sending.dispatcher import Dispatcher
from app.service import Service
from app.settings import Settings

_POLL_SECONDS, _ALARM_SECONDS, _AFTER_A_FAULT = 0.2, 2, 2
_LANES = 3  # calls to one provider at a time
_log = logging.getLogger("gleaner")


class Dispatching:
    """Make it before DBOS launches, since that registers the workflows."""

    def __init__(self, settings: Settings, worker: str) -> None:
        self._service = service = Service(settings)
        self._dispatcher, self._courier = Dispatcher(service), Courier(service, worker)
        self._busy: dict[str, threading.Thread] = {}  # by lane
        self._is_started = False

        @DBOS.step(name="attend")
        def attend(rescues: list[int]) -> None:
            self._dispatcher.attend(rescues)

        @DBOS.step(name="deliver")
        def deliver(channel: Channel) -> None:
            while self._courier.deliver(channel):
                pass

        @DBOS.workflow(name="dispatch")
        def dispatch(rescues: list[int]) -> None:
            attend(rescues)

        @DBOS.workflow(name="send")
        def send(channel: Channel) -> None:
            deliver(channel)

        self._dispatch, self._send = dispatch, send

    def start(self, stop: threading.Event) -> None:
        """Call once this worker has a heartbeat, or its messages would pass for a dead one's."""
        if not self._is_started:
            self._is_started = True
            threading.Thread(target=self._run, args=(stop,), name="dispatcher", daemon=True).start()

    def take_over(self, living: Collection[str]) -> None:
        self._courier.give_up_on(living)

    def finish(self, seconds: float) -> None:
        """Waits for calls that are under way, so that a clean stop leaves no fate unknown."""
        self._courier.close()
        deadline = time.monotonic() + seconds
        for lane in list(self._busy.values()):
            lane.join(max(deadline - time.monotonic(), 0))

    def _run(self, stop: threading.Event) -> None:
        service, is_ready, next_alarms = self._service, False, 0.0
        while not stop.wait(_POLL_SECONDS):
            try:
                if not is_ready:
                    with service.database.write() as write:
                        providers.end_rests(write.connection)  # the settings may have been mended
                    service.solver.start()
                    service.state.prepare()
                    service.state.start_following()
                    is_ready = True
                    _log.info("dispatcher started")
                if self._is_free("dispatch") and (rescues := self._dispatcher.due()):
                    self._begin("dispatch", self._dispatch, rescues)
                if time.monotonic() > next_alarms:
                    next_alarms = time.monotonic() + _ALARM_SECONDS
                    self._dispatcher.raise_alarms()
                with service.database.read() as connection:
                    due = outbox.due(connection)
                for channel, count in due.items():
                    lanes = (f"{channel} {n}" for n in range(_LANES))
                    for lane in list(filter(self._is_free, lanes))[:count]:
                        self._begin(lane, self._send, channel)
            except Exception as error:  # an outage must not end it
                _log.warning("dispatcher waiting", extra={"cause": str(error).partition("\n")[0]})
                stop.wait(_AFTER_A_FAULT)

    def _is_free(self, lane: str) -> bool:
        return lane not in self._busy or not self._busy[lane].is_alive()

    def _begin(self, lane: str, workflow: Callable[[Any], None], argument: object) -> None:
        def run() -> None:
            name = f"{workflow.__name__}-{uuid.uuid4()}"
            try:
                try:
                    with SetWorkflowID(name):
                        workflow(argument)
                finally:  # there are thousands a day, and the outbox is their record
                    DBOS.delete_workflow(name)
            except Exception as error:
                _log.warning("dispatcher waiting", extra={"cause": str(error).partition("\n")[0]})
                time.sleep(_AFTER_A_FAULT)

        self._busy[lane] = threading.Thread(target=run, name=lane, daemon=True)
        self._busy[lane].start()
