import itertools

import numpy as np
import pytest

from tests.support import at, ids, ok, refused

COMPLAINT = [{"volunteer_id": "v01", "type": "complained"}]


def test_the_same_event_again_changes_nothing(api):
    api.recommend()
    for event in ({"event_id": "e1", "cost": 0.3}, {"reactions": COMPLAINT}):
        assert not api.feedback(**event)["duplicate"]
        before = api.dump()
        assert api.feedback(**event)["duplicate"]
        assert api.dump() | {"ledger": 0} == before | {"ledger": 0}
    refused(api.tell(event_id="e1", cost=0.4), 409, "event_id")


def test_a_later_outcome_corrects_an_earlier_one_and_both_stay(api):
    api.recommend()
    api.feedback(claimed_by="v01", claimed_at=at(1))
    assert ok(api.get("/admin/regret"))["hit_rate"] == 1
    api.feedback(outcome="unclaimed")
    record = ok(api.get("/rescues/r"))
    assert (record["outcome"], record["claimed_by"], record["claimed_at"]) == (
        "unclaimed",
        None,
        None,
    )
    assert [event["outcome"] for event in record["feedback"]] == ["claimed", "unclaimed"]
    assert ok(api.get("/admin/regret"))["hit_rate"] == 0


def test_facts_may_come_in_any_order(api, make_api):
    facts = [
        {"claimed_by": "v02"},
        {"notified": ["v01", "v02"]},
        {"cost": 0.2},
        {"reactions": COMPLAINT},
    ]
    for n, order in enumerate(itertools.permutations(facts)):
        api.recommend(f"r{n}", n)
        for fact in order:
            api.feedback(f"r{n}", **fact)
            api.belief()
    belief = api.belief()
    assert belief.coupled.tolist() == [1, 2]
    assert belief.mean[1] + belief.mean[2] == pytest.approx(0.2, abs=0.005)
    assert belief.mean[1] == pytest.approx(belief.mean[2])  # the complaint is not priced again
    np.testing.assert_allclose(make_api().belief().mean, belief.mean, atol=1e-10)


def test_silence_is_an_observed_zero_only_once_the_outcome_is_in(api):
    api.recommend(k=3)
    assert len(set(api.belief().variance)) == 1
    api.feedback(outcome="unclaimed")
    variance = api.belief().variance
    assert variance[:3].max() < variance[3:].min()


def test_a_stranger_who_claims_is_kept_with_a_warning(api):
    api.recommend()
    assert "not on the roster" in api.feedback(claimed_by="walk-in")["warnings"][0]
    assert ok(api.get("/volunteers/walk-in"))["former"]
    assert "walk-in" not in ids(api.recommend("next", 1))
    ok(api.put("/volunteers/walk-in", json={}))
    assert "walk-in" in ids(api.recommend("then", 2))


def test_a_cancelled_rescue_teaches_the_claim_model_nothing(api):
    api.recommend()
    api.feedback(claimed_by="v19")
    api.feedback(outcome="cancelled")
    assert "v19" not in ids(api.recommend("next", 1, k=3))


@pytest.mark.parametrize(
    ("facts", "status", "mention"),
    [
        ({}, 422, "at least one"),
        ({"outcome": "unclaimed", "claimed_by": "v01"}, 422, "claimed_by"),
        ({"claimed_by": "v01", "declined": ["v01"]}, 422, "declined"),
        ({"cost": 1000.5}, 422, "cost"),
        ({"claimedby": "v01", "cost": 0}, 422, "claimedby"),
        ({"claimed_by": "stranger", "wave": 2}, 422, "wave"),
        ({"rescue_id": "other", "cost": 0}, 404, "rescue_id"),
    ],
)
def test_bad_feedback_is_refused_and_stores_nothing(api, facts, status, mention):
    api.recommend()
    before = api.dump()
    refused(api.tell(**facts), status, mention)
    assert api.dump() == before
