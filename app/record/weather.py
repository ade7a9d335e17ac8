"""The stored weather."""

from collections.abc import Iterator

from sqlalchemy import Connection, select

from app import clock
from app.storage.tables import weather
from ml.weather import StationDay


def days_changed_since(connection: Connection, revision: int) -> Iterator[StationDay]:
    """Every station's reading on each of those days. A negative revision gives all days."""
    wanted = select(*weather.c["day", "lat", "lon", "precipitation_mm"])
    if revision >= 0:
        days = select(weather.c.day).where(weather.c.revision > revision)
        wanted = wanted.where(weather.c.day.in_(days))
    for day, lat, lon, millimetres in connection.execute(wanted):
        yield clock.day_number(day), lat, lon, millimetres
