"""Another replica writes after a request has decided, and before it records its answer."""

import pytest

from app.rescues import recommend
from tests.support import ids, ok, refused, sqlite_only

pytestmark = sqlite_only


@pytest.fixture
def racing(make_api, monkeypatch):
    def start(meanwhile):
        api, other = make_api(max_per_day=1).with_roster(2), make_api(max_per_day=1)
        choose = recommend.choose_together

        def overtaken(*arguments):
            monkeypatch.setattr(recommend, "choose_together", choose)
            answer = choose(*arguments)
            meanwhile(other)
            return answer

        monkeypatch.setattr(recommend, "choose_together", overtaken)
        return api

    return start


def test_someone_whose_last_slot_has_just_gone_is_not_picked(racing):
    api = racing(lambda other: other.recommend("other", k=1))
    assert ids(api.recommend(k=1)) == ["v01"]


def test_someone_who_has_just_opted_out_is_not_picked(racing):
    api = racing(lambda other: ok(other.put("/volunteers/v00", json={"opted_out": True})))
    assert ids(api.recommend(k=1)) == ["v01"]


def test_the_same_request_on_two_replicas_makes_one_wave(racing):
    api = racing(lambda other: other.recommend(k=1))
    assert ids(api.recommend(k=1)) == ["v00"] and len(api.dump()["waves"]) == 1


def test_a_rescue_that_has_just_been_cancelled_gets_no_wave(racing):
    def cancel(other):
        other.recommend(wave=2, candidates=["v01"])
        other.feedback(outcome="cancelled")

    refused(racing(cancel).ask(k=1), 409, "cancelled")
