"""The stored plan for daily caps, and whether it is out of date."""

from typing import Any

import safetensors.numpy
from sqlalchemy import Connection, func, select

from app import clock
from app.settings import Settings
from app.storage.database import Write
from app.storage.tables import ledger, plans, rescues, volunteers
from ml.caps.planning import Plan


def basis(settings: Settings, connection: Connection) -> dict[str, Any] | None:
    """What a plan depends on. None when there is no cap, or no past day to plan from."""
    own = volunteers.c.max_per_day
    count, total = connection.execute(select(func.count(own), func.sum(own))).one()
    if settings.max_per_day is None and not count:
        return None
    published = rescues.c.published_at
    if not (
        newest := connection.scalar(select(func.max(published)).where(published <= clock.now()))
    ):
        return None
    return {
        "caps": [settings.max_per_day, count, total],
        "k": settings.default_k,
        "zone": settings.timezone.key,
        "day": clock.local_day(newest.timestamp(), settings.timezone),
        "model": connection.scalar(select(ledger.c.model_version)),
    }


def is_due(settings: Settings, connection: Connection) -> bool:
    wanted = basis(settings, connection)
    return wanted is not None and wanted != connection.scalar(select(plans.c.basis))


def store(write: Write, plan: Plan, made_from: dict[str, Any]) -> None:
    number = write.next_number(plans.c.id, first=1)
    prices = safetensors.numpy.save({"volunteers": plan.volunteers, "table": plan.table})
    write.connection.execute(plans.delete())
    write.connection.execute(
        plans.insert().values(id=number, created_at=clock.now(), basis=made_from, prices=prices)
    )
    write.set_ledger(plan_id=number)


def load(connection: Connection) -> Plan | None:
    """A damaged plan counts as none: caps still hold without their prices."""
    stored = connection.scalar(select(plans.c.prices))
    try:
        return Plan(**safetensors.numpy.load(stored)) if stored else None
    except (safetensors.SafetensorError, TypeError):
        return None
