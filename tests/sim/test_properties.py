"""What must hold on any microgrid. Limits are checked from the tables and the study alone."""

import itertools
import os

import numpy as np
import pandas as pd
import pytest

import microbid
from microbid.agents.planner import Planner
from microbid.solver.fast import Solver
from microbid.solver.plain import solve_plain
from microbid.solver.problem import SolveFailed
from random_studies import random_study

SLACK = 2e-6
SEEDS = int(os.environ.get("MICROBID_SEEDS", "11"))


def check_battery(keys, rows, hours):
    mw, soc = rows["mw"].to_numpy(), rows["soc_mwh"].to_numpy()
    assert -keys["charge_mw"] - SLACK <= mw.min() and mw.max() <= keys["discharge_mw"] + SLACK
    size = keys["capacity_mwh"]
    assert keys["soc_min"] * size - SLACK <= soc.min() and soc.max() <= keys["soc_max"] * size + SLACK
    stored = np.where(mw < 0, -mw * keys["charge_efficiency"], -mw / keys["discharge_efficiency"]) * hours
    assert np.diff(soc, prepend=keys["soc_initial"] * size) == pytest.approx(stored, abs=SLACK)


def check_generator(keys, rows, hours, called_non_spin_mw):
    on = rows["on"].to_numpy()
    assert (rows["mw"].to_numpy() * (1 - on) <= called_non_spin_mw + SLACK).all()
    mw = rows["mw"].to_numpy() * on
    assert (mw <= keys["max_mw"] * on + SLACK).all() and (mw >= keys["min_mw"] * on - SLACK).all()
    was_on = float(keys["initial_mw"] > 0)
    if keys["ramp_mw_per_h"]:
        switched = np.diff(on, prepend=was_on) != 0
        ramp = keys["ramp_mw_per_h"] * hours
        allowed = np.where(switched, max(ramp, keys["min_mw"]), ramp)
        assert (np.abs(np.diff(mw, prepend=keys["initial_mw"])) <= allowed + SLACK).all()
    before = [was_on] * round((keys["initial_h"] or 24) / hours)
    for is_on, stretch in [(key, list(group)) for key, group in itertools.groupby([*before, *on])][:-1]:
        assert len(stretch) * hours >= keys["min_up_h" if is_on else "min_down_h"] - SLACK


def check_physics(study, run, operator):
    site, hours = study["microgrids"]["site"], study["step_minutes"] / 60
    dispatch = run.dispatch[run.dispatch["operator"] == operator]
    meter = run.meter[run.meter["operator"] == operator].set_index("time")["metered_mw"]
    data = pd.read_csv(study["data"][0], index_col="time", parse_dates=True).reindex(meter.index, method="ffill")
    assert dispatch.groupby("time")["mw"].sum().to_numpy() == pytest.approx(meter.to_numpy(), abs=SLACK)
    assert meter.abs().max() <= site["tie_mw"] + SLACK
    calls = run.ledger.query("operator == @operator and line == 'deployment' and detail == 'non_spin'")
    called_non_spin_mw = calls.set_index("time")["quantity"].reindex(meter.index, fill_value=0).to_numpy() / hours
    for name, keys in site["devices"].items():
        rows = dispatch[dispatch["device"] == name]
        assert len(rows) == len(meter)
        if keys["type"] == "battery":
            check_battery(keys, rows, hours)
        elif keys["type"] == "generator":
            if operator != "passive":
                check_generator(keys, rows, hours, called_non_spin_mw)
        else:
            given, sign = (keys["mw"], -1) if keys["type"] == "load" else (keys["available_mw"], 1)
            most = np.minimum(data[given["series"]] * given["scale"], keys.get("capacity_mw", np.inf)).to_numpy()
            assert (sign * rows["mw"] >= -SLACK).all() and (sign * rows["mw"] <= most + SLACK).all()


def check_money(run):
    ledger, summary = run.ledger, run.summary.set_index("operator")
    assert (ledger["amount"] == ledger["quantity"] * ledger["price"]).all()
    for (operator, line), amount in ledger.groupby(["operator", "line"])["amount"].sum().items():
        assert summary.loc[operator, line] == pytest.approx(amount, abs=1e-5)
    for table, column, total in ((ledger, "amount", "realized"), (run.expected, "amount", "expected")):
        by_operator = table.groupby("operator")[column].sum()[summary.index].to_numpy()
        assert by_operator == pytest.approx(summary[total].to_numpy(), abs=1e-5)
        assert by_operator == pytest.approx(run.daily.groupby("operator")[total].sum()[summary.index].to_numpy())


@pytest.mark.parametrize("seed", range(SEEDS))
def test_limits_hold_and_the_books_balance(seed):
    step_minutes = 15 if seed % 6 == 5 else 60
    study = random_study(seed, step_minutes=step_minutes, strategies=("passive", "deterministic"))
    run = microbid.run(study)
    assert set(run.events["kind"]) <= {"spill"}
    for operator in study["operators"]:
        check_physics(study, run, operator)
    check_money(run)


UNDER_UNCERTAINTY = [
    {"type": "two_stage", "scenarios": 3, "curve": True},
    {"type": "robust", "scenarios": 4, "curve": True, "speculate": True},
    {"type": "igdt", "scenarios": 2},
    {"type": "two_stage", "scenarios": 3, "cvar_weight": 0.5, "speculate": True},
]


@pytest.mark.parametrize("seed", range(500, 500 + SEEDS // 2))
def test_bids_under_uncertainty_are_taken_and_keep_to_the_limits(seed):
    study = random_study(seed, strategies={"a": UNDER_UNCERTAINTY[seed % 4]}, history_days=9)
    run = microbid.run(study)
    assert set(run.events["kind"]) <= {"spill"}
    check_physics(study, run, "a")
    check_money(run)


@pytest.mark.parametrize("seed", range(100, 100 + SEEDS))
def test_with_exact_forecasts_realized_equals_expected(seed):
    run = microbid.run(random_study(seed, days=3, exact=True, strategies=("passive", "deterministic")))
    assert set(run.events["kind"]) <= {"spill"}
    assert run.daily["realized"].to_numpy() == pytest.approx(run.daily["expected"].to_numpy(), rel=2e-4, abs=0.01)


@pytest.mark.parametrize("seed", range(400, 400 + SEEDS // 3))
def test_the_oracle_delivers_what_it_bids(seed):
    run = microbid.run(random_study(seed, strategies=("oracle",)), overrides={"market.day_ahead_spread": 0})
    assert run.daily["realized"].to_numpy() == pytest.approx(run.daily["expected"].to_numpy(), rel=2e-4, abs=0.01)


@pytest.mark.parametrize("seed", range(200, 200 + SEEDS))
def test_the_fast_path_equals_the_plain_milp(seed, monkeypatch):
    plans, fast = [], Planner.plan

    def plan_and_keep(planner, situation):
        plans.append((planner.site, situation, fast(planner, situation)))
        return plans[-1][-1]

    monkeypatch.setattr(Planner, "plan", plan_and_keep)
    microbid.run(random_study(seed))
    bids = [plan for plan in plans if plan[1].awards is None]
    assert len(bids) == 2
    for site, situation, plan in bids + plans[3::17]:
        plain = solve_plain(site.model(situation), site.problem(situation)[0], situation.horizon.hours)
        assert plan.solution.objective == pytest.approx(plain, rel=1e-4, abs=0.01)


@pytest.mark.parametrize("seed", range(300, 300 + SEEDS // 3))
def test_limits_hold_when_solves_fail_at_random(seed, monkeypatch):
    rng, solve = np.random.default_rng(seed), Solver.solve

    def unreliable(solver, problem):
        if rng.random() < 0.4:
            raise SolveFailed("injected")
        return solve(solver, problem)

    monkeypatch.setattr(Solver, "solve", unreliable)
    study = random_study(seed, days=3)
    run = microbid.run(study)
    assert run.summary["fallbacks"].item() == (run.events["kind"] == "fallback").sum() > 0
    assert set(run.solves["status"]) == {"optimal", "failed: injected"}
    check_physics(study, run, "deterministic")
    check_money(run)
