"""Nothing published after a gate may reach that gate's bids."""

import datetime as dt
import gc
import types
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import microbid
from checks import bids_for, scrambled
from microbid.agents.strategies import AnyStrategy
from microbid.agents.strategies.deterministic import Deterministic
from microbid.scenarios.forecasting.forecaster import METHOD_NAMES
from microbid.scenarios.generation.reduction import REDUCTIONS
from microbid.scenarios.generation.settings import Scenarios
from microbid.scenarios.information.world import World
from random_studies import random_data, random_study, seeds
from stories import (
    JUNE_1,
    Miss,
    backtest,
    battery,
    engine,
    first_context,
    load,
    scenario_file,
    study,
    time_grid,
    write_csv,
)

EXAMPLES = Path(__file__).parents[3] / "examples"


GATES = [(1, 0, 60, 60), (2, 1, 60, 60), (3, 2, 60, 60), (4, 1, 60, 60), (5, 1, 15, 60), (1, 0, 15, 15)]


@pytest.mark.parametrize(("seed", "day_number", "step_minutes", "period_minutes"), GATES[: len(seeds(6))])
def test_noise_after_the_gate_changes_no_bid_but_the_oracles(seed, day_number, step_minutes, period_minutes):
    grid = {"step_minutes": step_minutes, "period_minutes": period_minutes, "terms": seed % 3 == 1}
    given = random_study(seed, days=day_number + 1, strategies=("passive", "deterministic", "oracle"), **grid)
    given["operators"]["schedule"] = {"microgrid": "site", "strategy": {"type": "schedule", "energy_mw": "sale"}}
    day, rng = given["end"], np.random.default_rng(seed)
    frame = random_data(seed, given["start"], 3, minutes=period_minutes).resample(f"{step_minutes}min").ffill()
    frame["sale"] = rng.uniform(0, 0.4, len(frame))
    if seed % 2:
        frame["rt_energy_forecast"] = rng.uniform(0, 80, len(frame))

    before = bids_for(microbid.run(given | {"data": [write_csv(frame)]}), day)
    noisy = scrambled(frame, day, given["market"]["gate_closure"], rng)
    after = bids_for(microbid.run(given | {"data": [write_csv(noisy)]}), day)
    assert before.pop("oracle") != after.pop("oracle")  # so the noise can be seen by one who looks
    assert before == after


def two_stage(count=3, **keys):
    return {"strategy": {"type": "two_stage", "scenarios": {"count": count, "draws": 40, **keys}}}


LAWS = {"wind": "weibull", "solar": "beta"}
FEW = {"scenarios": 3}
BIDDERS = {
    "passive": {"strategy": "passive"},
    "schedule": {"strategy": {"type": "schedule", "energy_mw": "sale"}},
    "curve": {"strategy": {"type": "deterministic", "curve": True, "own_reserve": True}},
    "speculate": {"strategy": {"type": "deterministic", "speculate": True}},
    "robust": {"strategy": {"type": "robust", **FEW}},
    "cvar": {"strategy": {"type": "two_stage", "cvar_weight": 0.5, "speculate": True, **FEW}},
    "averse": {"strategy": {"type": "igdt", "speculate": True, "scenarios": 2}},
    "seeking": {"strategy": {"type": "igdt", "attitude": "seeking", "scenarios": 2}},
    "all_bids": {"strategy": {"type": "adaptive", "among": ["deterministic", "robust"]}},
    "own_bids": {"strategy": {"type": "adaptive", "among": ["deterministic", "robust"], "learns_from": "own_bids"}},
    "price_maker": {"strategy": "price_maker"},
    "plugin": {"strategy": f"{EXAMPLES}/cautious:Cautious"},
    "plugin forecaster": {"strategy": "deterministic", "forecaster": f"{EXAMPLES}/median:Median"},
    "plugin model": {"strategy": {"type": "two_stage", "model": f"{EXAMPLES}/chance:JointChance", **FEW}},
    "plugin scenarios": {
        "strategy": {"type": "two_stage", "scenarios": {"type": f"{EXAMPLES}/analogues:Analogues", "days": 2}}
    },
    "plugin controller": {
        "strategy": "deterministic",
        "real_time": {"type": f"{EXAMPLES}/threshold:Threshold", "battery": "pack", "below": 30, "above": 50},
    },
    "persistence": {"strategy": "deterministic", "real_time": "persistence"},
    "monte_carlo": two_stage(method="monte_carlo", laws=LAWS),
    "latin_hypercube": two_stage(method="latin_hypercube", laws=LAWS),
    "file": two_stage(**scenario_file(wind=[0.1, 0.3, 0.5, 0.9])),
    **{name: two_stage(reduction=name) for name in REDUCTIONS},
    **{name: {"strategy": "deterministic", "forecaster": name} for name in METHOD_NAMES},
    "quantiles": two_stage(method="quantiles") | {"forecaster": "ensemble"},
    "oracle": {"strategy": "oracle"},
    "hindsight": {"strategy": "hindsight"},
}


def test_noise_after_the_gate_reaches_no_strategy_forecaster_or_scenario_method():
    """On the third day, with history enough for every method to be fitted, and one settled day to learn from."""
    devices = {
        "town": load({"series": "load", "scale": 3}),
        "wind": {"type": "wind", "capacity_mw": 3, "available_mw": {"series": "wind", "scale": 3}},
        "solar": {"type": "solar", "capacity_mw": 1, "available_mw": "solar"},
        "pack": battery(mwh=3, efficiency=0.95, wear_cost=2),
    }
    market = {"day_ahead_price": "da_energy", "real_time_price": "rt_energy", "imbalance": "dong"}
    given = study(devices, market=market | {"products": {"spin": {"price": "spin", "deployment": "called"}}}, days=3)
    given |= {"attribution": False, "operators": {name: {"microgrid": "site", **BIDDERS[name]} for name in BIDDERS}}
    day, rng = given["end"], np.random.default_rng(0)
    frame = random_data(0, JUNE_1, 3, history_days=25)
    frame["sale"] = rng.uniform(0, 0.4, len(frame))

    run = microbid.run(given | {"data": [write_csv(frame)]})
    before = bids_for(run, day)
    after = bids_for(microbid.run(given | {"data": [write_csv(scrambled(frame, day, "10:00", rng))]}), day)
    assert before.pop("oracle") != after.pop("oracle") and before.pop("hindsight") != after.pop("hindsight")
    assert before == after
    assert set(run.events["kind"]) <= {"missed_target", "undelivered_call", "missed_day_end"}
    assert "corrected" in set(run.forecasts["method"])

    strategies = [operator.strategy for operator in microbid.load_study(given).operators.values()]
    assert set(map(type, strategies)) == set(get_args(get_args(AnyStrategy)[0]))
    methods = {settings.method for strategy in strategies for _, settings in strategy.scenario_settings()}
    assert methods == set(get_args(Scenarios.model_fields["method"].annotation))


@pytest.mark.parametrize("day", [JUNE_1 + dt.timedelta(days=3), JUNE_1 + dt.timedelta(days=6)])
def test_noise_after_the_gate_reaches_none_of_the_ensembles_forecasts(day):
    """On a day of its weekly refit, and on one between. Forecasts show a leak that a bid might round away."""
    mill = {"type": "wind", "capacity_mw": 3, "available_mw": "wind"}
    market = {"day_ahead_price": "da_energy", "real_time_price": "rt_energy", "products": {"spin": {"price": "spin"}}}
    given = study({"town": load("load"), "wind": mill}, market=market, start=day)
    given["operators"]["a"] |= {"forecaster": "ensemble", "extra_series": ["solar_forecast"]}
    frame = random_data(0, day, 1, history_days=28).drop(columns="solar")

    def forecasts(data):
        info = first_context(given | {"data": [write_csv(data)]}).info
        made = [[info.forecast(name), *info.distribution(name).strata(3), info.median(name)] for name in info.series]
        return np.array(made).tolist()

    assert forecasts(frame) == forecasts(scrambled(frame, day, "10:00", np.random.default_rng(0)))
    assert forecasts(frame) != forecasts(scrambled(frame, day, "09:00", np.random.default_rng(0)))


def first_bid(frame, **keys):
    given = study({"town": load("town")}, **keys)
    given["data"].append(write_csv(frame))
    return microbid.bid(given, given["end"], "a")["mw"].tolist()


def flat(minutes=60):
    return pd.DataFrame({"town": 1.0}, time_grid(JUNE_1 - dt.timedelta(days=3), JUNE_1 + dt.timedelta(days=1), minutes))


def test_the_hour_that_ends_at_the_gate_is_known_and_the_next_is_not():
    frame = flat()
    frame.loc["2023-05-31 09:00":"2023-05-31 10:00"] = 5
    bid = first_bid(frame)
    assert bid[9] < -2 and bid[10] == -1


def test_the_quarter_hour_that_ends_at_the_gate_is_known_and_the_next_is_not():
    frame = flat(15)
    frame.loc["2023-05-31 10:00":"2023-05-31 10:15"] = 5
    bid = first_bid(frame, market={"period_minutes": 15, "gate_closure": "10:15"})
    assert bid[40] < -2 and bid[39] == bid[41] == -1


def test_noise_after_the_gate_reaches_no_bid_in_a_quarter_hour_market():
    market = {"day_ahead_price": "da_energy", "real_time_price": "rt_energy", "period_minutes": 15}
    mill = {"type": "wind", "capacity_mw": 3, "available_mw": {"series": "wind", "scale": 3}}
    given = study({"town": load("load"), "wind": mill, "gen": engine(1)}, market=market, attribution=False)
    names = ("curve", "robust", "cvar", "averse", "plugin", "plugin forecaster", "backward", "file", "oracle")
    given["operators"] = {name: {"microgrid": "site", **BIDDERS[name]} for name in names}
    frame = random_data(0, JUNE_1, 1, history_days=20, minutes=15)

    def bids(data):
        known = given | {"data": [write_csv(data)]}
        return {name: microbid.bid(known, JUNE_1, name).to_csv() for name in names}

    before, after = bids(frame), bids(scrambled(frame, JUNE_1, "10:00", np.random.default_rng(0)))
    assert before.pop("oracle") != after.pop("oracle")
    assert before == after


@pytest.mark.filterwarnings("ignore:.*was filled in")
def test_a_value_filled_in_from_beyond_the_gate_stays_out_of_the_history():
    frame = flat()
    frame.loc["2023-06-01 05:00":"2023-06-01 11:00"] = np.nan
    frame.loc["2023-06-01 12:00"] = 50
    assert first_bid(frame, days=2, gaps="interpolate") == [-1] * 24


@pytest.mark.filterwarnings("ignore:.*was filled in")
def test_a_gap_in_a_forecast_is_not_filled_from_the_next_days_forecast():
    frame = flat().assign(town_forecast=1.0)
    frame.loc["2023-06-01 20:00":, "town_forecast"] = np.nan
    frame.loc["2023-06-02", "town_forecast"] = 50
    assert first_bid(frame, gaps="interpolate") == [-1] * 24


def test_a_gap_across_the_gate_does_not_bring_a_later_value_into_the_battery():
    def run(at_noon):
        series = {"town": Miss([1] * 4 + [np.nan] * 8 + [at_noon, 1], forecast=1)}
        devices = {"town": load("town"), "pack": battery(mwh=20, mw=3)}
        return backtest(devices, series=series, tie_mw=1.2, days=2, gaps="interpolate")

    calm, high = run(1), run(4)
    assert high.device("town")[:13] == pytest.approx([-1] * 10 + [-2, -3, -4])
    assert high.award() == calm.award()


def test_a_daily_mean_is_not_known_until_its_day_is_over():
    frame = flat().resample("D").mean()
    frame.loc["2023-05-31"] = 50
    assert first_bid(frame) == [-1] * 24


def test_nothing_that_a_strategy_is_handed_leads_to_later_data(monkeypatch):
    secret, handed, decide = 77.125, [], Deterministic.decide

    def spy(strategy, *arguments):
        handed.append(arguments)
        return decide(strategy, *arguments)

    monkeypatch.setattr(Deterministic, "decide", spy)
    frame = flat().assign(town_forecast=1.0)
    frame.loc["2023-05-31 10:00":, "town"] = frame.loc["2023-06-02":, "town_forecast"] = secret
    given = study({"town": load("town")}, days=2)
    microbid.run(given | {"data": [*given["data"], write_csv(frame)]})

    seen, waiting = set(), [handed[0]]
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen or isinstance(thing, type | types.ModuleType | types.FunctionType):
            continue
        seen.add(id(thing))
        assert not isinstance(thing, World)
        if isinstance(thing, np.ndarray):
            assert secret not in thing
            waiting.append(thing.base)
        waiting += gc.get_referents(thing)
    assert len(seen) > 100
