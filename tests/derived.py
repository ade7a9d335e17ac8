import numpy as np
import pytest

from app.record import places
from app.state.summaries import _TYPES
from ml.trips import Trip
from tests.support import START, ok


def derived(api):
    """Every number that a process holds."""
    regret = ok(api.get("/admin/regret"))["average_regret"] or 0
    with api.service.state.current() as (state, connection):
        size, summaries, belief = len(state.directory), state.summaries, api.belief()
        history = state.history.before(np.inf)
        lists = (summaries.picked, summaries.sent, summaries.claimers)
        lists += (summaries.predicted, summaries.rule_sample)
        return {
            **{name: summaries[name].tolist() for name in _TYPES},
            **{f"history {n}": history[n].tolist() for n in history if n not in places.ROLES},
            "claims": state.history.claims_before(np.inf, size).tolist(),
            "lists": [count for kept in lists for count in kept.counts(size).tolist()],
            "costs": [*belief.mean, *belief.variance],
            "days": [n for day in range(20_510, 20_525) for n in state.daily_counts.on(day, size)],
            "busy": sorted(state.bookings.busy(Trip(0, 2e9, 2e9))),
            "donors": [ord(name[0]) for name in sorted(state.finder.counts("donor"))],
            "places": [
                part
                for name in "abc"
                for part in places.coordinates(
                    connection, places.StoredPlace(0, "donor", name), START
                )
                or (0, 0)
            ],
            "found": state.finder.matching("1", len(summaries))[0][summaries.counted()].tolist(),
            "ends": state.agenda.times(len(summaries))[1][summaries.counted()].tolist(),
            "trial": [n for totals in state.trial.totals() for n in totals.ravel().tolist()],
            "regret": [regret, summaries.recommended],
        }


def assert_same(one, other):
    for name, numbers in one.items():
        assert numbers == pytest.approx(other[name], rel=1e-7, abs=1e-9, nan_ok=True), name
