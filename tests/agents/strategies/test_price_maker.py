"""A price maker learns how prices answer its sales, and withholds as theory says."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import microbid
from checks import bids_for, check_money, scrambled
from microbid.sim import rolling
from microbid.sim.backtest import backtest as run_backtest
from microbid.sim.parallel.workers import Workers
from pools import Cleared, pool_study, random_pool
from random_studies import random_data
from stories import JUNE_1, assert_same_tables, backtest, battery, engine, time_grid, write_csv

NO_GAIN_IN_REAL_TIME = {"imbalance": {"bands": [{"short": 1, "long": 1}]}}


def fleet(price=lambda mw: mw, step_mw=4, top_mw=120):
    """A staircase around a supply curve."""
    return {f"u{mw:03}": {"max_mw": step_mw, "cost": price(mw + step_mw / 2)} for mw in range(0, top_mw, step_mw)}


def makers(device, count=1, demand=100, units=None, days=20, **keys):
    keys = {"strategy": "price_maker", "attribution": False, "days": days} | keys
    given = pool_study(demand, units or fleet(), devices={"plant": device}, **keys)
    given["operators"] = {name: dict(given["operators"]["a"]) for name in "abcdefgh"[:count]}
    return given


def last_week(given):
    """Clear the day-ahead markets alone, which is ten times as quick. Give the last week's results and a's bids."""
    model, week = microbid.MarketModel(given), []
    model.iso.warm_up(model.data.warm_up)
    for day in model.days:
        list(model._day_ahead(day))
        week = [*week[-6:], (model.iso._tomorrow.cleared, model.operators[0].tomorrow.decision)]
        for operator in model.operators:
            operator.open_day()
            operator._controller = None  # so every day starts in the initial state
            assert not operator.today.events
    return zip(*week, strict=True)


def by_hour(days, of):
    return np.mean([of(day) for day in days], axis=0)


def test_the_price_falls_towards_cost_as_price_makers_multiply():
    """The fleet's x MW are priced x² / 100, and n owners have a cost of 10.

    In Cournot's equilibrium, x² / 100 − 10 = (x / 50) × (100 − x) / n, so x is 71.3, 58.5, 47.4 and 40.
    """
    prices = []
    for count in (1, 2, 4, 8):
        units, days_to_learn = fleet(lambda mw: mw**2 / 100), max(20, 5 * count)
        days, _ = last_week(makers(engine(95, cost=10), count, units=units, days=days_to_learn))
        prices.append(by_hour(days, lambda day: day.energy.price).mean())
    assert prices == approx([50.9, 34.2, 22.5, 16], rel=0.12)


def test_a_battery_trades_half_of_what_would_close_the_spread():
    """Prices are 40 and 100 without it. q MW each way earn (60 − 2q) × q, which is most at 15, and nothing at 30."""
    demand = {"by_hour": [40] * 12 + [100] * 12}
    days, _ = last_week(makers(battery(mwh=1000, mw=40), demand=demand))
    mw = by_hour(days, lambda day: day.awards["a"]["energy"])
    assert [mw[:12].mean(), mw[12:].mean()] == approx([-15, 15], rel=0.15)


def test_it_withholds_a_product_too():
    """The ISO buys 40 MW of spin on a curve of price = MW. Free capacity earns most from 20 MW, at 20."""
    units = {
        name: unit | {"offers": {"spin": {"mw": 2, "price": unit["cost"]}}}
        for name, unit in fleet(step_mw=2, top_mw=50).items()
    }
    units["base"] = {"max_mw": 200, "cost": -1}
    days, _ = last_week(makers(engine(40, cost=500), units=units, products={"spin": {"requirement_mw": 40}}))
    assert by_hour(days, lambda day: day.awards["a"]["spin"]).mean() == approx(20, rel=0.15)


def test_each_period_has_its_own_slope():
    """The curve is x up to 100 MW, and five times as steep beyond. At a demand of 180, the fleet is left 130 MW."""
    units = fleet(lambda mw: max(mw, 5 * mw - 400), top_mw=200)
    _, bids = last_week(makers(engine(95, cost=0), demand={"by_hour": [80] * 12 + [180] * 12}, units=units))
    slope = by_hour(bids, lambda bid: bid.trades["energy"].slope)
    assert [slope[:12].mean(), slope[12:].mean()] == approx([1, 5], rel=0.2)


def test_swings_in_demand_and_a_rivals_moves_do_not_bias_the_slope():
    """It sells most when the price is high, so a regression of price on sales would have the wrong sign."""
    given, rng = (
        makers(engine(95, cost=0), 2, demand="demand", units=fleet(top_mw=200), days=30),
        np.random.default_rng(0),
    )
    times = time_grid(JUNE_1 - dt.timedelta(days=2), given["end"])
    mw = 100 + 30 * np.sin(times.hour.to_numpy() / 4) + rng.normal(0, 10, len(times) // 24).repeat(24)
    given["data"] = [write_csv(pd.DataFrame({"demand": mw, "demand_forecast": mw}, times))]
    _, bids = last_week(given)
    assert by_hour(bids, lambda bid: bid.trades["energy"].slope).mean() == approx(1, rel=0.2)


def test_a_glut_does_not_clear_it_at_the_price_floor():
    """Eight owners of 95 MW each, who know nothing yet, offer far more than the demand of 100. The floor is −5,000."""
    (day,), _ = last_week(makers(engine(95, cost=0), 8, days=1, tie_mw=1000))
    assert day.energy.price.min() > -50 and sum(awards["energy"] for awards in day.awards.values()).max() == approx(100)


@pytest.mark.parametrize("real_time", ["day_ahead", "offers"])
def test_in_real_time_it_sells_half_of_what_is_left(real_time):
    """A price taker would sell all of its 95 MW. After 50 MW at 50, d MW more earn (50 − d) × d, so d is 25."""
    given = makers(engine(95, cost=0), days=3, market={"real_time_offers": {"max_steps": 8}})
    given["operators"]["a"]["real_time"] = real_time
    run = microbid.run(given)
    sold_mw, metered_mw = run.awards.query("operator == 'a'")["mw"][-24:].mean(), run.meter["metered_mw"][-24:].mean()
    assert sold_mw == approx(50, abs=6) and metered_mw - sold_mw == approx((100 - sold_mw) / 2, abs=5)


def test_it_expects_the_price_after_its_own_effect():
    """At the price without it, 50 MW would seem to earn 5,000 an hour. They earn 2,500."""
    keys = {"devices": {"plant": engine(95, cost=0)}, "market": NO_GAIN_IN_REAL_TIME, "days": 4}
    run = Cleared(100, fleet(), strategy="price_maker", **keys).run
    last = run.daily.iloc[-1]
    assert 0 < run.daily["expected"][0] < 100 * 95 * 24  # the first day has only the warm-up to go by
    assert [last["expected"], last["realized"]] == approx([60000, 60000], rel=0.08)
    causes = run.attribution.query("day == @last.day").set_index("cause")["amount"]
    assert causes["day_ahead_prices"] == approx(last["realized"] - last["expected"], abs=1)
    assert run.diagnostics.query("name == 'price_slope'")["value"].iloc[-1] == approx(1, rel=0.3)


def test_where_prices_are_replayed_it_is_deterministic():
    devices, keys = {"pack": battery(), "plant": engine()}, {"price": [20] * 6 + [80, 40], "days": 2}
    assert_same_tables(*(backtest(devices, strategy=name, **keys).run for name in ("price_maker", "deterministic")))


def mixed_pool(seed, days):
    """Lines, products and a population, over a clock change."""
    given = random_pool(seed, days=days)
    given["operators"] = {"a": given["operators"]["plain"] | {"strategy": "price_maker", "count": 2}}
    return given


def test_what_it_has_learned_survives_a_resume(tmp_path, monkeypatch):
    def interrupt(done, _):
        if done == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(rolling, "_SECONDS_PER_PART", 0)
    given = mixed_pool(7, days=3)
    with pytest.raises(KeyboardInterrupt):
        run_backtest(microbid.load_study(given), tmp_path, False, interrupt, Workers(), True)
    assert list((tmp_path / "checkpoints").iterdir())
    whole = microbid.run(given)
    assert_same_tables(microbid.run(given, tmp_path, resume=True, report=False), whole)
    check_money(whole)
    assert not {"fallback", "rejected_bid"} & set(whole.events["kind"])


def test_noise_after_the_gate_changes_no_bid():
    given = mixed_pool(3, days=2)
    frame, day = random_data(3, given["start"], 2), given["end"]
    noisy = scrambled(frame, day, "10:00", np.random.default_rng(0))
    before, after = (microbid.run(given | {"data": [write_csv(data)]}) for data in (frame, noisy))
    assert bids_for(before, day) == bids_for(after, day) and not before.prices.equals(after.prices)
