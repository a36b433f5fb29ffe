"""Data in its own units: given in the study, or stated in the file."""

import json
from pathlib import Path

import pandas as pd
import pytest

import microbid
from microbid import InputError
from microbid.core.units import name_in_our_unit, split_unit, unit_named
from microbid.scenarios.readers.files import read_sheet
from microbid.sim.inputs.convert import convert
from microbid.sim.inputs.data import load_data
from stories import JUNE_1, Miss, backtest, load, study, time_grid, write_csv, write_text

QUARTERS = time_grid(JUNE_1, JUNE_1, 15)


def turbine(speed):
    return {"type": "wind", "capacity_mw": 1, "wind_speed_m_per_s": speed}


def with_meter(mw, **columns):
    given = study({"town": load(mw)}, strategy="oracle")
    return given | {"data": [*given["data"], write_csv(pd.DataFrame(columns, QUARTERS))]}


def notes(given):
    return load_data(microbid.load_study(given)).notes


@pytest.mark.parametrize(
    ("text", "number", "ours"),
    [
        ("kW", 500, 0.5),
        ("W", 2e6, 2),
        ("EUR per MWh", 40, 40),
        ("$/kWh", 0.04, 40),
        ("ct/kWh", 4, 40),
        ("¢/kWh", 4, 40),
        ("p/kWh", 4, 40),
        ("km/h", 36, 10),
        ("mph", 100, 44.704),
        ("kn", 3600, 1852),
        ("kW/m^2", 0.8, 800),
        ("W/m2", 800, 800),
        ("degF", 212, 100),
        ("K", 300, 26.85),
    ],
)
def test_a_unit_is_known_in_its_usual_spellings(text, number, ours):
    unit = unit_named(text)
    assert unit.factor * number + unit.offset == pytest.approx(ours)


@pytest.mark.parametrize(
    ("name", "symbol", "new"),
    [
        ("usage (kwh)", "kWh", "usage_mw"),
        ("usage_kwh", "kWh", "usage_mw"),
        ("kwh delivered", "kWh", "delivered_mw"),
        ("generated_kwh", "kWh", "generated_mw"),
        ("phase_c_kw", "kW", "phase_c_mw"),
        ("load_kw_forecast", "kW", "load_mw_forecast"),
        ("wind_speed_10m (km/h)", "km/h", "wind_speed_10m_m_per_s"),
        ("price_kwh", "$/kWh", "price_per_mwh"),
        ("price_ct_kwh", "cents/kWh", "price_per_mwh"),
        ("tariff_usd_per_kwh", "$/kWh", "tariff_per_mwh"),
        ("price (kwh)", "$/kWh", "price_per_mwh"),
        ("reg_up_price_mw", "$/MWh", "reg_up_price_per_mwh"),
        ("price_responsive_kw", "kW", "price_responsive_mw"),
        ("tariff_1_kwh", "kWh", "tariff_1_mw"),
        ("usage per interval kwh", "kWh", "usage_per_interval_mw"),
        ("usage\uff08kwh\uff09", "kWh", "usage_mw"),
        ("loadkw", "kW", "load_mw"),
        ("load (in kwh/h)", "kW", "load_mw"),
        ("temp_f", "°F", "temp_c"),
    ],
)
def test_a_column_states_its_unit_in_its_name(name, symbol, new):
    unit = split_unit(name)[1]
    assert (unit.symbol, name_in_our_unit(name, unit)) == (symbol, new)


@pytest.mark.parametrize("name", ["zone_c", "lz_w", "building f", "zone (f)", "yield (kwh/kwp)", "kwh_per_kwp", "wind"])
def test_a_letter_in_a_name_is_no_unit(name):
    assert split_unit(name)[1] is None


def test_energy_for_each_quarter_hour_is_four_times_the_power():
    run = microbid.run(with_meter({"series": "meter", "unit": "kWh", "scale": 2}, meter=250))
    assert run.meter["metered_mw"].tolist() == [-2] * 24
    assert not run.info["notes"]


def test_energy_follows_an_interval_that_changes_part_way():
    times = [*pd.date_range("2025-09-30", periods=24, freq="h"), *pd.date_range("2025-10-01", periods=96, freq="15min")]
    text = "time,Usage (kWh)\n" + "".join(f"{time}Z,{1000 if n < 24 else 250}\n" for n, time in enumerate(times))
    table, _ = convert(write_text(text, "meter.csv"), None, None, None)
    assert set(table["usage_mw"]) == {1} and set(table["usage (kwh)"]) == {1000, 250}


def test_a_stated_unit_is_offered_in_ours_and_the_old_name_keeps_its_numbers():
    given = with_meter("usage_mw", **{"Usage (kWh)": 250})
    given["microgrids"]["site"]["devices"]["twin"] = load({"series": "usage (kwh)", "scale": 0.004})
    run = microbid.run(given)
    assert run.meter["metered_mw"].tolist() == [-2] * 24 and not run.info["notes"]


def test_a_row_of_units_states_them_too():
    text = "time,town,wind\n,[kW],km/h\n2024-01-01T00:00Z,500,36\n"
    table, _ = convert(write_text(text, "site.csv"), None, None, None)
    assert table.loc[0, ["town", "town_mw", "wind_m_per_s"]].tolist() == [500, 0.5, 10]


@pytest.mark.parametrize(
    "text", ["time,value,air\nyyyy-mm-dd,kW,hPa\n2024-01-01T00:00Z,500,9", "time,value,unit\n2024-01-01T00:00Z,500,kW"]
)
def test_a_unit_may_stand_among_unknown_ones_or_in_a_column(text):
    assert convert(write_text(text, "site.csv"), None, None, None)[0]["value_mw"].tolist() == [0.5]


def test_a_bus_named_like_a_unit_is_no_row_of_units():
    assert read_sheet(b"bus,p_mw\nC,\nD,1\n", "buses.csv", "bus,p_mw").words("bus").tolist() == ["C", "D"]


def test_resizing_each_hours_mwh_is_no_mistake():
    assert not notes(study({"town": load({"series": "town_mwh", "scale": 2})}, series={"town_mwh": 3}))


def test_a_forecast_in_another_unit_is_warned_of():
    assert '"town_kw_forecast" is not used' in notes(with_meter("town_mw", town_mw=1, town_kw_forecast=1000))[0]
    given = with_meter("town", town=1, town_forecast=1000)
    header, rows = Path(given["data"].pop()).read_text().split("\n", 1)
    given["data"].append(write_text(f"{header}\n,MW,kW\n{rows}", "town.csv"))
    assert notes(given) == ['"town_forecast" is in kW, unlike "town". Give both one unit.']


def test_an_editor_knows_the_key():
    schema = json.loads((Path(microbid.__file__).parent / "study.schema.json").read_text("utf-8"))
    assert all("kWh" in form["properties"]["unit"]["examples"] for form in schema["definitions"]["Value"]["anyOf"][1:])


def test_a_column_of_its_own_keeps_a_name_that_would_be_offered():
    run = microbid.run(with_meter("usage_mw", usage_kwh=250, usage_mw=3))
    assert set(run.meter["metered_mw"]) == {-3}


@pytest.mark.parametrize(
    ("mw", "name"), [({"series": "town", "unit": "kW"}, "town"), ("town_mw", "town_kw"), ("town_mw", "town (kW)")]
)
def test_a_published_forecast_is_converted_with_its_series(mw, name):
    run = backtest({"town": load(mw)}, series={name: Miss(3000, 2000)})
    assert (run.award(), run.metered) == ([-2] * 24, [-3] * 24)


def test_a_price_in_cents_and_a_profile_in_kw_outlast_the_run_folder(tmp_path):
    market = {"day_ahead_price": {"series": "spot", "unit": "c/kWh"}, "real_time_price": 40}
    given = study({"town": load({"by_hour": [500] * 24, "unit": "kW"})}, series={"spot": 4}, market=market)
    loaded = microbid.load_study(given)
    assert microbid.load_study(loaded.model_dump(mode="json")).model_dump() == loaded.model_dump()
    assert microbid.run(given, tmp_path, report=False).summary["realized"].item() == pytest.approx(-480)
    assert microbid.run(given, tmp_path, report=False, resume=True).summary["realized"].item() == pytest.approx(-480)


def test_a_turbine_makes_the_same_from_km_per_h_as_from_m_per_s():
    series = {"wind_speed_10m (km/h)": 28.8, "calm": 8}
    made = [backtest({"t": turbine(speed)}, series=series).metered for speed in ("calm", "wind_speed_10m_m_per_s")]
    assert made[0] == pytest.approx(made[1]) and 0 < made[0][0] < 1


@pytest.mark.parametrize(
    ("device", "words"),
    [
        (load({"series": "a", "unit": "km/h"}), "mw.*km/h, which is for wind speed. Write one of W, kW"),
        (load(1, retail_price={"series": "a", "unit": "kWh"}), r"retail_price.*is for power. Write one of \$/MWh"),
        (turbine({"by_hour": [1] * 24, "unit": "kW"}), "Write one of m/s, km/h"),
        (
            {"type": "generator", "max_mw": 1, "cost": 1, "start_cost": {"series": "a", "unit": "$/kWh"}},
            "takes no unit",
        ),
        (load({"series": "a", "unit": "kVA"}), "unit is 'kVA'. Write one of"),
    ],
)
def test_a_unit_of_the_wrong_kind_is_refused(device, words):
    with pytest.raises(InputError, match=words):
        microbid.load_study(study({"device": device}))


@pytest.mark.parametrize(
    ("mw", "words"),
    [
        (
            {"series": "usage_kwh", "scale": 0.001},
            'takes it at 0.25 times its size. Write {series: "usage_kwh", unit: kWh}',
        ),
        ({"series": "usage_kwh", "unit": "kW"}, 'has unit: kW, but it reads "usage_kwh", which is in kWh'),
        ({"series": "usage_mw", "scale": 0.004}, "converts it again"),
        ("price ($/MWh)", 'is in MW, but it reads "price ($/mwh)"'),
    ],
)
def test_a_stated_unit_that_disagrees_with_its_key_is_warned_of(mw, words):
    (note,) = notes(with_meter(mw, usage_kwh=250, **{"price ($/MWh)": 40}))
    assert "devices.town.mw" in note and words in note


def test_km_per_h_taken_as_m_per_s_is_warned_of():
    (note,) = notes(study({"t": turbine("wind (km/h)")}, series={"wind (km/h)": 20}))
    assert "takes it at 3.6 times its size" in note


def test_one_name_for_two_things_is_refused():
    given = with_meter({"series": "meter", "unit": "kW"}, meter=1, meter_mw=2)
    given["microgrids"]["site"]["devices"]["other"] = load("meter_mw")
    with pytest.raises(InputError, match='stand for both "meter" in kW and "meter_mw"'):
        microbid.run(given)


def test_a_register_is_not_taken_for_each_intervals_energy():
    readings = [1000 + n + n // 3 for n in range(96)]
    with pytest.raises(InputError, match="running total of kWh"):
        microbid.run(with_meter("register_mw", register_kwh=readings))
    table, said = convert(write_csv(pd.DataFrame({"register_kwh": readings}, QUARTERS)), None, None, None)
    assert list(table) == ["time", "register_kwh"] and "running total" in said[0]


def test_a_price_warning_is_in_the_studys_currency_and_its_advice_can_be_taken():
    def given(price):
        return study({"town": load(1, retail_price=price)}, series={"fee_per_kwh": 1}, currency="KRW")

    (note,) = notes(given("fee_per_kwh"))
    assert "$" not in note and "unit: KRW/kWh" in note
    assert not notes(given({"series": "fee_per_kwh", "unit": "KRW/kWh"}))
