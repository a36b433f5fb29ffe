import numpy as np
import pytest
from pytest import approx

import microbid
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.solver.problem import SolveFailed
from random_studies import random_study, seeds
from stories import Miss, assert_same_tables, backtest, battery, engine, load, scenario_file, schedule, wind

CAUSES = ["day_ahead_prices", "opening_state", "renewables", "load", "deployment", "real_time_prices", "operation"]


def causes(outcome, day=0):
    """Those that are not zero."""
    table = outcome.run.attribution
    rows = table[table["day"] == table["day"].unique()[day]]
    return {row.cause: approx(row.amount, abs=1e-4) for row in rows.itertuples() if abs(row.amount) > 1e-4}


@pytest.mark.parametrize("steps", [1, 4])
def test_each_cause_gets_its_share_and_each_ledger_line_its_gap(steps):
    """3 MW are sold. One hour is 10 dearer, one is 2 MW short of wind at 100, and one has 1 MW more load."""
    series = {"da": ([50, 40], 40), "w": ([5, 3, 5], 5), "town": ([2, 2, 3, 2], 2), "rt": ([40, 100, 40], 40)}
    series = {name: Miss(np.repeat(actual, steps), forecast) for name, (actual, forecast) in series.items()}
    run = backtest({"turbine": wind("w"), "town": load("town")}, series=series, step_minutes=60 // steps)
    assert run.run.attribution["cause"].tolist() == CAUSES
    assert causes(run) == {"day_ahead_prices": 30, "renewables": -80, "load": -40, "real_time_prices": -120}
    assert run.run.line_gaps[["line", "expected", "realized", "gap"]].values.tolist() == [
        ["energy", 2880, 2910, 30],
        ["imbalance", 0, -240, -240],
    ]


def test_a_call_that_was_not_forecast_is_deployment():
    """Half of 10 MW is called for an hour. It earns 40, and burns 45."""
    market = {"products": {"spin": {"price": 5, "deployment": "called"}}, "imbalance": "dong"}
    assert causes(backtest({"gen": engine(cost=45)}, series={"called": Miss([0.5, 0], 0)}, market=market)) == {
        "deployment": -25
    }


def test_operation_takes_back_what_only_foresight_of_a_spike_would_have_earned():
    run = backtest({"gen": engine(cost=50)}, series={"rt": Miss([40, 150, 40], 40)})
    assert causes(run) == {"real_time_prices": 1000, "operation": -1000}


def test_a_curve_that_clears_at_a_surprising_price_is_a_matter_of_day_ahead_prices_alone():
    series = {"da": Miss([80, 20], forecast=20), "rt": Miss([80, 20])}
    run = backtest({"gen": engine(cost=30)}, series=series, strategy={"type": "deterministic", "curve": True})
    assert causes(run) == {"day_ahead_prices": 500}


def test_a_battery_that_opens_emptier_than_projected_is_the_opening_state():
    """Behind a full tie, the last hour's extra 1 MW of load comes out of the battery. The next day buys it back."""
    series = {"town": Miss([1] * 23 + [3, 1], forecast=1)}
    run = backtest({"town": load("town"), "pack": battery()}, series=series, tie_mw=2, days=2)
    assert causes(run, day=1) == {"opening_state": -40}


def test_a_series_with_no_cause_of_its_own_is_not_blamed_on_operation():
    run = backtest({"gen": engine(cost="fuel")}, series={"fuel": Miss([35, 30], 30)})
    assert causes(run) == {"other_inputs": -50}


def test_scenarios_are_swapped_one_by_one():
    """It bid 6, and expected to pay 20 × 4 in two scenarios of three. The wind was 6, so it paid nothing."""
    strategy = {"type": "two_stage", "scenarios": scenario_file(w=[2, 6, 10])}
    market = {"imbalance": {"bands": [{"above": 0, "short": 0.5, "long": 0.5}]}}
    assert causes(backtest({"turbine": wind("w")}, series={"w": 6}, market=market, strategy=strategy)) == {
        "renewables": 24 * 160 / 3
    }


def test_a_rejected_bid_is_lost_with_the_awards():
    run = backtest({"turbine": wind(5)}, series={"rt": 10}, tie_mw=5, strategy=schedule(energy_mw=6))
    assert causes(run) == {"day_ahead_prices": -24 * 6 * 30}


EVERY_STRATEGY = {
    **{name: name for name in ("passive", "deterministic", "robust", "oracle")},
    "schedule": schedule(energy_mw=0.2),
    "two_stage": {"type": "two_stage", "scenarios": 2, "curve": True},
    "igdt": {"type": "igdt", "scenarios": 2},
    "adaptive": {"type": "adaptive", "among": ["robust", "deterministic"]},
}


@pytest.mark.parametrize("seed", [3 * n for n in seeds(2, first=6)])
def test_for_every_strategy_the_causes_sum_to_the_gap_and_change_no_result(seed):
    given = random_study(seed, days=1, strategies=EVERY_STRATEGY, history_days=9)
    run, without = microbid.run(given | {"attribution": True}), microbid.run(given)
    gaps = (run.daily["realized"] - run.daily["expected"]).to_numpy()
    for table, column in ((run.attribution, "amount"), (without.line_gaps, "gap")):
        assert table.groupby("operator", sort=False)[column].sum().to_numpy() == approx(gaps, abs=1e-6)
    assert (run.attribution.query("operator == 'oracle' and cause != 'operation'")["amount"] == 0).all()
    assert without.attribution.empty and "attribution" not in set(without.solves["kind"])
    assert_same_tables(run, without, but=("attribution", "solves"))


@pytest.mark.parametrize("seed", seeds(2, first=100))
def test_exact_forecasts_leave_nothing_to_any_input(seed):
    given = random_study(seed, days=1, exact=True, strategies=EVERY_STRATEGY, history_days=9)
    table = microbid.run(given | {"attribution": True}).attribution
    assert (table.loc[table["cause"] != "operation", "amount"] == 0).all()


def test_a_failed_solve_is_reported_and_the_causes_still_sum(monkeypatch):
    schedule = Scheduler.solve

    def unreliable(scheduler, inputs):
        if scheduler._kind == "attribution":
            raise SolveFailed("injected")
        return schedule(scheduler, inputs)

    monkeypatch.setattr(Scheduler, "solve", unreliable)
    run = backtest({"turbine": wind("w")}, series={"w": Miss([3, 5], 5)})
    assert causes(run) == {"operation": -80} and run.run.events["kind"].tolist() == ["unexplained_gap"]
