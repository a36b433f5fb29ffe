"""A battery's cycle limits, self-discharge, fade, outages and derates."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from random_battery import check_battery_limits, with_battery_limits

import microbid
from microbid.assets.devices.battery import Battery
from microbid.core.errors import InputError
from microbid.core.settings import scaled
from random_studies import random_study, seeds
from stories import JUNE_1, ZONE, Miss, backtest, battery, load, study

TWO_TRADES = [10, 100, 20, *[90] * 21]


def empty(**keys):
    """1 MWh and 1 MW, with no losses."""
    return {"pack": battery(**{"mwh": 1, "soc_initial": 0} | keys)}


def days_of(*spreads):
    """Each day starts at 0, then has an hour at its spread, and is at 0 from then on."""
    return [price for spread in spreads for price in (0, spread, *[0] * 22)]


def operator(strategy="deterministic", **keys):
    return {"operators": {"a": {"microgrid": "site", "strategy": strategy, **keys}}}


class Churn:
    """A controller that charges and discharges in turn, as hard as it can."""

    def __init__(self):
        self.sign = 1

    def control(self, now):
        self.sign = -self.sign
        return {"pack": 100 * self.sign}


@pytest.mark.parametrize("strategy", ["deterministic", "oracle", "hindsight"])
def test_each_day_has_one_cycle_for_its_better_trade(strategy):
    run = backtest(empty(max_cycles_per_day=1), price=TWO_TRADES * 2, days=2, strategy=strategy)
    assert run.realized == pytest.approx(2 * 90)
    assert run.diagnostic("cycles") == pytest.approx([1, 1])


def test_a_cycle_is_counted_inside_the_battery():
    run = backtest(empty(max_cycles_per_day=0.5, discharge_efficiency=0.8), price=days_of(100))
    assert run.realized == pytest.approx(0.5 * 0.8 * 100)


def test_the_look_ahead_day_has_its_own_cycle():
    run = backtest(empty(max_cycles_per_day=1, soc_day_end="free"), price=[100, 0, 90, *[50] * 20, 0])
    assert run.realized == pytest.approx(90)
    assert run.device("pack", "soc_mwh")[-1] == pytest.approx(1)  # for tomorrow's first hour


@pytest.mark.parametrize(("start", "hours"), [(dt.date(2023, 3, 12), 23), (dt.date(2023, 11, 5), 25)])
def test_the_count_starts_again_at_midnight_when_the_clocks_change(start, hours):
    price = [*[0] * (hours - 2), 90, 100, 0, 80, 0]
    run = backtest(empty(max_cycles_per_day=1), price=price, start=start, days=2, strategy="hindsight")
    assert run.realized == pytest.approx(100 + 80)


@pytest.mark.parametrize("limit", [{"max_cycles_per_day": 1.5}, {"max_cycles_per_year": 1.5 * 365}])
def test_the_plant_stops_a_controller_at_the_limit(limit):
    run = backtest(empty(**limit), days=2, **operator(real_time=Churn()))
    assert np.clip(run.device("pack"), 0, None).reshape(2, 24).sum(axis=1) == pytest.approx([1.5, 1.5])


def test_reserve_is_sold_only_as_far_as_the_cycles_left_could_deliver_it():
    market = {"products": {"spin": {"price": 10, "sustain_minutes": 60}}}
    run = backtest({"pack": battery(mwh=2, max_cycles_per_day=0.2)}, price=0, market=market)
    assert run.award("spin") == pytest.approx([0.4] * 24)


def test_deployed_energy_uses_cycles():
    market = {"products": {"spin": {"price": 10, "sustain_minutes": 0, "deployment": 0.5}}}
    run = backtest({"pack": battery(max_cycles_per_day=0.1, charge_mw=0, soc_day_end=0)}, market=market)
    assert sum(run.device("pack")) == pytest.approx(1) and run.diagnostic("cycles") == pytest.approx([0.1])


def test_a_years_cycles_are_released_day_by_day_and_saved_when_unused():
    run = backtest(empty(max_cycles_per_year=73, wear_cost=20), price=days_of(100, 10, 10, 100), days=4)
    assert run.diagnostic("cycles") == pytest.approx([0.2, 0, 0, 0.6])
    assert run.diagnostic("cycles_available") == pytest.approx([0.2, 0.4, 0.6, 0.2])
    assert any("part of a year gets its share" in note for note in run.run.info["notes"])


def test_hindsight_saves_its_cycles_for_the_best_day():
    run = backtest(empty(max_cycles_per_year=36.5), price=days_of(*[50] * 7, 100), days=8, strategy="hindsight")
    assert run.realized == pytest.approx(0.8 * 100)
    assert not [note for note in run.run.info["notes"] if "windows" in note]


@pytest.mark.parametrize("strategy", ["deterministic", "hindsight"])
def test_saved_cycles_end_with_the_warranty_year(strategy):
    pack = empty(max_cycles_per_year=73, initial_days=364, initial_cycles=70)
    run = backtest(pack, price=days_of(10, 100), days=2, strategy=strategy)
    assert run.diagnostic("cycles") == pytest.approx([1, 0.2])


def test_a_battery_that_is_ahead_of_the_pace_spreads_what_is_left():
    run = backtest(empty(max_cycles_per_year=73, initial_days=355, initial_cycles=72), price=days_of(9, 9), days=2)
    assert run.diagnostic("cycles") == pytest.approx([0.1, 0.1])


@pytest.mark.filterwarnings("ignore:The year.s cycles")
def test_a_bid_can_be_told_the_cycles_used_and_the_capacity_left():
    keys = study(empty(max_cycles_per_year=73, fade_per_year=0.02), price=days_of(100))

    def sold_mw(**state):
        bid = microbid.bid(keys, day=JUNE_1, operator="a", state={f"pack.{key}": state[key] for key in state})
        return bid["mw"].max()

    assert sold_mw(initial_days=9, initial_cycles=1.5) == pytest.approx(0.5)
    assert sold_mw(initial_days=9, soh_initial=0.8) == pytest.approx(0.8)


@pytest.mark.parametrize("step_minutes", [60, 30])
def test_a_passive_battery_runs_down_and_is_left_alone(step_minutes):
    pack = battery(self_discharge_per_day="10%", soc_min=0.45)
    run = backtest({"pack": pack}, strategy="passive", days=2, step_minutes=step_minutes)
    assert run.stored_end_mwh == pytest.approx(5 * 0.9**2)
    assert not any(run.metered) and run.run.events.empty


def test_self_discharge_takes_its_share_of_a_trade():
    pack = empty(self_discharge_per_day=0.19, charge_mw={"by_hour": [1] + [0] * 23})
    run = backtest(pack, price=[*[0] * 12, 100, 0])
    assert run.realized == pytest.approx(100 * 0.9)  # half a day leaves √0.81


def test_an_active_battery_makes_up_its_self_discharge_at_soc_min():
    run = backtest({"pack": battery(self_discharge_per_day=0.01, soc_min=0.5)})
    assert run.realized == pytest.approx(-40 * 0.05, rel=0.01) and run.run.events.empty


@pytest.mark.parametrize("strategy", ["deterministic", "hindsight"])
def test_capacity_fades_with_age_and_with_cycles(strategy):
    pack = empty(fade_per_year=0.365, fade_per_cycle=0.1, wear_cost=1)
    run = backtest(pack, price=days_of(101, 101), days=2, strategy=strategy)
    assert run.diagnostic("capacity_left_mwh") == pytest.approx([0.899, 0.899 - 0.001 - 0.0899])
    assert run.realized == pytest.approx(100 * (1 + 0.899))


def test_a_full_battery_that_fades_loses_no_energy_and_misses_no_target():
    run = backtest({"pack": battery(soc_initial=1, fade_per_year=0.365)}, days=3)
    assert run.stored_end_mwh == pytest.approx(10 - sum(run.metered)) == pytest.approx(9.97, abs=1e-4)
    assert run.run.events.empty


def test_a_known_outage_moves_the_sale():
    run = backtest(empty(discharge_mw="up"), price=[0, 100, 90, 0], series={"up": [1, 0, 1]})
    assert run.device("pack")[:3] == pytest.approx([-1, 0, 1]) and run.realized == pytest.approx(90)


def test_a_sudden_outage_is_bought_back_and_explained():
    series = {"up": Miss([1, 0, 1], 1), "rt": Miss([0, 150, 0], [0, 150, 0])}
    run = backtest(empty(discharge_mw="up"), price=[0, 100, 0], series=series)
    assert run.award()[1] == 1 and run.device("pack")[1] == 0
    assert run.run.attribution.set_index("cause").loc["other_inputs", "amount"] < 0


def test_the_charge_is_brought_within_limits_that_are_known():
    pack = battery(soc_min={"by_hour": [0.8 * (hour == 12) for hour in range(24)]}, soc_max="top")
    run = backtest({"pack": pack}, series={"top": [*[1] * 20, 0.3, 1]})
    soc_mwh = run.device("pack", "soc_mwh")
    assert min(soc_mwh[11:13]) >= 8 - 1e-6 and max(soc_mwh[19:21]) <= 3 + 1e-6 and run.run.events.empty


def test_energy_above_a_sudden_derate_is_discharged_and_reported():
    run = backtest({"pack": battery(soc_max="top", soc_day_end=0)}, series={"top": Miss(0.2, 1)}, price=[-5, 0])
    assert run.device("pack", "soc_mwh")[:3] == pytest.approx([4, 3, 2], abs=1e-4)
    assert run.run.events["detail"].tolist() == [
        "pack was up to 2 MWh outside its soc_min and soc_max, first at 00:00."
    ]


def test_an_island_does_not_plan_on_energy_below_soc_min():
    devices = {"pack": battery(soc_min={"by_hour": [0.4] * 23 + [0.45]}), "town": load(0.1, shed_cost=1000)}
    run = backtest(devices, tie_mw=0)
    assert run.realized == pytest.approx(run.expected) == pytest.approx(-1400, abs=0.1)


def test_an_outage_series_is_a_rating_with_no_scenarios():
    model = microbid.MarketModel(study(empty(discharge_mw="up"), series={"up": 1}))
    site = model.operators[0].site
    assert model.data.world.records["up"].is_rating and "up" not in site.series and not site.weather_values


def test_a_derated_battery_offers_as_one_with_that_rating():
    keys = {"price": [10, 10, 100, 40], "market": {"real_time_offers": {}}, "series": {"up": 0.5}}
    keys |= operator(real_time="offers")
    runs = [backtest(empty(discharge_mw=mw) | {"town": load(1)}, **keys) for mw in (0.5, "up")]
    assert runs[1].realized == pytest.approx(runs[0].realized)
    assert runs[1].run.real_time_bids["price"].max() == pytest.approx(runs[0].run.real_time_bids["price"].max())


def test_plain_numbers_stay_floats_and_series_scale_with_size():
    pack = Battery(**battery(soc_max="90%", discharge_mw={"series": "up", "scale": 2}))
    assert (pack.charge_mw, pack.soc_max) == (1.0, 0.9) and isinstance(pack.charge_mw, float)
    assert Battery.model_validate(pack.model_dump(mode="json")) == pack
    assert scaled(pack, 3).model_dump()["discharge_mw"] == {"series": "up", "scale": 6}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"initial_cycles": 3}, "initial_cycles counts towards max_cycles_per_year, which is not set"),
        ({"soh_initial": 0.9}, "soh_initial is only for a battery that fades"),
        ({"fade_per_year": 2}, "For 2%, write 0.02"),
        ({"soc_max": "da"}, "soc_max reaches 40"),
        ({"charge_mw": {"series": "da", "scale": -1}}, "must be given as positive MW"),
        ({"soc_min": {"by_hour": [20] * 24}}, "soc_min is 20, but it must be a fraction"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        microbid.run(study(empty(**keys)))


@pytest.mark.parametrize("seed", seeds(2, first=2))
def test_random_batteries_keep_to_their_limits(seed):
    keys = with_battery_limits(seed, random_study(seed))
    run = microbid.run(keys)
    assert run.summary["fallbacks"].item() == 0
    data = pd.read_csv(keys["data"][0], index_col="time", parse_dates=True)
    for name, device in keys["microgrids"]["site"]["devices"].items():
        if device["type"] == "battery":
            rows = run.dispatch[run.dispatch["device"] == name]
            check_battery_limits(device, rows, 1, data.loc[rows["time"]], ZONE)


def test_the_plant_and_the_formulation_agree():
    keys = {"max_cycles_per_day": 1, "max_cycles_per_year": 300, "initial_days": 363, "initial_cycles": 297}
    keys |= {"self_discharge_per_day": 0.1, "fade_per_cycle": 0.01, "soc_min": 0.2, "soc_max": "top"}
    series = {"top": [1, 1, 0.1, 0.6, 0.9], "up": [1, 0, 0.5, 1]}
    market = {"products": {"spin": {"price": 5, "deployment": 0.2}, "reg_down": {"price": 5}}}
    pack = battery(mwh=3, efficiency=0.9, charge_mw="up", **keys)
    assert microbid.check_device(study({"pack": pack}, series=series, market=market), "pack") == []
