"""The keys that the papers need: a cost of reserve, curtailable load, holding back, a balanced bid, a given radius."""

import datetime as dt

import numpy as np
import pytest
from pytest import approx

import microbid
from stories import Miss, Outcome, backtest, battery, engine, first_context, load, scenario_file, study, wind

SPIN = {"products": {"spin": {"price": 5}}}


def holding_back(mw, devices, **keys):
    given = study(devices, **keys)
    given["microgrids"]["site"]["held_back_mw"] = mw
    return Outcome(microbid.run(given))


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_reserve_pays_its_cost(step_minutes):
    outcome = backtest({"g": engine(10, cost=60, reserve_cost=2)}, market=SPIN, step_minutes=step_minutes)
    assert (outcome.spin, outcome.reserve_cost, outcome.expected) == approx((1200, -480, 720))


def test_reserve_that_costs_more_than_it_earns_is_not_sold():
    outcome = backtest({"dear": engine(10, 60, reserve_cost=6), "cheap": engine(1, 60, reserve_cost=4)}, market=SPIN)
    assert outcome.award("spin") == approx([1] * 24) and outcome.realized == approx(24)


@pytest.mark.parametrize(
    ("curtailable", "strategy", "shed_mwh"),
    [(True, "deterministic", 2), (False, "deterministic", 0), (True, "passive", 0)],
)
def test_a_curtailable_load_is_shed_where_the_price_passes_its_cost_and_its_bill(curtailable, strategy, shed_mwh):
    town = load(2, retail_price=50, shed_cost=100, curtailable=curtailable)
    outcome = backtest({"town": town}, price=[151, 149], strategy=strategy)
    assert outcome.shed == approx(-100 * shed_mwh) and outcome.realized == approx(outcome.expected)


@pytest.mark.parametrize("strategy", ["deterministic", "two_stage", {"type": "deterministic", "curve": True}])
def test_what_is_held_back_is_not_sold_as_energy_or_as_reserve(strategy):
    outcome = holding_back(3, {"g": engine(10, cost=30)}, market=SPIN, strategy=strategy)
    assert outcome.realized == approx(24 * 7 * 10) and "short_hold_back" not in set(outcome.run.events["kind"])


def test_holding_back_starts_a_unit_that_would_stay_off():
    assert holding_back(3, {"g": engine(10, cost=50, min_mw=1)}).device("g") == approx([1] * 24)


@pytest.mark.parametrize("key", ["held_back_mw", "tie_mw"])
def test_a_published_limit_changes_no_other_forecast(key):
    rng, start = np.random.default_rng(0), dt.date(2023, 5, 1)
    limit = rng.integers(1, 3, 24 * 30).astype(float)
    given = study({"g": engine()}, series={"da": Miss(20 * limit), "limit": limit}, start=start, days=30)
    given["start"] = given["end"]
    without = first_context(given).info.forecast("da")
    given["microgrids"]["site"][key] = "limit"
    assert first_context(given).info.forecast("da").tolist() == without.tolist()


def test_load_comes_before_holding_back_and_the_shortfall_is_reported():
    outcome = holding_back(3, {"g": engine(10, cost=30), "town": load(9)}, tie_mw=1)
    assert outcome.shed == 0 and "only 2 of 3 MW" in outcome.run.events["detail"].item()


def test_a_balanced_bid_leaves_the_battery_to_real_time():
    devices = {"w": wind("w"), "town": load(1), "g": engine(2, cost=30), "b": battery(mwh=2)}
    strategy = {"type": "two_stage", "scenarios": scenario_file(w=[3.9, 4.1]), "balance_forecast": True}
    keys = {"series": {"w": 4}, "price": [20, 100, 40], "market": {"imbalance": "nguyen"}}
    assert backtest(devices, strategy=strategy, **keys).award() == approx([4 - 1] + [4 - 1 + 2] * 23)
    assert backtest(devices, strategy=strategy | {"balance_forecast": False}, **keys).award()[1] > 5.5


def test_a_balanced_bid_keeps_to_the_tie():
    devices = {"w": wind(4), "g": engine(2, min_mw=1, initial_mw=1, initial_h=0, min_up_h=2)}
    assert backtest(devices, strategy={"type": "two_stage", "balance_forecast": True}, tie_mw=3).award() == [3] * 24


@pytest.mark.parametrize(
    ("attitude", "radius", "award_mw", "profit"),
    [("averse", 0.1, -1, 45 - 40), ("averse", 0.3, 0, 0), ("seeking", 0.3, -1, 65 - 40), ("seeking", 0, -1, 10)],
)
def test_a_given_radius_prices_a_speculators_worst_or_best_case(attitude, radius, award_mw, profit):
    strategy = {"type": "igdt", "attitude": attitude, "radius": radius, "speculate": True}
    outcome = backtest({}, series={"rt": Miss(50, 50)}, strategy=strategy, tie_mw=1)
    assert outcome.award() == approx([award_mw] * 24)
    assert outcome.diagnostic("profit_at_radius") == approx([24 * profit], abs=1e-6)


@pytest.mark.parametrize(
    ("strategy", "words"),
    [
        ({"type": "igdt", "radius": 0.1, "tolerance": 0.2}, "tolerance serves to find a radius"),
        ({"type": "two_stage", "balance_forecast": True, "curve": True}, "cannot be a curve"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(strategy, words):
    with pytest.raises(microbid.InputError, match=words):
        microbid.load_study(study({}, strategy=strategy))
