"""Power from weather, and islanding."""

import re

import numpy as np
import pytest
from pytest import approx

import microbid
from stories import Miss, backtest, battery, engine, load, study

MILL = {"type": "wind", "capacity_mw": 2, "wind_speed_m_per_s": "speed"}
ROOF = {"type": "solar", "capacity_mw": 2, "irradiance_w_per_m2": "sun", "air_temperature_c": "air"}


def test_wind_follows_the_power_curve():
    outcome = backtest({"mill": MILL | {"rated_m_per_s": 9}}, series={"speed": [2, 6, 9, 25, 26]})
    assert outcome.device("mill")[:5] == approx([0, 2 * (216 - 27) / (729 - 27), 2, 2, 0])


def test_a_warm_panel_gives_less():
    """At 800 W/m² the cell is 25 degrees above the air, and each degree past 25 °C costs 0.47%."""
    outcome = backtest({"roof": ROOF}, series={"sun": [800, 800, -2], "air": [0, 30]})
    assert outcome.device("roof")[:3] == approx([1.6, 1.6 * (1 - 0.0047 * 30), 0])


def test_a_missed_weather_forecast_is_put_down_to_renewables():
    series = {"speed": Miss(2, 12), "sun": 800, "air": Miss(30, 0)}
    causes = backtest({"mill": MILL, "roof": ROOF}, series=series).run.attribution.query("abs(amount) > 1e-6")
    assert causes["cause"].tolist() == ["renewables"]
    assert causes["amount"].item() == approx(-(2 + 1.6 * 0.0047 * 30) * 24 * 40)


def test_a_robust_bid_guards_the_wind_speed():
    speeds = np.random.default_rng(0).uniform(6, 10, 24 * 12)
    given = study({"mill": MILL}, series={"speed": Miss(speeds, 8)}, days=12, attribution=False)
    given["operators"]["careful"] = {"microgrid": "site", "strategy": {"type": "robust", "gamma": 1, "scenarios": 2}}
    plain, careful = (microbid.bid(given, given["end"], name)["mw"].mean() for name in ("a", "careful"))
    assert careful < 0.6 * plain


@pytest.mark.parametrize(
    ("device", "series", "message"),
    [
        (ROOF, {"sun": 0.8, "air": 20}, "looks like kW/m²"),
        (ROOF, {"sun": 800, "air": 293}, "between -60 and 60 °C"),
        (MILL | {"available_mw": 1}, {}, 'has both "available_mw" and "wind_speed_m_per_s"'),
        ({"type": "solar", "capacity_mw": 1}, {}, 'needs the key "available_mw", or else "irradiance_w_per_m2"'),
    ],
)
def test_weather_in_the_wrong_unit_is_refused(device, series, message):
    with pytest.raises(microbid.InputError, match=re.escape(message)):
        microbid.run(study({"it": device}, series=series))


def test_a_planned_outage_is_prepared_for_and_a_sudden_one_is_not():
    """The load is 2 MW, the engine gives 1, and the battery starts empty."""
    devices = {"town": load(2, shed_cost=1000), "gen": engine(1, cost=100), "pack": battery(soc_initial=0)}
    tie = [10] * 5 + [0] * 3 + [10]
    planned, sudden = (backtest(devices, tie_mw="tie", series={"tie": one}) for one in (tie, Miss(tie, 10)))
    assert planned.metered[5:8] == sudden.metered[5:8] == planned.award()[5:8] == [0] * 3
    assert (planned.shed, planned.fuel) == approx((0, -300)) and planned.realized == approx(planned.expected)
    assert (sudden.shed, sudden.imbalance) == approx((-3000, 6 * 40))


def test_reserve_is_not_paid_for_during_an_outage():
    market, tie = {"products": {"spin": {"price": 10}}}, Miss([0, 5], 5)
    assert backtest({"gen": engine(1, cost=100)}, market=market, tie_mw="tie", series={"tie": tie}).no_pay == -10


def test_a_past_outage_does_not_shrink_the_forecast_of_the_tie():
    tie = Miss([0] * 8 + [5])
    daily = backtest({"town": load(4.9)}, tie_mw="tie", series={"tie": tie}, days=3, strategy="passive").run.daily
    assert daily["expected"].tolist() == approx([-4.9 * 24 * 40] * 3)


def test_an_hours_wind_is_the_mean_of_its_power_and_not_of_its_speed():
    outcome = backtest({"mill": MILL}, series={"speed": [3, 12] * 48}, step_minutes=15)
    assert outcome.award() == approx([1] * 24)
    hourly = study({"mill": MILL}, series={"speed": [3, 12] * 48}, step_minutes=15) | {"step_minutes": 60}
    assert "hides the power in gusts" in " ".join(microbid.run(hourly).info["notes"])


def test_a_robust_bid_sells_nothing_into_a_storm():
    given = study(
        {"mill": MILL}, series={"speed": 30}, days=8, strategy={"type": "robust", "scenarios": 2}, attribution=False
    )
    assert microbid.bid(given, given["end"], "a")["mw"].abs().sum() == 0
