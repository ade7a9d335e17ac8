"""The volunteers, as arrays indexed by volunteer number."""

import numpy as np

from ml.arrays import Bools, Floats, Ints, grown
from ml.geo import Point, degrees, kilometres, point


class Roster:
    def __init__(self) -> None:
        self._size = 0
        self.version = 0  # rises with every change
        self._home = [np.empty(0, np.float32) for _ in "xyz"]
        self._joined = np.empty(0)
        self._active = np.empty(0, bool)

    def __len__(self) -> int:
        return self._size

    def put(
        self,
        number: int,
        lat: float | None = None,
        lon: float | None = None,
        joined: float | None = None,
        active: bool = True,
    ) -> None:
        """Add or replace a volunteer. Numbers that were skipped count as inactive."""
        self._size, self.version = max(self._size, number + 1), self.version + 1
        self._home = [grown(axis, self._size, np.nan) for axis in self._home]
        self._joined = grown(self._joined, self._size, np.nan)
        self._active = grown(self._active, self._size, False)
        for axis, value in zip(self._home, point(lat, lon), strict=True):
            axis[number] = value
        self._joined[number] = np.nan if joined is None else joined
        self._active[number] = active

    def among(self, kept: Ints) -> "Roster":
        """These volunteers alone, numbered afresh."""
        fewer = Roster()
        fewer._size, fewer._home = len(kept), [axis[kept] for axis in self._home]
        fewer._joined, fewer._active = self._joined[kept], self._active[kept]
        return fewer

    @property
    def joined(self) -> Floats:
        """Sign-up times; NaN where unknown."""
        return self._joined[: self._size]

    @property
    def active(self) -> Bools:
        return self._active[: self._size]

    def present(self, at: float) -> Bools:
        """Who is active and had signed up by then."""
        return self.active & ~(self.joined > at)

    def distances(self, to: Point) -> Floats:
        """Kilometres from each home; NaN where either end is unknown."""
        x, y, z = (axis[: self._size] for axis in self._home)
        return kilometres(x, y, z, to)

    def apart(self, who: Ints, x: Floats, y: Floats, z: Floats) -> Floats:
        """Kilometres from the homes of `who` to these points, which broadcast against them."""
        home_x, home_y, home_z = (axis[who] for axis in self._home)
        return kilometres(home_x - x, home_y - y, home_z - z, (0, 0, 0))

    def centre(self) -> tuple[float, float] | None:
        """The median latitude and longitude of the known homes."""
        x, y, z = (axis[: self._size] for axis in self._home)
        if not (known := ~np.isnan(x)).any():
            return None
        lat, lon = np.median(degrees(x[known], y[known], z[known]), axis=1).tolist()
        return lat, lon
