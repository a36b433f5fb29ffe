"""What must hold on any microgrid."""

from dataclasses import replace

import numpy as np
import pytest

import microbid
from checks import check_money, check_physics
from microbid.agents.scheduling.formulation import build_model
from microbid.agents.scheduling.problem import build_problem
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.solver.milp import Solver
from microbid.solver.problem import SolveFailed
from microbid.solver.reference import solve_plain
from random_studies import random_period, random_study, seeds

OF_A_WEAK_TIE = {"spill", "load_shed", "missed_day_end"}


@pytest.mark.parametrize("seed", seeds(11))
def test_limits_hold_and_the_books_balance(seed):
    step_minutes = 15 if seed % 6 == 5 else 60
    keys = {"step_minutes": step_minutes, "period_minutes": random_period(seed), "terms": seed % 4 == 3}
    study = random_study(seed, strategies=("passive", "deterministic"), **keys)
    run = microbid.run(study)
    assert set(run.events["kind"]) <= OF_A_WEAK_TIE | {"undelivered_call"}
    for operator in study["operators"]:
        check_physics(study, run, operator)
    check_money(run)


UNDER_UNCERTAINTY = [
    {"type": "two_stage", "scenarios": 3, "curve": True},
    {"type": "robust", "scenarios": 4, "curve": True, "speculate": True, "own_reserve": True},
    {"type": "igdt", "scenarios": 2},
    {"type": "two_stage", "scenarios": 3, "cvar_weight": 0.5, "speculate": True, "own_reserve": True},
]


@pytest.mark.parametrize("seed", seeds(5, first=500))
def test_bids_under_uncertainty_are_taken_and_keep_to_the_limits(seed):
    study = random_study(seed, strategies={"a": UNDER_UNCERTAINTY[seed % 4]}, history_days=9)
    run = microbid.run(study)
    assert set(run.events["kind"]) <= OF_A_WEAK_TIE | {"undelivered_call"}
    check_physics(study, run, "a")
    check_money(run)


@pytest.mark.parametrize("seed", seeds(3, first=560))
def test_a_speculators_day_ahead_schedule_is_taken_and_keeps_to_the_limits(seed):
    strategy = {"type": "two_stage", "scenarios": 2, "speculate": True, "day_ahead_schedule": True}
    study = random_study(seed, days=1, strategies={"a": strategy}, history_days=9)
    run = microbid.run(study)
    assert set(run.events["kind"]) <= {"spill", "load_shed"}  # a load that sells reserve is shed when it is called
    check_physics(study, run, "a")
    check_money(run)


@pytest.mark.parametrize("seed", seeds(11, first=100))
def test_with_exact_forecasts_realized_equals_expected(seed):
    keys = {"strategies": ("passive", "deterministic"), "period_minutes": random_period(seed)}
    run = microbid.run(random_study(seed, days=3, exact=True, terms=seed % 4 == 0, **keys))
    assert set(run.events["kind"]) <= OF_A_WEAK_TIE
    assert run.daily["realized"].to_numpy() == pytest.approx(run.daily["expected"].to_numpy(), rel=2e-4, abs=0.01)


@pytest.mark.parametrize("seed", seeds(3, first=400))
def test_the_oracle_delivers_what_it_bids(seed):
    run = microbid.run(random_study(seed, strategies=("oracle",)), overrides={"market.day_ahead_spread": 0})
    assert run.daily["realized"].to_numpy() == pytest.approx(run.daily["expected"].to_numpy(), rel=2e-4, abs=0.01)


@pytest.mark.parametrize("seed", seeds(11, first=200))
def test_the_fast_path_equals_the_plain_milp(seed, monkeypatch):
    schedules, fast = [], Scheduler.solve

    def plan_and_keep(scheduler, inputs):
        schedules.append((scheduler.site, inputs, fast(scheduler, inputs)))
        return schedules[-1][-1]

    monkeypatch.setattr(Scheduler, "solve", plan_and_keep)
    microbid.run(random_study(seed, terms=seed % 4 == 3))
    bids = [schedule for schedule in schedules if schedule[1].awards is None]
    assert len(bids) == 2
    for site, inputs, schedule in bids + schedules[3::17]:
        if schedule.solution.is_relaxed:
            schedule = fast(Scheduler(site, "real_time"), replace(inputs, is_rolling=False))
        problem = build_problem(site, schedule.inputs, {})[0]  # with any calls that the scheduler waived
        plain = solve_plain(build_model(site, inputs), problem, inputs.horizon.hours)
        assert schedule.solution.objective == pytest.approx(plain, rel=1e-4, abs=0.01)


@pytest.mark.parametrize("seed", seeds(3, first=300))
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
