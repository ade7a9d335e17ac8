"""The planning job: price the daily slots from the last two weeks."""

import numpy as np

from app import clock
from app.learning.solver_process import seat_prices_apart
from app.record import jobs, plans
from app.settings import Settings
from app.state.state import State, rebuild
from app.storage.database import Database
from ml.caps.planning import Plan, demand_of, plan, recent_days
from ml.claims.forecast import ClaimModel, RulesOfThumb


def replan(settings: Settings, database: Database, job_id: str | None) -> jobs.Result:
    with database.read() as connection:
        basis = plans.basis(settings, connection)
    state = rebuild(settings, database)
    made = make_plan(settings, state, state.model)
    short = 0 if made is None else len(made.volunteers)
    result: jobs.Result = {
        "message": f"{short:,} volunteers may run short of daily slots, which are now priced."
    }
    with database.write() as write:
        if (job_id is None or jobs.finish(write.connection, job_id, result)) and made and basis:
            plans.store(write, made, basis)
    return result


def make_plan(settings: Settings, state: State, model: ClaimModel | None) -> Plan | None:
    directory, k, now = state.directory, settings.default_k, clock.now().timestamp()
    if (caps := directory.caps()) is None:
        return None
    costs, demand = state.ball.belief(len(directory)).mean, []
    for rescue in recent_days(rescue for rescue in state.rescues if rescue.at <= now):
        barred = [
            ~directory.roster.present(rescue.at),
            caps == 0,
            *directory.unwilling(rescue).values(),
        ]
        eligible = np.flatnonzero(~np.logical_or.reduce(barred))
        demand.append(
            demand_of(
                model or RulesOfThumb(), state.history, directory.roster, rescue, eligible, costs, k
            )
        )
    return plan(demand, caps, k, seat_prices_apart)
