"""How close the dashboard's estimated regret is to the truth, in ten demo cities."""

import tempfile

import numpy as np

from app.demo.town import ZONE, Town
from app.service import Service
from app.settings import Settings
from app.state import regret
from app.storage.migrate import migrate


def estimated_and_true(seed: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        url = f"sqlite:///{folder}/demo.db"
        service = Service(Settings.model_construct(database_url=url, timezone=ZONE))
        migrate(service.database)
        town = Town(service, seed)
        town.live_through_the_past()
        with service.state.current() as (state, _):
            both = [regret.daily(state, 10, costs=costs) for costs in (None, town.costs)]
        service.close()
    estimated, true = (float((d.known + d.unknown).sum() / d.rescues.sum()) for d in both)
    return estimated, true


def main() -> None:
    estimated, true = np.array([estimated_and_true(seed) for seed in range(10)]).T
    error = np.abs(estimated - true)
    print(f"Average regret: estimated {estimated.mean():.3f}, true {true.mean():.3f}")
    print(f"Absolute error: mean {error.mean():.3f}, largest {error.max():.3f}")


if __name__ == "__main__":
    main()
