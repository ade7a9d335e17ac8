import csv
import io

from hypothesis import given, settings
from hypothesis import strategies as st

from app import fields
from app.files.parsing import cells
from tests.support import at, ids, ok, sqlite_only

RESCUES = (
    "rescue_id,published_at,donor_id,claimed_by,notified\n"
    "a,2026-01-05T10:00Z,bakery,v01,v01 v02\nb,2026-01-06T10:00Z,bakery,Gone Away,\n"
    "c,2026-01-07T10:00Z,bakery,,\nd,2026-01-08T10:00Z,bakery,ann lee,\n"
)


def test_an_import_names_people_and_a_second_changes_nothing(api):
    ok(api.put("/volunteers/v03", json={"name": "Ann Lee"}))
    before = api.dump()
    assert "claimed_by" in api.upload("rescues", RESCUES, preview="true")
    assert api.dump() == before
    assert "4 added" in api.upload("rescues", RESCUES)
    found = [ok(api.get(f"/rescues/{name}")) for name in "abcd"]
    assert [rescue["claimed_by"] for rescue in found] == ["v01", "Gone Away", None, "v03"]
    assert (found[0]["notified"], found[2]["outcome"]) == (["v01", "v02"], "unclaimed")
    assert ok(api.get("/volunteers/Gone Away"))["former"]
    before = api.dump()
    assert "4 unchanged" in api.upload("rescues", RESCUES)
    assert api.dump() == before


def test_a_bad_row_stores_nothing_unless_it_is_skipped(api):
    content, before = RESCUES + "e,<b>soon</b>,bakery,,\n", api.dump()
    assert "&lt;b&gt;soon" in api.upload("rescues", content, 422)
    assert api.dump() == before
    assert "4 added" in api.upload("rescues", content, skip_bad_rows="true")


def test_an_import_does_not_undo_feedback(api):
    api.upload("rescues", RESCUES)
    api.feedback("c", claimed_by="v05")
    api.upload("rescues", RESCUES)
    assert ok(api.get("/rescues/c"))["claimed_by"] == "v05"


def test_calls_and_weather_attach_to_rescues(api):
    calls = "rescue_id,volunteer_id,called_at\nc,v04,2026-01-07T11:00Z\n"
    assert "import the rescues first" in api.upload("calls", calls, 422)
    api.upload("rescues", RESCUES)
    assert ok(api.get("/rescues/a"))["precipitation_mm"] is None
    api.upload("calls", calls)
    api.upload("weather", "date,precipitation_mm\n2026-01-05,3.5\n2026-01-06,\n")
    assert [ok(api.get(f"/rescues/{name}"))["precipitation_mm"] for name in "ab"] == [3.5, None]
    assert "1 unchanged" in api.upload("calls", calls)
    assert b"c,v04,2026-01-07T11:00:00Z" in api.download("calls")


def test_export_then_import_loses_nothing_and_runs_no_formula(api, make_api, tmp_path):
    odd = ["=1+1", "'=x", "-5", "N/A", " padded ", "a;b", 'say "hi", 007', "@x", "Total"]
    wishes = {
        "quiet_hours": "22:00-07:00",
        "max_distance_km": 3.5,
        "max_per_day": 0,
        "opted_out": True,
    }
    entries = [{"volunteer_id": text, "name": text, "paused_until": at(), **wishes} for text in odd]
    ok(api.post("/volunteers", json=entries))
    for n, text in enumerate(odd):
        api.recommend(text, n + 0.123456789, recipient={"id": text}, precipitation_mm=0.1 * n)
        api.feedback(text, event_id=text, claimed_by=text, claimed_at=at(n + 1), notified=odd[:n])
    for n, facts in enumerate(
        [{"outcome": "cancelled"}, {"outcome": "claimed"}, {"declined": odd}, {"claimed_by": "x"}]
    ):
        api.recommend(n)
        api.feedback(n, **facts)
    other = make_api(database_url=f"sqlite:///{tmp_path}/other.db")
    for kind in ("volunteers", "rescues"):
        other.upload(kind, api.download(kind))
        assert other.download(kind) == api.download(kind)
        assert "0 added, 0 updated" in api.upload(kind, api.download(kind))
    assert ok(other.get("/volunteers")) == ok(api.get("/volunteers"))
    for kind in ("volunteers", "rescues", "recommendations", "feedback"):
        table = list(csv.reader(io.StringIO(api.download(kind).decode("utf-8-sig"))))
        risky = {cell for row in table for cell in row if cell.startswith(("=", "+", "-", "@"))}
        assert len(table) > 9 and risky <= {"-80.0"}


@given(
    st.lists(
        st.text("'=-; \t\u00a0,\"[]#07aN/Ae\u0301", min_size=1, max_size=6).filter(str.strip),
        max_size=3,
    )
)
@settings(max_examples=500, derandomize=True, database=None, deadline=None)
def test_any_id_survives_a_cell(names):
    assert cells.identifiers(cells.joined(names)) == names
    for name in map(fields.identifier, names):
        assert cells.identifier(cells.escaped(name)) == name


@sqlite_only
def test_the_command_previews_lists_faults_and_exports(gleaner, url):
    (gleaner.folder / "people.csv").write_text(
        "Name;Latitude;lng;Shoe\nAnn;40,5;-80;555\nBo;x;1;\n"
    )
    preview = gleaner.run("import", "volunteers", "people.csv", "--dry-run", "--skip-bad-rows")
    assert (
        "Latitude  lat           40.5" in preview.stdout
        and "ignored columns: Shoe" in preview.stdout
    )
    assert not list(gleaner.folder.glob("*.db"))
    refused = gleaner.run("import", "volunteers", "people.csv", check=False)
    assert refused.returncode == 1 and "Row 3, Latitude, 'x'" in refused.stderr
    assert gleaner.run("export", "volunteers").stdout.count("\n") == 1
    gleaner.run("import", "volunteers", "people.csv", "--skip-bad-rows")
    assert (
        gleaner.run("export", "volunteers").stdout.splitlines()[1].startswith("Ann,Ann,40.5,-80.0")
    )
    missing = gleaner.run("import", "rescues", "nowhere.csv", check=False)
    assert "nowhere.csv" in missing.stderr and "Traceback" not in missing.stderr


def test_a_poorer_file_does_not_overwrite_what_is_known(api):
    api.recommend("live"), api.recommend("unnamed")
    api.feedback("unnamed", outcome="claimed")
    api.upload("rescues", "rescue_id,date,donor,outcome\noff,2026-03-01,bakery,cancelled\n")
    lines = [
        f"{name},2026-03-02,bakery,,,{who}"
        for name, who in (("live", ""), ("off", ""), ("unnamed", "v01"), ("new", "none"))
    ]
    api.upload("rescues", "\n".join(["rescue_id,date,donor,lat,lon,driver", *lines]))
    live, off, unnamed, new = (ok(api.get(f"/rescues/{line.split(',')[0]}")) for line in lines)
    assert (live["outcome"], live["donor"]["lat"], live["published_at"][11:13]) == (
        None,
        40.44,
        "12",
    )
    assert (off["outcome"], unnamed["claimed_by"], new["outcome"]) == (
        "cancelled",
        "v01",
        "unclaimed",
    )


def test_a_log_imported_before_the_roster_can_be_imported_again(api):
    api.upload("rescues", RESCUES)
    ok(api.put("/volunteers/v03", json={"name": "Ann Lee"}))
    assert "1 updated" in api.upload("rescues", RESCUES)
    assert ok(api.get("/rescues/d"))["claimed_by"] == "v03"


def test_those_notified_outside_gleaner_are_not_asked_again_and_hide_no_pick(make_api):
    api = make_api(max_per_day=1).with_roster(5)
    api.upload("rescues", f"rescue_id,date,donor,notified\na,{at()},d,v00\nb,{at()},d,\n")
    api.feedback("b", notified=["v04"])
    picked = [ids(api.recommend(name, k=1)) for name in "abc"]
    assert picked == [["v01"], ["v02"], ["v03"]]  # v00 and v04 have used their one slot
    assert ok(api.get("/rescues/a"))["notified"] == ["v00", "v01"]
