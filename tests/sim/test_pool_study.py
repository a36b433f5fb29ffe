"""A pool as a study: what operators know of it, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import microbid
from pools import CHEAP, DEAR, Cleared, line, pool_study, random_pool
from random_studies import random_data
from stories import ZONE, engine, write_csv


def test_the_warm_up_gives_the_first_bid_a_price_and_later_bids_learn_their_own_effect():
    """Without it the price is $50. Its 30 MW bring that down to $20, below its own cost."""
    pool = Cleared(devices={"gen": engine(max_mw=30, cost=30)}, strategy="deterministic", days=4)
    daily = pool.run.daily
    assert daily["expected"][0] == approx(30 * 20 * 24) and daily["realized"][0] < 0
    assert daily["expected"][1] < daily["expected"][0] and 0 in pool.award("a")
    causes = pool.run.attribution.groupby("day")["amount"].sum()
    assert causes.tolist() == approx((daily["realized"] - daily["expected"]).tolist())


def test_noise_after_the_gate_changes_no_bid_and_no_day_ahead_price():
    given = random_pool(0, days=2)
    given["operators"]["plain"] |= {"count": 2, "real_time": "persistence"}
    given["market"]["products"]["ramp_up"] = {}
    gate = pd.Timestamp(f"{given['start']} 10:00", tz=ZONE)
    frame = random_data(0, given["start"], 2)
    noisy = frame.copy()
    for name in ("load", "wind", "solar"):
        noisy.loc[frame.index >= gate, name] = np.random.default_rng(0).uniform(0, 1, (frame.index >= gate).sum())

    before, after = (microbid.run(given | {"data": [write_csv(data)]}) for data in (frame, noisy))
    assert before.bids.equals(after.bids) and before.awards.equals(after.awards)
    assert not before.prices.equals(after.prices)
    bid = microbid.bid(given | {"data": [write_csv(noisy)]}, given["end"], "curve")
    assert bid["mw"].tolist() == before.bids.query("operator == 'curve' and time >= @bid.time.min()")["mw"].tolist()


def test_a_pool_with_workers_runs_in_one_process_and_says_so():
    given = pool_study()
    given["operators"]["a"]["count"] = 2
    assert "one process" in microbid.run(given, workers=2).info["notes"][-1]


AT_X = {"cheap": CHEAP | {"bus": "x"}}
LINKED = {"lines": {"link": line("x", "y")}}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pool": {"lines": LINKED["lines"] | {"far": line("p", "q"), "near": line("y", "z")}}}, "island.* to p, q"),
        ({"pool": LINKED, "bus": "why"}, 'operators.a is at the bus "why"'),
        ({"pool": LINKED, "bus": None}, 'operators.a needs the key "bus"'),
        ({"pool": LINKED, "units": {"lost": DEAR | {"bus": "z"}}}, 'units.lost is at the bus "z"'),
        ({"pool": LINKED, "demand": 5}, "demand must be given by bus"),
        ({"demand": {"x": 1, "y": 1}}, '"y".*island'),
        ({"products": {"spin": {}}}, 'spin needs the key "requirement_mw"'),
        ({"products": {"spin": {"price": 3}}}, "a pool makes its own"),
        ({"units": {"gas": CHEAP | {"offers": {"spin": {"mw": 1}}}}}, '"spin", which is not in market.products'),
        ({"units": {"a": CHEAP}}, 'has the name "a", and so has operators.a'),
        ({"units": {"gas": CHEAP | {"min_mw": 101}}}, "units.gas.min_mw"),
        ({"market": {"day_ahead_price": "da"}}, "a pool makes its own prices"),
    ],
)
def test_a_bad_pool_is_refused_by_name(keys, words):
    with pytest.raises(microbid.InputError, match=words):
        microbid.run(pool_study(**{"demand": {"x": 5}, "units": AT_X, "bus": "x"} | keys))
