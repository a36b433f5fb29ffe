import pytest
from pytest import approx

import microbid
from microbid.solver.milp import Solver
from microbid.solver.problem import SolveFailed
from stories import Miss, backtest, battery, engine, load, schedule, study, wind


def test_a_shortfall_is_covered_only_when_that_is_cheaper_than_the_rule():
    devices, series = {"turbine": wind("wind"), "gen": engine(cost=50)}, {"wind": Miss([3, 5], forecast=5)}
    assert backtest(devices, series=series).device("gen")[0] == 0
    assert backtest(devices, series=series, market={"imbalance": "dong"}).device("gen")[0] == 2


def test_it_covers_a_shortfall_down_to_the_edge_of_the_free_band():
    market = {"imbalance": {"bands": [{"floor_mw": 0.5, "short": 1, "long": 1}]}}
    run = backtest({"turbine": wind("w"), "gen": engine(cost=50)}, series={"w": Miss([3, 5], 5)}, market=market)
    assert (run.device("gen")[0], run.imbalance_penalty) == (1.5, 0)


def test_a_penalty_that_falls_outward_is_planned_as_it_is_settled():
    """Of 2 MW short, the first pays 40 + 80 and the second only 40. Making both costs 140, against 160."""
    market = {"imbalance": {"bands": [{"short": 2}, {"floor_mw": 1, "short": 0}]}}
    run = backtest({"turbine": wind("w"), "gen": engine(cost=70)}, series={"w": Miss([3, 5], 5)}, market=market)
    assert run.device("gen")[0] == 2


def test_it_does_not_know_this_intervals_real_time_price():
    assert backtest({"gen": engine(cost=50)}, series={"rt": Miss([5000, 40])}).realized == 0


def test_it_does_not_learn_that_price_through_a_tariff_either():
    """If it saw 5,000 paid on served load, it would move the reserve off the load, which the call cuts."""
    devices = {"town": load(1, retail_price="rt", shed_cost=0, products=["spin"]), "gen": engine(cost=60)}
    market = {"products": {"spin": {"price": 1, "deployment": 0.5}}}
    calm, spiked = (
        backtest(devices, market=market, series={"rt": Miss([first, 40])}, strategy=schedule(energy_mw=-1, spin_mw=1))
        for first in (40, 5000)
    )
    assert spiked.device("town") == calm.device("town") == [-0.5] * 24


def test_it_acts_on_a_published_forecast_of_that_price():
    run = backtest({"gen": engine(cost=50)}, series={"rt": Miss(40, forecast=[90, 40])})
    assert run.realized == 10 * (40 - 50)


def test_it_does_not_know_later_intervals():
    """Had it known of the second hour's load beyond the tie, it would have charged in the first."""
    devices = {"town": load("town", shed_cost=1000), "pack": battery(soc_initial=0, wear_cost=1)}
    assert backtest(devices, tie_mw=5, series={"town": Miss([1, 6, 1], forecast=1)}).shed == -1000
    assert backtest(devices, tie_mw=5, series={"town": [1, 6, 1]}).shed == 0


def test_at_equal_cost_it_follows_the_instruction():
    assert backtest({"gen": engine(cost=40)}, strategy=schedule(energy_mw=4)).metered == [4] * 24


def test_an_award_is_never_given_up_for_profit():
    market = {"products": {"spin": {"price": 0.01}}}
    run = backtest({"gen": engine()}, price=1e6, market=market, strategy=schedule(spin_mw=4))
    assert (run.metered, run.no_pay) == ([6] * 24, 0)


def test_load_is_served_before_an_award_is_held():
    """The tie and the engine together just meet the load, so the engine has no room for its award."""
    devices = {"town": load("town", shed_cost=1), "gen": engine(max_mw=2, cost=99)}
    market, series = {"products": {"spin": {"price": 8}}}, {"town": Miss([7, 3], forecast=3)}
    run = backtest(devices, tie_mw=5, market=market, series=series)
    assert (run.shed, run.no_pay) == (0, approx(-16))


def test_load_is_not_shed_now_for_a_shortage_that_is_only_forecast():
    """The evening is forecast to need more than the battery holds. In fact the day needs 2.4 of its 4 MWh."""
    devices = {"town": load("town"), "pack": battery(mwh=4, mw=3, soc_initial=1, soc_day_end=0)}
    series = {"town": Miss(2, forecast=[2] * 20 + [4] * 4)}
    assert backtest(devices, tie_mw=1.9, series=series).shed == 0


def test_nor_is_it_shed_early_to_keep_an_award_held_for_longer():
    devices = {"town": load("town"), "pack": battery(mwh=4, mw=3, soc_initial=1, soc_day_end=0)}
    series, market = {"town": Miss(2, forecast=[2] * 20 + [4] * 4)}, {"products": {"spin": {"price": 9}}}
    run = backtest(devices, tie_mw=1.9, series=series, market=market, strategy=schedule(energy_mw=-1.9, spin_mw=2.5))
    assert run.shed == approx(0, abs=0.01)


def test_a_cheap_load_is_shed_now_to_serve_a_dear_one_later():
    devices = {
        "pump": load("pump", shed_cost=200),
        "ward": load("ward"),
        "pack": battery(mwh=1, soc_initial=1, soc_day_end=0),
    }
    assert backtest(devices, tie_mw=0, series={"pump": [1, 0], "ward": [0] * 9 + [1, 0]}).shed == approx(-200)


def test_the_cheapest_load_is_shed_first_and_earns_no_retail():
    devices = {"ward": load(4, shed_cost=9000), "pump": load("pump", shed_cost=200, retail_price=10)}
    run = backtest(devices, tie_mw=5, series={"pump": [3, 1]})
    assert (run.shed, run.retail) == approx((-400, 240))


def test_it_prepares_tonight_for_an_award_just_after_midnight():
    """Tomorrow's first hour needs 1 MWh in store, so the last hour's high price cannot have it."""
    series = {"held": [0] * 24 + [1, 0], "rt": [40] * 23 + [500, 40]}
    run = backtest(
        {"pack": battery(mwh=1, soc_initial=1, soc_day_end=0)},
        series=series,
        market={"products": {"spin": {"price": 5}}},
        strategy=schedule(spin_mw="held"),
        days=2,
    )
    assert (run.spin, run.no_pay, run.device("pack", "soc_mwh")[23]) == approx((5, 0, 1))


def test_it_does_not_stop_tonight_a_unit_that_tomorrows_bid_counts_on():
    """A surprise surplus at 23:00 makes a stop worth $50, but eight hours off would lose far more."""
    devices = {"gen": engine(min_mw=5, min_down_h=8, initial_mw=10), "turbine": wind("w", curtailment_cost=500)}
    series = {"w": Miss([0] * 23 + [10, 0], forecast=0)}
    run = backtest(devices, series=series, market={"imbalance": {"bands": [{"short": 1, "long": 0.5}]}}, days=2)
    assert run.device("gen")[22:26] == [10, 5, 10, 10]


def test_a_tie_that_changes_with_time_is_kept_to():
    run = backtest({"turbine": wind(5)}, tie_mw="tie", series={"tie": Miss([2, 9], forecast=9)})
    assert (run.award()[0], run.metered[:2]) == (5, [2, 5])


@pytest.mark.parametrize(("strategy", "bid_mw"), [("deterministic", -2), (schedule(energy_mw=1), 1)])
def test_when_every_solve_fails_the_run_finishes_safely_and_says_so(monkeypatch, strategy, bid_mw):
    def fail(solver, problem):
        raise SolveFailed("injected")

    monkeypatch.setattr(Solver, "solve", fail)
    run = microbid.run(study({"town": load(3), "turbine": wind(1), "gen": engine()}, strategy=strategy))
    assert run.awards["mw"].tolist() == [bid_mw] * 24
    assert run.meter["metered_mw"].tolist() == [-2] * 24
    assert run.summary["fallbacks"].item() == len(run.events) == 25
