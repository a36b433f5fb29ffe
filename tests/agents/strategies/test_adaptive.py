from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import microbid
from microbid.agents.iso import Iso
from microbid.agents.real_time import operation
from microbid.agents.strategies.adaptive import by_mean, by_sample
from stories import Miss, Outcome, backtest, scenario_file, study, wind


def bidding(mw):
    return {"type": "two_stage", "scenarios": scenario_file(w=[mw])}


AMONG = {"high": bidding(8), "low": bidding(4)}
KEYS = {"series": {"w": Miss(4, forecast=8)}, "market": {"imbalance": "dong"}}


def test_it_turns_to_the_better_bid_once_a_settled_day_shows_it():
    """The first day is settled after the second day's gate, so the third bid is the first to learn."""
    run = backtest({"turbine": wind("w")}, strategy={"type": "adaptive", "among": AMONG}, days=4, **KEYS)
    assert run.diagnostic("chosen", "detail") == ["high", "high", "low", "low"]
    assert run.diagnostic("replayed_profit") == approx([24 * (160 - 96), 24 * 160] * 4)
    assert run.run.daily["realized"].tolist() == approx([24 * 64] * 2 + [24 * 160] * 2)


def test_old_scores_fade():
    scores = [{"a": 10, "b": 0}] * 10 + [{"a": 0, "b": 10}] * 3
    assert by_mean(["a", "b"], scores, half_life_days=60) == ["a", "b"]
    assert by_mean(["a", "b"], scores, half_life_days=2) == ["b", "a"]


def test_from_its_own_bids_alone_it_finds_the_best_through_noise():
    rng, means, scores = np.random.default_rng(0), {"a": 0, "b": 1, "c": 0.2}, []
    for _ in range(200):
        choice = by_sample(list(means), scores, 60, rng)[0]
        scores.append({choice: rng.normal(means[choice], 1)})
    assert sum("b" in day_scores for day_scores in scores[100:]) > 80


def test_a_candidate_that_never_bids_does_not_stop_it_learning():
    scores = [{"good": 100}, {"bad": -100}] * 5
    orders = [by_sample(["bad", "broken", "good"], scores, 60, np.random.default_rng(seed)) for seed in range(10)]
    assert orders == [["broken", "good", "bad"]] * 10


def test_a_listed_candidate_is_named_by_its_keys_and_a_rivals_warnings_are_dropped():
    among = [{"type": "deterministic", "curve": False}, {"type": "igdt", "attitude": "seeking", "scenarios": 1}]
    run = backtest({"turbine": wind(5)}, strategy={"type": "adaptive", "among": among})
    assert run.diagnostic("chosen", "detail") == ["deterministic, curve False"] and run.run.events.empty


def test_where_its_bid_moves_the_price_only_its_own_bids_teach_it_rightly(monkeypatch):
    """Each MW that it sells lowers the day-ahead price by 3, and real time pays 20.

    Selling 8 earns 8 × 16, and selling 4 earns 4 × 28 + 4 × 20. A replay at the price of 28 prefers to sell 8.
    """
    settle, replay = operation.settle, Iso._replay

    def at_the_price_that_it_made(market, actual, awards, *rest):
        actual = replace(actual, numbers=actual.numbers.copy())
        actual.numbers[actual.rows[market.day_ahead_price]] = 40 - 3 * awards["energy"]
        return settle(market, actual, awards, *rest)

    def as_a_price_taker(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(operation, "settle", settle)
            return replay(*arguments)

    monkeypatch.setattr(operation, "settle", at_the_price_that_it_made)
    monkeypatch.setattr(Iso, "_replay", as_a_price_taker)

    def last_choices(learns_from):
        strategy = {"type": "adaptive", "among": AMONG, "learns_from": learns_from}
        given = study({"turbine": wind("w")}, series={"w": 8, "da": 28, "rt": 20}, strategy=strategy, days=10)
        return Outcome(microbid.run(given)).diagnostic("chosen", "detail")[-3:]

    assert last_choices("own_bids") == ["low"] * 3
    assert last_choices("all_bids") == ["high"] * 3


def test_curves_are_refused_for_a_candidate_that_bids_its_schedule():
    among = ["robust", {"type": "two_stage", "day_ahead_schedule": True}]
    with pytest.raises(microbid.InputError, match="which bids its day_ahead_schedule"):
        microbid.load_study(study({}, strategy={"type": "adaptive", "among": among, "curve": True}))


def test_one_candidate_is_refused():
    with pytest.raises(microbid.InputError, match="two or more"):
        microbid.load_study(study({}, strategy={"type": "adaptive", "among": ["robust"]}))
