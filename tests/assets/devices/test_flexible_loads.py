"""Adjustable loads, and demand response by price and by contract."""

import datetime as dt
import re

import pytest
from pytest import approx

import microbid
from stories import Miss, backtest, load, study, wind

PRICES = [5] * 8 + [40, 40, 10, 40, 40, 40, 20] + [40] * 5 + [5]
GEARS = [{"below": 50, "rate": 1.05}, {"rate": 0.9}]


def pump(**keys):
    return {"type": "adjustable_load", "energy_mwh": 4, "window": ["08:00", "20:00"], "min_mw": 2, "max_mw": 2} | keys


def deal(**keys):
    return {"type": "incentive_response", "load": "town", "max_share": 0.2, "cost": 110} | keys


def tariff(**keys):
    return {"type": "price_response", "load": "town"} | keys


def hours_on(outcome):
    return [hour for hour, mw in enumerate(outcome.device("pump")) if mw]


def test_a_pump_takes_the_cheapest_hours_of_its_window_and_runs_unbroken_if_it_must():
    assert hours_on(backtest({"pump": pump()}, price=PRICES)) == [10, 14]
    assert backtest({"pump": pump(min_on_h=2)}, price=PRICES).realized == approx(-2 * (10 + 40))


def test_a_run_is_not_cut_short_by_midnight():
    outcome = backtest({"pump": pump(window=["00:00", "24:00"], min_on_h=2)}, price=[40, 40, 1] + [90] * 20 + [2])
    assert hours_on(outcome) == [1, 2]


def test_a_window_through_midnight_gets_its_energy_each_day_even_on_the_short_one():
    keys = {"start": dt.date(2023, 3, 11), "days": 2, "step_minutes": 15}
    for strategy in ("passive", "deterministic"):
        outcome = backtest({"pump": pump(window=["22:00", "06:00"], energy_mwh=7, min_mw=0)}, strategy=strategy, **keys)
        assert outcome.run.daily["realized"].tolist() == approx([-7 * 40] * 2)
        drawn = outcome.run.dispatch.query("mw < 0")["time"].dt.tz_convert("America/Chicago").dt.hour
        assert not drawn.between(6, 21).any()


def test_a_passive_operator_runs_it_as_soon_as_the_window_opens():
    assert hours_on(backtest({"pump": pump()}, price=PRICES, strategy="passive")) == [8, 9]


def test_a_pump_makes_up_for_an_outage_and_what_it_cannot_is_shed():
    def after(outage_hours):
        tie = Miss([10] * 10 + [0] * outage_hours + [10], 10)
        return backtest({"pump": pump(shed_cost=500)}, price=PRICES, tie_mw="tie", series={"tie": tie})

    assert after(2).shed == 0 and len(hours_on(after(2))) == 2
    assert after(9).shed == approx(-2 * 500) and hours_on(after(9)) == [19]


def test_a_contract_is_called_when_the_price_covers_it_and_the_lost_retail():
    prices, town = [200, 150, 40], load(10, retail_price=60)
    outcome = backtest({"town": town, "deal": deal()}, price=prices)
    assert outcome.device("deal")[:3] == [2, 0, 0]
    assert (outcome.demand_response, outcome.retail) == approx((-220, 238 * 60))
    billed = backtest({"town": town, "deal": deal(still_billed=True)}, price=prices)
    assert billed.device("deal")[:3] == [2, 2, 0] and billed.retail == approx(240 * 60)


def test_a_cut_keeps_to_its_ramp():
    outcome = backtest({"town": load(10), "deal": deal(ramp_mw_per_h=1)}, price=[40, 40, 900, 40])
    assert outcome.device("deal")[:5] == approx([0, 1, 2, 1, 0])


def test_in_an_outage_the_cut_and_the_shed_load_add_up_to_the_demand_and_no_more():
    devices = {"town": load(10, shed_cost=1000, retail_price=1), "deal": deal(ramp_mw_per_h=0.5)}
    outcome = backtest(devices, tie_mw="tie", series={"tie": Miss([0, 20], 20)})
    assert outcome.metered[0] == 0
    assert (outcome.demand_response, outcome.shed, outcome.retail) == approx((-0.5 * 110, -9.5 * 1000, 230))


def test_a_contract_can_be_sold_as_reserve():
    devices = {"town": load(10), "deal": deal(products=["spin"])}
    assert backtest(devices, market={"products": {"spin": {"price": 5}}}).spin == approx(2 * 24 * 5)


def test_load_follows_the_gear_of_the_price_that_cleared_and_an_edge_is_in_the_higher_gear():
    outcome = backtest({"town": load(10), "tariff": tariff(gears=GEARS)}, series={"da": Miss([30, 50, 80], 30)})
    assert outcome.device("town")[:3] == approx([-10.5, -9, -9]) and outcome.award()[:3] == approx([-10.5] * 3)


def test_a_curve_lets_a_slow_cut_shrink_with_its_load():
    devices = {"town": load(10), "tariff": tariff(gears=GEARS), "deal": deal(cost=1, ramp_mw_per_h=0.4)}
    outcome = backtest(devices, series={"da": Miss(51, 30)}, strategy={"type": "deterministic", "curve": True})
    assert outcome.award()[-1] == approx(-0.8 * 9)


def test_a_curve_follows_the_gears_and_a_contract_cuts_what_they_leave():
    devices = {"town": load(10), "tariff": tariff(gears=GEARS), "deal": deal()}
    keys = {"series": {"da": Miss([30, 51, 200, 30], 30)}, "market": {"imbalance": "dong"}}
    outcome = backtest(devices, strategy={"type": "deterministic", "curve": True}, **keys)
    assert outcome.award()[:3] == approx([-10.5, -9, -7.2])


@pytest.mark.parametrize(("following", "mw"), [(True, 4.6), (0.5, 7), ({"above_mw": 2}, 4.4), (False, 4)])
def test_load_rises_with_a_surplus_of_wind(following, mw):
    devices = {"town": load(4), "w": wind("w"), "tariff": tariff(renewable_following=following, gears=[{"rate": 1}])}
    assert backtest(devices, series={"w": [10, 1]}).device("town")[:2] == approx([-mw, -4])


@pytest.mark.parametrize(
    ("device", "message"),
    [
        (pump(window=["08:00", "09:00"]), "devices.it.window is too short: it has 1 hours, and 4 MWh at 2 MW take 2"),
        (pump(energy_mwh=3), "devices.it.energy_mwh is 3, which no runs of 1 or more whole hours at 2 to 2 MW"),
        (pump(window=["23:00", "01:00"], min_on_h=2), "which no runs of 2 or more"),
        (pump(window=["08:30", "20:00"]), 'window.0 is "08:30". A window opens and closes on the hour'),
        (deal(load="twon"), 'it.load is "twon", but no load has that name. Did you mean "town"?'),
        (deal(max_share=0.9), 'contracts on "town" add up to 1.1'),
        (tariff(), 'needs "gears"'),
        (tariff(gears=GEARS[:1]), 'Give each gear a "below", except the last'),
        (tariff(gears=[GEARS[0], *GEARS]), "List the gears in rising order of price"),
    ],
)
def test_a_bad_device_is_refused_by_name(device, message):
    with pytest.raises(microbid.InputError, match=re.escape(message)):
        microbid.load_study(study({"town": load(1), "it": device, "deal": deal()}))


def test_a_passive_pump_waits_for_room_on_the_tie_and_sheds_nothing():
    keys = {"strategy": "passive", "tie_mw": "tie", "series": {"tie": [9] * 8 + [1, 1, 9]}}
    outcome = backtest({"town": load(1), "pump": pump()}, **keys)
    assert hours_on(outcome) == [10, 11] and outcome.expected == approx(outcome.realized) == -(24 + 4) * 40


def test_a_minimum_time_holds_with_no_minimum_power_and_for_a_passive_pump():
    assert len(hours_on(backtest({"pump": pump(min_mw=0, min_on_h=4)}, price=PRICES))) >= 4
    night = pump(window=["21:00", "02:00"], energy_mwh=6, min_on_h=3)
    assert hours_on(backtest({"pump": night}, strategy="passive")) == [21, 22, 23]


def test_a_window_that_the_spring_clock_change_makes_too_short_is_refused():
    with pytest.raises(microbid.InputError, match="window is too short on 2023-03-12"):
        microbid.run(study({"pump": pump(window=["01:00", "03:00"])}, start=dt.date(2023, 3, 12)))


def test_a_curve_is_made_though_a_lower_gear_leaves_less_reserve():
    devices = {"town": load(10), "tariff": tariff(gears=GEARS), "deal": deal(products=["spin"])}
    keys = {"market": {"products": {"spin": {"price": 15}}}, "series": {"da": Miss(51, 30)}}
    outcome = backtest(devices, strategy={"type": "deterministic", "curve": True}, **keys)
    assert (outcome.award()[0], outcome.award("spin")[0]) == approx((-9, 2.1), abs=1e-4)
