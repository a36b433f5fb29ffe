from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from microbid.agents.strategies.curve_steps import CurveStep, curve_bid
from microbid.agents.strategies.deterministic import Deterministic
from microbid.agents.strategies.point_forecast import bid_inputs, point_forecast
from microbid.market.bids import reason_to_reject
from microbid.market.products import Product
from random_studies import random_study, seeds
from stories import Miss, backtest, battery, engine, first_context, study, wind

CURVE = {"type": "deterministic", "curve": True}


def surprised(devices, actual, forecast, **keys):
    return backtest(devices, series={"da": Miss(actual, forecast), "rt": Miss(actual)}, strategy=CURVE, **keys)


def test_a_generator_is_offered_at_its_cost_whatever_the_forecast():
    for forecast in (10, 80):
        assert surprised({"gen": engine(cost=30)}, [29, 31, 3000, -5], forecast).award()[:4] == [0, 10, 10, 0]


def test_an_hour_that_is_switched_alone_is_priced_to_pay_for_its_start():
    """30 $ over 3 MW is 10 above the cost."""
    run = surprised({"gen": engine(3, cost=50, min_mw=1, start_cost=30)}, [30, 59, 30, 61, 30], forecast=30)
    assert run.award()[:5] == [0, 0, 0, 3, 0]


def test_a_unit_stops_once_the_price_pays_for_the_sale_that_its_rest_would_miss():
    """An hour's rest misses 3 × (96 − 50) at the imbalance price. Its minimum of 2 MW loses that much at −19."""
    gen = engine(3, cost=50, min_mw=2, min_down_h=2, initial_mw=3)
    assert surprised({"gen": gen}, [60, -18, 60, -20, 60], 60, market={"imbalance": "dong"}).award()[:5] == [
        3,
        2,
        3,
        0,
        3,
    ]


def test_wind_is_withdrawn_at_a_negative_price_that_was_not_forecast():
    assert surprised({"turbine": wind(5)}, [-1, 1, 40], forecast=40).award()[:3] == [0, 5, 5]


def test_a_product_is_offered_for_a_spike_and_withdrawn_when_it_pays_nothing():
    def sold(forecast):
        keys = {"series": {"spin": Miss([500, 0.0], forecast)}, "market": {"products": {"spin": {"price": "spin"}}}}
        return backtest({"gen": engine(cost=38)}, strategy=CURVE, **keys).award("spin")[:2]

    assert sold(forecast=0) == [10, 0]


@pytest.mark.parametrize("seed", seeds(4))
def test_a_partly_awarded_battery_creates_no_energy(seed):
    """Whatever it sold beyond its charge is bought back, at the same price. So it earns only what its meter shows."""
    rng = np.random.default_rng(seed)
    actual, pack = rng.choice([1, 30, 60, 900], 24), battery(mwh=2, efficiency=0.9, soc_day_end=0)
    run = surprised({"pack": pack}, actual, forecast=rng.uniform(20, 60, 24))
    mw = np.array(run.metered)
    stored = 1 - np.cumsum(np.where(mw > 0, mw / 0.9, mw * 0.9))
    assert stored.min() > -1e-6 and stored.max() < 2 + 1e-6 and run.realized == approx(actual @ mw)


@pytest.mark.parametrize("seed", seeds(6))
def test_the_iso_takes_every_curve_and_any_mix_of_product_steps_can_be_held(seed):
    given = random_study(seed, history_days=9, terms=seed % 2 == 1)
    given["microgrids"]["site"]["tie_mw"] = 20
    context, rng = first_context(given), np.random.default_rng(seed)
    bid, plain = (Deterministic(curve=c).decide(context.with_fresh_solver()).bid for c in (True, False))
    assert reason_to_reject(bid, context.site.products, np.full(context.info.day.hours, 20), context.info.day) is None

    forecast = point_forecast(context)
    prices = context.site.market.prices(forecast)
    for name, price in {"energy": prices.day_ahead, **prices.capacity}.items():
        assert bid[name].award_mw(price) == approx(plain[name].award_mw(0), abs=1e-4)
    for _ in range(4):
        awards = {name: offer.award_mw(rng.choice([-1e5, 5, 40, 1e5], len(offer.mw))) for name, offer in bid.items()}
        schedule = context.scheduler.solve(replace(bid_inputs(context, forecast), awards=awards, waived_calls=True))
        unheld = [(term.quantity, term.price) for term in schedule.terms if term.line == "no_pay"]
        assert schedule.by_interval(unheld).sum() == approx(0, abs=0.01)


def test_steps_that_round_past_zero_do_not_buy_a_product():
    base = {"energy": np.zeros(1), "spin": np.ones(1)}
    steps = [CurveStep("spin", np.array([3.0]), np.array([-1.000001]), 0)]
    bid = curve_bid(
        base, steps, {"spin": Product(price=5, direction="up")}, np.full(1, 5.0), first_context(study({})).info.day
    )
    assert (bid["spin"].mw.tolist(), bid["spin"].price.tolist()) == ([[1]], [[3]])
