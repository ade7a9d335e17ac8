import csv
import re

import pytest
from typer.testing import CliRunner

from app.commands.tree import cli
from app.errors import GleanerError
from benchmarks.replay import rows


def run(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False).stdout


def test_a_backtest_reports_every_rule_and_needs_no_database(small_log, tmp_path):
    printed = run(
        "backtest", *(small_log / f"{n}.csv" for n in ("volunteers", "history", "stream"))
    )
    hits, homes = 0, rows(small_log / "volunteers.csv")
    for rescue in (stream := rows(small_log / "stream.csv")):

        def away(home, rescue=rescue):
            north, east = (float(home[c]) - float(rescue[f"donor_{c}"]) for c in ("lat", "lon"))
            return north**2 + (0.761 * east) ** 2

        present = [home for home in homes if home["registered_at"] <= rescue["published_at"]]
        hits += rescue["claimed_by"] in [h["volunteer_id"] for h in sorted(present, key=away)[:10]]
    assert re.search(rf"The nearest ten +{hits / len(stream):.1%}", printed)
    page = (tmp_path / "gleaner-results" / "backtest.html").read_text()
    for words in ("5-mile rule", "most active ten", "recipe", "would have reacted"):
        assert words in page and words in " ".join(printed.split())
    assert (
        "Fairness" in page and page.count("data:image/png") == 2 and not list(tmp_path.glob("*.db"))
    )


def test_a_backtest_under_a_cap_sends_fewer(small_log):
    printed = run(
        "backtest", small_log / "volunteers.csv", small_log / "history.csv", "--max-per-day", 1
    )
    assert 0.5 < float(re.search(r"^Gleaner  .* (\S+)$", printed, re.MULTILINE)[1]) < 3


def test_a_backtest_splits_one_file_by_time_and_refuses_a_leak(small_log):
    volunteers, history, stream = (
        small_log / f"{n}.csv" for n in ("volunteers", "history", "stream")
    )
    assert "from 75 rescues, then replayed 75" in run("backtest", volunteers, history)
    with pytest.raises(GleanerError, match="future"):
        run("backtest", volunteers, stream, history)
    with pytest.raises(GleanerError, match="both files"):
        run("backtest", volunteers, history, history)


@pytest.mark.parametrize(
    ("experiment", "panels"),
    [("numerical", 6), ("algorithm-2", 2), ("theory", 2), ("food-rescue", 3)],
)
def test_a_simulation_is_seeded_and_its_parts_add_up(experiment, panels, tmp_path):
    for folder in ("one", "two"):
        run("simulate", experiment, "--runs", 2, "--rounds", 3, "--out", folder)
    text = (tmp_path / "one" / f"{experiment}.csv").read_text("utf-8-sig")
    assert text == (tmp_path / "two" / f"{experiment}.csv").read_text("utf-8-sig")
    assert (tmp_path / "one" / f"{experiment}.png").read_bytes().startswith(b"\x89PNG")
    table = {tuple(row[:3]): float(row[3]) for row in list(csv.reader(text.splitlines()))[1:]}
    assert len({panel for panel, _, _ in table}) == panels
    for (panel, name, t), value in table.items():
        if ": " not in name:
            parts = (table[panel, f"{name}: {part} part", t] for part in ("optimization", "bandit"))
            assert sum(parts) == pytest.approx(value, abs=1e-3)


def test_the_food_rescue_panels_take_a_log(small_log):
    files = small_log / "volunteers.csv", small_log / "history.csv"
    assert "Vanilla OFU" in run("simulate", "food-rescue", *files, "--runs", 1, "--rounds", 2)
