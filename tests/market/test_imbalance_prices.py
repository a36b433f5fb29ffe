"""Imbalance with prices of its own, and flat penalties. Energy costs 40 in both markets unless a story says not."""

import pytest
from pytest import approx

import microbid
from pools import pool_study
from stories import Miss, Outcome, backtest, engine, load, schedule, study, wind

SHORT_THEN_LONG = {"wind": Miss([6] * 12 + [14], forecast=10)}
OWN = {"short_price": "buy", "long_price": "sell"}


def test_each_side_is_settled_at_its_own_price():
    run = backtest({"w": wind("wind")}, series=SHORT_THEN_LONG | {"buy": 70, "sell": 15}, market={"imbalance": OWN})
    assert (run.expected, run.imbalance) == approx((9600, 48 * 15 - 48 * 70))
    assert run.run.attribution["amount"].sum() == approx(run.realized - run.expected)


def test_a_side_with_no_price_of_its_own_takes_the_base_price():
    rule = {"short_price": {"series": "rt", "scale": 1.5}}
    assert backtest({"w": wind("wind")}, series=SHORT_THEN_LONG, market={"imbalance": rule}).imbalance == approx(-960)


def test_a_flat_penalty_adds_to_one_that_follows_the_price():
    bands = [{"floor_mw": 1, "short_per_mwh": 20, "short": 0.25, "long_per_mwh": 5}]
    run = backtest({"w": wind("wind")}, series=SHORT_THEN_LONG, market={"imbalance": {"bands": bands}})
    assert run.imbalance_penalty == approx(-36 * 30 - 36 * 5)


@pytest.mark.parametrize(("per_mwh", "engine_mw"), [(5, 0), (20, 4)])
def test_an_engine_covers_a_shortfall_only_if_the_flat_penalty_makes_that_pay(per_mwh, engine_mw):
    market = {"imbalance": {"bands": [{"short_per_mwh": per_mwh}]}}
    run = backtest({"w": wind("wind"), "e": engine(cost=50)}, series={"wind": Miss(6, 10)}, market=market)
    assert run.device("e") == approx([engine_mw] * 24)


def test_flat_penalties_that_fall_outward_are_still_paid_from_the_inside():
    """Being 4 MW short costs 160 + 2 × 30, which is more than the engine's 200. The outer band alone would not be."""
    market = {"imbalance": {"bands": [{"short_per_mwh": 30}, {"floor_mw": 2}]}}
    run = backtest({"w": wind("wind"), "e": engine(4, cost=50)}, series={"wind": Miss(6, 10)}, market=market)
    assert run.device("e") == approx([4] * 24)


def test_an_imbalance_price_is_not_known_in_its_own_interval():
    series = {"wind": Miss(6, 10), "buy": Miss([45] * 5 + [500, 45], forecast=45), "sell": 15}
    run = backtest({"w": wind("wind"), "e": engine(cost=50)}, series=series, market={"imbalance": OWN})
    assert run.device("e") == [0] * 24 and run.imbalance == approx(-4 * (23 * 45 + 500))


@pytest.mark.parametrize("strategy", ["deterministic", {"type": "two_stage", "speculate": True}, "hindsight"])
def test_a_long_price_above_the_short_price_promises_no_money_for_nothing(strategy):
    run = backtest({"town": load(1)}, series={"buy": 30, "sell": 50}, market={"imbalance": OWN}, strategy=strategy)
    assert (run.expected, run.realized) == approx((-960, -960))
    assert ("not a proven bound" in str(run.run.info["notes"]) + str(run.run.events)) == (strategy == "hindsight")


def test_energy_that_is_offered_and_not_there_gains_nothing_from_a_cheap_short_price():
    market = {"imbalance": {"short_price": 10}, "real_time_offers": {"lead_minutes": 720}}
    given = study({"w": wind("wind")}, series={"wind": Miss(0, 10)}, market=market, strategy=schedule(energy_mw=0))
    given["operators"]["a"]["real_time"] = "offers"
    run = Outcome(microbid.run(given))
    assert run.real_time_energy > 0 and run.realized == approx(0, abs=1e-6)


def test_a_pool_may_price_a_shortfall_on_its_own_real_time_price():
    market = {"imbalance": {"short_price": {"series": "rt_energy", "scale": 1.5}}}
    run = microbid.run(pool_study(50, devices={"town": load(1)}, market=market))
    assert Outcome(run).imbalance == approx(-24 * 30)
    assert run.accounts["amount"].sum() == approx(0, abs=1e-6)
