"""A backtest uses nothing from the future, and claims no more than its intervals support."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from app.reports.findings import Findings
from app.reports.logs import to_log
from ml.replay.backtest import ACTIVE, GLEANER, SIZES, Backtest, Tally, backtest
from tests.system.test_studies import run

START = datetime(2025, 1, 1, tzinfo=UTC)


def log_of(names, late=()):
    """A rescue a day. Those in `late` were claimed two and a half days on."""
    records = [
        {"rescue_id": str(n), "published_at": START + timedelta(n), "donor_id": "Shop"}
        | {"claimed_by": name, "claimed_at": START + timedelta(n + 2.5) if n in late else None}
        for n, name in enumerate(names)
    ]
    return to_log(None, records, None, [], ZoneInfo("UTC"))


def test_nobody_is_picked_before_their_first_claim_was_known():
    result = backtest(log_of("ababab" + "ccccda", late={6, 7}))
    for tally in result.tallies[10].values():
        assert tally.sizes.tolist() == [2, 2, 2, 3, 3, 4]
        assert tally.hits.tolist() == [False, False, False, True, False, True]
    assert all(set(tally.sizes) == {1} for tally in result.tallies[1].values())
    limits = " ".join(Findings(result).limits())
    assert "4 of the 6 claims came from first-timers" in limits and "no unclaimed" in limits


@pytest.mark.parametrize(
    ("count", "ours", "theirs", "words"),
    [
        (100, 80, 50, "better than every other"),
        (100, 52, 50, "cannot tell Gleaner apart from the most active three"),
        (100, 50, 80, "worse than the most active three"),
        (20, 20, 0, "too few"),
    ],
)
def test_the_verdict_follows_the_intervals(count, ours, theirs, words):
    log = log_of(("abcdefghijkl" * 20)[: 2 * count])
    tallies = {
        name: Tally(np.arange(count) < hits, np.full(count, 3), np.ones(12, int))
        for name, hits in ((GLEANER, ours), (ACTIVE, theirs))
    }
    promised = dict.fromkeys(SIZES, np.zeros(count))
    result = Backtest(log, dict.fromkeys(SIZES, tallies), None, promised, np.full(count, 12), None)
    assert words in Findings(result).verdict


def test_one_sheet_of_a_workbook_is_backtested_with_no_roster(tmp_path):
    book = openpyxl.Workbook()
    for title, count in (("North", 10), ("South", 14)):
        sheet = book.create_sheet(title)
        sheet.append(["id", "date", "donor", "driver"])
        for n in range(count):
            sheet.append([f"{title}{n}", f"2025-01-{n + 1:02}", "Shop", f"v{n % 2}"])
    book.save(tmp_path / "log.xlsx")
    assert "then replayed 7" in run("backtest", "log.xlsx", "--sheet", "South")
    assert "roster: 2." in run("import", "rescues", "log.xlsx", "--sheet", "South")
    assert "active: 2." in run("import", "rescues", "log.xlsx", "--activate-recent")
