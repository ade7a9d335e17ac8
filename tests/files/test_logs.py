"""Logs as forms, sign-up sites and people write them."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from app import clock
from app.errors import GleanerError
from app.files.storing import people_in_logs
from tests.support import sqlite_only

ROSTER = [
    {"volunteer_id": "v1", "name": "Ash Gray"},
    {"volunteer_id": "v2", "name": "Bay Green"},
]
TIMES = ("published_at", "pickup_start", "pickup_end")


@pytest.fixture
def log(read):
    def log(*lines, roster=ROSTER, **options):
        reading = read("rescues", "\n".join(lines), **options)
        people_in_logs.resolve(reading, people_in_logs.listed_in(roster))
        return reading

    return log


def column(reading, name):
    assert reading.faults == []
    return [record.get(name) for record in reading.records.values()]


def times(reading):
    local = (column(reading, name)[0] for name in TIMES)
    zone = ZoneInfo("America/New_York")
    return ", ".join(f"{t.astimezone(zone):%d %H:%M}" if t else "-" for t in local)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Date,Time", "2025-05-20,16:30-18:00", "20 16:30, 20 16:30, 20 18:00"),
        ("Date,Time", "2025-05-20,11-1pm", "20 11:00, 20 11:00, 20 13:00"),
        ("Date,Time", "2025-05-20,9 to 5", "20 09:00, 20 09:00, 20 17:00"),
        ("Date,Time", "2025-05-20,22:00-01:00", "20 22:00, 20 22:00, 21 01:00"),
        ("Date,Time", "2025-05-20,14:30-05:00", "20 15:30, -, -"),
        ("Date,Shift", "2025-05-20,Early (7AM–noon)", "20 07:00, 20 07:00, 20 12:00"),
        ("Date,Pickup window", "2025-05-20,by 5pm", "20 00:00, -, 20 17:00"),
        ("Date,From,To", "2025-05-20,11:00,1:00", "20 11:00, 20 11:00, 20 13:00"),
        ("When", "2025-05-20 16:30-18:00", "20 16:30, 20 16:30, 20 18:00"),
        ("When", "2025-05-20 06:30-07:00", "20 09:30, -, -"),
        ("When", "20 May 2025 2-4pm", "20 14:00, 20 14:00, 20 16:00"),
        ("Posted,Date,Time", "2025-05-18,2025-05-20,2-4pm", "18 00:00, 20 14:00, 20 16:00"),
        ("Timestamp,What day was the pickup?", "5/25/2025 8:00,5/20/2025", "20 00:00, -, -"),
        ("created_at,pickup_date", "2025-05-25,2025-05-20", "20 00:00, -, -"),
        ("created_at,pickup_date", "2025-05-18,2025-05-20", "18 00:00, 20 00:00, -"),
        ("Start Date/Time (mm/dd/yyyy)", "05/06/2025 9:00 AM", "06 09:00, 06 09:00, -"),
    ],
)
def test_days_and_hours_are_put_together(log, header, cells, expected):
    assert times(log(f"Donor,{header}", f"Deli,{cells}")) == expected


@pytest.mark.parametrize(
    "header",
    [
        "When was it?,Which store did you visit?,Where did you deliver it?,Your name",
        "Rescue: Pickup Date,Donor: Account Name,Agency: Account Name,Volunteer: Full Name",
        "scheduledDate,pickupSite,dropoffSite,assignedTo",
        "Day,Pick Up,Drop Off,Picked up by",
    ],
)
def test_headings_are_known_by_their_words(log, header):
    reading = log("Our log", f"Driver phone,{header}", "555,2025-05-20,Deli,Shelter,Ash Gray")
    found = [column(reading, name)[0] for name in ("donor_id", "recipient_id", "claimed_by")]
    assert (found, reading.ignored) == (["Deli", "Shelter", "v1"], ["Driver phone"])


def test_contents_settle_rival_columns_and_the_choice_is_told(log):
    reading = log(
        "donation_id,id,date,donor,pantry name,lat,lon,driver,Driver confirmed time",
        "9,1,2025-05-20,Deli,East,40.1,-80,v1,9:00",
        "9,2,2025-05-20,Deli,West,40.5,-80,v2,",
        "8,3,2025-05-21,Farm,East,40.1,-80,v2,",
    )
    assert column(reading, "rescue_id") == ["1", "2", "3"]
    assert column(reading, "recipient_lat") == [40.1, 40.5, 40.1]
    assert "donor_lat" not in reading.headings
    told = " ".join([*reading.warnings, *map(str, reading.questions)])
    assert "'donation_id' was not" in told and "may matter: 'Driver confirmed time'" in told


@pytest.mark.parametrize(
    ("cell", "with_roster", "without"),
    [
        ("Ash Gray, Bay Green", ["v1", "v2"], ["Ash Gray", "Bay Green"]),
        ("Ash Gray and Bay Green (sub)", ["v1", "v2"], ["Ash Gray", "Bay Green"]),
        ("Gray, Ash; Green, Bay", ["v1", "v2"], ["Ash Gray", "Bay Green"]),
        ("Green, Bay", ["v2"], ["Bay Green"]),
        ("Ash Gray / OPEN", ["v1"], ["Ash Gray"]),
        ("Fir Brown, Jr.", ["Fir Brown, Jr."], ["Fir Brown, Jr."]),
        ("Driver needed!", [None], [None]),
    ],
)
def test_a_cell_may_name_several_drivers_or_none(log, cell, with_roster, without):
    for roster, expected in ((ROSTER, with_roster), ([], without)):
        reading = log("Date,Donor,Driver", f'2025-05-20,Deli,"{cell}"', roster=roster)
        assert (column(reading, "claimers")[0] or column(reading, "claimed_by")) == expected


def test_drivers_may_be_spread_over_columns_or_rows(log):
    for lines in (
        ["Date,Donor,Driver 1,Driver 2", "2025-05-20,Deli,v1,Bay Green"],
        ["ID,Date,Donor,Driver", "1,2025-05-20,Deli,v1", "1,2025-05-20,Deli,v2"],
    ):
        assert column(log(*lines), "claimers") == [["v1", "v2"]]
    split = log("Date,Donor,First name,Last name", "2025-05-20,Deli,Bay,Green")
    assert column(split, "claimed_by") == ["v2"]


def test_spellings_of_a_name_are_one_but_ids_stay_as_typed(log):
    rows = ["2025-05-20,joes deli,FIR BROWN", "2025-05-21,Joe's Deli,Fir Brown"]
    reading = log("Date,Donor,Driver", *rows)
    assert column(reading, "donor_id") == ["Joe's Deli"] * 2
    assert column(reading, "claimed_by") == ["Fir Brown"] * 2
    assert column(log("Date,donor_id,Driver", *rows), "donor_id") == ["Joe's Deli"] * 2
    codes = log("Date,donor_id,Driver", "2025-05-20,aB1,v1", "2025-05-21,Ab1,v1")
    assert column(codes, "donor_id") == ["aB1", "Ab1"]


def test_a_status_and_the_date_decide_the_outcome(log):
    soon = (clock.now() + timedelta(days=3)).date()
    rows = {
        "2025-05-20,v1,Delivered": "claimed",
        "2025-05-21,v1,Canceled by donor": "cancelled",
        "2025-05-22,v2,No-show": "unclaimed",
        "2025-05-23,v1,Pending": "claimed",
        "2025-05-24,,Scheduled": "unclaimed",
        "2025-05-25,v1,Ask the office": "claimed",
        f"{soon},,": None,
        f"{soon},OPEN,Open": None,
    }
    reading = log("Donor,Date,Driver,Status", *(f"Deli,{row}" for row in rows))
    assert column(reading, "outcome") == list(rows.values())
    assert column(reading, "dropped_by")[2] == ["v2"]


@sqlite_only
def test_made_ids_double_nothing_in_a_later_copy(api):
    rows = ["2025-05-20,Deli,v01", "2025-05-20,Deli,", "2025-05-21,Farm,v02"]

    def imported(*lines):
        return api.upload("rescues", "\n".join(["Date,Donor,Driver", *lines]))

    assert "3 added" in imported(*rows)
    assert "3 unchanged" in imported(*rows[::-1])
    assert "1 added, 0 updated" in imported("2025-05-19,Deli,v03", *rows)
    assert "0 added, 1 updated" in imported(rows[0], rows[1] + "v04", rows[2])


def test_notes_round_the_table_are_left_out_but_a_shifted_row_is_bad(log):
    reading = log(
        "Date,Donor,Driver", "May 2025", "2025-05-20,Deli,v1,,ring twice", "2025-05-21,Deli, Inc,v1"
    )
    assert (list(reading.records), [fault.row for fault in reading.faults]) == ([3], [4])


def test_dates_that_disagree_name_their_rows(log):
    with pytest.raises(GleanerError, match=r"Rows 2 and 4 disagree.*Row 3 is no date"):
        log("Date,Donor", "05/20/2025,a", "45/05/2025,a", "21/05/2025,a")
    (fault,) = log("Date,Donor", "05/20/2025,a", "31/06/2025,a").faults
    assert "rows 2 and 3 disagree" in fault.problem
