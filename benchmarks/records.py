"""Fills a database with a long service record, far faster than requests would."""

from datetime import UTC, datetime

import numpy as np
from sqlalchemy import select

from app.files.store import store
from app.rescues import feedback, rows
from app.rescues.recommend import recommend
from app.rescues.schemas import FeedbackEvent, RescueRequest
from app.service import Service
from app.settings import Settings
from app.storage import tables
from app.storage.database import batches
from app.storage.migrate import migrate
from benchmarks.logs import START, roster_records
from ml.worlds.city import City, Shape


def fill(url: str, rescues: int) -> None:
    """One real answer and its feedback serve as the pattern for all, with picks drawn at random."""
    service = Service(Settings.model_construct(database_url=url))
    migrate(service.database)
    city, rng = City(Shape(rescues_a_day=75), 0, START), np.random.default_rng(0)
    with service.database.write() as write:
        store(write, "volunteers", roster_records(city))
    first = {"rescue_id": "r0", "published_at": datetime.fromtimestamp(START, UTC)}
    recommend(service, RescueRequest.model_validate(first | {"donor": {"lat": 40.44, "lon": -80}}))
    with service.database.write() as write:
        feedback.record(
            write, FeedbackEvent(rescue_id="r0", claimed_by="v1"), service.settings.timezone
        )
    with service.database.write() as write:
        kept = (tables.rescues, tables.recommendations, tables.feedback)
        rescue, answer, event = (write.connection.execute(select(t)).one()._asdict() for t in kept)
        for batch in batches(city.log(rescues)[1:]):
            made = []
            for outcome in batch:
                key, picks = outcome.key, rng.choice(100, 10, replace=False).tolist()
                wave = rescue["waves"][0] | {"at": outcome.rescue.at, "picks": picks}
                own = {
                    "number": key,
                    "rescue_id": f"r{key}",
                    "published_at": datetime.fromtimestamp(outcome.rescue.at, UTC),
                    "outcome": "claimed" if outcome.claimer >= 0 else "unclaimed",
                    "claimed_by": outcome.claimer if outcome.claimer >= 0 else None,
                    "waves": [wave],
                }
                made.append(
                    (
                        rescue | own | rows.place_columns(outcome.rescue),
                        answer | {"recommendation_id": str(key), "rescue": key},
                        event | {"revision": -key, "event_key": str(key), "rescue": key},
                    )
                )
            for table, values in zip(kept, zip(*made, strict=True), strict=True):
                write.connection.execute(table.insert(), list(values))
    service.close()
