"""A utility's tariff: what it bills, and how bids and real time weigh it."""

import datetime as dt

import numpy as np
import pytest

import microbid
from checks import check_money
from microbid.experiments.analysis.bills import bills
from stories import JUNE_1, Miss, Outcome, assert_same_tables, battery, engine, load, study, wind

JUNE_27 = dt.date(2023, 6, 27)


def by_hour(usual, **hours):
    return {"by_hour": [hours.get(f"h{hour}", usual) for hour in range(24)]}


def billed(devices, tariff, price=0, **keys):
    given = study(devices, price=price, **keys)
    given["microgrids"]["site"]["tariff"] = tariff
    return given


def run(devices, tariff, **keys):
    outcome = Outcome(microbid.run(billed(devices, tariff, **keys)))
    assert outcome.fallbacks == 0, outcome.run.events["detail"].tolist()
    return outcome


def at_prices(price):
    return {"day_ahead_price": price, "real_time_price": price}


def test_a_battery_moves_energy_from_cheap_exports_to_dear_imports():
    devices = {"town": load(1), "sun": wind("sun"), "pack": battery(3, soc_initial=0)}
    outcome = run(devices, {"import_price": 100, "export_price": 20}, series={"sun": [0] * 9 + [2] * 6 + [0]})
    assert (outcome.energy_charge, outcome.export_credit) == pytest.approx((-15 * 100, 3 * 20))
    assert outcome.expected == pytest.approx(outcome.realized)
    assert set(outcome.run.ledger.query("amount != 0")["counterparty"]) == {"utility"}


def test_a_tariff_is_on_top_of_the_market_or_takes_its_place():
    keys = {"price": 40, "market": {"products": {"spin": {"price": 5}}, "day_ahead_spread": 0.1}}
    devices = {"town": load(1), "unit": engine(2, cost=500)}
    assert run(devices, {"import_price": 100}, **keys).realized == pytest.approx(24 * (10 - 100 - 44))
    assert run(devices, {"import_price": 100, "wholesale": False}, **keys).realized == pytest.approx(24 * (10 - 100))


def test_a_study_that_is_all_retail_needs_no_prices():
    given = billed({"town": load(1)}, {"import_price": 100, "wholesale": False}) | {"data": []}
    del given["market"]
    assert Outcome(microbid.run(given)).realized == pytest.approx(-2400)


@pytest.mark.parametrize("real_time", ["day_ahead", "persistence", "follow", "offers"])
def test_no_controller_trades_on_prices_that_a_retail_site_does_not_pay(real_time):
    market = {"real_time_offers": {"lead_minutes": 0, "period_minutes": 60}, "imbalance": "kim_caiso"}
    devices, spiky = {"town": load(1), "unit": engine(1, cost=150)}, {"rt": Miss([900] * 12 + [40])}
    given = billed(devices, {"import_price": 100, "wholesale": False}, price=40, market=market, series=spiky)
    given["operators"]["a"]["real_time"] = real_time
    assert Outcome(microbid.run(given)).realized == pytest.approx(-2400)


def test_periods_go_by_hour_weekday_and_season_and_the_first_sets_the_price():
    periods = {
        "peak": {"months": "jun-sep", "days": "weekdays", "hours": "12:00-18:00", "import_price": 200},
        "night": {"hours": ["17-6"], "import_price": 10},
        "winter": {"months": ["nov-feb", 3], "import_price": 999},
    }
    daily = run({"town": load(1)}, {"import_price": 50, "periods": periods}, days=3).run.daily["realized"]
    weekday, saturday = 6 * 200 + 12 * 10 + 6 * 50, 13 * 10 + 11 * 50
    assert daily.tolist() == pytest.approx([-weekday, -weekday, -saturday])


def test_the_repeated_hour_of_autumn_is_in_its_clock_hours_period():
    tariff = {"periods": {"one": {"hours": "01:00-02:00", "import_price": 10, "demand_charge_per_kw": 1}}}
    outcome = run({"town": load(1)}, tariff, start=dt.date(2023, 11, 5))
    assert (outcome.energy_charge, outcome.demand_charge) == pytest.approx((-20, -1000))


def test_a_rise_in_the_peak_is_booked_on_its_day_and_each_month_starts_afresh():
    tariff = {"demand_charge_per_kw": 10, "fixed_charge_per_month": 300, "fixed_charge_per_day": 2}
    days = np.repeat([1, 1.5, 1.2, 1.2, 0.5], 24)
    outcome = run({"town": load("load")}, tariff, series={"load": days}, start=JUNE_27, days=5)
    assert outcome.run.daily["realized"].tolist() == pytest.approx([-10_302, -5002, -2, -2, -5302])
    assert outcome.run.daily["expected"].tolist() == pytest.approx(outcome.run.daily["realized"].tolist())
    assert "part of June 2023 and July 2023" in " ".join(outcome.run.info["notes"])
    check_money(outcome.run)


def test_a_peak_from_before_the_run_is_free_in_its_month_alone():
    tariff = {"demand_charge_per_kw": 10, "initial_peak_mw": 0.8}
    outcome = run({"town": load(1)}, tariff, start=dt.date(2023, 6, 30), days=2)
    assert outcome.run.daily["realized"].tolist() == pytest.approx([-2000, -10_000])
    assert "less that on initial_peak_mw" in " ".join(outcome.run.info["notes"])


def test_a_bid_can_be_given_the_peak_so_far():
    devices = {"town": load(1), "pack": battery(1, soc_initial=0)}
    given = billed(devices, {"demand_charge_per_kw": 10}, market=at_prices(by_hour(50, h1=10)))
    with pytest.warns(UserWarning):
        bids = [microbid.bid(given, JUNE_1, "a", state={"tariff.initial_peak_mw": mw}) for mw in (1, 1.6)]
    assert [bid["mw"][1] for bid in bids] == pytest.approx([-1, -1.6])


@pytest.mark.parametrize("strategy", ["deterministic", "oracle", "hindsight"])
@pytest.mark.parametrize(("per_kw", "peak_mw"), [(0.15, 2), (0.17, 1)])
def test_a_higher_peak_is_weighed_against_all_the_days_that_are_left(strategy, per_kw, peak_mw):
    """One MW more earns 40 on each of four days."""
    devices, market = {"town": load(1), "pack": battery(1, soc_initial=0)}, at_prices(by_hour(50, h1=10))
    outcome = run(devices, {"demand_charge_per_kw": per_kw}, market=market, start=JUNE_27, days=4, strategy=strategy)
    assert outcome.demand_charge == pytest.approx(-1000 * per_kw * peak_mw)
    assert outcome.energy + outcome.imbalance == pytest.approx(4 * (-1160 + 40 * (peak_mw - 1)))


def test_one_odd_day_does_not_pay_for_a_months_peak():
    """The day would earn 400, which is far more than a thirtieth of the 1000 that the peak costs."""
    devices = {"town": load(1), "pack": battery(1, soc_initial=0)}
    assert run(devices, {"demand_charge_per_kw": 1}, price=[50, -350, 50]).demand_charge == pytest.approx(-1000)


def test_real_time_holds_the_peak_through_a_load_that_nobody_forecast():
    devices = {"town": load("load"), "pack": battery(2, soc_initial=0.5, soc_day_end=0, wear_cost=1)}
    tariff, surprise = {"demand_charge_per_kw": 10, "initial_peak_mw": 1}, Miss([1] * 12 + [1.8, 1], 1)
    outcome = run(devices, tariff, series={"load": surprise})
    assert (outcome.demand_charge, outcome.device("pack")[12]) == pytest.approx((0, 0.8))


@pytest.mark.parametrize(("error_mw", "sold_mwh"), [(0, 1), (0.02, 1 - 11 * 2 * 0.02 / 2**0.5)])
def test_a_bidder_whose_forecasts_have_been_wrong_keeps_energy_to_defend_its_peak(error_mw, sold_mwh):
    """The load is at the peak so far. The battery could earn 30 at noon, and has no room to refill.

    Two of the four past afternoons had the error, and 11 hours must be covered after noon.
    """
    given = billed(
        {"town": load("load"), "pack": battery(1, soc_initial=1, soc_day_end=0, wear_cost=1)},
        {"demand_charge_per_kw": 100, "initial_peak_mw": 1},
        market=at_prices(by_hour(0, h12=31)),
        series={"load": Miss([1 - error_mw] * 48 + [1], 1)},
        days=4,
    )
    given |= {"start": JUNE_1 + dt.timedelta(days=3)}
    given["operators"]["a"]["correct_bias"] = False
    assert Outcome(microbid.run(given)).award()[12] == pytest.approx(sold_mwh - 1, abs=1e-6)


def test_each_demand_period_has_a_peak_of_its_own():
    tariff = {"demand_charge_per_kw": 1, "periods": {"eve": {"hours": "18-20", "demand_charge_per_kw": 10}}}
    outcome = run({"town": load(1), "pack": battery(1, soc_initial=0)}, tariff)
    ledger = outcome.run.ledger.query("line == 'demand_charge'").groupby("detail")["quantity"].sum()
    assert ledger.to_dict() == pytest.approx({"all hours": 1000 + 1000 / 18, "eve": 500})


def test_a_free_battery_keeps_energy_for_the_next_days_peak():
    devices = {"town": load(by_hour(1, h0=2)), "pack": battery(1, soc_initial=1, soc_day_end="free", wear_cost=1)}
    outcome = run(devices, {"import_price": 50, "demand_charge_per_kw": 10}, days=3)
    assert outcome.demand_charge == pytest.approx(-10_000 * 25 / 24)


def test_exports_that_earn_more_than_imports_cost_are_not_bought_and_sold_at_once():
    """Only the engine's export earns the 150. Against the load alone, it would save 100 and cost 120."""
    outcome = run({"town": load(1), "unit": engine(1, cost=120)}, {"import_price": 100, "export_price": 150})
    assert outcome.realized == pytest.approx(-2400)


def test_a_tariffs_own_series_is_known_and_never_forecast():
    given = {"series": {"rate": Miss([10, 100, 50])}, "strategy": {"type": "two_stage"}}
    outcome = run({"town": load(1), "pack": battery(1, soc_initial=0)}, {"import_price": "rate"}, **given)
    assert (outcome.expected, outcome.realized) == pytest.approx([-(2 * 10 + 22 * 50)] * 2)
    assert "rate" not in set(outcome.run.forecasts["series"])
    assert "perfect foresight of rate." in " ".join(outcome.run.info["notes"])


def test_a_tariff_that_follows_the_market_gives_no_foresight_of_it():
    devices = {"town": load(1), "pack": battery(1, soc_initial=0)}
    outcome = run(devices, {"import_price": "da", "wholesale": False}, series={"da": Miss([10, 100, 50], 50)})
    assert (outcome.expected, outcome.realized) == pytest.approx((-24 * 50, -(2 * 10 + 22 * 50)))
    assert outcome.run.attribution.query("cause == 'operation'")["amount"].item() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("engine_keys", [None, {"min_mw": 0.5, "start_cost": 1}])
def test_hindsight_knows_the_whole_month(engine_keys):
    """The month's last hour sets 3 MW whatever is done, so the room under that is free from the first day."""
    devices = {"town": load("load"), "pack": battery(1, soc_initial=0) | {"discharge_mw": 0.1, "capacity_mwh": 1}}
    devices |= {"unit": engine(0.5, cost=20_000, **engine_keys)} if engine_keys else {}
    keys = {"start": dt.date(2023, 6, 21), "days": 10, "series": {"load": [1] * 239 + [3.1]}, "strategy": "hindsight"}
    given = billed(devices, {"demand_charge_per_kw": 10}, market=at_prices(by_hour(50, h1=10)), **keys)
    outcome = Outcome(microbid.run(given))
    assert outcome.realized == pytest.approx(-30_000 - 10 * 1160 - 2.1 * 50 + 10 * 40)


def test_hindsight_goes_month_by_month_and_proves_its_plan(monkeypatch):
    monkeypatch.setattr("microbid.agents.hindsight.plan._LINEAR_STEPS", (48, 48))
    devices = {"town": load(by_hour(1, h18=2)), "pack": battery(1, 0.5, soc_initial=0)}
    outcome = run(devices, {"demand_charge_per_kw": 10}, start=JUNE_27, days=8, strategy="hindsight")
    assert outcome.realized == pytest.approx(-2 * 15_000)
    assert not any("proven" in note for note in outcome.run.info["notes"])


def test_attribution_puts_a_higher_peak_down_to_the_load():
    outcome = run({"town": load("load")}, {"demand_charge_per_kw": 10}, series={"load": Miss([1, 1.5, 1], 1)})
    assert outcome.run.attribution.query("amount != 0")[["cause", "amount"]].values.tolist() == [["load", -5000]]


def test_a_run_resumes_in_mid_month_with_its_peak(tmp_path):
    def until(days):
        devices, loads = {"town": load("load"), "pack": battery(1)}, Miss(np.random.default_rng(1).uniform(1, 2, 144))
        given = billed(devices, {"demand_charge_per_kw": 10}, series={"load": loads}, start=JUNE_27, days=6)
        return given | {"end": JUNE_27 + dt.timedelta(days=days - 1)}

    whole = until(5)
    microbid.run(whole | {"end": until(3)["end"]}, out=tmp_path)
    assert_same_tables(microbid.run(whole, out=tmp_path, resume=True), microbid.run(whole))


def test_an_exported_bid_gives_its_expected_profit():
    given = billed({"town": load(by_hour(1, h18=2)), "pack": battery(1, 0.5)}, {"demand_charge_per_kw": 10}, price=40)
    with pytest.warns(UserWarning):
        model = microbid.export(given, JUNE_1, "a")
    assert model.expected.value == pytest.approx(-15_000 - 25 * 40)


@pytest.mark.parametrize(
    ("tariff", "words"),
    [
        ({"periods": {"p": {"hours": [12, 18], "import_price": 1}}}, 'periods.p.hours has "12".*"12:00-18:00"'),
        ({"periods": {"p": {"hours": "8:30-12", "import_price": 1}}}, "whole hours"),
        ({"periods": {"p": {"months": "summer", "import_price": 1}}}, 'months has "summer".*jun-sep'),
        ({"periods": {"p": {"days": [0, 4], "import_price": 1}}}, 'days has "0".*weekdays'),
        ({"periods": {"p": {"days": "weekends"}}}, "has no price"),
        ({"urdb": "rate.json", "import_price": 5}, 'import_price cannot go with "urdb"'),
        ({"urdb": "rate.json"}, "there is no file"),
        ({"demand_charge_per_mw": 5}, 'Did you mean "demand_charge_per_kw"'),
    ],
)
def test_a_mistake_in_a_tariff_is_named(tariff, words):
    with pytest.raises(microbid.InputError, match=words):
        run({"town": load(1)}, tariff)


def test_a_price_that_looks_like_one_per_kwh_gets_a_note():
    assert "looks like a price per kWh" in " ".join(run({"town": load(1)}, {"import_price": 0.12}).run.info["notes"])


def test_a_pools_accounts_balance_when_a_utility_buys_a_sites_energy():
    """The site's 1 MW is served by the unit at 30, and its utility is part of the pool's load."""
    given = billed({"town": load("load")}, {"import_price": 100, "wholesale": False}, series={"load": Miss(1.5, 1)})
    given["market"] = {"clearing": "pool", "pool": {"demand": 10, "units": {"coal": {"max_mw": 50, "cost": 30}}}}
    given["operators"]["a"]["correct_bias"] = False
    whole = microbid.run(given)
    paid = whole.accounts.groupby("party")["amount"].sum().to_dict()
    assert paid == pytest.approx({"coal": 11.5 * 24 * 30, "load": -11.5 * 24 * 30})
    assert whole.summary["realized"].item() == pytest.approx(-1.5 * 24 * 100)


def shaving(days, start=JUNE_1):
    """A battery cuts 0.5 MW from each month's peak, and that is all that it does."""
    devices = {"town": load(by_hour(1, h18=2)), "pack": battery(1, 0.5, soc_initial=0)}
    given = billed(devices, {"demand_charge_per_kw": 10}, start=start, days=days, attribution=False)
    given["operators"]["before"] = {"microgrid": "site", "strategy": "passive"}
    return microbid.run(given)


def test_one_months_demand_charge_is_one_draw_and_gives_no_verdict():
    comparison = microbid.compare(shaving(14))
    assert comparison.verdict == "Too few days to tell." and "needs two months" in comparison.reason


def test_the_same_saving_in_two_months_is_a_lead_and_the_bill_shows_it():
    both = shaving(14, start=dt.date(2023, 6, 24))
    pair = microbid.compare(both).pairs.iloc[0]
    assert (pair["verdict"], pair["low"], pair["high"]) == ("better", pytest.approx(10_000), pytest.approx(10_000))
    assert bills(both).loc["a"].to_dict() == pytest.approx(
        {"demand charge": 30_000, "bill": 30_000, "bill saving": 10_000, "net saving": 10_000, "peak kW": 1500}
    )


def test_a_demand_charge_leaves_a_fading_batterys_midnight_target_to_fade_with_it():
    """The peak so far is out of reach, so the charge should change nothing."""
    devices = {"town": load(1), "pack": battery(2, fade_per_cycle=0.5, soc_initial=0.5, wear_cost=1)}
    keys = {"market": at_prices(by_hour(50, h1=10, h18=200)), "start": dt.date(2023, 6, 30)}
    plain, charged = (run(devices, {"demand_charge_per_kw": c, "initial_peak_mw": 5}, **keys) for c in (0, 10))
    assert plain.device("pack", "soc_mwh")[-1] < 0.9
    assert charged.realized == pytest.approx(plain.realized)


def test_hindsight_that_solves_a_run_whole_takes_no_peak_as_given():
    """July opens with its peak. The battery starts the run empty, but can fill in June."""
    pack, unit = battery(1, soc_initial=0, wear_cost=1), engine(1, 100_000, min_mw=1, start_cost=1)
    devices = {"town": load("load"), "pack": pack, "unit": unit}
    keys = {"series": {"load": [1] * 23 + [0, 2, 1]}, "start": dt.date(2023, 6, 30), "days": 2}
    assert run(devices, {"demand_charge_per_kw": 10}, strategy="hindsight", **keys).demand_charge == pytest.approx(-2e4)


@pytest.mark.parametrize("limits", [{"self_discharge_per_day": 1e-9}, {"fade_per_year": 1e-9}])
def test_energy_below_soc_min_defends_no_peak(limits):
    """The battery could sell 1 MWh at noon, and cannot refill until 20:00. Till then the load may be too high."""

    def sold_mw(**keys):
        pack = battery(2, soc_min=0.5, soc_initial=1, soc_day_end=0.5, wear_cost=1, **keys)
        usual = np.tile([1] * 20 + [0] * 4, 4)
        given = billed(
            {"town": load("load"), "pack": pack},
            {"demand_charge_per_kw": 100, "initial_peak_mw": 1},
            market=at_prices(by_hour(0, h12=31)),
            series={"load": Miss(usual * np.repeat([0.98, 0.98, 1, 1], 24), usual)},
            days=4,
        )
        given["operators"]["a"]["correct_bias"] = False
        return Outcome(microbid.run(given | {"start": JUNE_1 + dt.timedelta(days=3)})).award()[12] + 1

    assert sold_mw(**limits) == pytest.approx(sold_mw(), abs=1e-5) and sold_mw() < 0.9
