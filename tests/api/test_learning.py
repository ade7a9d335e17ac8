from app.jobs.run import run
from app.jobs.triggers import queue_due_jobs
from app.record import jobs
from tests.support import ok, refused


def test_retraining_stores_versions_that_can_be_rolled_back(api):
    assert "needs 10 rescues" in api.retrain()["result"]["message"]
    api.live(30)
    assert api.retrain()["result"]["model_version"] == 1
    assert api.recommend("a", 1)["model_version"] == 1
    api.feedback("a", claimed_by="v00")
    job = api.retrain()
    assert (job["status"], job["result"]["promoted"]) == ("succeeded", True)
    assert [(m["version"], m["active"]) for m in ok(api.get("/admin/models"))] == [
        (2, True),
        (1, False),
    ]
    ok(api.post("/admin/models/1/activate"))
    assert api.recommend("b", 2)["model_version"] == 1
    refused(api.post("/admin/models/9/activate"), 404, "no model 9")
    assert len(api.dump()["ball_snapshots"]) == 3


def test_a_job_run_twice_commits_once(api):
    api.live(12)
    job = api.retrain()
    run(api.service.settings, api.service.database, job["job_id"])
    assert len(ok(api.get("/admin/models"))) == 1


def test_enough_new_outcomes_queue_one_retraining(make_api):
    api = make_api(retrain_after=12).with_roster()

    def due():
        queue_due_jobs(api.service.settings, api.service.database)
        with api.service.database.read() as connection:
            return [job.reason for job in jobs.unfinished(connection)]

    api.live(11)
    assert due() == []
    api.live(1, prefix="one more")
    assert due() == due() == ["new outcomes"]
    api.retrain()
    assert due() == []


def test_the_papers_recipe_can_be_the_live_model(api, make_api):
    api.live(30)
    api.retrain()
    paper = make_api(claim_model="paper")
    assert paper.retrain()["result"]["promoted"]
    answer = paper.recommend()
    assert ok(api.get("/admin/models"))[0]["kind"] == "paper" and answer["model_version"] == 2
    assert answer["volunteers"] and 0 < answer["claim_probability"] <= 1


def test_an_exploration_phase_picks_at_random_and_then_ends(make_api):
    api = make_api(exploration_rescues=8).with_roster()
    answers = [api.recommend(f"r{n}", n, exclude=["v05"]) for n in range(9)]
    assert [answer["policy"] for answer in answers] == ["explore"] * 8 + ["proof"]
    assert len({v["volunteer_id"] for answer in answers[:8] for v in answer["volunteers"]}) == 19
    assert answers[0]["solver"]["gap"] > 0
