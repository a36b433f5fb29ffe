"""The pool's day-ahead market. The cheap unit has 100 MW at $20, and the dear one 100 MW at $50."""

import datetime as dt

import numpy as np
import pytest
from pytest import approx

from microbid.market.pool.requirements import PoolProduct, ramp_demand
from pools import CHEAP, DEAR, Cleared, line
from stories import engine, load, schedule, wind


def test_each_hour_is_priced_by_its_own_marginal_unit():
    assert Cleared("d", series={"d": [80, 120, 80]}).price()[:3] == [20, 50, 20]


def test_an_award_of_next_to_nothing_sets_no_price():
    assert Cleared("d", series={"d": [100, 100 + 1e-9, 100.001]}).price()[:3] == [20, 20, 50]


def test_an_operator_moves_the_price_that_it_is_paid():
    pool = Cleared(devices={"turbine": wind(30)}, strategy=schedule(energy_mw=30))
    assert pool.paid("a") == approx({"energy": 30 * 20 * 24})


def test_an_operators_step_can_set_the_price():
    """Its engine costs $35, and only 4 of its 10 MW are needed."""
    pool = Cleared(104, devices={"gen": engine(cost=35)}, strategy={"type": "deterministic", "curve": True})
    assert pool.award("a") == approx([4] * 24) and pool.price() == approx([35] * 24, abs=0.02)


def test_equal_offers_share_in_proportion_to_their_size():
    pool = Cleared(120, {"small": CHEAP, "large": CHEAP | {"max_mw": 200}})
    assert (pool.award("small"), pool.output("large")) == (approx([40] * 24), approx([80] * 24))


def test_a_full_line_holds_one_of_three_equal_offers_back_and_the_others_share_the_rest():
    units = {"far": CHEAP | {"bus": "x"}, "one": CHEAP | {"bus": "y"}, "two": CHEAP | {"bus": "y", "max_mw": 300}}
    pool = Cleared({"y": 210}, units, pool={"lines": {"link": line("x", "y", 10)}}, bus="y")
    assert [pool.award(name)[0] for name in units] == approx([10, 50, 150])


@pytest.mark.parametrize(("start", "hours"), [(dt.date(2023, 3, 12), 23), (dt.date(2023, 11, 5), 25)])
def test_demand_above_all_supply_gives_the_cap_and_a_recorded_shortage(start, hours):
    pool = Cleared(250, start=start)
    for market in ("day_ahead", "real_time"):
        assert pool.price(market=market) == [5000] * hours
        assert pool.demand("shortage_mw", market=market) == approx([50] * hours)
    assert pool.events == {"shortage"} and pool.paid("load") == approx({"energy": -200 * 5000 * hours})


def test_output_that_cannot_be_turned_down_is_dumped_at_the_floor():
    stuck = CHEAP | {"min_mw": 60, "initial_mw": 60, "initial_h": 0, "min_up_h": 48}
    pool = Cleared(40, {"stuck": stuck}, pool={"price_floor": -100})
    assert pool.price() == [-100] * 24 and pool.demand("surplus_mw") == approx([20] * 24)
    assert pool.events == {"energy_dump"} and pool.run.accounts["amount"].sum() == approx(0, abs=1e-4)


def test_a_reserves_price_holds_the_energy_profit_that_its_seller_gives_up():
    units = {"cheap": CHEAP | {"offers": {"spin": {"mw": 50, "price": 2}}}, "dear": DEAR}
    pool = Cleared(120, units, products={"spin": {"requirement_mw": 10}})
    assert pool.price("spin") == [32] * 24 and pool.award("cheap") == approx([90] * 24)


def test_better_reserves_stand_in_and_so_are_never_cheaper():
    offers = {"reg_up": {"mw": 12, "price": 4}, "spin": {"mw": 20, "price": 9}, "non_spin": {"mw": 20, "price": 1}}
    products = {name: {"requirement_mw": mw} for name, mw in {"reg_up": 5, "spin": 10, "non_spin": 5}.items()}
    pool = Cleared(120, {"cheap": CHEAP, "dear": DEAR | {"offers": offers}}, products=products)
    assert [pool.price(name)[0] for name in offers] == [9, 9, 1]
    assert [pool.award("dear", name)[0] for name in offers] == approx([12, 3, 5])


def test_a_product_that_falls_short_gets_its_shortage_price():
    units = {"cheap": CHEAP, "dear": DEAR | {"offers": {"spin": {"mw": 4}}}}
    pool = Cleared(120, units, products={"spin": {"requirement_mw": 10, "shortage_price": 700}})
    assert pool.price("spin") == [700] * 24 and pool.demand("shortage_mw", "spin") == approx([6] * 24)
    assert pool.events == {"product_shortage"}


@pytest.mark.parametrize("shortage_price", [100, 700])
def test_a_reserve_meets_its_own_need_before_it_stands_in(shortage_price):
    units = {"cheap": CHEAP, "dear": DEAR | {"offers": {"reg_up": {"mw": 8}}}}
    products = {"reg_up": {"shortage_price": shortage_price}, "spin": {"shortage_price": 700}}
    pool = Cleared(120, units, products={name: terms | {"requirement_mw": 5} for name, terms in products.items()})
    assert [pool.demand("shortage_mw", name)[0] for name in products] == approx([0, 2])
    assert pool.price("reg_up") == pool.price("spin") == [700] * 24


def test_ramp_is_bought_only_while_it_is_worth_its_price():
    curve = [{"mw": 10, "price": 100}, {"mw": 10, "price": 5}]
    units = {"cheap": CHEAP, "dear": DEAR | {"offers": {"ramp_up": {"mw": 50, "price": 7}}}}
    pool = Cleared(120, units, products={"ramp_up": {"demand_curve": curve}})
    assert pool.price("ramp_up") == [7] * 24 and pool.award("dear", "ramp_up") == approx([10] * 24)
    assert not pool.events


def test_the_need_for_ramp_follows_net_load():
    units = {"dear": DEAR | {"max_mw": 200}, "wind": {"max_mw": "w", "cost": 0}}
    pool = Cleared(
        "d", units, series={"d": [100, 130, 130, 110], "w": [10, 10, 0]}, products={"ramp_up": {}, "ramp_down": {}}
    )
    assert pool.demand("demand_mw", "ramp_up")[:4] == approx([30, 10, 0, 0])
    assert pool.demand("demand_mw", "ramp_down")[:4] == approx([0, 0, 20, 0])


def test_the_margin_for_ramp_errors_is_worth_the_chance_that_it_is_needed():
    """The error has swung by 8 MW every hour, up and down in turn. So it rose in 2 of the 3 hours around noon."""
    errors_mw = np.tile([8.0, 0.0], (10, 12))
    mw, price = ramp_demand(5.0 * np.arange(24), errors_mw, np.arange(24), PoolProduct(direction="up"), 90)
    assert mw[12] == approx([5, 2, 2, 2, 2]) and price[12] == approx([90, 60, 60, 60, 60])


def test_a_unit_that_starts_at_a_loss_is_made_whole_by_load():
    """For one hour it runs at its minimum, and the cheap unit sets the price."""
    units = {"cheap": CHEAP, "dear": DEAR | {"min_mw": 40, "start_cost": 300}}
    pool = Cleared("d", units, series={"d": [80, 120, 80]})
    assert pool.award("dear")[:3] == approx([0, 40, 0]) and pool.price()[1] == 20
    assert pool.paid("dear") == approx({"energy": 800, "make_whole": 40 * 30 + 300})
    assert pool.paid("load")["make_whole"] == approx(-1500)


def test_a_minimum_up_time_runs_across_midnight():
    units = {"cheap": CHEAP, "dear": DEAR | {"min_mw": 10, "min_up_h": 30}}
    pool = Cleared("d", units, series={"d": [120, 80]}, days=2)
    assert pool.award("dear") == approx([20] + [10] * 29 + [0] * 18)


def test_a_ramp_limit_shows_in_the_price_of_the_hour_before():
    """One more MW in the first hour lets the cheap unit replace a dear MW in the second: 20 − 30."""
    units = {"cheap": CHEAP | {"ramp_mw_per_h": 10, "initial_mw": 55}, "dear": DEAR}
    assert Cleared("d", units, series={"d": [50, 65]}).price()[:3] == [-10, 50, 20]


def test_loop_flow_prices_a_bus_above_every_offer_and_the_iso_keeps_the_rent():
    lines = {"ab": line("a1", "b"), "bc": line("b", "c"), "ac": line("a1", "c", 50)}
    units = {"cheap": CHEAP | {"bus": "a1"}, "dear": DEAR | {"bus": "b"}}
    pool = Cleared({"c": 90}, units, pool={"lines": lines}, bus="c", devices={"town": load(0)})
    assert [pool.price(node=node)[0] for node in ("a1", "b", "c")] == [20, 50, 80]
    assert pool.paid("iso") == approx({"congestion_rent": 24 * (90 * 80 - 60 * 20 - 30 * 50)})
