"""Input that is probably wrong gets a note, and ordinary input gets none."""

import numpy as np
import pytest

import microbid
from microbid.experiments.cases.starter import write_starter
from microbid.sim.inputs.data import load_data
from stories import Miss, battery, engine, load, schedule, study, wind

DAYS = 5
WEATHER = np.random.default_rng(0).uniform(0.5, 1, 24 * DAYS)
SUN = np.tile(np.sin(np.pi * (np.arange(24) - 5.5) / 14).clip(0), DAYS) * WEATHER


def notes(devices, **keys):
    return load_data(microbid.load_study(study(devices, days=DAYS, **({"tie_mw": 5} | keys)))).notes


def panels(numbers):
    return notes({"pv": {"type": "solar", "capacity_mw": 1, "available_mw": "sun"}}, series={"sun": numbers})


def test_a_load_in_kw_is_pointed_out_until_it_is_scaled():
    series = {"town": Miss(3000 * WEATHER)}
    (note,) = notes({"town": load("town")}, series=series)
    assert "devices.town.mw" in note and "at most 5 MW. If it is in kW, set scale: 0.001." in note
    assert notes({"town": load({"series": "town", "scale": 0.001})}, series=series) == []


def test_a_load_behind_a_small_tie_may_have_its_own_plant():
    assert notes({"town": load(400), "engine": engine(500)}) == []


@pytest.mark.parametrize(
    ("devices", "keys", "words"),
    [
        ({"turbine": wind(900, capacity_mw=2)}, {}, "its capacity is 2 MW"),
        ({"pack": battery(4000, 2000)}, {}, "pack.discharge_mw reaches 2,000 MW"),
        ({}, {"strategy": schedule(energy_mw=-2000)}, "its tie is 5 MW"),
    ],
)
def test_other_powers_in_kw(devices, keys, words):
    (note,) = notes(devices, **keys)
    assert words in note and "kW" in note


def test_prices_per_kwh_are_pointed_out_but_cheap_reserves_are_not():
    market = {"products": {"spin": {"price": 0.2}}}
    found = notes({"town": load(1, retail_price=0.12)}, series={"da": Miss(0.04 * WEATHER)}, market=market)
    assert ["$/kWh" in note for note in found] == [True, True]
    assert "day_ahead_price" in found[0] and "scale: 1000" in found[0] and "retail_price" in found[1]


def test_sunshine_in_the_wrong_time_zone():
    assert panels(Miss(SUN)) == []
    assert "sunshine at midnight" in panels(Miss(np.roll(SUN, 8)))[0]
    assert "centred on 17:00" in panels(Miss(np.roll(SUN, 4)))[0]
    assert '"sun_forecast"' in panels(Miss(SUN, np.roll(SUN, 8)))[0]


def test_a_forecast_that_equals_the_actual_is_foresight():
    (note,) = panels(SUN)
    assert '"sun_forecast" equals the actual "sun" on 5 of 5 days' in note
    assert panels(Miss(SUN, 0.98 * SUN)) == []


def test_a_constant_a_tariff_and_a_planned_limit_may_be_forecast_exactly():
    series = {"town": 3, "tie": 5 * WEATHER}
    assert notes({"town": load("town")}, price=np.tile(20 + np.arange(24), DAYS), series=series, tie_mw="tie") == []


@pytest.mark.parametrize("is_pool", [False, True])
def test_the_starters_are_ordinary(tmp_path, is_pool):
    assert load_data(microbid.load_study(write_starter(tmp_path, is_pool=is_pool))).notes == []
