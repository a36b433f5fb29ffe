"""Units that mark their offers up, and products that are paid as bid."""

import datetime as dt

import numpy as np
import pytest
from pytest import approx

import microbid
from microbid.market.pool.markup import MarkupLearner
from microbid.plugins import Step
from pools import CHEAP, DEAR, Cleared, pool_study
from stories import JUNE_1, Miss, assert_same_tables, engine, schedule

LEARNS = {"markups": [0, 0.25, 0.5, 1]}


def markups(run, unit):
    return run.diagnostics.query("operator == @unit and name == 'markup'")["value"].tolist()


def test_a_pivotal_unit_learns_to_raise_its_price_as_far_as_the_next_offer():
    """It sells 20 MW at $50 and more, until a mark-up of 100% loses them to the $90 unit."""
    units = {"cheap": CHEAP, "dear": DEAR | LEARNS, "peaker": {"max_mw": 100, "cost": 90}}
    pool = Cleared(120, units, days=8, attribution=False)
    assert set(markups(pool.run, "dear")[:4]) == set(LEARNS["markups"]) and markups(pool.run, "dear")[-3:] == [0.5] * 3
    assert pool.price()[-1] == pool.price(market="real_time")[-1] == 75
    last = pool.run.welfare.iloc[-1]
    assert (last["markup"], last["production_cost"]) == approx((0.5, (100 * 20 + 20 * 50) * 24))


def test_one_unit_among_many_learns_to_offer_at_cost():
    """The price is $23, and any mark-up on its $20 prices it out."""
    units = {f"u{cost}": {"max_mw": 10, "cost": cost} for cost in range(20, 26)}
    units["u20"] |= LEARNS
    pool = Cleared(35, units, days=8, attribution=False)
    assert markups(pool.run, "u20")[-3:] == [0] * 3 and pool.run.welfare["markup"].iloc[-1] == 0


def choices(seed, profit, days=120):
    learner, chosen = MarkupLearner("gas", LEARNS["markups"], seed), []
    for number in range(days):
        chosen.append(learner.choose(day := JUNE_1 + dt.timedelta(days=number)))
        learner.learn(day, chosen[-1], profit(number, chosen[-1]))
    return chosen


def test_the_best_markup_is_found_through_noise_and_again_after_a_change():
    noise = np.random.default_rng(0).normal(0, 100, 300)
    for seed in range(3):
        chosen = choices(seed, lambda day, m: noise[day] - 400 * abs(m - (0.5 if day < 100 else 0)), days=300)
        assert chosen[50:100].count(0.5) > 35 and chosen[250:].count(0) > 35


def test_the_seed_decides_and_a_day_that_was_not_settled_at_the_gate_does_not():
    noise = np.random.default_rng(0).normal(0, 100, 120)
    first, same, other = (choices(seed, lambda day, _: noise[day]) for seed in (1, 1, 2))
    assert first == same != other
    changed = choices(1, lambda day, _: noise[day] + 1e6 * (day == 30))
    assert changed[:32] == first[:32] and changed != first


def test_learning_survives_a_resume(tmp_path):
    units = {"cheap": CHEAP, "dear": DEAR | {"markups": [0, 0.5]}}
    given = pool_study("mw", units, series={"mw": np.linspace(105, 150, 6 * 24)}, days=6, attribution=False)
    microbid.run(given, tmp_path, overrides={"end": "2023-06-04"}, report=False)
    assert_same_tables(microbid.run(given, tmp_path, resume=True, report=False), microbid.run(given))


def test_a_unit_is_made_whole_to_its_offer_and_costs_what_it_burns():
    """Held at its 40 MW minimum, it is paid $20, has offered $60, and burns $50."""
    units = {"cheap": CHEAP, "dear": DEAR | {"min_mw": 40, "start_cost": 480, "markups": ["20%"]}}
    pool = Cleared(120, units)
    assert pool.paid("dear")["make_whole"] == approx(40 * (60 - 20) * 24 + 480)
    row = pool.run.welfare.iloc[0]
    assert (row["production_cost"], row["unit_surplus"]) == approx(((80 * 20 + 40 * 50) * 24 + 480, 40 * 10 * 24))


def test_a_markup_in_real_time_is_not_taken_out_of_the_make_whole_payment():
    """It sells 10 MW more at its offer of $60, which to the ISO is no gain."""
    units = {"cheap": CHEAP, "dear": DEAR | {"start_cost": 480, "markups": [0.2]}}
    pool = Cleared("mw", units, series={"mw": Miss(130, 120)}, pool={"correct_bias": False})
    assert pool.paid("dear")["make_whole"] == approx(480)


def test_an_offer_stays_below_the_cap_so_no_load_is_shed():
    pool = Cleared(120, {"cheap": CHEAP, "dear": DEAR | {"markups": [9]}}, pool={"price_cap": 300})
    assert pool.price()[0] == 299.99 and not pool.events


def test_a_unit_with_no_cost_has_nothing_to_mark_up():
    with pytest.raises(microbid.InputError, match=r"units\.wind\.markups are fractions of cost"):
        microbid.run(pool_study(units={"wind": {"max_mw": 200, "cost": 0} | LEARNS}))


def reserve(pricing, requirement_mw=20, markup=0, score=1, **keys):
    """Two units offer 10 MW each, at $2 and $8, and neither gives up any energy for it."""
    units = {
        "cheap": CHEAP,
        "dear": DEAR | {"offers": {"spin": {"mw": 10, "price": 2}}},
        "idle": {"max_mw": 50, "cost": 90, "offers": {"spin": {"mw": 10, "price": 8}}, "markups": [markup]},
    }
    products = {"spin": {"requirement_mw": requirement_mw, "pricing": pricing, "score": score}}
    keys = {"devices": {"gen": engine(cost=99)}, "strategy": schedule(spin_mw=5)} | keys
    return Cleared(120, units, products=products, **keys)


@pytest.mark.parametrize(
    ("pricing", "markup", "prices"),
    [("uniform", 0, (8, 8, 8)), ("pay_as_bid", 0, (2, 8, 4)), ("pay_as_bid", 0.75, (2, 14, 6))],
)
def test_as_bid_each_offer_gets_its_price_and_one_at_any_price_gets_the_mean(pricing, markup, prices):
    pool = reserve(pricing, markup=markup, step_minutes=30)
    for party, mw, price in zip(("dear", "idle", "a"), (10, 5, 5), prices, strict=True):
        assert pool.paid(party)["spin"] == approx(mw * price * 24)
        assert set(pool.run.awards.query("operator == @party and product == 'spin'")["price"]) == {price}
    assert set(pool.price("spin")) == {prices[2]} and pool.paid("load")["spin"] == approx(-20 * prices[2] * 24)


def test_with_no_priced_offer_accepted_the_marginal_price_is_paid():
    assert set(reserve("pay_as_bid", requirement_mw=4).price("spin")) == {0}


class Steps:
    def bid(self, gate):
        return {"spin": [Step(2), Step(3, 5), Step(1, 50)]}


def test_a_curve_is_paid_step_by_step_and_what_is_not_held_is_paid_back_dearest_first():
    """The priced offers accepted are 10 MW at $2, 3 at $5 and 5 at $8. Its engine can hold only 4 of its 5 MW."""
    pool = reserve("pay_as_bid", strategy=Steps(), devices={"gen": engine(4, cost=99)})
    mean = (20 + 15 + 40) / 18
    own = (2 * mean + 3 * 5) / 5
    assert pool.price("spin")[0] == approx(mean)
    assert pool.paid("a") == approx({"spin": 5 * own * 24, "no_pay": -5 * 24})
    ledger = pool.run.ledger
    assert ledger["amount"].tolist() == approx((ledger["quantity"] * ledger["price"]).tolist())
    assert pool.run.accounts["amount"].sum() == approx(0, abs=1e-6)


@pytest.mark.parametrize(("phantom_mw", "score"), [(0, 1), (1, 1), (3, 0.5)])
def test_a_dear_step_of_capacity_that_does_not_exist_earns_nothing(phantom_mw, score):
    """Its 4 real MW ask $1. It adds a step at $7, just under the marginal offer."""

    class Cheat:
        def bid(self, gate):
            return {"spin": [Step(4, 1), Step(phantom_mw, 7)]}

    keys = {"strategy": Cheat(), "devices": {"gen": engine(4, cost=99)}, "step_minutes": 30}
    paid = reserve("pay_as_bid", score=score, **keys).paid("a")
    assert (paid["spin"], sum(paid.values())) == approx((score * (4 + 7 * phantom_mw) * 24, score * 4 * 24))
