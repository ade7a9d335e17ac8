from datetime import date

import pytest

from app.errors import GleanerError
from ml.records import DAY, Place, Rescue
from ml.weather import Weather


def rain(reading):
    assert reading.faults == []
    return {record["date"]: record["precipitation_mm"] for record in reading.records.values()}


def test_noaas_exports_give_their_known_results(read, data):
    def noaa(name):
        return rain(read("weather", (data / "noaa" / f"{name}.csv").read_bytes()))

    assert len(noaa("nyc_central_park_cdo_inches")) == 5538
    inches, tenths = noaa("seattle_cdo_inches_wide"), noaa("seattle_legacy_cdo_tenths_mm")
    assert inches[date(2012, 1, 2)] == pytest.approx(10.9, abs=0.05) and len(tenths) == 1340
    assert max(abs(inches[day] - millimetres) for day, millimetres in tenths.items()) <= 0.15
    with pytest.raises(GleanerError, match="daily data is needed"):
        noaa("nyc_monthly_not_daily")


@pytest.mark.parametrize(
    "header", ["", "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\n"]
)
def test_the_long_form_keeps_only_sound_precipitation(read, header):
    lines = [
        "20200101,TMAX,50,,,W,",
        "20200101,PRCP,56,,,W,",
        "20200102,PRCP,-9999,,,W,",
        "20200103,PRCP,9000,,X,W,",
    ]
    content = header + "".join(f"USW00000001,{line}\n" for line in lines)
    assert rain(read("weather", content)) == {date(2020, 1, 1): 5.6}


def test_only_precipitation_and_its_own_flags_are_read(read):
    long = "date,variable,value\n20200101,TMAX,80\n20200102,PRCP,56\n"
    wide = (
        "STATION,DATE,TMAX,Quality Flag,PRCP,Quality Flag\nA,20200101,1,,70,X\nA,20200102,1,X,56,\n"
    )
    for content in (long, wide):
        assert rain(read("weather", content)) == {date(2020, 1, 2): 5.6}


def test_units_are_worked_out_or_asked_for(read):
    assert rain(read("weather", "STATION,DATE,PRCP\nA,2020-01-02,5.6\n")) == {date(2020, 1, 2): 5.6}
    assert rain(read("weather", "date,Rain (in)\n2020-01-02,1\n")) == {date(2020, 1, 2): 25.4}
    with pytest.raises(GleanerError, match="--units"):
        read("weather", "date,rain\n2020-01-02,1\n")
    assert rain(read("weather", "date,rain\n2020-01-02,1\n", units="mm")) == {date(2020, 1, 2): 1}


def test_a_rescue_takes_the_nearest_station_that_reported_on_its_local_day():
    weather = Weather(
        [(10, 40, -80, 1.0), (10, 40.5, -80, 2.0), (11, 40, -80, 3.0), (12, 47, -122, 4.0)]
    )

    def filled(day, lat, given=None):
        rescue = Rescue(day * DAY, Place(None, lat, -80), Place(), given, utc_offset=-5 * 3600)
        return weather.fill(rescue).precipitation_mm

    assert [filled(11.1, 40.1), filled(11.1, 40.4), filled(11.5, 40.4)] == [1, 2, 3]
    assert [filled(12.5, 40), filled(13.5, 40), filled(11.1, 40, given=0)] == [None, None, 0]
