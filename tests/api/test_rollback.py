import pytest

from app.learning import retrain
from app.storage.backup import back_up, restore
from app.storage.database import Database
from ml.claims import training
from tests.support import DONOR, at, ok, sqlite_only


def add(api, hours, claimer=lambda n: f"v{n % 3:02}"):
    for n in hours:
        api.edit(f"r{n}", published_at=at(n), donor=DONOR)
        api.feedback(f"r{n}", claimed_by=claimer(n))


def live(api):
    (model,) = (model for model in ok(api.get("/admin/models")) if model["active"])
    return model["version"], model["rolled_back_to"]


@pytest.fixture
def two_models(api):
    add(api, range(20))
    api.retrain()
    add(api, [20])  # too few for a contest, so the next model goes live
    api.retrain()
    assert live(api) == (2, False)
    return api


def test_a_rollback_holds_until_it_is_lifted(two_models, make_api, tmp_path):
    api = two_models
    ok(api.post("/admin/models/1/activate"))
    assert "rollback to model 1" in api.retrain()["result"]["message"]
    back_up(api.service.database, tmp_path / "kept.db")
    restore(tmp_path / "kept.db", Database("sqlite:///restored.db"))
    api = make_api(database_url="sqlite:///restored.db", claim_model="paper")
    assert not api.retrain()["result"]["promoted"] and live(api) == (1, True)
    assert "Rolled back to model 1" in api.get("/dashboard/models").text

    api = two_models
    ok(api.client.delete("/admin/models/rollback"), 204)
    assert live(api) == (1, False) and "Rolled back" not in api.get("/dashboard/models").text
    assert api.retrain()["result"]["promoted"] and live(api) == (4, False)
    ok(api.post("/admin/models/1/activate"))
    assert "is lifted" in api.post("/dashboard/models/lift").text and live(api) == (1, False)
    ok(api.post("/admin/models/4/activate"))
    assert live(api) == (4, False)


@sqlite_only
def test_only_enough_later_rescues_overrule_a_rollback(two_models):
    api = two_models
    add(api, range(21, 71), lambda n: "v19")  # a change that model 1 has not seen
    ok(api.post("/admin/models/1/activate"))
    add(api, range(71, 100), lambda n: "v19")
    api.retrain()
    newest = ok(api.get("/admin/models"))[0]
    assert newest["scores"]["log_loss"] < newest["rival_scores"]["log_loss"]
    assert live(api) == (1, True)
    add(api, [100], lambda n: "v19")
    assert api.retrain()["result"]["promoted"] and live(api) == (4, False)
    assert ok(api.get("/admin/models"))[0]["scores"]["rescues"] == 30


@sqlite_only
def test_a_tie_does_not_overrule_a_rollback(two_models, monkeypatch):
    api = two_models
    ok(api.post("/admin/models/1/activate"))
    add(api, range(21, 55))
    with api.service.state.current() as (state, _):
        same = state.model

    class Copying:
        def __init__(self, *_):
            self.model, self.caught_up = same, lambda: same

    monkeypatch.setattr(training, "Fitting", Copying)
    assert not api.retrain()["result"]["promoted"]
    ok(api.client.delete("/admin/models/rollback"), 204)
    assert api.retrain()["result"]["promoted"]


@sqlite_only
def test_a_rollback_made_during_training_holds(two_models, monkeypatch):
    api = two_models
    ok(api.post("/admin/models/1/activate"))
    ok(api.client.delete("/admin/models/rollback"), 204)

    def train(*arguments):
        ok(api.post("/admin/models/1/activate"))
        return training.train(*arguments)

    monkeypatch.setattr(retrain, "train", train)
    assert "while it trained" in api.retrain()["result"]["message"] and live(api) == (1, True)


@sqlite_only
def test_the_live_model_changes_only_when_its_data_has(two_models, make_api):
    api = two_models
    assert "nothing new" in api.retrain()["result"]["message"] and live(api) == (2, False)
    api.feedback("r3", claimed_by="v07")
    assert api.retrain()["result"]["promoted"]
    assert make_api(timezone="Asia/Tokyo").retrain()["result"]["promoted"]
