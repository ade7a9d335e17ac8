"""What the reader asks, what it takes unasked, and what is remembered."""

import html
import os
import pty
import re
import shlex
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import pytest
from typer.testing import CliRunner

from app import clock
from app.commands.tree import cli
from app.errors import GleanerError
from tests.files.test_rosters import reachable
from tests.files.test_workbooks import xlsx
from tests.support import ok, sqlite_only

OWN_WORDS = "id,Status\na,bereit\nb,ruht\nc,Stufe 1\nd,BEREIT\ne,Stufe 2\n"
SAID = ["bereit=active", "ruht=inactive", "stufe 1=opted out", "Stufe 2=active"]
TWINS = "Name,Street address\nAsh Gray,1 Oak St\nBay Green,2 Oak St\nAsh Gray,9 Elm St\n"


def asked(reading):
    return {q.subject or q.option: q for q in reading.questions if q.is_open}


def days(reading):
    assert not reading.faults
    return [f"{record['published_at']:%Y-%m-%d}" for record in reading.records.values()]


@pytest.fixture
def gleaner(tmp_path, monkeypatch):
    monkeypatch.setenv("GLEANER_DATABASE_URL", f"sqlite:///{tmp_path}/gleaner.db")

    def run(kind, content, *options):
        (tmp_path / "f.csv").write_text(content)
        done = CliRunner().invoke(cli, ["import", kind, "f.csv", *options])
        assert isinstance(done.exception, GleanerError | None)
        return done.output + str(done.exception or "")

    return run


def test_each_unknown_word_is_asked_about_once_with_its_count(read):
    reading = read("volunteers", OWN_WORDS)
    assert list(asked(reading)) == ["bereit", "ruht", "Stufe 1", "Stufe 2"] and not reading.records
    assert "2 rows" in asked(reading)["bereit"].text
    assert not re.search("--map|=active", " ".join(map(str, reading.questions + reading.faults)))
    reading = read("volunteers", OWN_WORDS, words=SAID)
    assert reachable(reading) == ["a", "d", "e"] and reading.records[4]["opted_out"]
    with pytest.raises(GleanerError, match="inactive, opted out, active"):
        read("volunteers", OWN_WORDS, words=["ruht=claimed"])


def test_a_word_overrules_gleaners_own_and_never_a_column_of_stops(read):
    content = "id,Status,Do not text\na,Available,\nb,yes,yes\nc,yes,\n"
    reading = read("volunteers", content, words=["available=inactive", "yes=active", "typo=active"])
    assert reachable(reading) == ["c"] and "'typo'" in reading.warnings[-1]


def test_a_logs_words_are_left_to_the_drivers_cell_until_someone_says(read):
    rows = ["2025-05-20,Deli,v1,fertig", "2025-05-21,Deli,v2,abgesagt", "2025-05-22,Deli,v3,später"]
    content = "\n".join(["Date,Donor,Driver,Status", *rows, "2025-05-23,Deli,Closed for snow,"])

    def outcomes(**options):
        reading = read("rescues", content, **options)
        assert not reading.unanswered
        return [(r["outcome"], r["claimed_by"]) for r in reading.records.values()]

    assert [outcome for outcome, _ in outcomes()[:3]] == ["claimed"] * 3
    assert outcomes(words=["abgesagt=cancelled", "später=open"])[1:3] == [
        ("cancelled", None),
        (None, None),
    ]
    assert outcomes()[3][1] == "cancelled"
    assert outcomes(words=["Closed for snow="])[3][1] == "Closed for snow"


@pytest.mark.parametrize(
    ("written", "suggested", "expected"),
    [
        (["Tue 12/30", "Fri 1/2"], "2025", ["2025-12-30", "2026-01-02"]),
        (["Fri 2 Jan", "Tue 30 Dec"], "2025", ["2026-01-02", "2025-12-30"]),
        (["Thursday March 7th", "Friday March 8th"], "2024", ["2024-03-07", "2024-03-08"]),
        (["Mon 3/2", "Wed 4/6", "Tue 1/4"], "2025", ["2025-02-03", "2025-06-04", "2025-04-01"]),
        (
            ["1/20", "11/20", "2/1", "6/1"],
            "2026",
            ["2026-01-20", "2026-11-20", "2026-02-01", "2026-06-01"],
        ),
    ],
)
def test_the_year_is_asked_for_and_the_order_of_rows_turns_it(
    read, monkeypatch, written, suggested, expected
):
    monkeypatch.setattr(clock, "now", lambda: datetime(2026, 12, 1, tzinfo=UTC))
    content = "Date,Donor\n" + "".join(f"{day},Deli\n" for day in written)
    with pytest.raises(GleanerError, match=f"Give --year {suggested}"):
        read("rescues", content)
    assert days(read("rescues", content, year=int(suggested))) == expected
    if written[0][0].isalpha():
        with pytest.raises(GleanerError, match=f"do not fit 2021. Give --year {suggested}"):
            read("rescues", content, year=2021)


def test_a_log_sorted_by_store_stays_in_one_year_and_a_column_of_years_is_enough(read):
    lines = (f"{month}/15,{store}" for store in "AB" for month in (1, 6, 11))
    by_store = read("rescues", "\n".join(["Date,Donor", *lines]), year=2025)
    assert {day[:4] for day in days(by_store)} == {"2025"}
    with_years = read("rescues", "Year,Date,Donor\n2023,1/15,A\n2025,Jan 16,A")
    assert days(with_years) == ["2023-01-15", "2025-01-16"]


@sqlite_only
def test_a_phone_says_which_of_two_namesakes_has_opted_out(api):
    header, one = "Name,Cell,Status\n", "Ash Gray,412-555-0111,"
    api.upload(
        "volunteers", f"{header}{one}Active\nAsh Gray,412-555-0112,Active", same="Ash Gray=no"
    )
    api.upload("volunteers", f"{header}{one}Do not contact")
    found = {v.phone: v.opted_out for v in api.dump()["volunteers"] if v.name == "Ash Gray"}
    assert found == {"+14125550111": True, "+14125550112": False}


def test_rows_of_one_name_are_one_person_or_two_as_the_user_says(read):
    reading = read("volunteers", TWINS)
    assert [fault.row for fault in reading.faults] == [4] and list(asked(reading)) == ["Ash Gray"]
    assert reachable(read("volunteers", TWINS, same=["ash gray=yes"])) == ["Ash Gray", "Bay Green"]
    header, *rows = TWINS.splitlines()
    one, other = (
        reachable(read("volunteers", "\n".join([header, *order]), same=["Ash Gray=no"]))
        for order in (rows, rows[::-1])
    )
    assert len(set(one)) == 3 and one == other[::-1]
    filled_in = "Name,Phone\nAsh Gray,\nAsh Gray,412-555-0101\nAsh Gray,+1 412 555 0101"
    assert [r["phone"] for r in read("volunteers", filled_in).records.values()] == ["+14125550101"]
    stopped = "Name,Email,Opted out\nAsh Gray,a@example.org,\nAsh Gray,b@example.org,yes\n"
    assert reachable(read("volunteers", stopped, same=["Ash Gray=yes"])) == []


@pytest.mark.parametrize(
    ("content", "subject", "answer"),
    [
        (
            "Date,Store,Point person,Status\n2025-05-20,Deli,Ash Gray,Done",
            "claimed_by",
            "Point person",
        ),
        ("Date,Store,Driver,Lead,Status\n2025-05-20,Deli,,Ash Gray,Done", "claimed_by", "Lead"),
        ("Date,Store,Start,End,Leaves\n2025-05-20,Deli,9:00,9:00,11:00", "pickup_end", "Leaves"),
        ("Date,Store,Who\n2025-05-20,Deli,Ash Gray 412.555.0101", "driver_phone", "Who"),
        ("Date,Driver\n2025-05-20,Ash Gray", "donor_id", "Driver"),
    ],
)
def test_a_doubtful_result_is_a_question_that_its_own_advice_settles(
    read, content, subject, answer
):
    question = asked(read("rescues", content))[subject]
    assert question.proposed is not None and question.flag(answer) in str(question)
    option, argument = shlex.split(question.flag(answer))
    assert option == "--map" and subject not in asked(read("rescues", content, mapping=[argument]))


def test_a_donor_is_not_assumed_while_a_column_could_name_one(read):
    content = "Date,Laden,Driver\n2025-05-20,Deli,Ash Gray"
    with pytest.raises(GleanerError, match="donor_id"):
        read("rescues", content)
    assert read("rescues", content, mapping=["donor_id="]).records[2]["donor_id"] == "Unnamed donor"


@pytest.mark.parametrize(
    ("kind", "content", "words"),
    [
        ("volunteers", "id,Active\na,no\nb,no", "Nobody in this file is active"),
        ("volunteers", "id\n(412) 555-0101", "phone number"),
        (
            "rescues",
            "Date,Store,Driver\n2025-05-20 9:00,Deli,v1\n2025-05-20 9:00,Farm,v1",
            "two places",
        ),
    ],
)
def test_signs_of_a_misreading_are_told(read, kind, content, words):
    assert words in " ".join(read(kind, content).warnings)
    assert words not in " ".join(read(kind, content.partition("\n")[0]).warnings)


def test_a_sheet_of_inactive_people_stays_so_when_it_is_asked_for(read):
    book = xlsx(header=["Volunteer ID"], Team=[["a"]], Former=[["b"]])
    assert reachable(read("volunteers", book, sheet="Former")) == []
    assert reachable(read("volunteers", book, sheet="Former", words=["(sheet)=active"])) == ["b"]


@sqlite_only
def test_skipping_a_bad_row_leaves_nobody_to_be_notified_against_it(api):
    rows = "v01,Gone fishing,\nv02,Do not contact,x\nv03,Active,x\nnew,Stop,x\nodd,Gone fishing,\n"
    api.upload("volunteers", f"id,Status,Joined\n{rows}", skip_bad_rows=True)
    one, two, three, new = (ok(api.get(f"/volunteers/{v}")) for v in ("v01", "v02", "v03", "new"))
    assert not one["active"] and two["opted_out"] and three["active"] and new["opted_out"]
    assert api.get("/volunteers/odd").status_code == 404


@sqlite_only
def test_a_number_beside_a_name_is_kept_as_a_phone_only_if_asked(api):
    cells = ("Ash Gray (cell 412-555-0101)", "Ash Gray - 4125550101", "Ash Gray <ash@example.org>")
    content = "Date,Store,Who\n" + "".join(f"2025-05-2{n},Deli,{c}\n" for n, c in enumerate(cells))
    for mapping, phone in (("", None), ("driver_phone=Who", "+14125550101")):
        api.upload("rescues", content, mapping=mapping)
        (ash,) = (v for v in api.dump()["volunteers"] if v.status == "stranger")
        assert (ash.volunteer_id, ash.phone, ash.contact_by) == ("Ash Gray", phone, None)


def test_the_terminal_refuses_by_naming_the_option_and_remembers_the_answer(gleaner):
    for options in (["--dry-run"], []):
        assert "Give --word 'Stufe 1=MEANING'" in gleaner("volunteers", OWN_WORDS, *options)
    flags = [part for pair in SAID for part in ("--word", pair)]
    assert "5 added" in gleaner("volunteers", OWN_WORDS, *flags)
    said = gleaner("volunteers", "Status,id\nRuht,f\n")
    assert "1 added" in said and "--word 'Ruht=inactive'" in said
    assert "=MEANING" in gleaner("volunteers", "id,Status,Name\ng,ruht,G\n")
    assert "1 added" in gleaner("rescues", "Date,Donor\n3/14,Deli\n", "--year", "2025")
    assert "2 added" not in (said := gleaner("rescues", "Date,Donor\n3/13,Deli\n3/15,Farm\n"))
    assert "--year" in said


def test_someone_at_a_terminal_is_asked_but_only_if_the_file_would_be_refused(gleaner, tmp_path):
    def typed(kind, content, keys):
        (tmp_path / "f.csv").write_text(content)
        ours, theirs = pty.openpty()
        os.write(ours, keys.encode())
        command = [Path(sys.executable).with_name("gleaner"), "import", kind, "f.csv"]
        done = subprocess.run(command, stdin=theirs, stderr=theirs, stdout=-1, timeout=60)
        os.close(ours), os.close(theirs)
        return done.stdout.decode()

    assert "2 added" in typed("volunteers", "id,Status\na,bereit\nb,ruht\n", "9\n3\ninactive\n")
    assert "--word 'bereit=active'" in gleaner("volunteers", "id,Status\na,bereit\n")
    assert "1 added" in typed("rescues", "Date,Driver\n2025-05-20,Ash Gray\n", "")


@sqlite_only
def test_the_page_asks_with_menus_and_remembers_no_word_in_the_clear(make_api):
    api = make_api()
    content = OWN_WORDS + "f,<b>x</b>\n"
    page = api.upload("volunteers", content, preview=True, recall=True)
    assert 'value="Stufe 1=opted out"' in page and "<b>x" not in page and "--word" not in page
    api.upload("volunteers", content, settled=True, word=[*SAID, "<b>x</b>=inactive"])
    page = html.unescape(api.upload("volunteers", OWN_WORDS, preview=True, recall=True))
    assert re.search('value="ruht=inactive" selected', page) and "5 rows can be imported" in page
    assert "ruht" not in str(api.dump())


def test_a_role_with_a_letter_or_a_number_is_a_person(read):
    cells = ("Driver A", "Volunteer 12", "Sub 2", "Still need a driver")
    rows = "".join(f"2026-01-1{n},Deli,{cell}\n" for n, cell in enumerate(cells))
    reading = read("rescues", "Date,Donor,Driver\n" + rows)
    assert [question.subject for question in reading.questions] == [cells[-1]]
    assert [record["claimed_by"] for record in reading.records.values()][:3] == list(cells[:3])
