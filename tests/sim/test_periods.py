"""Markets whose periods are half-hours or quarter-hours."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import microbid
from checks import check_money
from microbid.agents.strategies.point_forecast import bid_inputs, point_forecast
from microbid.experiments.analysis import system
from microbid.market.pool.requirements import PoolProduct, ramp_demand
from microbid.sim.inputs.data import load_data
from pools import CHEAP, DEAR, Cleared, line
from random_studies import random_data, seeds
from stories import (
    JUNE_1,
    Miss,
    backtest,
    battery,
    engine,
    first_context,
    load,
    schedule,
    study,
    wind,
    write_csv,
    write_text,
)

QUARTERS = {"period_minutes": 15}
SWING = [20, 20, 100, 100, 60]
PACK = {"pack": battery(0.5, soc_initial=0)}


@pytest.mark.parametrize(
    "strategy",
    [
        "deterministic",
        "oracle",
        "hindsight",
        "robust",
        "two_stage",
        "igdt",
        "adaptive",
        {"type": "robust", "curve": True},
    ],
)
def test_every_strategy_buys_and_sells_within_one_hour(strategy):
    run = backtest(PACK, price=SWING, market=QUARTERS, strategy=strategy)
    assert run.award()[:4] == approx([-1, -1, 1, 1]) and len(run.award()) == 96
    assert run.realized == approx(0.5 * (100 - 20)) and run.expected == approx(40)


@pytest.mark.parametrize(("controller", "step_minutes"), [("follow", 15), ("persistence", 15), ("offers", 15)])
def test_every_controller_delivers_quarter_hours(controller, step_minutes):
    market = QUARTERS | {"real_time_offers": {"period_minutes": 15, "max_steps": 1}}
    operators = {"a": {"microgrid": "site", "strategy": "deterministic", "real_time": controller}}
    price = np.repeat([20, 70, 20], 15 // step_minutes)
    keys = {"step_minutes": step_minutes, "operators": operators, "attribution": False}
    run = backtest({"gen": engine(1)}, price=price, market=market, **keys)
    assert run.realized == approx(40 / 4) and sum(run.metered) == approx(15 // step_minutes)


@pytest.mark.parametrize(("day", "minutes", "hours"), [(dt.date(2025, 10, 26), 15, 25), (dt.date(2025, 3, 30), 30, 23)])
def test_a_day_when_the_clocks_change_has_its_own_number_of_periods(day, minutes, hours):
    run = backtest({"gen": engine(1)}, market={"period_minutes": minutes}, start=day, timezone="Europe/Berlin")
    assert len(run.award()) == hours * 60 // minutes and run.realized == approx(10 * hours)


@pytest.mark.parametrize("seed", seeds(2))
def test_on_hourly_data_the_oracle_earns_the_same_in_every_market(seed):
    rng, frame = np.random.default_rng(seed), random_data(seed, JUNE_1, 2)
    frame["da_energy"] = frame["da_energy"].abs()
    devices = {
        "town": load({"series": "load", "scale": 3}, retail_price=50),
        "mill": wind({"series": "wind", "scale": 4}),
        "gen": engine(1, cost=rng.uniform(20, 50)),
        "pack": battery(rng.uniform(1, 4), efficiency=0.9, wear_cost=2),
        "pump": {"type": "adjustable_load", "energy_mwh": 2.2, "max_mw": 0.6, "window": ["08:00", "20:00"]},
    }
    given = study(devices, strategy="oracle", tie_mw=2.5, days=2, attribution=False)
    given |= {"market": {}, "data": [write_csv(frame)]}
    hourly, *finer = (microbid.run(given, overrides={"market.period_minutes": minutes}) for minutes in (60, 30, 15))
    for run in finer:
        assert run.daily["realized"].tolist() == approx(hourly.daily["realized"].tolist(), rel=2e-4)


@pytest.mark.parametrize("step_minutes", [15, 5][: len(seeds(2))])
def test_no_line_of_the_ledger_pays_a_quarter_hour_as_an_hour(step_minutes):
    """For one quarter-hour, 2 MW of energy and 4 MW of spin, of which a half is called. The unit gives just that."""
    spin = {"price": 8, "deployment": 0.5, "mileage": {"price": 2}}
    market = QUARTERS | {"products": {"spin": spin}, "day_ahead_spread": 0.1, "imbalance": "dong"}
    series = {name: np.repeat([mw, 0], 15 // step_minutes) for name, mw in (("sale", 2), ("held", 4))}
    keys = {"strategy": schedule(energy_mw="sale", spin_mw="held"), "step_minutes": step_minutes}
    keys["attribution"] = False
    run = backtest({"gen": engine(reserve_cost=1)}, series=series, market=market, **keys)
    lines = {"energy": 20, "spread": -2, "spin": 8, "mileage": 2, "deployment": 20, "fuel": -30, "reserve_cost": -1}
    assert run.run.ledger.groupby("line")["amount"].sum().to_dict() == approx(lines)
    assert run.expected == approx(17)
    check_money(run.run)


def test_attribution_and_forecast_errors_count_quarter_hours():
    run = backtest({"mill": wind("w")}, series={"w": Miss([2, 10], forecast=10)}, market=QUARTERS).run
    assert run.attribution.set_index("cause")["amount"]["renewables"] == approx(-8 * 40 / 4)
    assert run.forecasts.set_index("series")["mae"]["w"] == approx(8 / 96)


def test_a_minimum_time_and_a_ramp_are_still_in_hours():
    run = backtest({"gen": engine(min_mw=5, min_up_h=1)}, price=[20] * 8 + [230, 20], market=QUARTERS)
    assert run.realized == approx(10 * 200 / 4 - 3 * 5 * 10 / 4)
    assert backtest({"gen": engine(ramp_mw_per_h=8)}, market=QUARTERS).award()[:6] == approx([2, 4, 6, 8, 10, 10])


def test_a_sustain_time_and_a_daily_profile_are_still_in_hours():
    market = QUARTERS | {"products": {"spin": {"price": {"by_hour": [10] + [0] * 23}, "sustain_minutes": 120}}}
    run = backtest({"pack": battery(1, soc_initial=1)}, market=market)
    assert run.award("spin")[:5] == approx([0.5] * 4 + [0]) and run.spin == approx(5)


def test_a_device_need_only_fit_the_markets_own_periods():
    pump = {"pump": {"type": "adjustable_load", "energy_mwh": 1.25, "min_mw": 1, "max_mw": 1}}
    for strategy in ("deterministic", "passive"):
        assert backtest(pump, price=[10] * 4 + [20] * 4 + [50], market=QUARTERS, strategy=strategy).realized == approx(
            -15
        )
    looking_ahead = first_context(study(pump | {"pack": battery(soc_day_end="free")}, market=QUARTERS))
    solution = looking_ahead.scheduler.solve(bid_inputs(looking_ahead, point_forecast(looking_ahead))).solution
    assert solution["look_ahead.device[0].output_mw"].sum() == approx(-1.25)
    with pytest.raises(microbid.InputError, match=r"pump.energy_mwh is 1.25.*whole 30-minute periods"):
        microbid.load_study(study(pump, market={"period_minutes": 30}))

    pack = {"pack": battery(0.5, soc_initial=0, min_mw=1, min_charge_h=0.5)}
    assert backtest(pack, price=[60] * 92 + SWING[:4], market=QUARTERS).realized == approx(40)
    with pytest.raises(microbid.InputError, match="the shortest charge moves 1 MWh"):
        microbid.load_study(study(pack))


def test_a_curves_steps_keep_to_a_quarter_hours_ramp_and_pay_for_a_start():
    def curve(**keys):
        given = study(
            {"gen": engine(cost=50, **keys)}, market=QUARTERS, strategy={"type": "deterministic", "curve": True}
        )
        steps = microbid.bid(given, JUNE_1, "a").query("mw > 0")
        return steps[steps["time"] == steps["time"].unique()[40]][["mw", "price"]].to_numpy().ravel().tolist()

    assert curve(ramp_mw_per_h=8) == approx([2, 50])
    assert curve(start_cost=100) == approx([10, 50 + 100 / 2.5])


def test_igdt_prices_a_quarter_hours_error_for_a_quarter_of_an_hour():
    def profit_at_radius(minutes):
        strategy = {"type": "igdt", "radius": 0.1, "speculate": True}
        market = {"period_minutes": minutes}
        run = backtest({}, series={"rt": 50}, market=market, strategy=strategy, tie_mw=1, attribution=False)
        return run.diagnostic("profit_at_radius")

    assert profit_at_radius(15) == approx([24 * (45 - 40)]) and profit_at_radius(60) == approx([120])


def test_the_forecast_keeps_a_pattern_within_the_hour():
    frame = random_data(0, JUNE_1, 1, history_days=20, minutes=15)
    frame["town"] = 1.0 + frame.index.minute // 15
    given = study({"town": load("town")}, market=QUARTERS)
    given["data"].append(write_csv(frame[["town"]]))
    assert microbid.bid(given, JUNE_1, "a")["mw"].tolist() == approx([-1, -2, -3, -4] * 24)


def scenarios(times, numbers, column="hour"):
    text = pd.DataFrame({"scenario": "only", column: times, "w": numbers}).to_csv(index=False)
    return {"type": "two_stage", "scenarios": write_text(text, "scenarios.csv")}


@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize("form", ["start", "end", "dated"])
def test_a_scenario_files_rows_are_periods_or_longer(minutes, form):
    starts = np.arange(0, 24 * 60, minutes)
    times = [f"{at // 60:02}:{at % 60:02}" for at in starts + minutes * (form == "end")]
    times, column = ([f"{JUNE_1} {time}" for time in times], "time") if form == "dated" else (times, "hour")
    given = study(
        {"mill": wind("w")}, series={"w": 10}, market=QUARTERS, strategy=scenarios(times, starts / 100, column)
    )
    assert microbid.bid(given, JUNE_1, "a")["mw"].tolist() == approx(np.repeat(starts / 100, minutes // 15).tolist())
    if minutes == 15:
        with pytest.raises(microbid.InputError, match=r"inside a 30-minute period.*market.period_minutes"):
            microbid.run(given, overrides={"market.period_minutes": 30})


def notes(given, **overrides):
    return load_data(microbid.load_study(given, overrides)).notes


def test_hourly_scenarios_of_a_finer_series_get_a_note():
    given = study({"mill": wind("w")}, series={"w": [8, 10]}, market=QUARTERS, strategy=scenarios(range(24), 10))
    assert any('"w" varies within the hour in the data, but not in' in note for note in notes(given))


def test_a_price_that_is_averaged_gets_a_note_with_the_key_to_set():
    given = study(PACK, price=SWING, market=QUARTERS)
    day_ahead, real_time = notes(given, **{"market.period_minutes": 60})
    assert day_ahead.startswith('"da" has 15-minute prices, which were averaged over each 60-minute period.')
    assert day_ahead.endswith("Set market.period_minutes to 15.") and real_time.endswith("Set step_minutes to 15.")
    assert notes(given | {"step_minutes": 60, "market": given["market"] | {"period_minutes": 60}})[0].endswith(
        "Set market.period_minutes and step_minutes to 15."
    )
    assert notes(given) == notes(study(PACK, price=[20] * 4 + [100], step_minutes=15)) == []
    product = study(
        PACK, series={"p": [1, 2]}, step_minutes=5, market=QUARTERS | {"products": {"spin": {"price": "p"}}}
    )
    assert notes(product)[0].endswith("No market.period_minutes is shorter.")


def test_the_step_follows_the_period_unless_it_is_given():
    hourly = microbid.load_study(study({}))
    assert (hourly.step_minutes, microbid.load_study(hourly, {"market.period_minutes": 30}).step_minutes) == (60, 30)
    with pytest.raises(microbid.InputError, match=r"period_minutes is 15, less than step_minutes \(30\). Set step_m"):
        microbid.load_study(study({}, market=QUARTERS, step_minutes=30))


PLUGINS = """
import numpy as np

class Mine:
    def bid(self, gate):
        assert gate.period_h == 0.25 and gate.clock_periods.tolist() == list(range(96))
        return {"energy": (gate.clock_hours == 1) * gate.forecast("w")}

    def forecast(self, history):
        return np.arange(history.past.shape[1]) if history.series == "w" else None

class Hourly:
    def bid(self, gate):
        return {"energy": [1] * 24}

    def forecast(self, history):
        return [1] * 24
"""


def test_plug_ins_work_by_period_and_24_numbers_are_not_taken_for_a_day_of_them():
    def run(name):
        source = f"{write_text(PLUGINS, 'mine.py').removesuffix('.py')}:{name}"
        operators = {"a": {"microgrid": "site", "strategy": source, "forecaster": source}}
        keys = {"market": QUARTERS, "operators": operators, "attribution": False}
        return microbid.run(study({"mill": wind("w")}, series={"w": 10}, **keys))

    assert run("Mine").awards["mw"].tolist() == [0] * 4 + [4, 5, 6, 7] + [0] * 88
    said = " ".join(run("Hourly").events["detail"])
    assert "the day has 96 periods" in said and "Return 96 finite numbers" in said


def test_a_pool_prices_and_pays_each_quarter_hour():
    """A 50 MW line brings $20 power to a town. For one quarter-hour it needs 80 MW, and a $50 unit must start."""
    units = {
        "cheap": CHEAP | {"bus": "far", "offers": {"spin": {"mw": 10, "price": 4}}},
        "dear": DEAR | {"bus": "town", "min_mw": 10, "start_cost": 100},
    }
    keys = {"products": {"spin": {"requirement_mw": 5}}, "pool": {"lines": {"l": line("far", "town", 50)}}}
    pool = Cleared({"town": "d"}, units, series={"d": [80, 40]}, market=QUARTERS, bus="town", **keys)
    assert pool.price(node="town")[:2] == pool.price(market="real_time", node="town")[:2] == [50, 20]
    assert pool.price("spin") == [4] * 96
    assert pool.paid("dear") == approx({"energy": 30 * 50 / 4, "make_whole": 100})
    assert pool.paid("cheap") == approx({"energy": (50 + 95 * 40) * 20 / 4, "spin": 5 * 4 * 24})
    assert pool.paid("iso") == approx({"congestion_rent": 50 * 30 / 4})
    assert system.congestion(pool.run).loc["l", ["day_ahead", "rent"]].tolist() == approx([0.25, 375])


def test_a_pools_ramp_requirement_is_still_the_next_hours_change():
    errors_mw, product = np.random.default_rng(0).normal(0, 3, (30, 24)), PoolProduct(direction="up")
    hourly = ramp_demand(5.0 * np.arange(24), errors_mw, np.arange(24), product, 90)
    finer = ramp_demand(1.25 * np.arange(96), errors_mw.repeat(4, axis=1), np.arange(96), product, 90)
    assert np.array(finer) == approx(np.repeat(hourly, 4, axis=1))


def test_the_value_of_ramping_counts_quarter_hours():
    """Each MW held back for an hour gives up a margin of 10."""
    when = {"by_hour": [1] + [0] * 23}
    table = microbid.value_of_ramping(study({"gen": engine()}, market=QUARTERS), mw=[2], when=when)
    assert table.iloc[-1][["held_mwh", "value_of_ramping"]].tolist() == approx([2, 10])
