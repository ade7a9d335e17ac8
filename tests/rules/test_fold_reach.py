"""Whom each wave reached."""

from app.record.rescue import Reaction
from app.record.standing import OUTSIDE, Reach
from tests.rules.stories import ANN, BOB, CAT, DAN, report, request, row, standing, t, wave

ASKED = request(published_at=t(-5))
FIRST, SECOND = wave(1, ANN, BOB), wave(2, CAT, at=20)
SHADOW = wave(1, ANN, BOB, mode="shadow")


def notified(*parts):
    return {reach.wave: reach.notified for reach in standing(ASKED, *parts).reach}


def charged(*parts):
    """The wave that got the reported cost."""
    (number,) = (reach.wave for reach in standing(ASKED, *parts).reach if reach.cost)
    return number


def test_a_live_wave_reaches_its_picks_each_once():
    found = standing(ASKED, wave(2, CAT, ANN, CAT, at=20), FIRST)
    assert found.reach == (
        Reach(1, 3, t(0), (ANN, BOB), False, (ANN, BOB)),
        Reach(2, 2, t(20), (CAT, ANN), False, (CAT, ANN)),
    )
    assert found.picked == found.notified == (ANN, BOB, CAT)


def test_a_shadow_wave_reaches_nobody_known_until_a_report():
    assert standing(ASKED, SHADOW).reach == (Reach(1, 2, t(0), (ANN, BOB), True, None),)
    assert standing(ASKED, SHADOW).notified is None
    assert standing(ASKED, SHADOW, report(notified=(DAN,))).notified == (DAN,)


def test_caps_count_a_shadow_waves_picks_and_whom_a_live_wave_reached():
    def slots(*parts):
        return standing(ASKED, *parts).reach[0].slots_used

    assert slots(SHADOW) == slots(SHADOW, report(notified=(DAN,))) == (ANN, BOB)
    assert slots(FIRST, report(notified=(DAN,))) == (DAN,)
    assert slots(report(cost=1)) == ()


def test_a_report_changes_only_what_it_mentions():
    news = [report(notified=(BOB,)), report(cost=0.5)]
    expected = (Reach(1, 2, t(0), (ANN, BOB), False, (BOB,), 0.5),)
    assert standing(ASKED, FIRST, *news).reach == expected
    assert standing(ASKED, FIRST, *reversed(news)).reach == expected
    assert notified(FIRST, report(outcome="claimed"), report(notified=())) == {1: ()}


def test_notifications_that_gleaner_did_not_send():
    assert notified(report(outcome="claimed")) == {}
    filed = standing(ASKED, row(notified=(ANN,)), row(notified=(BOB,)), row())
    assert filed.reach == (Reach(OUTSIDE, 0, t(-5), (), False, (BOB,), watched=False),)
    muted = standing(ASKED, report(reactions=(Reaction(ANN, "muted"),)))
    assert muted.reach == (Reach(OUTSIDE, 2, t(-5), (), False, None, watched=True),)
    assert notified(row(notified=())) == {OUTSIDE: ()}


def test_an_export_that_comes_back_counts_nobody_twice():
    assert notified(FIRST, row(notified=(ANN, BOB))) == {1: (ANN, BOB)}
    parts = [FIRST, report(notified=(CAT,)), row(notified=(ANN, CAT, DAN))]
    assert notified(*parts) == {OUTSIDE: (DAN,), 1: (CAT,)}
    assert notified(SHADOW, row(notified=(ANN,))) == {OUTSIDE: (ANN,), 1: None}
    assert notified(report(cost=1), FIRST, row(notified=(ANN, DAN)))[OUTSIDE] == (DAN,)


def test_a_reported_list_from_before_the_waves_is_kept_whole():
    parts = [report(wave=1, notified=(ANN, DAN)), report(cost=1), FIRST]
    assert notified(*parts) == {OUTSIDE: (ANN, DAN), 1: (ANN, BOB)}


def test_which_wave_a_report_is_about():
    both = [FIRST, SECOND]
    assert charged(*both, report(cost=1)) == 2
    assert charged(*both, report(cost=1, wave=1)) == charged(FIRST, report(cost=1, wave=1)) == 1
    assert charged(*both, report(cost=1, wave=3)) == OUTSIDE
    assert charged(FIRST, report(cost=1), SECOND) == 1
    assert charged(report(5, cost=1), FIRST) == OUTSIDE
    assert [charged(*both, report(at, cost=1)) for at in (-1, 19, 20)] == [1, 1, 2]
    lists = [(ANN,), (ANN, BOB, CAT), (ANN, CAT), (DAN,)]
    assert [charged(*both, report(cost=1, notified=who)) for who in lists] == [1, 1, 2, 2]
    assert charged(SHADOW, SECOND, report(cost=1, notified=(ANN,))) == 2


def test_a_list_that_runs_over_two_waves_leaves_each_its_own():
    everyone = (ANN, BOB, CAT, DAN)
    assert notified(FIRST, SECOND, report(notified=everyone)) == {1: (ANN, BOB, DAN), 2: (CAT,)}
    assert notified(FIRST, SECOND, report(notified=everyone, wave=1))[1] == everyone
    assert notified(SHADOW, SECOND, report(notified=everyone))[2] == everyone
