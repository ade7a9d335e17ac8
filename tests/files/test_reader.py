import io
import random
import zipfile
from datetime import UTC, datetime

import openpyxl
import pytest

from app.errors import GleanerError, TooLarge
from app.files.assembling import checks
from app.files.opening import sheets

CLEAN = "volunteer_id,name,lat,lon,active\n007,Zoë Müller,40.5,-80.25,true\n8,José,,,false\n"
ROSTER = [
    {"volunteer_id": "007", "name": "Zoë Müller", "lat": 40.5, "lon": -80.25, "active": True},
    {"volunteer_id": "8", "name": "José", "lat": None, "lon": None, "active": False},
]


def workbook(*rows, formats=()):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append(row)
    for cell, number_format in formats:
        sheet[cell].number_format = number_format
    book.save(out)
    return out.getvalue()


SAVED = {
    **{
        name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    },
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "title and blanks": "Our volunteers, 2026\n\n,,,,\n"
    + CLEAN.replace("\n", "\n\n")
    + "Total,,40.5,-80.25\n",
    "other names": "User ID, Full Name ,Latitude,lng,Active?,Phone\n"
    '="007",Zoë Müller,40°30′N,80.25 W,Yes,1\n'
    "8,José,N/A,NULL,0,2\n",
    "xlsx": workbook(
        ["Roster"],
        ["Volunteer ID", "First name", "Last name", "lat", "lon", "active"],
        [7, "Zoë", "Müller", 40.5, -80.25, True],
        [8.0, "José", None, None, None, False],
        formats=[("A3", "000")],
    ),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(read, how):
    reading = read("volunteers", SAVED[how])
    assert (list(reading.records.values()), reading.faults) == (ROSTER, [])


@pytest.mark.parametrize(
    ("name", "page"), [("Michał Wałęsa", "cp1250"), ("Наталья Иванова", "cp1251")]
)
def test_a_code_page_is_guessed_aloud_and_can_be_given(read, name, page):
    content = f"name\n{name}\n".encode(page)
    assert "--encoding" in read("volunteers", content).warnings[0]
    for options in ({}, {"encoding": page}):
        assert read("volunteers", content, **options).records[2]["volunteer_id"] == name


def published(read, *times, **options):
    rows = "".join(f'r{n},"{time}",d\n' for n, time in enumerate(times))
    reading = read("rescues", "rescue_id,published_at,donor_id\n" + rows, **options)
    assert reading.faults == []
    return [record["published_at"] for record in reading.records.values()]


@pytest.mark.parametrize(
    "written",
    [
        "2025-03-25T18:30:00Z",
        "2025-03-25 14:30",
        "2025-03-25 19:30:00+01",
        "2025-03-25 18:30:00 UTC",
        "2025/3/25 14:30",
        "3/25/25 2:30 PM",
        "25/03/2025 14:30:00",
        "25.03.2025, 14:30",
        "25-Mar-2025 14:30",
        "2025-03-25 14.30",
        "Tue 25/03/2025 14.30",
        "Tuesday, March 25th, 2025 2:30pm EDT",
        "Tue Mar 25 2025 14:30:00 GMT-0400 (Eastern Daylight Time)",
        "45741.6041666667",
        "1742927400",
    ],
)
def test_one_moment_in_many_spellings(read, written):
    assert published(read, written) == [datetime(2025, 3, 25, 18, 30, tzinfo=UTC)]


def test_an_ambiguous_date_is_settled_by_the_file_or_by_an_option(read):
    with pytest.raises(GleanerError, match=r"03/04/2025.*--date-order"):
        published(read, "03/04/2025", "05/04/2025")
    with pytest.raises(GleanerError, match="--date-order"):
        published(read, "13/04/2025", "04/14/2025")
    april = datetime(2025, 4, 3, 4, tzinfo=UTC)
    assert published(read, "03/04/2025", "Thu 03/04/2025", date_order="dmy") == [april] * 2
    assert published(read, "03/04/2025", "13/04/2025")[0] == april
    assert published(read, "04/03/2025", "04/13/2025")[0] == april


def test_local_times_across_a_clock_change(read):
    times = [f"2025-11-02 {clock}" for clock in ("00:30", "01:10", "01:50", "01:20", "02:10")]
    expected = ["04:30", "05:10", "05:50", "06:20", "07:10"]
    assert [f"{t:%H:%M}" for t in published(read, *times)] == expected
    assert [f"{t:%H:%M}" for t in published(read, *times[::-1])] == expected[::-1]
    assert f"{published(read, '2025-03-09 02:30')[0]:%H:%M}" == "07:30"


def test_every_bad_row_is_listed_by_row_column_and_value(read):
    reading = read(
        "volunteers",
        "ID,Lat,Lon,Joined\na,north,1,\n\nb,1,,\n,1,1,\nc,1,1,March\nd,1,1,\nd,2,2,\ne,1,5,1,5\n1.2E+11,,,\n",
    )
    assert [(f.row, f.column, f.value) for f in reading.faults] == [
        (2, "Lat", "north"),
        (4, "Lon", ""),
        (5, "ID", ""),
        (6, "Joined", "March"),
        (8, "ID", "d"),
        (9, "column 5", "5"),
        (10, "ID", "1.2E+11"),
    ]
    assert list(reading.records) == [7]


def test_swapped_coordinates_and_null_island_are_warned_of(read):
    reading = read("volunteers", "id,lat,lon\na,40.4,-80\nb,40.5,-80\nc,-80,40.4\nd,0,0\n")
    checks.warn_of_swaps(reading, None)
    assert [warning[:13] for warning in reading.warnings] == ["Row 5: 0,0 is", "Row 4: latitu"]
    berlin = read("volunteers", "id,lat,lon\na,13.4,52.5\n")
    checks.warn_of_swaps(berlin, (52.5, 13.4))
    assert "swapped" in berlin.warnings[0]


def test_map_names_a_column_and_the_rest_are_listed(read):
    content = "Job,Day,Laden,Wer,Notes\n1,2025-01-01,Bakery,Ann,call first\n"
    with pytest.raises(GleanerError, match="--map 'donor_id=COLUMN'"):
        read("rescues", content)
    mapping = ["rescue_id=Job", "published_at=day", "donor_id=Laden", "Wer=claimed_by"]
    reading = read("rescues", content, mapping=mapping)
    assert reading.ignored == ["Notes"] and reading.records[2]["claimed_by"] == "Ann"


def test_an_open_quote_cannot_swallow_rows(read):
    for rest in ("", "\nb,short\n", '\nb,short\nc,"thin"\n'):
        with pytest.raises(GleanerError, match="Row 2 opens a quote"):
            read("volunteers", 'id,notes\na,"tall' + rest)
    assert len(read("volunteers", 'id,notes\na,"two\n""lines"""\nb,"x" \n').records) == 2


def test_the_likelier_column_is_taken_and_a_date_is_joined_to_its_time(read):
    content = "id,Pickup ID,Pickup Date,Pickup Time,user_id,driver_id\n1,d,2025-01-01,0.5,u,v\n"
    reading = read("rescues", content)
    found = [reading.records[2][name] for name in ("donor_id", "claimed_by", "published_at")]
    assert found == ["d", "v", datetime(2025, 1, 1, 17, tzinfo=UTC)]
    assert "'user_id' was not" in reading.questions[0].text
    assert "blank" in read("volunteers", "id,active\na,x\nb,\n").warnings[0]


def test_limits_refuse_before_reading(read, monkeypatch):
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 2**25)
    for content, words in ((bomb.getvalue(), "unpacks"), (b"id\n" + b"a\n" * 5_001_000, "rows")):
        with pytest.raises(TooLarge, match=words):
            read("volunteers", content)
    monkeypatch.setattr(sheets, "LARGEST_FILE", 10)
    with pytest.raises(TooLarge, match="Split it"):
        read("volunteers", CLEAN)


FUZZED = {
    "volunteers": [CLEAN.encode(), SAVED["xlsx"], SAVED["utf-16"]],
    "rescues": [
        b"rescue_id,date,time,donor,lat,lon,claimed_by,claimed_at,notified,outcome\n"
        b"r1,3/25/25,2:30 PM,d,1,2,a,25 March 2025 14:00 EST,a;b,\nr2,45000.5,,d,,,,,[1],open\n"
    ],
    "calls": [b"rescue_id,volunteer_id,called_at\nr1,a,2025-01-01T10:00+01:00\n"],
    "weather": [
        b"STATION,DATE,PRCP\nA,20120101,0.43\nA,1/13/12,0.00\n",
        b"USW00024233,20120102,PRCP,109,,,W,\n",
    ],
}
SPLINTERS = [
    *(bytes([b]) for b in b"\",;\n\r\0\xff/:-.0['"),
    b"9" * 400,
    b"1e999",
    b"nan",
    b"+99:99",
    b"0001",
]


@pytest.mark.parametrize("kind", FUZZED)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(read, kind):
    rng, readable = random.Random(0), 0
    for _ in range(1500):
        content = bytearray(rng.choice(FUZZED[kind]))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(content))
            content[at : at + rng.choice([0, 1, 5])] = rng.choice(SPLINTERS)
        try:
            readable += bool(read(kind, bytes(content)).understood())
        except GleanerError as error:
            str(error).encode()
    assert 100 < readable < 1500
