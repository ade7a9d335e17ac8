"""Habits of real files: grids, nights, no-shows, availability and what spreadsheets store."""

import zipfile
from datetime import date
from io import BytesIO

import pytest

from app.errors import GleanerError, TooLarge
from app.files.assembling import rows
from tests.files.test_logs import column, log, times  # noqa: F401
from tests.files.test_rosters import reachable
from tests.files.test_workbooks import (
    HEADER,
    MARCH,
    ods,
    ods_cell,
    ods_row,
    rewritten,
    xlsx,
    zipped,
)

# ruff: noqa: F811


def pickups(reading):
    assert not reading.faults
    return sorted(
        (f"{r['published_at']:%m-%d}", r["donor_id"], r["claimed_by"] or r["outcome"])
        for r in reading.records.values()
    )


ROTA = [
    ("05-13", "Deli", "v1"),
    ("05-13", "Farm", "unclaimed"),
    ("05-20", "Deli", "v2"),
    ("05-27", "Farm", "v1"),
]


@pytest.mark.parametrize(
    "lines",
    [
        ["Store,5/13/25,5/20/25,5/27/25", "Deli,v1,v2,", "Farm,OPEN,,v1", "Total,1,1,1"],
        [
            "May rota",
            "Stop;Tue;Tue;Tue",
            ";13.05.2025;20.05.2025;27.05.2025",
            "Deli;v1;v2",
            "Farm;open;;v1",
        ],
        [",Tue 5/13,Tue 5/20", "Deli,v1,v2", "Farm,Sub needed,", "", ",Tue 5/27", "Farm,v1"],
    ],
)
def test_a_grid_has_a_rescue_for_each_filled_cell(log, lines):
    mapping = ["donor_id=Stop"] * ("May rota" in lines)
    assert pickups(log(*lines, year=2025, mapping=mapping)) == ROTA


def test_dates_may_run_down_the_side_but_a_log_of_places_is_no_grid(log):
    lines = ["2025-05-13,v1,v2", "2025-05-20,v2,v1", "2025-05-27,,OPEN"]
    assert pickups(log("Date,Corner Deli,Hill Market", *lines)) == [
        ("05-13", "Corner Deli", "v1"),
        ("05-13", "Hill Market", "v2"),
        ("05-20", "Corner Deli", "v2"),
        ("05-20", "Hill Market", "v1"),
        ("05-27", "Hill Market", "unclaimed"),
    ]
    assert column(log("Date,Store,Taken to", *lines[:2]), "donor_id") == ["v1", "v2"]


def test_a_grid_may_have_a_sheet_a_month_and_its_blanks_may_be_lost_food(read):
    book = xlsx(
        header=None,
        May=[["Route", date(2025, 5, 6), date(2025, 5, 13)], ["Deli", "Ash", None]],
        June=[["Route", date(2025, 6, 3), date(2025, 6, 10)], ["Deli", "Bay", "#REF!"]],
    )
    reading = read("rescues", book, words=["(blank)=unclaimed"])
    assert str(reading.faults.pop()).startswith("Row 2, column 3 of sheet 'June'")
    assert [r["claimed_by"] for r in reading.records.values()] == ["Ash", "unclaimed", "Bay"]
    with pytest.raises(GleanerError, match="ticks or figures"):
        read("rescues", "Route,5/13/25,5/20/25\nDeli,x,x\n")


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Date,Time", "2025-05-20,18:30-09:00", "20 18:30, 20 18:30, 21 09:00"),
        ("Date,Time", "2025-05-20,19:00 - 5:00", "20 19:00, 20 19:00, 21 05:00"),
        ("Date,Time", "2025-05-20,8pm-10am", "20 20:00, 20 20:00, 21 10:00"),
        ("Date,Time", "2025-05-20,13:00-3:00", "20 13:00, 20 13:00, 20 15:00"),
        ("When", "2025-05-20 19:00-09:00", "20 19:00, 20 19:00, 21 09:00"),
        ("When", "2025-05-20 19:00-04:00", "20 19:00, -, -"),
        ("Date,From,To", "2025-05-20,7pm,9am", "20 19:00, 20 19:00, 21 09:00"),
        (
            "Begins,Ends,Time from,Time to",
            "5/20/25,5/20/25,2 PM,3 PM",
            "20 14:00, 20 14:00, 20 15:00",
        ),
        (
            "Start Date,Start Time,End Date,End Time",
            "5/20/25,9:00,5/22/25,10:00",
            "20 09:00, 20 09:00, 22 10:00",
        ),
    ],
)
def test_no_window_is_invented(log, header, cells, expected):
    assert times(log(f"Donor,{header}", f"Deli,{cells}")) == expected


@pytest.mark.parametrize(
    ("heading", "no", "yes", "mapping"),
    [
        ("Did not show", "", "x", []),
        ("No-show?", "FALSE", "TRUE", []),
        ("NS", 0, 1, ["dropped_by=NS"]),
    ],
)
def test_a_column_of_no_shows_makes_drop_outs(log, heading, no, yes, mapping):
    lines = f"2025-05-20,Deli,v1,{no}", f"2025-05-21,Deli,v2,{yes}"
    reading = log(f"Date,Donor,Driver,{heading}", *lines, mapping=mapping)
    assert column(reading, "outcome") == ["claimed", "unclaimed"]
    assert column(reading, "dropped_by") == [None, ["v2"]]


def test_a_row_with_a_headings_word_in_it_is_no_header(log):
    header = "Begins,Place,Role,Given name,Surname"
    lines = ["5/20/25,Hill Market,Volunteer,Ash,Gray", "5/21/25,Deli,Volunteer,Bay,Green"]
    for count in (1, 2):
        assert column(log(header, *lines[:count]), "claimed_by") == ["v1", "v2"][:count]


def test_a_summary_sheet_is_counted_once_though_edited_but_two_stores_are_not(read):
    header = ["Date", "Time", "Donor", "Driver"]
    may = [[date(2025, 5, day), "9:00", "Mill", "a"] for day in (1, 2, 3)]
    june = [[date(2025, 6, day), "9:00", "Mill", "a"] for day in (1, 2, 3)]
    renamed = [[day, hour, "The mill run", who] for day, hour, _, who in may + june]
    for summary in (renamed, may + renamed[3:]):
        reading = read("rescues", xlsx(header=header, All=summary, May=may, June=june))
        assert [r["donor_id"] for r in reading.records.values()] == ["Mill"] * 6
        assert "but for 'Donor'" in reading.warnings[0]
    stores = {name: [[day, "9:00", name, None] for day, *_ in may] for name in ("Mill", "Farm")}
    assert len(read("rescues", xlsx(header=header, **stores)).records) == 6


@pytest.mark.parametrize(
    ("written", "hours"),
    [
        ("Sundays only", ["Sun"]),
        ("Mon/Wed afternoons; Sat", ["Mon 12:00-17:00", "Wed 12:00-17:00", "Sat"]),
        ("Tues 9-11am, Thurs after 5", ["Tue 09:00-11:00", "Thu 17:00-24:00"]),
        ("Friday through Sunday", ["Fri", "Sat", "Sun"]),
        ("mornings on weekends", ["Sat 08:00-12:00", "Sun 08:00-12:00"]),
        ("Wednesday AM and PM", ["Wed 08:00-12:00", "Wed 12:00-17:00"]),
        ("Mornings Mon, afternoons Tue", ["Mon 08:00-12:00", "Tue 12:00-17:00"]),
        ("M/W/F", ["Mon", "Wed", "Fri"]),
        ("Saturday mornings (9-11am)", ["Sat 09:00-11:00"]),
        ("Flexible", []),
        ("not Tuesdays", None),
        ("every other Monday", None),
    ],
)
def test_availability_is_read_or_left_out_aloud(read, written, hours):
    reading = read("volunteers", f'id,When are you available?\na,Sat\nb,"{written}"')
    found = reading.records[3].get("weekly_hours")
    assert (found if found is None else list(found)) == hours
    assert bool(reading.warnings) == (hours is None)


def test_availability_may_have_a_column_a_day_and_is_never_read_backwards(read):
    def hours(header, cells):
        return read("volunteers", f"id,{header}\na,{cells}").records[2].get("weekly_hours")

    assert hours("Mon,Tue,Sat", "x,,yes") == ("Mon", "Sat")
    assert hours("Availability [Monday],Availability [Friday]", "Morning,") == ("Mon 08:00-12:00",)
    for heading in ("Days you aren't available", "Availability (days you can NOT do)"):
        assert hours(heading, "Tuesdays") is None


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (
            ["Route,5/19/25,,5/26/25,", ",Driver,Lbs,Driver,Lbs", "Deli,v1,40,same,9"],
            "19 00:00, -, -",
        ),
        (
            ["Route,5/19/25,,5/26/25,", ",AM,PM,AM,PM", "Deli,,v1,,v1"],
            "19 12:00, 19 12:00, 19 17:00",
        ),
        (
            ["Route,Day,Week of 5/19/25,5/26/25 (holiday),Time", "Deli,Wed,v1,v1,9am"],
            "21 09:00, -, -",
        ),
        (
            ["Period,5/1/25,5/31/25", "Date,Store,Driver", "5/19/25,Deli,v1", "5/26/25,Deli,v1"],
            "19 00:00, -, -",
        ),
    ],
)
def test_what_stands_round_a_grids_dates_is_heeded(log, lines, expected):
    reading = log(*lines)
    assert column(reading, "claimed_by") == ["v1", "v1"] and times(reading) == expected


def test_only_what_is_surely_no_part_of_a_name_is_cut_from_it(log):
    cut = ["Ash Gray-412-555-0101", "Ash Gray/412–555–0101 x12", "Ash Gray 5550101 412.555.0102"]
    kept = ["VOL-123-4567", "Driver 4125550101", "Open Door Church"]
    reading = log("Date,Donor,Driver", *(f"2025-05-20,Deli,{cell}" for cell in cut + kept))
    assert column(reading, "claimed_by") == ["v1"] * 3 + kept


def test_one_of_two_drivers_may_be_the_no_show(log):
    for lines in (["1,v1,N", "1,v2,Y"], ["1,v2,Y", "1,v1,N"]):
        reading = log("Date,Donor,ID,Driver,Showed up?", *(f"2025-05-20,Deli,{x}" for x in lines))
        assert (column(reading, "claimed_by"), column(reading, "dropped_by")) == (["v2"], [["v1"]])


def test_a_blank_consent_is_a_refusal_only_beside_an_address(read):
    header = "id,Cell phone,Email,May we text you?,May we email you?\n"
    lines = "a,4125550101,,yes,\nb,4125550102,b@example.org,yes,\nc,,,,\nd,,d@example.org,,yes"
    assert reachable(read("volunteers", header + lines)) == ["a", "d"]
    general = "id,Email,Email opt in,Phone,Consent to be contacted\na,a@example.org,yes,,"
    assert reachable(read("volunteers", general)) == []


def test_a_sheets_weights_keep_their_decimal_commas_and_units(read):
    lines = [
        "2025-05-20;Deli;v1;12,500;kg",
        "2025-05-21;Deli;v1;2;lbs",
        "2025-05-22;Deli;v1;3;boxes",
    ]
    reading = read("rescues", "\n".join(["Date;Donor;Driver;Weight;Unit", *lines]))
    assert column(reading, "weight_kg") == [12.5, pytest.approx(0.907, 0.001), None]


@pytest.mark.parametrize(
    ("shown", "expected"),
    [("[$-409]00000", "00007"), ('"V"000', "V007"), (r"\V\-00", "V-07"), ("0.00", "7")],
)
def test_a_number_keeps_the_zeros_and_letters_of_its_format(read, shown, expected):
    def dress(book):
        book["Team"]["A2"].number_format = shown

    assert reachable(read("volunteers", xlsx(dress, ["ID"], Team=[[7]]))) == [expected]


def test_zeros_that_stand_in_for_formulas_are_bad_rows(read):
    book = xlsx(header=["ID", "Opted out"], Team=[["a", "=1"], ["b", "=2"]])
    book = rewritten(rewritten(book, b"<v />", b"<v>0</v>"), b"<v></v>", b"<v>0</v>")
    assert [fault.row for fault in read("volunteers", book).faults] == [2, 3]
    assert reachable(read("volunteers", rewritten(book, b'fullCalcOnLoad="1"', b""))) == ["a", "b"]
    assert reachable(read("volunteers", rewritten(book, b"1</f><v>0", b"1</f><v>1"))) == ["b"]


def test_a_vast_sheet_is_named_and_spoils_no_other(read):
    def stray(book):
        book["Plan"]["XFD900000"] = "x"

    for book in (xlsx(stray, Log=MARCH, Plan=[]), xlsx(Log=MARCH, Plan=[[1] * 1_100])):
        reading = read("rescues", book)
        assert len(reading.records) == 2 and "Sheet 'Plan' spans" in reading.warnings[0]
        with pytest.raises(TooLarge, match="Sheet 'Plan' spans"):
            read("rescues", book, sheet="Plan")


def test_an_ods_cell_with_no_type_has_its_text_and_a_password_is_named(read):
    book = ods(ods_row(*HEADER) + ods_row("1", "2025-03-14", "Mill", ods_cell("Ash", "")))
    assert read("rescues", book).records[2]["claimed_by"] == "Ash"
    archive = zipfile.ZipFile(BytesIO(book))
    manifest = "<manifest:file-entry><manifest:encryption-data/></manifest:file-entry>"
    parts = {"content.xml": bytes(range(256)), "META-INF/manifest.xml": manifest}
    with pytest.raises(GleanerError, match="has a password"):
        read("rescues", zipped({"mimetype": archive.read("mimetype"), **parts}))


def test_a_roster_is_refused_as_soon_as_it_has_too_many_people(read, monkeypatch):
    monkeypatch.setattr(rows, "MOST_VOLUNTEERS", 2)
    assert len(read("volunteers", "id\na\nb\na\nb\n").records) == 2
    with pytest.raises(TooLarge, match="over 2 volunteers"):
        read("volunteers", "id\na\nb\nc\n")
