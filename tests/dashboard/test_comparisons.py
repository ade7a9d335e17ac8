"""The figures on Results and Regret, against counts made here."""

import numpy as np
import pytest

from app.record.rankings import pack, unpack
from app.storage.tables import rankings
from tests.api.test_one_state import assert_same, derived
from tests.dashboard.test_pages import figures, words
from tests.support import at, ids, ok, sqlite_only


@pytest.fixture
def shadow(make_api):
    return make_api(mode="shadow").with_roster()


def traces(api, page):
    return {trace["name"]: trace for trace in figures(api, page)[0]["data"]}


def stored(api):
    return [
        (unpack(r.likeliest).tolist(), unpack(r.nearest).tolist()) for r in api.dump()["rankings"]
    ]


def ending(claimer):
    return {"outcome": "unclaimed"} if claimer is None else {"claimed_by": f"v{claimer:02}"}


@sqlite_only
def test_the_curves_count_the_last_30_days_by_the_rankings_of_the_time(shadow):
    api = shadow
    api.recommend("old", -31 * 24)
    api.feedback("old", claimed_by="v00")
    claimers, places = [12, 12, 0, 12, None, 3, 12, 12], []
    for n, claimer in enumerate(claimers):
        answer = api.recommend(n, n, k=3)
        listed = answer["volunteers"]
        api.feedback(n, **ending(claimer))
        likeliest = stored(api)[-1][0]
        chances = {int(pick["volunteer_id"][1:]): pick["claim_probability"] for pick in listed}
        in_order = [chances[v] for v in likeliest if v in chances]
        assert in_order == sorted(chances.values(), reverse=True)
        places.append(99 if claimer is None else likeliest.index(claimer))
    assert places[0] > places[-1]  # it had not yet learned of v12
    ok(api.put("/volunteers/v12", json={"lat": 40.44, "lon": -80}))  # a move changes no past rank
    drawn, sizes = traces(api, "/results"), list(range(1, 21))
    nearest = [sum(v is not None and v < n for v in claimers) / 7 for n in sizes]
    likeliest = [sum(place < n for place in places) / 7 for n in sizes]
    assert list(drawn) == ["Gleaner's ranking", "Nearest first"]
    assert drawn["Nearest first"]["x"] == sizes
    assert drawn["Nearest first"]["y"] == pytest.approx(nearest, abs=1e-5)
    assert drawn["Gleaner's ranking"]["y"] == pytest.approx(likeliest, abs=1e-5)
    shown = words(api, "/results")
    assert f"among Gleaner's first 3 for {likeliest[2]:.0%}" in shown
    assert "nearest 3 for 14%" in shown and "These lists were not sent" in shown


@sqlite_only
def test_each_rules_regret_is_its_misses_and_the_cost_of_its_list(make_api):
    api = make_api(exploration_rescues=9, mode="shadow").with_roster()  # so not the likeliest
    api.recommend("old", -48, k=2)
    api.feedback("old", claimed_by="v15", reactions=[{"volunteer_id": "v01", "type": "muted"}])
    claimers, lists = [0, 5, 15, None, 1, 1], {"Gleaner": [], "Predict-only": []}
    for n, claimer in enumerate(claimers):
        lists["Gleaner"].append([int(name[1:]) for name in ids(api.recommend(n, n, k=2))])
        lists["Predict-only"].append(stored(api)[-1][0][:2])
        api.feedback(n, **ending(claimer), cost=0.1, notified=["v02", "v03"])
    lists["The 5-mile rule"], costs = [list(range(9))] * 6, api.belief().mean

    def cost(asked, claimer):
        return costs[list(asked)].sum() - (claimer in asked)

    sets = [{one, other} for one in range(20) for other in range(20)]
    best = [min(cost(asked, claimer) for asked in sets) for claimer in claimers]
    shown = words(api, "/regret?start=2026-03-02")
    for name, asked in lists.items():
        paid = np.mean([cost(*pair) for pair in zip(asked, claimers, strict=True)])
        assert f"{name} 6 {len(asked[0])}.0 {paid - np.mean(best):.2f}" in shown
    assert "Compared on 6 of 6 rescues" in shown


@sqlite_only
def test_a_rule_that_wins_by_asking_more_is_said_to(shadow):
    api = shadow
    for n in range(5):
        api.recommend(n, n, k=1, candidates=["v19"])
        api.feedback(n, claimed_by="v01")
    shown = words(api, "/regret")
    assert "higher than the 5-mile rule's by 1.00 a rescue" in shown
    assert "asks 9.0 people to Gleaner's 1.0. It stays ahead only if 8 more notifications" in shown


@sqlite_only
def test_rescues_without_rankings_or_coordinates_are_left_out_and_counted(make_api, shadow):
    api = shadow
    api.live(2)
    with api.service.database.write() as write:  # as after an upgrade
        write.connection.execute(rankings.delete())
    api = make_api(mode="shadow")
    for page in ("/results", "/regret"):
        assert "None of these rescues has its rankings" in words(api, page)
    api.recommend("unplaced", donor={"id": "nowhere"})
    api.feedback("unplaced", claimed_by="v01")
    assert list(traces(api, "/results")) == ["Gleaner's ranking"]
    assert "Predict-only 1" in words(api, "/regret") and "rule 1" not in words(api, "/regret")
    api.live(2, prefix="new")
    for page in ("/results", "/regret"):
        assert "Compared on 2 of 5 " in words(api, page)
        assert "There is no clear" in words(api, page)


@sqlite_only
def test_a_before_and_after_is_called_one_and_has_its_interval(api):
    rows = [f"p{n},{at(-200)},bakery,{'v01' if n < 3 else ''}" for n in range(10)]
    rows += [f"ancient,{at(-200 - 91 * 24)},bakery,", f"later,{at(1)},bakery,"]
    api.upload("rescues", "\n".join(["id,date,donor,driver", *rows]))
    api.live(10, claimer=lambda n: "v01")
    shown = words(api, "/results")
    # Wilson gives 72% to 100%, and 11% to 60%. So 70 − √(28² + 30²) to 70 + 19.
    assert "30% of 10 were: a change of +70 points (29 to 89)" in shown
    assert "This is a before-and-after" in shown and "is working" not in shown


@sqlite_only
def test_whole_days_that_go_well_or_badly_widen_the_claim_rates_interval(api):
    for n in range(30):
        api.recommend(n, 24 * (n // 3), k=1)
        api.feedback(n, **ending(1 if n < 15 else None))
    # Wilson's interval for 5 of 10 days. For 15 of 30 rescues it would be 33% to 67%.
    assert "95% interval: 24% to 76%" in words(api, "/results")


def test_rankings_follow_merges_erasures_and_withdrawals(make_api):
    api = make_api(mode="shadow").with_roster(110)
    for name, claimer in (("a", "v05"), ("b", "v30"), ("c", "v00")):
        api.recommend(name, exclude=["v05"] if name == "c" else [])
        api.recommend(name, wave=2)
        api.feedback(name, claimed_by=claimer)
    ok(api.post("/volunteers/v02/merge", json={"into": "v30"}))
    assert traces(api, "/results")["Nearest first"]["y"][1:3] == pytest.approx([1 / 3, 2 / 3], 1e-4)
    assert api.client.delete("/volunteers/v05").is_success
    # Their own rescue has no rankings now, and no gap or length tells where they stood in others.
    left = [0, 1, 30, 3, 4, *range(6, 100)]
    assert [nearest for _, nearest in stored(api)] == [left, left]
    assert all(5 not in likeliest and len(likeliest) == 99 for likeliest, _ in stored(api))
    assert_same(derived(api), derived(make_api()))
    assert api.client.delete("/rescues/b").is_success and len(stored(api)) == 1


@pytest.mark.parametrize("numbers", [[], [0, 255], [256, 1], [70_000, 3]])
def test_packing_keeps_any_number(numbers):
    assert unpack(pack(np.array(numbers, int))).tolist() == numbers
