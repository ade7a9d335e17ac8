"""What the planner is told of a rescue, and when it is time for the phone list."""

from dataclasses import replace
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from app.quiet_hours import Quiet
from app.record.rescue import Call
from app.rescues import timing
from app.rescues.eligible import eligibility
from app.state.bookings import Bookings
from app.state.daily_counts import DailyCounts
from ml.answers.delay import Delay
from ml.claims.forecast import Forecast
from ml.records import Place, Rescue
from ml.terms import Terms, one_wave, planned
from tests.rules.stories import (
    ANN,
    BOB,
    CAT,
    DAN,
    claim,
    drop,
    edit,
    report,
    request,
    seconds,
    standing,
    t,
    wave,
)
from tests.rules.volunteers import directory_of, who

HOUR, DAY = 60, 1440
K = 3


def ending(minutes, **details):
    return request(pickup_end=t(minutes), **details)


class Desk:
    """Asks for a wave's terms at noon UTC. `used` have each had one notification today."""

    def __init__(self, *people, used=(), zone="UTC", quiet=None):
        self.zone, directory = ZoneInfo(zone), directory_of(*people or [{}] * 6)
        self.quiet, size = Quiet(self.zone, quiet), len(directory)
        counts = DailyCounts(self.zone)
        counts.put(0, standing(request(), wave(1, *used)).reach)
        ball = SimpleNamespace(belief=lambda size: SimpleNamespace(mean=np.linspace(0, 0.1, size)))
        self.state = SimpleNamespace(
            directory=directory, daily_counts=counts, bookings=Bookings(), ball=ball
        )
        prices = {"tiring": np.full(size, 0.01), "piling": np.zeros(size)}
        self.forecast = Forecast(
            np.full(size, 0.02), 1.0, lift=60.0, sway=1.0, delay=Delay(night=1.0), **prices
        )

    def question(self, *parts, number=1, sends=False):
        return SimpleNamespace(
            request=SimpleNamespace(candidates=None, exclude=None),
            rescue=SimpleNamespace(standing=standing(*parts)),
            is_too_late=False,
            k=K,
            wave=number,
            quiet=self.quiet,
            sent_at=t(0),
            reachable=dict.fromkeys(range(len(self.state.directory)), "sms") if sends else None,
        )

    def terms(self, *parts, mode="live", **asking):
        question, offset = self.question(*parts, **asking), self.zone.utcoffset(t(0))
        rescue = Rescue(seconds(0), Place("bakery"), utc_offset=offset.total_seconds())
        pool, settings = (
            eligibility(self.state, question, rescue),
            SimpleNamespace(timezone=self.zone),
        )
        rng = np.random.default_rng(0)
        return timing.terms_for(
            settings, self.state, question, pool, pool.eligible, self.forecast, mode, rng
        )

    def told(self, *parts, **asking):
        """The forecast and the timing that the planner is given."""
        calls = []
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(timing, "planned", lambda *given: calls.append(given) or planned(*given))
            self.terms(*parts, **asking)
        ((forecast, _, _, _, found, _, _),) = calls
        return forecast, found

    def timing(self, *parts, **asking):
        return self.told(*parts, **asking)[1]

    def reachable(self, *minutes):
        """At each time, who could be notified."""
        times, everyone = np.array([seconds(m) for m in minutes]), range(len(self.state.directory))
        return [who(row) for row in self.timing(ending(600)).reachable(times, np.array(everyone))]


def test_a_pickup_with_no_end_gets_one_list_that_allows_for_those_already_asked():
    desk = Desk()
    terms = desk.terms(request(), wave(1, ANN, CAT))
    assert (terms.size, terms.next_at, terms.unclaimed) == (K, None, None)
    assert who(terms.forecast.weights == 0) == [ANN, CAT]
    alone = one_wave(desk.forecast, np.arange(6), K, np.random.default_rng(0))
    assert desk.terms(request()).gains.tolist() == alone.gains.tolist()


def test_the_planner_is_told_the_clock_the_drivers_missing_and_the_waves_sent():
    parts = ending(300, drivers_needed=3), wave(1, ANN, at=-20), wave(2, at=-10), claim(ANN)
    found = Desk(zone="America/New_York").timing(*parts, number=3)
    assert (found.now, found.end, found.utc_offset) == (seconds(0), seconds(300), -5 * 3600)
    assert (found.drivers, found.waves_sent) == (2, 1)


def test_the_waves_left_are_within_the_rescues_own_limit_and_the_fifty_of_any_rescue():
    def left(number, most=None):
        sent = wave(1, ANN, at=-20), wave(2, BOB, at=-10)
        return Desk().timing(ending(300, max_waves=most), *sent, number=number).most_waves

    assert [left(3, most) for most in (5, 3, 2, 1)] == [3, 1, 1, 1]
    assert [left(number) for number in (3, 40, 50)] == [48, 11, 1]


def test_the_silent_are_those_who_were_told_and_have_not_answered():
    first, second = wave(1, ANN, BOB, CAT, at=-40), wave(2, DAN, 4, at=-10)
    answers = claim(ANN), report(declined=(Call(BOB),)), report(wave=2, notified=(DAN,))
    forecast, found = Desk().told(ending(300, drivers_needed=2), first, second, *answers, number=3)
    silent = dict(zip(found.asked.tolist(), found.asked_at.tolist(), strict=True))
    assert silent == {CAT: seconds(-40), DAN: seconds(-10)}
    assert who(forecast.weights == 0) == [ANN, BOB]


def test_the_longer_the_silence_the_likelier_it_is_that_nobody_claims():
    def after(minutes):
        return Desk().terms(ending(300), wave(1, ANN, BOB, at=-minutes), number=2).unclaimed

    assert after(1) < after(15) < after(120)
    assert after(120) > 2 * after(1)


@pytest.mark.parametrize(("zone", "hours"), [("America/New_York", 17), ("Pacific/Auckland", 23)])
def test_someone_at_their_cap_cannot_be_reached_until_the_local_day_ends(zone, hours):
    people = {"max_per_day": 1}, {"max_per_day": 2}, {}, {"paused_from": t(1)}
    desk, midnight = Desk(*people, used=[ANN, BOB, CAT], zone=zone), hours * HOUR
    today, tomorrow = [BOB, CAT], [ANN, BOB, CAT]
    assert desk.reachable(5, midnight - 1, midnight) == [today, today, tomorrow]


def test_with_everyone_at_their_cap_the_next_wave_is_tomorrow_or_never():
    desk = Desk(*[{"max_per_day": 1}] * 2, used=[ANN, BOB])
    assert desk.terms(ending(10 * HOUR)).next_at is None
    assert seconds(12 * HOUR) <= desk.terms(ending(20 * HOUR)).next_at < seconds(13 * HOUR)


def test_a_plan_does_not_count_on_someone_whose_cap_is_zero():
    desk = Desk({}, {"max_per_day": 0})
    assert desk.terms(ending(2 * DAY)).next_at is None
    assert Desk({}, {}).terms(ending(2 * DAY)).next_at is not None


def test_nobody_is_reached_while_away_or_in_their_own_or_the_charitys_quiet_hours():
    """It is 07:00 in New York."""
    people = {"quiet_hours": "08:00-09:00"}, {"paused_from": t(120), "paused_until": t(180)}, {}
    desk = Desk(*people, zone="America/New_York", quiet="11:00-12:00")
    everyone = [ANN, BOB, CAT]
    assert desk.reachable(59, 60, 120, 180, 240) == [everyone, [BOB, CAT], [ANN, CAT], everyone, []]
    assert desk.reachable(60) == [[BOB, CAT]]


def test_quiet_hours_follow_a_change_of_the_clocks():
    """New York's go forward on 8 March, so 08:00 there moves from 13:00 to 12:00 UTC."""
    desk = Desk({"quiet_hours": "08:00-09:00"}, zone="America/New_York")
    times = [day * DAY + minute for day in (5, 6) for minute in (30, 90)]
    assert desk.reachable(*times) == [[ANN], [], [], [ANN]]


def test_a_shadow_wave_is_timed_like_a_live_one_but_is_a_whole_list():
    parts = ending(300), wave(1, ANN, at=-20)
    live, shadow = (Desk().terms(*parts, number=2, mode=mode) for mode in ("live", "shadow"))
    assert (live.size, shadow.size) == (1, K)
    assert (shadow.next_at, shadow.unclaimed) == (live.next_at, live.unclaimed)
    assert shadow.forecast.nobody == live.forecast.nobody > 1
    assert live.next_at > seconds(0) and shadow.prices * shadow.worth == pytest.approx(0.01)


def is_a_scramble(*parts, quiet=None, sends=True):
    terms = Desk(quiet=quiet).terms(*parts, sends=sends)
    assert terms.size == K or terms.prices is not None
    return terms.prices is None


def test_with_ninety_waking_minutes_left_gleaner_sends_a_full_list_at_any_price():
    assert is_a_scramble(ending(90)) and not is_a_scramble(ending(91))
    assert is_a_scramble(ending(150), quiet="13:00-14:00")
    assert not is_a_scramble(ending(90), sends=False)


def test_a_later_wave_is_a_scramble_only_after_a_drop_out_or_a_move():
    sent = wave(1, ANN, at=-20)
    assert not is_a_scramble(ending(60), sent)
    assert not is_a_scramble(ending(60), sent, report(declined=(Call(ANN),)))
    assert is_a_scramble(ending(60), sent, claim(ANN), drop(ANN))
    assert is_a_scramble(ending(600), sent, edit(pickup_end=t(60)))


@pytest.mark.parametrize(
    ("start", "end", "latest"),
    [(None, 300, 255), (120, 300, 255), (121, 300, 76)],
)
def test_the_phone_list_comes_with_the_last_wave_before_the_final_45_minutes(start, end, latest):
    """They count back from the pickup's start while that is over two hours off."""
    question = Desk().question(ending(end, pickup_start=start and t(start)))
    terms = Terms(Desk().forecast, K)
    next_waves = seconds(latest), seconds(latest) + 1, None
    found = [timing.time_to_phone(question, replace(terms, next_at=at)) for at in next_waves]
    assert found == [False, True, True]


def test_a_pickup_with_no_end_is_never_too_late_for_the_phone():
    question = Desk().question(request(pickup_start=t(10)))
    assert not timing.time_to_phone(question, Terms(Desk().forecast, K))
