"""What the retraining job does with a contest's result. A model here is only its name."""

import math
from datetime import timedelta

import numpy as np
import pytest

from app import clock
from app.learning import actions
from app.learning import retrain as job
from app.record import appending, jobs, ledger, models, plans, volunteers
from app.record.appending import Folded
from app.record.rescue import Event, Story
from app.settings import Settings
from app.storage import audit, tables
from ml.caps.planning import Plan
from ml.claims.training import Candidate, Scores
from tests.rules.stories import seconds, t
from tests.support import dump


class Bench:
    """A record with one volunteer, and stand-ins for training and planning."""

    def __init__(self, database, set_clock):
        self.database, self.set_clock, self.count = database, set_clock, 0
        with database.write() as write:
            volunteers.add(write, [volunteers.Volunteer(-1, "ann")])

    def add(self, rescues=1):
        self.set_clock(now := clock.now() + timedelta(seconds=1))
        with self.database.write() as write:
            row = Event("file", write.revision, now, outcome="unclaimed")
            numbers = range(self.count, self.count + rescues)
            appending.save(
                write, [(None, Folded.of(Story(n, f"r{n}", (), (row,)))) for n in numbers]
            )
        self.count += rescues
        return self

    def retrain(self, name, wins=True, until=-5, meanwhile=None, job_id=None, **settings):
        self.candidate = Candidate(name, Scores(2, 1.0, 0.5, 0.5, []), None, seconds(until), wins)
        self.meanwhile = meanwhile
        self.settings = Settings(max_per_day=1, **settings)
        return job.retrain(self.settings, self.database, job_id)

    def train(self, outcomes, roster, rng, kind, rival, until, history, since):
        assert (len(outcomes), len(roster), kind) == (self.count, 1, self.settings.claim_model)
        assert rng.random() == np.random.default_rng(self.count).random() and history is not None
        self.against, candidate = (rival, until, since), self.candidate
        if self.meanwhile:
            self.meanwhile()
        return candidate

    def make_plan(self, settings, state, model):
        """The plan's one price is the length of its model's name."""
        assert settings.max_per_day == 1 and len(state.outcomes) == self.count
        if model == "unplannable":
            raise RuntimeError("The solver died.")
        return model and Plan(np.zeros(1, int), np.array([float(len(model))]))

    def read(self, reader):
        with self.database.read() as connection:
            return reader(connection)

    def live(self):
        """The live version, and its plan's price."""
        plan = self.read(plans.load)
        return self.read(ledger.read).model_version, plan and plan.table.item()


@pytest.fixture
def bench(database, set_clock, monkeypatch):
    bench = Bench(database, set_clock)
    monkeypatch.setattr(job, "train", bench.train)
    monkeypatch.setattr(job, "make_plan", bench.make_plan)
    monkeypatch.setattr(models, "to_bytes", str.encode)
    monkeypatch.setattr(models, "from_bytes", lambda _, weights: weights.decode())
    return bench


def refusal(result):
    assert result["promoted"] is False
    return result["message"].partition("It did not go live, because ")[2]


def test_the_first_model_needs_ten_outcomes_and_goes_live_with_its_own_plan(bench):
    result = bench.add(9).retrain("a")
    assert "there are 9. Import" in result.pop("message")
    assert result == {"model_version": None, "promoted": False}
    assert bench.add().retrain("a") == {
        "model_version": 1,
        "promoted": True,
        "message": "Model 1 learned from 10 rescues. On the newest 2, held out, its top ten held "
        "the claimer 50% of the time. It went live.",
    }
    assert bench.live() == (1, 1) and bench.against == (None, -math.inf, None)


def test_a_worse_model_is_stored_and_does_not_go_live(bench):
    bench.add(10).retrain("a")
    assert refusal(bench.add().retrain("bb", wins=False)) == "model 1 did better."
    assert bench.live() == (1, 1) and bench.against == ("a", seconds(-5), None)
    assert bench.add().retrain("ccc")["promoted"] and bench.live() == (3, 3)
    stored = [(v.version, v.promoted, v.rescues) for v in bench.read(models.versions)]
    assert stored == [(3, True, 12), (2, False, 11), (1, True, 10)]


def test_with_nothing_new_the_live_model_stays(bench):
    bench.add(10).retrain("a")
    assert refusal(bench.retrain("bb")) == "there is nothing new since model 1 was trained."


def test_a_model_of_another_kind_or_a_damaged_one_is_no_rival(bench):
    bench.add(10).retrain("a")
    assert bench.retrain("bb", claim_model="paper")["promoted"] and bench.against[0] is None
    with bench.database.write() as write:
        write.connection.execute(tables.models.update().values(weights=b"damaged"))
    assert bench.retrain("ccc", claim_model="paper")["promoted"] and bench.against[0] is None


def test_a_rival_that_learned_from_a_mistyped_year_has_seen_only_what_came_before_it(bench):
    two_years = 730 * 1440
    bench.add(10).set_clock(t(1))
    for ahead, seen_until in [(two_years, 1 + two_years), (two_years + 1, 1)]:
        bench.retrain("a", until=1 + ahead, claim_model="paper")
        bench.retrain("bb", claim_model="paper")
        assert bench.against[1] == seconds(seen_until)
        bench.retrain("clears the way")


def test_a_rollback_holds_until_a_challenger_wins_on_later_rescues(bench):
    bench.add(10).retrain("a", claim_model="paper")
    bench.retrain("bb")
    actions.activate(bench.database, "ann", 1)
    assert refusal(bench.add(2).retrain("ccc", wins=False)).startswith("of the rollback to model 1")
    assert bench.live() == (1, 1) and bench.against == ("a", seconds(-5), {10, 11})
    assert bench.retrain("dddd")["promoted"] and bench.live() == (4, 4)


@pytest.mark.parametrize("chosen", [1, 2])
def test_a_choice_that_is_made_during_training_stands(bench, chosen):
    for name in ("a", "bb", "ccc"):
        bench.add(10).retrain(name)
    actions.activate(bench.database, "ann", 2)
    actions.lift_rollback(bench.database, "ann")
    result = bench.retrain("dddd", meanwhile=lambda: actions.activate(bench.database, "b", chosen))
    assert refusal(result) == "another model was chosen while it trained."
    assert bench.live() == (chosen, 3)


def test_of_two_trainings_at_once_the_first_to_finish_goes_live(bench):
    result = bench.add(10).retrain("a", meanwhile=lambda: bench.retrain("bb"))
    assert "another model" in refusal(result) and bench.live() == (1, 2)


def test_a_failed_plan_is_logged_and_stops_no_model(bench, monkeypatch):
    logged = []
    monkeypatch.setattr(job.logging.getLogger("gleaner"), "exception", logged.append)
    assert bench.add(10).retrain("unplannable")["promoted"] and bench.live() == (1, None)
    assert logged == ["planning failed"]


def test_a_job_that_is_run_twice_counts_once(bench):
    job_id = actions.retrain(bench.add(10).database, "ann")
    result = bench.retrain("a", job_id=job_id)
    assert bench.add().retrain("bb", job_id=job_id) == result and bench.live() == (1, 1)
    assert bench.read(lambda connection: jobs.require(connection, job_id)).result == result


def test_each_run_from_the_command_line_leaves_a_job_an_audit_entry_and_a_snapshot(bench):
    queued = actions.retrain(bench.database, "ann")
    for number in (1, 2):
        revision = bench.read(ledger.read).revision
        bench.retrain("a")
        assert bench.read(ledger.read).snapshot_id == number
    stored = dump(bench.database)
    done = [row for row in stored["jobs"] if row.job_id != queued]
    assert len(done) == 2
    assert {(j.kind, j.reason, j.status) for j in done} == {
        ("retrain", "command line", "succeeded")
    }
    trail = bench.read(lambda connection: audit.newest(connection, 2))
    assert {(e.actor, e.action, e.detail["job"]) for e in trail} == {
        ("command line", "retrain", row.job_id) for row in done
    }
    last = stored["ball_snapshots"][-1]
    assert (last.id, last.revision) == (2, revision)
    assert last.noise["observations"] == last.summary["totals"] == 0
