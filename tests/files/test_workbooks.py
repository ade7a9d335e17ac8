import io
import zipfile
from datetime import date

import openpyxl
import pytest

from app.errors import GleanerError, TooLarge

HEADER = ["Rescue ID", "Date", "Donor", "Driver"]
MARCH = [[1, date(2025, 3, 14), "Mill", "a"], [2, date(2025, 3, 15), "Farm", "b"]]
APRIL = [[1, date(2025, 4, 14), "Mill", "c"], [2, date(2025, 4, 15), "Farm", "a"]]
MAY = [[1, date(2025, 5, 14), "Mill", "d"], [3, date(2025, 5, 15), "Farm", "e"]]
DRIVERS = {"1": "a", "2": "b", "April/1": "c", "April/2": "a"}


def xlsx(then=lambda book: None, header=HEADER, **sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in [header, *rows] if header else rows:
            sheet.append(row)
    then(book)
    book.save(out)
    return out.getvalue()


def zipped(parts):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return out.getvalue()


def rewritten(content, old, new):
    archive = zipfile.ZipFile(io.BytesIO(content))
    return zipped({name: archive.read(name).replace(old, new) for name in archive.namelist()})


def ods(rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="Log">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<a/>", "content.xml": content})


def ods_cell(text, more='office:value-type="string"'):
    return f"<table:table-cell {more}><text:p>{text}</text:p></table:table-cell>"


def ods_row(*cells, more=""):
    whole = "".join(cell if cell.startswith("<") else ods_cell(cell) for cell in cells)
    return f"<table:table-row {more}>{whole}</table:table-row>"


def drivers(reading):
    assert not reading.faults
    found = {record["rescue_id"]: record["claimed_by"] for record in reading.records.values()}
    assert len(found) == len(reading.records)
    return found


def test_restarting_ids_are_distinct_and_stay_so_wherever_a_month_is_added(read):
    reading = read("rescues", xlsx(All=MARCH + APRIL, March=MARCH, April=APRIL))
    assert drivers(reading) == DRIVERS and reading.sheets == ["All", "March", "April"]
    longer = xlsx(May=MAY, April=APRIL, March=MARCH, All=MARCH + APRIL + MAY)
    whole = DRIVERS | {"May/1": "d", "3": "e"}
    assert (
        drivers(read("rescues", longer)) == drivers(read("rescues", longer, sheet="All")) == whole
    )
    assert drivers(read("rescues", longer, sheet="April")) == {"April/1": "c", "April/2": "a"}


def test_a_stale_copy_is_a_bad_row_that_names_both_sheets(read):
    stale = [MARCH[0], [2, date(2025, 3, 16), "Farm", "b"]]
    (fault,) = read("rescues", xlsx(March=MARCH, Copy=stale)).faults
    assert "3 of sheet 'Copy'" in str(fault) and "3 of sheet 'March'" in str(fault)


def test_columns_may_move_and_one_sheet_settles_the_date_order_of_all(read):
    reading = read(
        "rescues",
        xlsx(
            header=None,
            One=[HEADER, ["x", "03/04/2025", "Mill", "a"]],
            Two=[
                ["Title"],
                ["Volunteer", "Bags", *HEADER[2::-1]],
                ["b", 3, "Farm", "4/25/25", "y"],
            ],
            Totals=[["Donor", "Bags"], ["Mill", 3]],
        ),
    )
    assert drivers(reading) == {"x": "a", "y": "b"}
    days = [record["published_at"].date() for record in reading.records.values()]
    assert days == [date(2025, 3, 4), date(2025, 4, 25)]
    assert any("Not read" in warning and "'Totals'" in warning for warning in reading.warnings)


def test_hidden_sheets_and_sheets_of_inactive_people_are_read_only_when_named(read):
    def hide(book):
        book["Draft"].sheet_state = "hidden"

    people = xlsx(hide, ["Volunteer ID"], Inactive=[["a"]], Draft=[["b"]], Team=[["c"]])
    for sheet, expected in ((None, "c"), ("Draft", "b")):
        reading = read("volunteers", people, sheet=sheet)
        assert [record["volunteer_id"] for record in reading.records.values()] == [expected]
        assert reading.sheets == ["Inactive", "Team"]


@pytest.mark.parametrize("strict", [False, True])
def test_cells_are_read_as_they_are_shown(read, strict):
    def dress(book):
        book["Log"].merge_cells("E4:E5")
        book["Log"]["B4"].number_format = "000"

    rows = [[], [], HEADER, [7, *MARCH[0][1:3], "a_x000D_"], [8, *MARCH[1][1:]], [9, *APRIL[0][1:]]]
    rows += [[10, *MAY[0][1:3], "#REF!"], [11, *MAY[0][1:3], "=E4"]]
    content = xlsx(dress, None, Log=[[None, *row] for row in rows])
    if strict:
        ordinary = b"schemas.openxmlformats.org/spreadsheetml/2006/main"
        content = rewritten(content, ordinary, b"purl.oclc.org/ooxml/spreadsheetml/main")
    reading = read("rescues", content)
    assert [(fault.row, fault.column) for fault in reading.faults] == [(7, "Driver"), (8, "Driver")]
    assert "no stored value" in reading.faults.pop().problem
    reading.faults.clear()
    assert drivers(reading) == {"007": "a", "8": "a", "9": "c"}


def test_an_ods_file_is_read_as_it_is_shown(read):
    seven = ods_cell("007", 'office:value-type="float" office:value="7"')
    both = ods_cell("a", 'office:value-type="string" table:number-rows-spanned="2"')
    rows = [
        ods_row(*HEADER),
        ods_row("<table:table-cell/>", more='table:number-rows-repeated="2"'),
        ods_row(seven, "2025-03-14", "Mill", both),
        ods_row("8", "2025-03-15", "Farm", "<table:covered-table-cell/>"),
        ods_row("9", "2025-03-15", "Farm", '<table:table-cell table:formula="of:=[.D4]"/>'),
    ]
    reading = read("rescues", ods("".join(rows)))
    assert reading.faults.pop().row == 6 and drivers(reading) == {"007": "a", "8": "a"}


def test_a_tiny_file_with_a_vast_grid_or_a_broken_one_gets_a_clear_error(read):
    def stray(book):
        book["March"]["XFD1048576"] = "x"

    with pytest.raises(TooLarge, match="stray cell"):
        read("rescues", xlsx(stray, March=MARCH))
    wide = ods_cell("x", 'office:value-type="string" table:number-columns-repeated="900"')
    with pytest.raises(TooLarge, match="too many rows and columns"):
        read("rescues", ods(ods_row(wide, more='table:number-rows-repeated="100000"')))
    for broken in (b"\xd0\xcf\x11\xe0" + bytes(600), rewritten(xlsx(A=MARCH), b"</row>", b"<")):
        with pytest.raises(GleanerError, match="not a readable"):
            read("rescues", broken)


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_stray_bytes_in_utf8_are_read_as_windows_text(read, mark):
    reading = read("volunteers", mark + "id,name\na,Zoë\n".encode() + b"b,Ren\xe9 O\x92Neil\n")
    assert [record["name"] for record in reading.records.values()] == ["Zoë", "René O’Neil"]
    assert "stray bytes" in reading.warnings[0] and reading.sheets == []
