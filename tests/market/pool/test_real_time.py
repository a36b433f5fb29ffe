"""The pool in real time. The cheap unit has 100 MW at $20, and the dear one 100 MW at $50."""

import pytest
from pytest import approx

from pools import CHEAP, DEAR, Cleared, line
from stories import Miss, engine, load, schedule, wind


@pytest.mark.parametrize("steps_per_hour", [1, 4])
def test_an_operators_shortfall_moves_the_price_at_which_it_buys_back(steps_per_hour):
    series = {"w": Miss([5] * steps_per_hour + [30], forecast=30)}
    pool = Cleared(
        devices={"turbine": wind("w")},
        strategy=schedule(energy_mw=30),
        series=series,
        step_minutes=60 // steps_per_hour,
    )
    assert pool.price(market="real_time")[: steps_per_hour + 1] == [50] * steps_per_hour + [20]
    assert pool.paid("a")["imbalance"] == approx(-25 * 50)
    assert (pool.paid("cheap")["imbalance"], pool.paid("dear")["imbalance"]) == approx((10 * 50, 15 * 50))


def test_a_unit_that_was_not_committed_cannot_help():
    pool = Cleared("d", {"cheap": CHEAP, "dear": DEAR | {"min_mw": 5}}, series={"d": Miss([110, 80], forecast=80)})
    assert pool.price(market="real_time")[:2] == [5000, 20] and pool.output("dear") == [0] * 24
    assert pool.demand("shortage_mw", market="real_time")[:2] == approx([10, 0])


def test_non_spin_is_called_from_a_unit_that_is_off():
    units = {"cheap": CHEAP, "dear": DEAR | {"min_mw": 5, "start_cost": 10, "offers": {"non_spin": {"mw": 20}}}}
    series, products = {"d": Miss([110, 95], forecast=95)}, {"non_spin": {"requirement_mw": 20}}
    pool = Cleared("d", units, series=series, products=products)
    assert pool.output("dear")[:2] == approx([10, 0]) and "shortage" not in pool.events
    assert pool.demand("deployment", "non_spin")[:2] == approx([0.5, 0])


def test_the_fleet_follows_a_surprise_only_as_fast_as_it_can_ramp():
    units = {"cheap": CHEAP | {"ramp_mw_per_h": 10, "initial_mw": 50}, "dear": DEAR}
    pool = Cleared("d", units, series={"d": Miss([75], forecast=50)})
    assert pool.output("cheap")[:4] == approx([60, 70, 75, 75]) and pool.price(market="real_time")[:3] == [50, 50, 20]


def test_an_operators_reserve_is_deployed_when_the_fleet_runs_out():
    """It holds 10 MW of spin. Demand comes in 4 MW above all that the fleet has."""
    series, products = {"d": Miss([104, 90], forecast=90)}, {"spin": {"requirement_mw": 10, "shortage_price": 600}}
    pool = Cleared(
        "d",
        {"cheap": CHEAP},
        series=series,
        products=products,
        devices={"gen": engine()},
        strategy=schedule(spin_mw=10),
    )
    assert pool.demand("deployment", "spin")[:2] == approx([0.4, 0]) and "shortage" not in pool.events
    assert pool.run.meter["metered_mw"].tolist()[:2] == approx([4, 0])
    assert pool.price(market="real_time")[:2] == approx([620, 20], abs=0.002)


def test_a_line_that_fills_only_in_real_time_earns_rent_on_the_extra_flow():
    units = {"cheap": CHEAP | {"bus": "x"}, "dear": DEAR | {"bus": "y"}}
    series = {"d": Miss([70, 40], forecast=40)}
    pool = Cleared({"y": "d"}, units, series=series, pool={"lines": {"link": line("x", "y", 50)}}, bus="y")
    assert pool.paid("iso") == approx({"real_time_congestion_rent": 10 * 30})


def test_with_exact_forecasts_a_dear_reserve_stays_held_however_near_the_floor_is():
    """The dear unit runs at 10 MW only to hold reg_down, which so costs $30. The floor is just $20 below zero."""
    units = {"cheap": CHEAP, "dear": DEAR | {"offers": {"reg_down": {"mw": 10}}}}
    pool = Cleared(80, units, products={"reg_down": {"requirement_mw": 10}}, pool={"price_floor": -20})
    assert pool.price("reg_down") == [30] * 24 and pool.price(market="real_time") == [20] * 24
    assert pool.demand("deployment", "reg_down") == [0] * 24


def test_a_reserve_is_called_before_demand_is_shed_whatever_its_shortage_price():
    units, products = {"cheap": CHEAP | {"offers": {"spin": {"mw": 10}}}}, {"spin": {"requirement_mw": 10}}
    products["spin"]["shortage_price"] = 9000
    pool = Cleared("d", units, series={"d": Miss([95, 80], forecast=80)}, products=products)
    assert pool.demand("deployment", "spin")[:2] == approx([0.5, 0]) and "shortage" not in pool.events


def test_a_unit_ramps_back_up_from_an_outage():
    units = {"cheap": CHEAP | {"max_mw": "m", "ramp_mw_per_h": 30, "initial_mw": 90}, "dear": DEAR}
    pool = Cleared(90, units, series={"m": Miss([0, 100], forecast=100)})
    assert pool.output("cheap")[:4] == approx([0, 30, 60, 90])


def test_what_a_unit_gains_in_real_time_comes_off_its_make_whole():
    """It is $1,500 short day-ahead. In real time it sells 60 MW more, at $70 against its cost of $50."""
    units = {"cheap": CHEAP, "dear": DEAR | {"min_mw": 40, "start_cost": 300}, "last": {"max_mw": 20, "cost": 70}}
    pool = Cleared("d", units, series={"d": Miss([80, 210, 80], forecast=[80, 140, 80])})
    assert pool.paid("dear")["imbalance"] == approx(60 * 70)
    assert pool.paid("dear")["make_whole"] == approx(1500 - 60 * 20)


def test_load_is_not_paid_for_a_shortage_at_a_bus_where_it_has_no_demand():
    pool = Cleared(
        {"x": 50},
        {"cheap": CHEAP | {"bus": "x"}},
        pool={"lines": {"link": line("x", "y", 2)}},
        bus="y",
        devices={"town": load(5)},
    )
    assert pool.paid("load") == approx({"energy": -50 * 20 * 24})
    assert pool.paid("iso")["undelivered"] == approx(3 * 5000 * 24)


def test_units_earn_mileage_as_operators_do():
    units = {"cheap": CHEAP, "dear": DEAR | {"offers": {"reg_up": {"mw": 10}}}}
    pool = Cleared(120, units, products={"reg_up": {"requirement_mw": 10, "mileage": {"price": 2, "ratio": 3}}})
    assert pool.paid("dear")["mileage"] == -pool.paid("load")["mileage"] == approx(10 * 6 * 24)


def test_short_steps_on_a_slow_fleet_come_with_a_note():
    units = {"cheap": CHEAP | {"ramp_mw_per_h": 10, "initial_mw": 50}}
    assert "15 minutes of ramp" in " ".join(Cleared(50, units, step_minutes=15).run.info["notes"])
