"""Prometheus metrics: this server's requests, and figures from the shared record."""

import os
from collections.abc import Iterator
from typing import get_args

import numpy as np
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector
from sqlalchemy import func, select

from app import clock
from app.errors import Unavailable
from app.http.observe import REGISTRY
from app.record import providers, workers
from app.record.jobs import Status
from app.service import Service
from app.state.summaries import OUTCOMES
from app.storage.database import OUTAGES
from app.storage.tables import jobs


class _Record(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        try:
            figures = list(self._figures())
        except (*OUTAGES, Unavailable):
            figures = []
        yield GaugeMetricFamily("gleaner_database_up", "The database answers", bool(figures))
        yield from figures

    def _figures(self) -> Iterator[Metric]:
        with self._service.state.current() as (state, connection):
            summaries = state.summaries
            beat, fault = workers.health(connection)
            troubles = providers.troubles(connection)
            down = [
                c
                for c in self._service.settings.providers
                if c in troubles and troubles[c].is_current
            ]
            silence = (clock.now() - beat).total_seconds() if beat else np.inf
            for name, meaning, value in (
                ("volunteers", "Active volunteers", state.directory.roster.active.sum()),
                ("model_version", "The live model, or 0", state.ledger.model_version or 0),
                ("model_damaged", "The live model cannot be loaded", bool(state.model_fault)),
                (
                    "judged_rescues",
                    "Recommended, then claimed or unclaimed",
                    summaries.judged().sum(),
                ),
                ("hits", "Rescues claimed by someone picked", summaries["hit"].sum()),
                ("fallbacks", "Rescues answered by a fallback", summaries["fallback"].sum()),
                ("worker_silence_seconds", "Since any worker's last heartbeat", silence),
                ("worker_fault", "The worker cannot run; its log says why", bool(fault)),
                ("providers_down", "Providers that are not taking messages", len(down)),
            ):
                yield GaugeMetricFamily(f"gleaner_{name}", meaning, float(value))
            rescues = GaugeMetricFamily("gleaner_rescues", "Rescues", labels=["outcome"])
            for outcome, code in OUTCOMES.items():
                rescues.add_metric(
                    [outcome or "unknown"], float((summaries["outcome"] == code).sum())
                )
            counted = GaugeMetricFamily("gleaner_jobs", "Jobs", labels=["status"])
            by_status = select(jobs.c.status, func.count()).group_by(jobs.c.status)
            counts = {row[0]: row[1] for row in connection.execute(by_status)}
            for status in get_args(Status):  # an alert on a rise needs the zero before it
                counted.add_metric([status], counts.get(status, 0))
            yield from (rescues, counted)


def exposition(service: Service) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Record(service))
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return generate_latest(REGISTRY) + generate_latest(registry)
    MultiProcessCollector(registry)
    return generate_latest(registry)
