"""Each report opens with a true sentence, and keeps sent and unsent lists apart."""

import html
import re
from datetime import timedelta

import numpy as np
import pytest

from app import clock
from app.dashboard.reports.models import Trust
from app.display.formats import percent
from ml import policy
from ml.claims.forecast import Forecast
from ml.costs.ball import Belief
from ml.intervals import share
from tests.dashboard.test_pages import words
from tests.support import START, at, ok, refused, sqlite_only


def happened(api, name, hours, claimer, picks=("v00",), minutes=None, **fields):
    api.recommend(name, hours, candidates=list(picks), **fields)
    facts = {"claimed_by": claimer} if claimer else {"outcome": "unclaimed"}
    api.feedback(name, **facts, **({"claimed_at": at(hours + minutes / 60)} if minutes else {}))


def answer(api, page):
    found = re.search('id="answer">(.*?)</p>', api.get(f"/dashboard{page}").text, re.S)
    return " ".join(html.unescape(re.sub("<[^>]*>", "", found[1])).split())


def followed(api, page, words_of_link):
    """The rescues that a link leads to."""
    links = re.findall('href="/dashboard([^"]*)">([^<]*)<', api.get(f"/dashboard{page}").text)
    [address] = [html.unescape(place) for place, text in links if text == words_of_link]
    return sorted(re.findall(r"view\?id=(\w+)", api.get(f"/dashboard{address}").text))


@sqlite_only
def test_sent_and_unsent_lists_are_counted_apart(api, make_api):
    shadow = make_api(mode="shadow")
    for n in range(4):
        happened(api, f"live{n}", n, "v00" if n else None, minutes=10 * n)
        happened(shadow, f"own{n}", n, "v05" if n < 2 else None, picks=["v01"])
    parts = ("rescues", "known_part", "unclaimed_part")
    for query, expected in (
        ("", (8, 0.25, 1 / 8)),
        ("live", (4, 0, 0.25)),
        ("shadow", (4, 0.5, 0)),
    ):
        found = ok(api.get("/admin/regret", params={"mode": query} if query else {}))
        assert tuple(found[name] for name in parts) == expected
        assert found["total_regret"] == pytest.approx(found["average_regret"] + expected[2])
    refused(api.get("/admin/regret?mode=trial"), 422, "mode")

    sent, unsent = (words(api, f"/regret?mode={mode}") for mode in ("", "shadow"))
    assert "From lost food 0.25" in sent and "From missed drivers 0.00" in sent
    assert "From lost food" not in unsent and "From missed drivers 0.50" in unsent
    assert "The record cannot say" in sent and "Predict-only" not in sent
    assert answer(api, "/results").endswith(
        "with Gleaner's lists, 3 of 4 rescues found a driver, and 1 did not. On average 1.0 people "
        "were asked about each. Half of the claims came within 20 min."
    )
    assert "did the asking 2 of 4 rescues found a driver" in words(api, "/results")
    assert "Centre 4 75%" in words(api, "/fairness") and "75% of" in answer(api, "/fairness")


@pytest.mark.parametrize(
    ("rate", "shown"),
    [(298 / 299, "99.6%"), (0.99999, "99.9%"), (0.995, "99.5%"), (1, "100%"), (0.005, "<1%")],
)
def test_a_loss_is_never_rounded_away(rate, shown):
    assert percent(rate) == shown


@sqlite_only
def test_the_verdict_on_learning_waits_for_losses_to_be_reported(api, monkeypatch):
    for n in range(64):
        happened(api, n, 3 * (n - 64), "v00" if n >= 32 or n % 4 == 0 else None)
    assert answer(api, "/regret").startswith("Gleaner is learning: the regret fell from 0.")
    assert "too early to say" in answer(api, "/regret?start=2026-02-27")
    monkeypatch.setattr(clock, "now", lambda: START)
    assert "too early to say" in answer(api, "/regret")


@sqlite_only
def test_each_source_of_regret_leads_to_its_own_rescues(api):
    donor = {"donor": {"id": "<b>A&B</b>"}, "pickup_start": "2026-03-07T18:00Z"}
    for n in range(4):
        happened(api, f"fine{n}", n, "v00", picks=["v00", "v02"])
        happened(api, f"lost{n}", n, None if n else "v00", **donor)
    for n in range(4):
        api.feedback(f"fine{n}", reactions=[{"volunteer_id": "v02", "type": "complained"}])
    happened(api, "missed", 0, "v07")
    happened(api, "long_ago", -24 * 200, None, **donor)
    api.recommend("unreported", 0, candidates=["v02"])
    api.recommend("to_come", 0, pickup_end=(clock.now() + timedelta(1)).isoformat())
    lost = ["lost1", "lost2", "lost3"]
    assert followed(api, "/regret", "&lt;b&gt;A&amp;B&lt;/b&gt;") == lost
    assert followed(api, "/regret", "Weekends, from 17:00") == lost
    assert followed(api, "/regret", "1 rescue") == ["missed"]
    assert followed(api, "/regret", "4 rescues") == [f"fine{n}" for n in range(4)]
    assert followed(api, "/regret", "Record what happened.") == ["unreported"]
    assert "Of 4 rescues: 3 lost." in words(api, "/regret")


@sqlite_only
def test_exploring_costs_what_the_best_set_without_it_would_have_gained(make_api):
    forecast = Forecast(np.array([0.4, 0.3, 0.2, 0.1]), 0)
    unsure = Belief(np.zeros(4), np.array([0, 0, 0, 1.0]))
    decided = [policy.decide(forecast, unsure, np.arange(4), 2, radius=r) for r in (0, 1)]
    assert [each.forgone for each in decided] == pytest.approx([0, 0.2])
    api = make_api(exploration_rescues=9, default_k=2).with_roster()
    api.live(8)
    api.recommend("next_day", 24)
    api.feedback("next_day", claimed_by="v00")
    forgone = sum(wave.forgone for wave in api.dump()["waves"])
    shown = words(api, "/regret")
    assert forgone > 1 and f"cost {forgone:.1f} claims in 9 rescues" in shown
    assert "has narrowed from ±0.098 to" in shown


@sqlite_only
def test_the_models_page_says_whether_chances_came_true(api):
    api.live(29)
    api.retrain()
    assert answer(api, "/models").startswith("Model 1's forecasts cannot be judged")
    for n in range(30):
        happened(api, n, n, None)
    expected = 1 - np.mean([wave.unclaimed_probability for wave in api.dump()["waves"]])
    assert answer(api, "/models") == (
        "Gleaner's forecasts are too hopeful: in the latest 30 days it expected "
        f"{expected:.0%} of 59 rescues to be covered, and 49% were."
    )
    assert "Phone sooner than it suggests" in words(api, "/models")


@pytest.mark.parametrize(
    ("rescues", "expected", "covered", "unreported", "verdict"),
    [
        (300, 0.85, 250, 0, "sound"),
        (300, 0.85, 250, 40, "early"),
        (300, 0.75, 294, 0, "cautious"),
        (5000, 0.99, 4725, 0, "hopeful"),  # five times the losses
        (30, 0.75, 22, 0, "early"),
        (3, 0.9, 1, 0, "early"),
    ],
)
def test_a_verdict_on_forecasts_needs_evidence(rescues, expected, covered, unreported, verdict):
    assert Trust(rescues, expected, share(covered, rescues), unreported).verdict == verdict


@sqlite_only
def test_losses_that_stop_being_recorded_are_not_progress(api):
    for n in range(96):
        if n % 3 or n < 48:
            happened(api, n, 3 * (n - 96), "v00" if n % 3 else None)
        else:
            api.recommend(n, 3 * (n - 96), candidates=["v00"])
    assert answer(api, "/regret").startswith("It cannot be said whether")
    for page in ("/results", "/fairness", "/models"):
        assert "Another 16 ended with no outcome" in answer(api, page)
        assert len(followed(api, page, "Record what happened.")) == 16


@sqlite_only
def test_more_lost_food_does_not_flatter_shadow_lists(make_api):
    api = make_api(mode="shadow").with_roster()
    for n in range(84):
        happened(api, n, 3 * (n - 84), None if n >= 42 and n % 2 else "v05")
    assert "went from 1.0" in answer(api, "/regret")


@sqlite_only
def test_the_daily_work_comes_first_and_the_reports_are_one_tab(api):
    bars = re.findall("<nav.*?</nav>", api.get("/dashboard/regret").text, re.S)
    tabs, within = (re.findall(r"<a [^>]*>([\w-]+)<", bar) for bar in bars)
    assert tabs == ["Today", "Rescues", "Volunteers", "Places", "Reports", "Set-up"]
    assert within == ["Results", "Regret", "Trial", "Fairness", "Models"]
    assert [re.search(r"aria-current=\S+>(\w+)", bar)[1] for bar in bars] == ["Reports", "Regret"]
