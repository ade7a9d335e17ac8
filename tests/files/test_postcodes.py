import pytest

from app import postcodes
from tests.support import ok, refused, sqlite_only

# From a map, to within a few kilometres.
OAKLAND = pytest.approx((40.44, -79.96), abs=0.03)
NORTHAMPTON = pytest.approx((42.32, -72.63), abs=0.03)


def home(record, prefix=""):
    return record.get(f"{prefix}lat"), record.get(f"{prefix}lon")


@pytest.mark.parametrize("typed", ["01060", "1060", "1060.0", "01060-1234", "10601234", "1,060"])
def test_a_zip_code_survives_a_spreadsheet(typed):
    assert postcodes.standard(typed, "US") == "01060"


@pytest.mark.parametrize(
    ("address", "code"),
    [
        ("5 Oak St, Pittsburgh, PA 15213-1234, USA", "15213"),
        ("5 Oak St\nPittsburgh PA15213.", "15213"),
        ("15213 Oak St", None),
        ("PO Box 15213", None),
        ("Call 412 555 15213000", None),
    ],
)
def test_only_a_code_that_ends_an_address_counts(address, code):
    assert postcodes.ending(address) == code


def test_no_code_is_placed_in_the_ocean():
    assert postcodes.centre("09980", "US") is None  # a diplomatic post office
    assert postcodes.centre("31144", "US") == pytest.approx((34.02, -84.6), abs=0.1)  # Kennesaw


def test_a_roster_is_placed_by_postcode_or_address_unless_it_gives_coordinates(read):
    roster = (
        "id,lat,lon,Zip Code,Home Address\n"
        'a,,,1060,\nb,,,,"5 Oak St, Pittsburgh, PA 15213"\nc,41,-80,15213,\nd,,,00000,\n'
    )
    reading = read("volunteers", roster)
    homes = [home(record) for record in reading.records.values()]
    assert homes == [NORTHAMPTON, OAKLAND, (41, -80), (None, None)]
    assert any(warning.startswith("Row 5: no place") for warning in reading.warnings)
    assert "Oak St" not in repr(reading)
    abroad = read("volunteers", roster, country="DE")
    assert home(abroad.records[3]) == (None, None) and "for DE" in " ".join(abroad.warnings)


def test_addresses_tell_nameless_donors_apart_and_are_not_kept(read):
    log = "Date,What is the pickup address?\n2025-03-14,1 Elm St 15213\n2025-03-14,2 Elm St 15213\n"
    one, other = read("rescues", log).records.values()
    assert one["donor_id"] != other["donor_id"] and home(one, "donor_") == OAKLAND
    assert "Elm" not in repr([one, other])


@sqlite_only
def test_a_log_is_placed_by_postcode(api):
    log = "id,date,Pickup Zip,Recipient,Dropoff Address\nr,2025-03-14,15213,p,1 Elm St MA 01060\n"
    api.upload("rescues", log)
    record = api.record("r")
    assert home(record["donor"]) == OAKLAND and home(record["recipient"]) == NORTHAMPTON


def test_a_home_follows_its_postcode_until_coordinates_are_given(api):
    first = ok(api.put("/volunteers/a", json={"postcode": 15213}))
    assert home(first) == OAKLAND and first["postcode"] == "15213"
    assert home(ok(api.put("/volunteers/a", json=first | {"postcode": "1060"}))) == NORTHAMPTON
    lost = ok(api.put("/volunteers/a", json={"postcode": "00000"}))
    assert home(lost) == (None, None) and "no place is known" in lost["warnings"][0]
    ok(api.put("/volunteers/a", json={"lat": 41, "lon": -80}))
    api.upload("volunteers", "id,zip\na,15213\n")
    assert home(ok(api.get("/volunteers/a"))) == (41, -80)
    assert home(ok(api.put("/volunteers/a", json={"lat": None, "lon": None}))) == OAKLAND


@sqlite_only
def test_a_postcode_is_exported_merged_and_erased(api):
    people = [{"volunteer_id": "a", "postcode": "01060"}, {"volunteer_id": "b"}]
    ok(api.post("/volunteers", json=[*people, {"volunteer_id": "c", "lat": 41, "lon": -80}]))
    exported, before = api.download("volunteers"), api.dump()
    api.upload("volunteers", exported)
    assert b"01060" in exported and api.dump()["volunteers"] == before["volunteers"]
    assert home(ok(api.post("/volunteers/a/merge", json={"into": "b"}))) == NORTHAMPTON
    merged = ok(api.post("/volunteers/c/merge", json={"into": "b"}))
    assert home(merged) == (41, -80) and merged["postcode"] == "01060"
    ok(api.client.delete("/volunteers/b"), 204)
    assert not any(row.postcode or row.postcode_lat for row in api.dump()["volunteers"])


@sqlite_only
def test_a_request_may_place_a_donor_by_postcode(api, make_api):
    api.with_roster(3).recommend(donor={"postcode": "15213"})
    assert home(api.record()["donor"]) == OAKLAND
    assert home(api.edit(recipient={"postcode": "1060"})["recipient"]) == NORTHAMPTON
    assert home(api.edit(donor={"postcode": "15213", "lat": 41, "lon": -80})["donor"]) == (41, -80)
    refused(api.ask("s", donor={"postcode": "00000"}), 422, "no place is known")
    answer = make_api(country="gb").recommend("t", donor={"id": "d", "postcode": "N1 9GU"})
    assert any("no table of postcodes for GB" in warning for warning in answer["warnings"])
