"""Whatever the model or the solver does, /recommend answers and says so."""

import os
import random
import signal
from functools import partial

import pytest
import torch

from app.storage.tables import models
from ml import policy
from ml.claims import fitting
from ml.step.solve import solve
from tests.support import ok, refused, sqlite_only


def shown(api):
    assert "gleaner_fallbacks 1.0" in api.get("/metrics").text
    assert "Fallback" in api.get("/dashboard/rescues?show=fallback").text
    return api.get("/dashboard").text


def test_a_damaged_model_gives_way_to_rules_of_thumb(api, make_api):
    api.live(15)
    api.retrain()
    with api.service.database.write() as write:
        write.connection.execute(models.update().values(weights=b"not a model"))
    restarted = make_api()
    answer = restarted.recommend()
    assert answer["volunteers"] and answer["model_version"] is None
    assert "Model 1 is damaged" in answer["warnings"][0] and "Model 1 is damaged" in shown(
        restarted
    )
    refused(restarted.post("/admin/models/1/activate"), 409, "damaged")
    restarted.retrain()
    assert restarted.recommend("next")["model_version"] == 2


@sqlite_only
def test_a_model_that_gives_nan_is_not_believed(api):
    api.live(15)
    api.retrain()
    with api.service.state.current() as (state, _), torch.no_grad():
        state.model.last.fill_(float("nan"))
    answer = api.recommend()
    assert answer["volunteers"] and "no usable answer" in answer["warnings"][0]
    assert "got a fallback" in shown(api)


@sqlite_only
def test_a_diverged_training_fails_its_job_and_leaves_the_live_model(api, monkeypatch):
    api.live(15)
    api.retrain()
    monkeypatch.setattr(fitting, "_RATE", 1e30)
    job = api.retrain()
    assert job["status"] == "failed" and "diverged" in job["error"]
    assert api.recommend()["model_version"] == 1
    assert "The last retraining failed" in api.get("/dashboard").text


@sqlite_only
@pytest.mark.parametrize(
    ("harm", "status"), [(signal.SIGSTOP, "time_limit"), (signal.SIGKILL, "failed")]
)
def test_a_hung_or_dead_solver_leaves_the_searchs_answer_and_is_replaced(
    make_api, monkeypatch, harm, status
):
    api = make_api(solver_seconds=60)
    ok(api.post("/volunteers", json=[{"volunteer_id": n} for n in range(24)]))
    rng = random.Random(0)
    for n in range(8):  # overlapping totals among identical people: hard to prove
        api.recommend(n, k=4)
        api.feedback(n, notified=rng.sample(range(24), 9), cost=0)
    monkeypatch.setattr(policy, "solve", partial(solve, most_nodes=1))
    healthy = api.recommend("healthy", k=4)["solver"]
    assert (healthy["method"], healthy["status"], healthy["gap"]) == ("highs", "optimal", 0)

    os.kill(api.service.solver._running[0].pid, harm)
    api.service.settings.solver_seconds = 0.2
    answer = api.recommend("harmed", k=4)
    assert (answer["solver"]["method"], answer["solver"]["status"]) == ("search", status)
    assert len(answer["volunteers"]) == 4 and answer["solver"]["gap"] > 0
    assert "solver" in answer["warnings"][0] and "got a fallback" in shown(api)
    api.service.settings.solver_seconds = 60
    assert api.recommend("healed", k=4)["solver"]["method"] == "highs"


def test_an_absurd_cost_is_set_aside_shown_and_can_be_corrected(api):
    for n in range(10):
        api.recommend(n, n)
        api.feedback(n, cost=0.02, outcome="unclaimed")
    before = api.belief().mean
    api.recommend()
    api.feedback(cost=900)
    assert api.belief().mean == pytest.approx(before)
    assert "far beyond all others" in api.get("/dashboard").text
    assert 'value="900.0"' in api.get("/dashboard/rescues/view?id=r").text
    api.post(
        "/dashboard/rescues/outcome",
        data={"rescue_id": "r", "wave": "1", "cost": "0.09"},
    )
    assert ok(api.get("/rescues/r"))["outcome"] is None
    assert api.belief().mean != pytest.approx(before)
    assert "far beyond all others" not in api.get("/dashboard").text
