"""A trial, from the answers' modes to the report."""

import re
from datetime import timedelta
from html import unescape

import numpy as np
import pytest

from app import clock
from app.storage.backup import back_up, restore
from app.storage.database import Database
from tests.support import START, at, ids, ok, sqlite_only

EVERYONE = [f"v{n:02}" for n in range(20)]


@pytest.fixture
def trial(make_api):
    return make_api(mode="trial").with_roster()


def report(api):
    html = api.get("/dashboard/trial").raise_for_status().text
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", html.split("<main")[1])).split())


def modes(api, prefix, days=range(0, 42, 2), hours=0):
    return [api.recommend(f"{prefix}{day}", 24 * day + hours, k=1)["mode"] for day in days]


def a_day_of_each(api):
    """In hours from START. The same weekday of a fortnight's two weeks is never in one arm."""
    found = dict(zip(modes(api, "probe", (0, 7)), (0, 168), strict=True))
    for day in (0, 7):
        api.client.delete(f"/rescues/probe{day}").raise_for_status()
    return found["live"], found["shadow"]


def test_replicas_and_a_restored_backup_take_the_same_turns(trial, make_api, tmp_path):
    back_up(trial.service.database, tmp_path / "backup.db")
    restore(tmp_path / "backup.db", copy := Database(f"sqlite:///{tmp_path}/restored.db"))
    copy.close()
    turns = modes(trial, "a")
    assert set(turns) == {"live", "shadow"}
    assert modes(make_api(mode="trial"), "b") == turns
    restored = make_api(mode="trial", database_url=f"sqlite:///{tmp_path}/restored.db")
    assert modes(restored, "c") == turns


@sqlite_only
def test_turns_go_by_the_local_day(make_api):
    api = make_api(mode="trial", timezone="Pacific/Honolulu").with_roster()
    assert modes(api, "early", range(9), -1) == modes(api, "late", range(9), 21)


@sqlite_only
def test_a_rescue_keeps_its_mode_on_other_days_and_when_the_setting_changes(trial, make_api):
    (live, shadow), plain = a_day_of_each(trial), make_api(mode="live")
    first = trial.recommend("theirs", shadow, k=1)
    assert any("Shadow mode" in warning for warning in first["warnings"])
    assert trial.recommend("theirs", shadow, k=1, wave=2, sent_at=at(live))["mode"] == "shadow"
    assert plain.recommend("theirs", shadow, k=1, wave=3)["mode"] == "shadow"
    plain.recommend("before", shadow, k=1)
    assert trial.recommend("before", shadow, k=1, wave=2)["mode"] == "live"
    assert "Gleaner has had 0 rescues on 0 days, and the own rule 1 rescue" in report(trial)


@sqlite_only
def test_the_own_rules_notifications_tire_people_and_unsent_picks_do_not(trial):
    _, shadow = a_day_of_each(trial)
    assert ids(trial.recommend("r", shadow, candidates=["v00"])) == ["v00"]
    trial.feedback(notified=["v05"], claimed_by="v05")
    with trial.service.state.current() as (state, _):
        loads = state.history.notices.loads(START.timestamp() + 3600 * (shadow + 1), 20)
        tired = np.flatnonzero(loads.reshape(20, -1).any(1))
        assert [state.directory.ids[number] for number in tired] == ["v05"]


@sqlite_only
def test_the_page_says_how_to_start(make_api):
    assert "GLEANER_MODE=trial" in report(make_api()) and "No trial has run" in report(make_api())
    assert "waiting for its first rescue" in report(make_api(mode="trial"))


@sqlite_only
def test_the_figures_are_those_worked_out_by_hand_even_after_corrections(trial, make_api):
    live, shadow = a_day_of_each(trial)
    for name in "abcd":
        trial.recommend(name, live, candidates=["v00", "v01"])
    for name in "efg":
        trial.recommend(name, shadow)
    trial.feedback("a", outcome="unclaimed")
    trial.feedback("a", claimed_by="v00", claimed_at=at(live + 0.5))
    trial.feedback("b", claimed_by="v00", claimed_at=at(live + 1))
    trial.feedback("c", outcome="cancelled")  # and d has no outcome
    trial.feedback("e", claimed_by="v09", claimed_at=at(shadow + 0.25), notified=EVERYONE)
    complaint = [{"volunteer_id": "v03", "type": "complained"}]
    trial.feedback("f", outcome="unclaimed", notified=EVERYONE[:12], reactions=complaint)
    assert "no notified was reported for 1" in report(trial)
    ok(trial.client.delete("/rescues/g"), 204)
    text = report(trial)
    for expected in (
        "Too early to say",
        "Rescues claimed 66.7% 50.0% +16.7 points not yet",
        "time to claim 45.0 min 15.0 min +30.0 min",
        "each rescue 2.0 16.0 −14.0",
        "100 rescues 0.0 50.0 −50.0",
        "not claimed: 1 of Gleaner's, and 0",
        "No lapse is on record",
    ):
        assert expected in text
    assert report(make_api(mode="trial")) == text


@sqlite_only
def test_days_that_did_not_follow_their_arm_are_flagged_and_still_count(trial):
    live, shadow = a_day_of_each(trial)
    trial.recommend("a", live, k=2)
    trial.feedback("a", claimed_by="v00", notified=EVERYONE)
    picks = ids(trial.recommend("b", shadow, k=2))
    trial.feedback("b", outcome="unclaimed", notified=picks)
    text = report(trial)
    assert "Not on 2 days" in text and "Rescues claimed 100.0% 0.0%" in text
    assert "Gleaner's turn, 1 rescue: another list was sent for 1" in text
    assert "own rule's turn, 1 rescue: Gleaner's list was sent for 1" in text


@sqlite_only
def test_a_new_trial_waits_for_reports_before_it_complains(trial, monkeypatch):
    _, shadow = a_day_of_each(trial)
    monkeypatch.setattr(clock, "now", lambda: START + timedelta(hours=shadow + 1))
    trial.recommend("r", shadow)
    text = report(trial)
    assert "No lapse is on record" in text and "comes after the first few days" in text


@sqlite_only
@pytest.mark.parametrize(("winner", "headline"), [("live", "More"), ("shadow", "Fewer")])
def test_a_plain_difference_gets_its_verdict(trial, winner, headline):
    for day in (7 * week + weekday for week in range(8) for weekday in (0, 2, 4)):
        won = trial.recommend(f"r{day}", 24 * day, k=1)["mode"] == winner
        trial.feedback(f"r{day}", outcome="claimed" if won else "unclaimed")
    text = report(trial)
    assert f"{headline} rescues were claimed with Gleaner" in text
    assert ("Worse with Gleaner" in text) == (winner == "shadow")
