"""Symmetric products, blocks, limits on a bid's size, scores and real-time capacity prices, and the cheats on them."""

import datetime as dt

import numpy as np
import pytest
from pytest import approx

import microbid
from checks import check_awards, check_money
from microbid.agents.strategies.curve_steps import CurveStep, curve_bid
from microbid.core.calendar import Calendar
from microbid.market.bids import Offer, reason_to_reject
from microbid.market.products import Product
from microbid.market.rules import Market
from pools import Cleared, pool_study
from random_studies import random_study, seeds
from stories import JUNE_1, Miss, backtest, battery, engine, first_context, load, schedule, study, wind, write_text

SPECULATING = {"type": "hindsight", "speculate": True}


def selling(**products):
    return {"products": products}


def day_of(date=JUNE_1, period_minutes=60):
    return Calendar(date, date, "Europe/Berlin", period_minutes, dt.time(12), period_minutes).days[0]


def rejection(steps, **terms):
    """Why the ISO rejects an offer of these (MW, price) steps over a 5 MW tie, beside a purchase of 2 MW."""
    mw, price = (np.column_stack([np.broadcast_to(step[at], 24) for step in steps]).astype(float) for at in (0, 1))
    bid = {"energy": Offer.self_schedule(np.full(24, -2.0)), "fcr": Offer(mw, price)}
    return reason_to_reject(bid, {"fcr": Product(**{"price": 0, "direction": "up"} | terms)}, np.full(24, 5), day_of())


@pytest.mark.parametrize(
    ("device", "tie_mw", "mw"),
    [(engine(10), 100, 5), (engine(10), 4, 2), (battery(10, 3), 2, 2), (battery(1, 9), 100, 2), (load(5), 100, 0)],
)
def test_a_symmetric_mw_takes_power_the_tie_and_stored_energy_both_ways(device, tie_mw, mw):
    """Half of 1 MWh lasts 2 MW for 15 minutes. A load cannot draw more than its demand."""
    devices = {"one": device | {"products": ["regulation"]}}
    run = backtest(devices, price=30, market=selling(regulation={"price": 6}), tie_mw=tie_mw)
    assert run.award("regulation") == approx([mw] * 24)
    assert (run.regulation, run.no_pay) == approx((24 * 6 * mw, 0))


@pytest.mark.parametrize("strategy", ["deterministic", "hindsight"])
@pytest.mark.parametrize("net", [0.2, -0.2])
def test_a_symmetric_products_deployment_is_its_net_share_upward(net, strategy):
    market = selling(regulation={"price": 6, "deployment": "net"})
    run = backtest({"gen": engine(10)}, price=30, series={"net": net}, market=market, strategy=strategy)
    assert run.metered == approx([5 + 5 * net] * 24)
    assert (run.deployment, run.realized) == approx((24 * 5 * net * 30, 720))


def test_a_site_that_can_only_go_one_way_is_not_paid_for_both():
    market = selling(regulation={"price": 6, "deployment": -0.5})
    devices = {"pack": battery(10, 2, charge_mw=0, soc_initial=0)}
    run = backtest(devices, market=market, strategy=schedule(energy_mw=0, regulation_mw=1))
    assert (run.regulation, run.no_pay, run.realized) == approx((144, -144, 0))


def test_regulation_keeps_a_direction_that_it_is_given_and_that_directions_defaults():
    products = [Market(products={"regulation": {"price": 1} | keys}).products for keys in ({}, {"direction": "down"})]
    terms = [(one["regulation"].direction, one["regulation"].sustain_minutes) for one in products]
    assert terms == [("both", 15), ("down", 60)]


@pytest.mark.parametrize(
    ("date", "hours", "lengths_h"),
    [
        (dt.date(2024, 3, 31), 4, [3, 4, 4, 4, 4, 4]),
        (dt.date(2024, 10, 27), 4, [5, 4, 4, 4, 4, 4]),
        (dt.date(2024, 3, 31), 2, [2, 1] + [2] * 10),
        (dt.date(2024, 10, 27), 2, [2, 3] + [2] * 10),
        (dt.date(2024, 10, 27), 1, [1] * 25),
        (dt.date(2024, 10, 27), 24, [25]),
    ],
)
def test_blocks_follow_the_clock(date, hours, lengths_h):
    day = day_of(date, period_minutes=15)
    assert (np.diff(day.block_starts(hours), append=day.periods) / 4).tolist() == lengths_h


@pytest.mark.parametrize("strategy", ["deterministic", "hindsight", {"type": "igdt", "scenarios": 1}])
def test_a_long_days_first_block_has_five_hours(strategy):
    """The first hour's energy earns 70 a MW, and its block's spin 50. Hindsight holds the spin in the other four."""
    market = selling(spin={"price": 10, "block_hours": 4})
    run = backtest({"gen": engine(1)}, price=[100, 30], market=market, strategy=strategy, start=dt.date(2023, 11, 5))
    sold, earned = (1, 70 + 240) if strategy == "hindsight" else (0, 70 + 200)
    assert (run.award("spin"), run.realized) == (approx([sold] * 5 + [1] * 20), approx(earned))


@pytest.mark.filterwarnings("ignore:The price of spin varies")
def test_a_curve_clears_on_its_blocks_mean_and_the_dear_hour_alone_earns_no_more_than_that():
    """The first block's mean is 10, and the second's 5. The wind blows only in the hour whose price is 40."""
    code = (
        "from microbid.plugins import Step\nclass Bid:\n    def bid(self, gate):\n        return {'spin': Step(1, 8)}"
    )
    series = {"spin": [40, 0, 0, 0, 20, 0], "w": [1, 0]}
    market, strategy = selling(spin={"price": "spin", "block_hours": 4}), f"{write_text(code, 'block.py')}:Bid"
    run = backtest({"mill": wind("w")}, price=0, series=series, market=market, strategy=strategy)
    assert run.award("spin") == [1] * 4 + [0] * 20
    assert (run.spin, run.no_pay) == approx((40, -30))
    assert "The price of spin varies within its 4-hour blocks, so each has its mean." in run.run.info["notes"]


@pytest.mark.parametrize(
    ("steps", "terms", "reason"),
    [
        ([(4, np.nan)], {}, None),
        ([(4, np.nan)], {"direction": "both"}, "at 00:00 it could import 6 MW over a 5 MW tie"),
        ([([1] * 4 + [2] * 20, [3] * 8 + [9] * 16)], {"block_hours": 4}, None),
        ([([1] * 5 + [2] * 19, np.nan)], {"block_hours": 4}, "changes at 05:00, inside a 4-hour block"),
        ([(1, [3] * 23 + [9])], {"block_hours": 4}, "changes at 23:00, inside a 4-hour block"),
        ([(0.5, 3), (0.5, 3), (0.1, 9)], {"min_mw": 1}, None),
        ([(0.5, np.nan), (2, 9)], {"min_mw": 1}, "could clear 0.5 MW at 00:00, below the product's min_mw of 1"),
        ([(0.5, 3), (2, 9)], {"min_mw": 1}, "could clear 0.5 MW at 00:00, below the product's min_mw of 1"),
        ([(2, 3), (2, 9)], {"max_mw": 3}, "could clear 4 MW at 00:00, above the product's max_mw of 3"),
    ],
)
def test_the_iso_checks_every_award_that_an_offer_could_win(steps, terms, reason):
    given = rejection(steps, **terms)
    assert (given and given.removeprefix("its fcr offer ")) == reason


def test_a_schedule_that_breaks_a_term_is_rejected_with_the_reason():
    run = backtest({"gen": engine()}, market=selling(spin={"price": 9, "min_mw": 1}), strategy=schedule(spin_mw=0.5))
    assert (run.rejected_bids, run.spin) == (1, 0)
    assert "below the product's min_mw of 1" in run.run.events["detail"].item()


@pytest.mark.parametrize("strategy", ["deterministic", "hindsight", {"type": "deterministic", "speculate": True}])
@pytest.mark.parametrize(("size_mw", "sold_mw"), [(0.8, 0), (2, 2), (10, 4)])
def test_a_bid_keeps_between_the_least_and_the_most(strategy, size_mw, sold_mw):
    market = selling(spin={"price": 10, "min_mw": 1, "max_mw": 4}, reg_up={"price": 99, "min_mw": 1, "block_hours": 2})
    run = backtest({"gen": engine(size_mw, products=["spin"])}, price=30, market=market, strategy=strategy)
    assert (run.award("spin"), run.realized) == (approx([sold_mw] * 24), approx(240 * sold_mw))


@pytest.mark.parametrize(("real_time_price", "hourly"), [(None, 8), (30, 4), (100, -10)])
def test_a_bid_padded_to_the_least_size_is_paid_for_what_is_held_and_hindsight_bounds_it(real_time_price, hourly):
    market = selling(spin={"price": 10, "min_mw": 1, "real_time_price": real_time_price})
    strategies = schedule(spin_mw=1), SPECULATING
    padded, best = (backtest({"gen": engine(0.8)}, price=30, market=market, strategy=one) for one in strategies)
    assert (padded.realized, best.realized) == approx((24 * hourly, 24 * max(hourly, 0)))


def test_a_step_that_the_tie_trims_is_trimmed_for_its_whole_block_or_dropped():
    tie_mw = np.array([5, 1.5, 5, 0.5] + [5] * 20)
    products = {"fcr": Product(price=5, direction="both", block_hours=2, min_mw=1)}
    step = CurveStep("fcr", np.full(24, 9.0), np.full(24, 3.0), 0)
    bid = curve_bid({"energy": np.zeros(24), "fcr": np.zeros(24)}, [step], products, tie_mw, day_of())
    assert bid["fcr"].award_mw(9).tolist() == [1.5, 1.5, 0, 0] + [3] * 20


def test_a_score_cuts_the_payment_and_what_is_taken_back_but_not_the_mileage():
    """Half of the 2 MW are held."""
    market = selling(reg_up={"price": 6, "score": 0.5, "mileage": {"price": 1, "score": 0.9}})
    run = backtest({"gen": engine(1)}, price=30, market=market, strategy=schedule(reg_up_mw=2))
    assert (run.reg_up, run.no_pay, run.mileage) == approx((24 * 6, -24 * 3, 24 * 0.9))
    assert run.expected == approx(run.realized)


def test_a_bid_weighs_the_scored_payment_against_energy():
    run = backtest({"gen": engine(1)}, price=34, market=selling(spin={"price": 6, "score": 0.5}))
    assert (run.spin, run.realized) == approx((0, 24 * 4))


@pytest.mark.parametrize(("real_time_price", "score", "hourly"), [(25, 1, -15), (0, 1, 0), (-9, 1, 0), (8, 0.5, -3)])
def test_an_unheld_award_is_bought_back_for_no_less_than_it_was_paid(real_time_price, score, hourly):
    market = selling(spin={"price": 10, "real_time_price": real_time_price, "score": score})
    run = backtest({}, market=market, strategy=schedule(spin_mw=1))
    assert (run.expected, run.realized) == approx((24 * hourly, 24 * hourly))


@pytest.mark.parametrize("real_time", ["day_ahead", "persistence", "follow", "offers"])
def test_a_controller_drops_the_award_that_it_expects_to_be_cheaper_to_buy_back(real_time):
    """It can hold one of the two. It drops spin, forecast at 12, and does not see that the price is 90."""
    market = selling(spin={"price": 10, "real_time_price": "rt_spin"}, reg_up={"price": 5, "real_time_price": 20})
    operators = {"a": {"microgrid": "site", "strategy": schedule(spin_mw=1, reg_up_mw=1), "real_time": real_time}}
    series, market = {"rt_spin": Miss(90, forecast=12)}, market | {"real_time_offers": {}}
    run = backtest({"gen": engine(1)}, price=30, series=series, market=market, operators=operators)
    assert (run.expected, run.realized) == approx((24 * (15 - 12), 24 * (15 - 90)))
    causes = run.run.attribution.set_index("cause")["amount"]
    assert (causes["real_time_prices"], causes["operation"]) == approx((24 * -8, 24 * -70))


def test_a_real_time_capacity_price_is_known_only_up_to_the_gate():
    market = selling(spin={"price": "spin", "real_time_price": "rt_spin"})
    info = first_context(microbid.load_study(study({}, series={"spin": 5, "rt_spin": Miss(7)}, market=market))).info
    assert [np.isfinite(info.history(name).past[-1]).sum() for name in ("spin", "rt_spin")] == [24, 10]


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"block_hours": 5}, "block_hours is 5, but blocks must divide the day"),
        ({"min_mw": 2, "max_mw": 1}, "min_mw is 2, above max_mw"),
        ({"score": 95}, "score is 95, but it must be a fraction between 0 and 1"),
        ({"deployment": -1.5}, "between -1 and 1"),
        ({"deployment": "net"}, "between -1 and 1"),
        ({"direction": "up", "deployment": -0.5}, "between 0 and 1"),
    ],
)
def test_terms_that_make_no_sense_are_refused(terms, words):
    with pytest.raises(microbid.InputError, match=words):
        microbid.run(study({}, series={"net": -2}, market=selling(regulation={"price": 1} | terms)))


@pytest.mark.parametrize("key", ["block_hours", "min_mw", "real_time_price"])
def test_a_pool_refuses_the_terms_that_it_cannot_price(key):
    with pytest.raises(microbid.InputError, match=f'has "{key}", but a pool'):
        microbid.load_study(pool_study(products={"spin": {"requirement_mw": 5, key: 1}}))


@pytest.mark.parametrize(("demand_mw", "net"), [(50, 0), (104, 0.4), (-3, -0.3)])
def test_a_pool_deploys_a_symmetric_product_either_way_and_scores_the_operator(demand_mw, net):
    """The battery has all 10 MW of regulation, at the shortage price. The fleet spans 0 to 100 MW."""
    products = {"regulation": {"requirement_mw": 12, "shortage_price": 8, "score": 0.5, "max_mw": 10}}
    pool = Cleared(
        "demand",
        {"unit": {"max_mw": 100, "cost": 20}},
        products=products,
        devices={"pack": battery(100, 10)},
        strategy=schedule(regulation_mw=10),
        series={"demand": Miss([demand_mw, 50], forecast=50)},
    )
    assert pool.demand("deployment", "regulation")[0] == approx(net)
    assert pool.run.meter["metered_mw"][0] == approx(10 * net)
    assert pool.paid("a")["regulation"] == approx(24 * 10 * 8 * 0.5)
    assert pool.run.accounts["amount"].sum() == approx(0, abs=1e-6)


def test_a_pools_unit_keeps_room_both_ways_for_a_symmetric_product():
    units = {"cheap": {"max_mw": 100, "cost": 20}, "dear": {"max_mw": 100, "cost": 50}}
    units["dear"]["offers"] = {"regulation": {"mw": 20, "price": 2}}
    pool = Cleared(60, units, products={"regulation": {"requirement_mw": 10}})
    assert (pool.output("dear")[0], pool.price("regulation")[0]) == approx((10, 2 + 30))


BIDDERS = [
    {"type": "two_stage", "scenarios": 2, "curve": True},
    {"type": "robust", "scenarios": 3, "curve": True, "speculate": True},
    {"type": "igdt", "scenarios": 2, "radius": 0.2},
    {"type": "adaptive", "among": ["robust", "deterministic"]},
]


@pytest.mark.parametrize("seed", seeds(4, first=700))
def test_every_strategy_and_controller_keeps_to_the_terms(seed):
    given = random_study(seed, days=1, strategies={"a": BIDDERS[seed % 4]}, history_days=9, terms=True)
    given["market"]["real_time_offers"] = {}
    given["operators"]["a"]["real_time"] = ("day_ahead", "offers", "follow")[seed % 3]
    run = microbid.run(given | {"attribution": True})
    assert run.summary[["fallbacks", "rejected_bids"]].to_numpy().sum() == 0
    assert "unexplained_gap" not in set(run.events["kind"])
    check_awards(given, run)
    check_money(run)
