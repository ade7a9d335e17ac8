"""The paper's food-rescue claim model: six features and a 192-512-16 network."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from ml.arrays import Floats, Ints
from ml.claims.forecast import Forecast
from ml.geo import degrees
from ml.history import Columns, History
from ml.records import DAY, Outcome, Rescue
from ml.roster import Roster

_ROWS, _COLUMNS = 3, 5
OUTSIDE = _ROWS * _COLUMNS  # the sixteenth cell; unknown places fall in it too
_TRIMMED = 0.05  # share of donors left outside the grid, on each side


def fit_grid(outcomes: Sequence[Outcome]) -> Floats:
    """South, north, west and east edges of the charity's central area."""
    donors = [(d.lat, d.lon) for o in outcomes if (d := o.rescue.donor).lat is not None]
    if not donors:
        return np.zeros(4)
    return np.quantile(np.array(donors, float), [_TRIMMED, 1 - _TRIMMED], axis=0).T.ravel()


def cells(grid: Floats, lat: Floats, lon: Floats) -> Ints:
    south, north, west, east = grid
    with np.errstate(all="ignore"):
        row = np.floor((lat - south) / (north - south) * _ROWS)
        column = np.floor((lon - west) / (east - west) * _COLUMNS)
        inside = (row >= 0) & (row < _ROWS) & (column >= 0) & (column < _COLUMNS)
        return np.where(inside, row * _COLUMNS + column, OUTSIDE).astype(int)


class Visits:
    """Each volunteer's rescues in each cell, counted up to a moment that only moves forward."""

    def __init__(self, grid: Floats, rows: Columns, volunteers: int) -> None:
        self._grid, self._rows, self._done = grid, rows, 0
        self._cells = [
            cells(grid, *degrees(*(rows[f"{role}_{axis}"].astype(float) for axis in "xyz")))
            for role in ("donor", "recipient")
        ]
        self._counts = np.zeros((2, OUTSIDE + 1, volunteers + 1))

    def features(self, roster: Roster, rescue: Rescue) -> Floats:
        """(roster, 6): rescues in the donor's cell, in the recipient's and in all; km to the
        donor; days since registration; precipitation. NaN where unknown."""
        new = slice(self._done, int(self._rows["known_at"].searchsorted(rescue.at)))
        self._done = new.stop
        for counts, visited in zip(self._counts, self._cells, strict=True):
            np.add.at(counts, (visited[new], self._rows["claimer_bin"][new]), 1)
        places = np.array([(p.lat, p.lon) for p in (rescue.donor, rescue.recipient)], float)
        donor, recipient = cells(self._grid, *places.T)
        columns = (
            self._counts[0, donor, 1:],
            self._counts[1, recipient, 1:],
            self._counts[0, :, 1:].sum(0),
            roster.distances(rescue.donor.point),
            (rescue.at - roster.joined) / DAY,
            np.full(len(roster), rescue.precipitation_mm, float),
        )
        return np.stack(columns, 1)


class RecipeNetwork(nn.Module):
    grid: Tensor
    centre: Tensor
    gain: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("grid", torch.zeros(4, dtype=torch.float64))
        self.register_buffer("centre", torch.zeros(6))
        self.register_buffer("gain", torch.ones(6))
        self.layers = nn.Sequential(
            *(nn.Linear(6, 192), nn.ReLU(), nn.Linear(192, 512), nn.ReLU()),
            *(nn.Linear(512, 16), nn.ReLU(), nn.Linear(16, 1)),
        )

    def forward(self, values: Tensor) -> Tensor:
        """Logits. An unknown feature takes its mean."""
        return self.layers(((values - self.centre) * self.gain).nan_to_num())[:, 0]

    @torch.inference_mode()
    def forecast(self, history: History, roster: Roster, rescue: Rescue) -> Forecast:
        visits = Visits(self.grid.numpy(), history.before(rescue.at), len(roster))
        logits = self(torch.from_numpy(visits.features(roster, rescue)).float())
        chances = logits.double().sigmoid().numpy() * roster.present(rescue.at)
        # The recipe has no chance of "nobody", so the log's own rate stands in.
        bins = history.before(rescue.at, 1000)["claimer_bin"]
        odds = (np.count_nonzero(bins == 0) + 0.5) / (np.count_nonzero(bins) + 5)
        return Forecast(chances, float(odds * chances.sum()), exclusive=False)
