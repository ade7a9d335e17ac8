"""Warnings about coordinates that are probably wrong."""

from collections.abc import Iterable

from ml.geo import looks_swapped

_MOST = 10


def warnings_about(
    centre: tuple[float, float] | None, places: Iterable[tuple[str, float | None, float | None]]
) -> list[str]:
    """Each place is whose it is, as a sentence would begin, and its latitude and longitude.

    `centre` is that of the volunteers' homes.
    """
    warnings = []
    for whose, lat, lon in places:
        if lat is None or lon is None:
            continue
        if lat == lon == 0:
            warnings.append(f"{whose} is at 0,0, in the ocean, which is taken to mean unknown.")
        elif centre and looks_swapped(lat, lon, centre):
            warnings.append(f"{whose} is far from the volunteers: lat and lon look swapped.")
    return warnings[:_MOST]
