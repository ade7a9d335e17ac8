"""From a log alone: the page's questions, remembered choices, recent drivers and the job."""

import html
import io
import re
from datetime import date, timedelta

import openpyxl

from app.jobs.run import run
from app.reports.stored import stored_log
from tests.support import ok, sqlite_only

ODD = "id,Qq,Zz,Ann Lee\nr1,03/04/2025,Bakery,Bo\n"
COLUMNS = ["published_at=Qq", "donor_id=Zz", "claimed_by=Ann Lee"]


def send(api, content, **form):
    response = api.post(
        "/dashboard/data", data={"kind": "rescues", **form}, files={"file": ("f.csv", content)}
    )
    return response.status_code, html.unescape(response.text)


def log(*claims):
    """Each claim is a day, counted from the start of 2024, and a name."""
    rows = (f"r{n},{date(2024, 1, 1) + timedelta(d)},Shop,{v}" for n, (d, v) in enumerate(claims))
    return "rescue_id,published_at,donor_id,claimed_by\n" + "\n".join(rows)


@sqlite_only
def test_the_page_asks_in_its_own_words_and_never_dead_ends(make_api):
    api = make_api()
    status, page = send(api, "id,Qq,Zz\nr1,x,y\n", preview=True, recall=True)
    assert status == 200 and 'value="published_at=Qq"' in page
    assert "“Date” menu" in page and "--" not in page
    _, page = send(api, ODD, preview=True, settled=True, column=COLUMNS)
    assert "“Dates” menu" in page and "--" not in page and ">Import<" not in page
    _, page = send(api, ODD, preview=True, settled=True, column=COLUMNS, date_order="dmy")
    assert "Thu 3 Apr 2025" in page and ">Import<" in page
    assert api.dump()["rescues"] == api.dump()["layouts"] == []


@sqlite_only
def test_a_sheet_can_be_chosen_before_any_column_is_understood(make_api):
    api, book, content = make_api(), openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Aa", "Bb"])
    book.create_sheet("Pickups").append(["Qq", "Zz"])
    book.save(content)
    assert '<option value="Pickups"' in send(api, content.getvalue(), preview=True, recall=True)[1]
    _, page = send(api, content.getvalue(), preview=True, settled=True, sheet="Pickups")
    assert "donor_id=Zz" in page and "donor_id=Bb" not in page


def test_the_next_file_with_those_headings_is_read_the_same_way(make_api):
    api = make_api()
    assert send(api, ODD, settled=True, column=COLUMNS, date_order="dmy")[0] == 200
    moved = "Ann Lee,Zz,id,Qq\nCy,Deli,r2,05/06/2025\n"
    assert send(api, moved)[0] == 422  # a script's upload depends on no earlier one
    assert send(api, moved, recall=True)[0] == 200
    record = api.record("r2")
    assert (record["published_at"][:10], record["claimed_by"]) == ("2025-06-05", "Cy")
    assert "annlee" not in str(api.dump()).lower().replace(" ", "")


def test_only_recent_drivers_of_whom_nothing_else_was_said_become_active(make_api):
    api = make_api()
    names = ("new", "out", "left", "filed", "idle", "gone")
    content = log((9, "old"), (10, "edge"), *((100, name) for name in names))
    api.upload("rescues", content)
    api.feedback("r3", reactions=[{"volunteer_id": "out", "type": "uninstalled"}])
    ok(api.put("/volunteers/left", json={"former": True}))
    api.upload("volunteers", "volunteer_id,former\nfiled,yes\n")
    ok(api.put("/volunteers/idle", json={"active": False}))
    api.client.delete("/volunteers/gone").raise_for_status()
    assert "Make 2 recent drivers active" in send(api, content)[1]
    api.post("/dashboard/data/activate")
    assert {v.volunteer_id for v in api.dump()["volunteers"] if v.status == "active"} == {
        "new",
        "edge",
    }


def test_the_job_reports_on_the_stored_log_whoever_has_been_made_active(make_api):
    api = make_api()
    settings, database = api.service.settings, api.service.database

    def backtested():
        job = api.post("/dashboard/data/backtest") and ok(api.get("/admin/jobs"))[0]
        assert api.get("/dashboard/data/backtest").headers["refresh"]
        run(settings, database, job["job_id"])
        return re.sub('src="[^"]*"', "", api.get("/dashboard/data/backtest").text)

    assert "too little to replay" in backtested()
    api.upload("rescues", log(*enumerate(["Ann", "Bob"] * 5), (200, "Cyd"), (201, "Cyd")))
    api.post("/dashboard/data/activate")
    stored = stored_log(settings, database)
    assert [len(stored.eligible(o.rescue)) for o in stored.stream] == [2, 2, 2, 2, 2, 3]
    page = backtested()
    assert "1 of the 6 claims came from first-timers" in page and "Try it for Shop" in page
    assert "when=2024-07-27T00%3A00" in page  # a week after the old log's last rescue
    assert not re.search("Ann|Bob|Cyd", str(api.dump()["backtests"]).split("data:image")[0] + page)
