"""An erased person stays erased."""

from app.rescues import questions
from app.rescues.requests import RescueRequest
from tests.support import DONOR, at, ok, refused

ROSTER = "id,name\nann-7,Ann Lee\n"
LOG = f"id,date,donor,driver,notified\na,{at()},d,ann lee,ann-7;v01\nb,{at()},d,ann-7,\n"


def test_old_files_and_late_feedback_do_not_bring_them_back(api):
    api.upload("volunteers", ROSTER), api.upload("rescues", LOG)
    event = {"event_id": "a:ann-7", "reactions": [{"volunteer_id": "ann-7", "type": "muted"}]}
    api.feedback("a", **event), api.feedback("b", declined=["ann-7"])
    ok(api.client.delete("/volunteers/ann-7"), 204)
    before = api.dump()
    assert "was erased" in api.upload("volunteers", ROSTER)
    assert "2 unchanged" in api.upload("rescues", LOG)
    assert "2 unchanged" in api.upload("rescues", api.download("rescues"))
    assert api.feedback("a", **event)["duplicate"]
    assert api.feedback("b", declined=["ann-7"])["duplicate"]
    assert api.dump() | {"ledger": 0, "audit": 0} == before | {"ledger": 0, "audit": 0}

    api.upload("rescues", LOG + f"c,{at()},d,Ann Lee,\n")
    assert (api.record("c")["outcome"], api.record("c")["claimed_by"]) == ("claimed", None)
    assert "erased" in api.feedback("b", event_id="b-ann-7", claimed_by="ann-7")["warnings"][0]
    assert "ann" not in str(api.dump()).lower()
    refused(api.get("/volunteers/ann-7"), 404)
    assert ok(api.put("/volunteers/ann-7", json={}))["active"]
    assert "1 updated" in api.upload("volunteers", ROSTER)


def test_no_stored_hash_can_confirm_a_guess_at_their_id(api):
    body = {"rescue_id": "r", "published_at": at(), "donor": DONOR, "exclude": ["v01"]}
    guess = questions.hashes(api.service.settings, RescueRequest(**body))[0]
    first = ok(api.post("/recommend", json=body))
    assert guess in str(api.dump())
    ok(api.client.delete("/volunteers/v01"), 204)
    assert guess not in str(api.dump()) and ok(api.post("/recommend", json=body)) == first
    refused(api.post("/recommend", json=body | {"k": 2}), 409)


def test_erasing_a_short_id_leaves_other_peoples_event_ids(api):
    ok(api.put("/volunteers/7", json={}))
    api.recommend()
    api.feedback(event_id="e-7", claimed_by="v01", notified=["7", "v01"])
    api.feedback(event_id="r-7-muted", reactions=[{"volunteer_id": "7", "type": "muted"}])
    ok(api.client.delete("/volunteers/7"), 204)
    assert [event["event_id"] for event in api.record()["feedback"]] == ["e-7", None]
