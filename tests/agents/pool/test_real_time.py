"""The pool in real time. The cheap unit has 100 MW at $20, and the dear one 100 MW at $50."""

import pytest
from pytest import approx

from pools import CHEAP, DEAR, Cleared, line
from stories import Miss, engine, schedule, wind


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
    assert pool.price(market="real_time")[:2] == approx([620, 20], abs=0.02)


def test_a_line_that_fills_only_in_real_time_earns_rent_on_the_extra_flow():
    units = {"cheap": CHEAP | {"bus": "x"}, "dear": DEAR | {"bus": "y"}}
    series = {"d": Miss([70, 40], forecast=40)}
    pool = Cleared({"y": "d"}, units, series=series, pool={"lines": {"link": line("x", "y", 50)}}, bus="y")
    assert pool.paid("iso") == approx({"real_time_congestion_rent": 10 * 30})
