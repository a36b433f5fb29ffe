"""Weather files and typical years. The layouts are their publishers', and the numbers are made up."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from microbid.core.errors import InputError
from microbid.sim.inputs.convert import convert
from stories import backtest, load, study

NSRDB = [
    "Source,Location ID,Latitude,Longitude,Time Zone,Local Time Zone,Wind Speed Units",
    "NSRDB,1,40,-105,-7,-6,mph",
]
NSRDB += ["Year,Month,Day,Hour,Minute,GHI,Wind Speed"]
TMY3 = ['700000,"A TOWN",NC,-5.0,36.1,-79.9,273', "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Wspd (m/s)"]
PLACE = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation"
OPEN_METEO = [PLACE, "52.5,13.4,38.0,7200,Europe/Berlin,CEST", ""]
PVGIS = ["Latitude (decimal degrees):\t45.000", "Longitude (decimal degrees):\t8.000"]
LEGEND = ["", "T2m: 2-m air temperature (degree Celsius)", "", "PVGIS (c) European Union, 2001-2024"]


@pytest.fixture
def read(tmp_path):
    def read(lines, year=None, zone=None, node=None, name="site.csv", **keys):
        (tmp_path / name).write_text("\n".join(map(str, lines)), "utf-8")
        table, notes = convert(tmp_path / name, node, zone, None, year, **keys)
        read.notes = " ".join(notes)
        return table.set_index(table["time"].str[:16].str.replace("T", " "))

    return read


def given(column):
    return column.dropna().round(9).to_dict()


def test_nsrdb_keeps_its_stated_offset_in_summer_and_half_past_stands_for_its_hour(read):
    table = read([*NSRDB, "2020,7,1,11,30,800,10", "2020,7,1,12,30,900,-9999"], zone="America/Denver")
    assert given(table["ghi"]) == {"2020-07-01 18:00": 800, "2020-07-01 19:00": 900}
    assert given(table["wind_speed_m_per_s"]) == {"2020-07-01 18:00": 4.4704}


def test_nsrdbs_half_hours_start_at_their_stamps_and_an_actual_year_is_not_moved(read):
    lines = [*NSRDB, "2020,7,1,11,30,800,1", "2020,7,1,12,0,900,1"]
    assert given(read(lines)["ghi"]) == {"2020-07-01 18:30": 800, "2020-07-01 19:00": 900}
    with pytest.raises(InputError, match="not a typical year"):
        read(lines, 2023)


def test_nsrdbs_typical_year_is_known_by_its_mixed_years(read):
    table = read([*NSRDB, "2011,1,31,22,30,1,1", "2011,1,31,23,30,2,1", "2003,2,1,0,30,3,1"], 2023)
    assert given(table["ghi"]) == {"2023-02-01 05:00": 1, "2023-02-01 06:00": 2, "2023-02-01 07:00": 3}


def test_a_users_table_of_years_months_and_days_is_not_nsrdbs(read):
    table = read([NSRDB[2], "2020,7,1,0,30,800,1", "2020,7,1,1,30,900,1"], zone="America/Denver")
    assert given(table["ghi"]) == {"2020-07-01 06:30": 800, "2020-07-01 07:30": 900}


def test_tmy3s_hours_end_at_their_stamps_and_the_leap_day_repeats_the_28th(read):
    lines = [*TMY3, "02/28/1996,23:00,1,5", "02/28/1996,24:00,2,-9900", "03/01/1990,01:00,3,5"]
    assert given(read(lines)["ghi (w/m^2)"]) == {"1990-03-01 05:00": 3, "1996-02-29 03:00": 1, "1996-02-29 04:00": 2}
    table = read(lines, 2024)
    assert table["ghi (w/m^2)"].tolist() == [1, 2, 1, 2, 3]
    assert list(given(table["wspd (m/s)"])) == ["2024-02-29 03:00", "2024-03-01 03:00", "2024-03-01 05:00"]
    assert "29 February repeats the 28th" in read.notes


def epw(ghi, source="TMYx", offset=5.5, longitude=77, records=1):
    lines = [f"LOCATION,A Town,-,IND,{source},1,28.6,{longitude},{offset},216", "DESIGN CONDITIONS,0", "COMMENTS 1,"]
    rest = "0,0,0,0,0,0,180,999,9,9"
    rows = [f"1999,6,1,{hour},60,?9?9,20.5,99.9,50,99000,0,0,300,{value},{rest}" for hour, value in ghi.items()]
    return [*lines, f"DATA PERIODS,1,{records},Data,Sunday, 1/ 1,12/31", *rows]


def test_epws_first_hour_starts_at_midnight_and_its_codes_are_gaps(read):
    table = read(epw({1: 0, 2: 9999, 3: 999}), 2023)
    assert given(table["ghi"]) == {"2023-05-31 18:30": 0, "2023-05-31 20:30": 999}
    assert table["temperature"].tolist() == [20.5] * 3
    assert table["dew_point"].isna().all() and table["wind_speed"].isna().all()
    with pytest.raises(InputError, match=r"line 4.*one record an hour"):
        read(epw({1: 0}, records=4))


@pytest.mark.parametrize("hour", [10, 12])
def test_the_sun_shows_whether_an_epw_from_pvgis_is_in_utc(read, hour):
    # At 30° east, noon is 10:00 UTC.
    table = read(epw({hour: 500, hour + 1: 500}, "ECMWF/ERA", 2, 30))
    assert list(table.index) == ["1999-06-01 09:00", "1999-06-01 10:00"]


def test_pvgis_samples_stand_for_their_hours_and_components_are_summed(read):
    rows = ["time,P,Gb(i),Gd(i),Gr(i),T2m", "20200601:1010,800.0,500.0,100.0,5.0,20.1", "20200601:1110,900.0,1,2,3,21"]
    table = read(PVGIS + rows + LEGEND, zone="Europe/Rome")
    assert given(table["g(i)"]) == {"2020-06-01 10:00": 605, "2020-06-01 11:00": 6}
    assert table["p_mw"].tolist() == pytest.approx([0.0008, 0.0009])


@pytest.mark.parametrize(("sampled_h", "hour"), [(0.17, 10), (-0.5, 9)])
def test_pvgis_typical_year_is_moved_to_the_hour_of_its_sample(read, sampled_h, hour):
    rows = [f"Irradiance Time Offset (h): {sampled_h}", "month,year", *(f"{month},2010" for month in range(1, 13))]
    rows += ["time(UTC),T2m,G(h)", "20100601:1000,20.0,700.0"]
    assert given(read(PVGIS + rows + LEGEND, 2023)["g(h)"]) == {f"2023-06-01 {hour:02}:00": 700}


@pytest.mark.parametrize("last", [[], ["Totals, , ,1500,3000"]])
def test_pvwatts_is_in_standard_time_all_year(read, last):
    lines = ["PVWatts: Hourly PV Performance Data", "DC System Size (kW):,4", ""]
    lines += [
        "Month,Day,Hour,Beam Irradiance (W/m^2),AC System Output (W)",
        "7,1,11,700,1000",
        "7,1,12,800,2000",
        *last,
    ]
    table = read(lines, 2023, "America/Denver")
    assert given(table["ac_system_output_mw"]) == {"2023-07-01 18:00": 0.001, "2023-07-01 19:00": 0.002}
    with pytest.raises(InputError, match="Add --year"):
        read(lines)


def test_ninja_is_in_utc_with_the_units_of_its_comment(read):
    lines = ["# Renewables.ninja Solar PV (Point API) - 52.0, 13.0 - Version: 1.3"]
    lines += ["# Units: time in UTC, local_time in Europe/Berlin, electricity in kW, irradiance_direct in kW/m²"]
    lines += ['# {"units": {"time": "UTC", "local_time": "Europe/Berlin", "electricity": "kW"}}']
    lines += ["time,local_time,electricity,irradiance_direct", "2019-06-01 10:00,2019-06-01 12:00,0.75,0.5"]
    table = read(lines, zone="Europe/Berlin")
    assert given(table["electricity_mw"]) == {"2019-06-01 10:00": 0.00075}
    assert given(table["irradiance_direct_w_per_m2"]) == {"2019-06-01 10:00": 500}


@pytest.mark.parametrize(("later", "earlier"), [("13:00", "09:00"), ("12:15", "09:45")])
def test_open_meteos_means_look_back_and_its_instants_do_not(read, later, earlier):
    header = "time,shortwave_radiation (W/m²),shortwave_radiation_instant (W/m²),wind_speed_10m (km/h)"
    table = read([*OPEN_METEO, header, "2024-01-05T12:00,100,110,36", f"2024-01-05T{later},200,210,NaN"])
    assert table["shortwave_radiation (w/m²)"][[f"2024-01-05 {earlier}", "2024-01-05 10:00"]].tolist() == [100, 200]
    assert table["shortwave_radiation_instant (w/m²)"]["2024-01-05 10:00"] == 110
    assert given(table["wind_speed_10m_m_per_s"]) == {"2024-01-05 10:00": 10}


def test_open_meteos_places_have_their_own_offsets_and_its_finest_table_is_read(read):
    lines = [f"location_id,{PLACE}", "0,52,13,38,3600,Europe/Berlin,CET", "1,30,-95,14,-21600,America/Chicago,CST", ""]
    lines += ["location_id,time,rain (mm)", "0,2024-01-05T09:15,7", "1,2024-01-05T02:15,7", ""]
    lines += ["location_id,time,temperature_2m (°C)"]
    lines += [f"{place},2024-01-05T0{hour}:00,{10 * place + hour}" for place in (0, 1) for hour in (0, 1)]
    lines += ["", "location_id,time,temperature_2m_max (°C),rain_sum (mm)", "0,2024-01-05,9,1"]
    assert given(read(lines, node="1")["temperature_2m (°c)"]) == {"2024-01-05 06:00": 10, "2024-01-05 07:00": 11}
    assert "more tables from line 15" in read.notes
    with pytest.raises(InputError, match="2 nodes"):
        read(lines)


def test_open_meteos_unix_times_are_already_utc_and_its_days_start_at_midnight(read):
    table = read([*OPEN_METEO, "time,temperature_2m (°C)", "1717200000,1", "1717203600,2"])
    assert list(table.index) == ["2024-06-01 00:00", "2024-06-01 01:00"]
    table = read([*OPEN_METEO, "time,shortwave_radiation_sum (MJ/m²)", "2024-06-01,8.64"])
    assert given(table["shortwave_radiation_sum_w_per_m2"]) == {"2024-05-31 22:00": 100}


def office(year):
    """A year's load: the day of the year, plus 1,000 on a working day."""
    days = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    return np.repeat(days.day_of_year + 1000 * (days.day_of_week < 5), 24).tolist()


def reference_building():
    hours = pd.date_range("2017-01-01", periods=8760, freq="h")  # 2017 began on a Sunday
    rows = (f" {hour:%m/%d}  {hour.hour + 1:02}:00:00,{kw}," for hour, kw in zip(hours, office(2017), strict=True))
    return ["Date/Time,Electricity:Facility [kW](Hourly),Electricity:Facility [kW](Monthly)", *rows]


@pytest.mark.parametrize(("source", "year"), [("doe", 2024), (2017, 2022), (2019, 2024), (2020, 2023), (2021, 2021)])
def test_a_loads_working_days_land_on_working_days_near_their_own_dates(read, source, year):
    table = read(reference_building() if source == "doe" else office(source), year, "UTC")
    kw, times = table.iloc[:, 1].to_numpy(), pd.DatetimeIndex(table.index)
    assert len(kw) == len(office(year))
    assert ((kw > 1000) == (times.day_of_week < 5)).all()
    off = np.abs(kw % 1000 - times.day_of_year.to_numpy())
    assert off[7 * 24 : -7 * 24].max() <= (0 if source == year else 4) and off.max() <= 7
    assert "Holidays are not matched" in read.notes


def test_a_reference_buildings_monthly_totals_are_not_offered(read):
    table = read(reference_building()[:3], 2023, "Etc/GMT+6")
    assert list(table)[1:] == ["electricity:facility [kw](hourly)", "electricity_facility_hourly_mw"]
    assert list(table.index) == ["2023-01-01 06:00", "2023-01-01 07:00"]


@pytest.mark.parametrize(
    ("above", "form", "name"),
    [
        ([], "{value}.25", "site"),
        ([], "{value},25", "site"),
        ([], '"{value},25"', "site"),
        (["Load"], "{value},25", "load"),
        (["Load", "kW"], "{value}.25,,", "load (kw)"),
        (["Hour,Load (kW)"], "{hour},{value}.25", "load (kw)"),
        ([], "{hour},{value}.25", "site"),
    ],
)
def test_a_bare_column_is_named_by_its_header_or_its_file(read, above, form, name):
    rows = [form.format(hour=n + 1, value=n % 24) for n in range(8760)]
    keys = {"decimal": "comma"} if (above, form) == ([], "{value},25") else {}
    column = read(above + rows, 2023, "America/Chicago", **keys)[name]
    assert column[["2023-01-01 06:00", "2023-07-01 18:00"]].tolist() == [0.25, 12.25]
    assert column.count() == 8760 and "weekdays could not be told" in read.notes


def test_a_missing_first_value_is_no_header(read):
    assert read(["NA"] + [1] * 8759, 2023, "UTC")["site"].count() == 8759


def test_a_bare_leap_year_of_quarter_hours_loses_its_leap_day(read):
    column = read(np.repeat(np.arange(1, 367), 96), 2023, "UTC")["site"]
    assert column[["2023-02-28 23:45", "2023-03-01 00:00"]].tolist() == [59, 61]
    assert "29 February is left out" in read.notes


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [([1] * 8759, "8,759 values"), ([1] * 99 + [""] + [1] * 8660, "Line 100 is empty"), (["7,120"] * 8760, "two col")],
)
def test_a_bare_column_that_may_be_something_else_is_refused(read, lines, complaint):
    with pytest.raises(InputError, match=complaint):
        read(lines, 2023, "UTC")


def test_a_study_takes_a_typical_year_on_its_own_dates_and_clock(tmp_path):
    (tmp_path / "profile.csv").write_text("\n".join(str(n % 24) for n in range(8760)))
    keys = study({"office": load("profile")}, start=dt.date(2024, 7, 1))
    run = backtest(
        {"office": load("profile")}, start=keys["start"], data=[*keys["data"], str(tmp_path / "profile.csv")]
    )
    assert np.abs(run.metered) == pytest.approx([23, *range(23)])  # summer's midnight is 23:00 in standard time
